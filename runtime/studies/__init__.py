"""Sweeps that stream to a file: any size, in blocks that can be solved anywhere, and resumed."""
