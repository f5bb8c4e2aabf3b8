"""From a statement at given sizes to formulas that a solver can refute. For every size, see `lists`.

| use | when | gives |
|---|---|---|
| `integers` | The arithmetic is rational, and some numbers are whole | z3, with integers |
| `unknown_functions` | It is real, and uses functions of which only some facts are known | z3, with reals |
| `abstract_solves` | Values are known only by facts and equations, with roots and floors | z3, with reals |
| `readings` | Values have SymPy terms, with exp, log, slopes or limits | Formulas of `proof.algebra.logic` |

They differ on purpose in what they make of an undefined term. `operations` is what those for z3 share.
"""
