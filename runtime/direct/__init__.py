"""The direct check: numerical integration and search on a model's primitives, and on nothing derived from them."""
