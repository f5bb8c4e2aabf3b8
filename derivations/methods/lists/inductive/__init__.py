"""Lists as trees with indices, whole numbers and partial sums, which z3 proves by instances and by induction.

A theory splits its claim with `sizes`, reads it into `terms` with `indexing`, and proves it with `induction`.
"""
