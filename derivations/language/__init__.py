"""From a model file to checked primitives. Nothing here imports SymPy."""
