"""Lists as SymPy expressions in one entry and in totals, which can be solved for, differentiated and generated as code.

`terms` reads formulas, `logic` proves conditions on them in real arithmetic, and `claims` is where a theory starts.
"""
