"""Three ways to prove a claim for lists of every length. Take the first that fits.

| use | when | how |
|---|---|---|
| `interchangeable` | The items can be relabelled, and sums enter linearly | A few small sizes, for any prover |
| `algebraic` | Entries are real, and formulas must be derived or differentiated | SymPy, in one entry and totals |
| `inductive` | Order matters, entries are whole, or lists have several dimensions | z3, by instances and induction |
"""
