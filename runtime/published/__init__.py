"""A paper's printed figures, set beside the engine's own. docs/models.md describes the file that holds them."""
