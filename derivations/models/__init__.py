"""The built-in models, as plain model files."""
