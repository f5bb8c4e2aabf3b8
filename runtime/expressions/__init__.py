"""Expressions as data: the tree, its grammar, and evaluation without SymPy."""
