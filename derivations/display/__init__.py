"""A store, set out for people: as plain text or as LaTeX."""
