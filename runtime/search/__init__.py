"""The safe path: a global search on the derived conditions.

`quadratic`, `state`, `climb` and `explore` are written as plain loops over arrays, so that the same code runs in Python
for one point and under numba for a sweep.
"""
