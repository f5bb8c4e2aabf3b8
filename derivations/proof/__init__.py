"""Give claims their verdicts: `theory` turns a claim into algebra, `algebra` decides it, and `search` refutes it."""
