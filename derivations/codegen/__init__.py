"""From the store to Python modules."""
