"""Formulas without negation. A comparison says that its expression is defined and has the stated sign."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts
from closedform.derivations.calculus.tidy import size

Formula = Any  # a comparison, or one of the classes below


@dataclass(frozen=True)
class Every:
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Some:
    parts: tuple[Formula, ...]


@dataclass(frozen=True)
class Quantified:
    kind: str  # "forall" or "exists"
    variables: tuple[Any, ...]
    body: Formula


TRUE, FALSE = Every(()), Some(())


def _joined(kind: type[Every | Some], parts: Iterable[Formula], absorbing: Formula) -> Formula:
    flat = dict.fromkeys(inner for part in parts for inner in (part.parts if isinstance(part, kind) else (part,)))
    return absorbing if absorbing in flat else next(iter(flat)) if len(flat) == 1 else kind(tuple(flat))


def every(*parts: Formula) -> Formula:
    return _joined(Every, parts, FALSE)


def some(*parts: Formula) -> Formula:
    return _joined(Some, parts, TRUE)


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    return formula.parts if isinstance(formula, Every) else (formula,)


def leaves(formula: Formula) -> Iterator[Any]:
    if isinstance(formula, Every | Some):
        for part in formula.parts:
            yield from leaves(part)
    elif isinstance(formula, Quantified):
        yield from leaves(formula.body)
    else:
        yield formula


def mapped(formula: Formula, change: Callable[[Any], Formula]) -> Formula:
    if isinstance(formula, Every | Some):
        return (every if isinstance(formula, Every) else some)(*(mapped(part, change) for part in formula.parts))
    if isinstance(formula, Quantified):
        body = mapped(formula.body, change)
        return body if body in (TRUE, FALSE) else Quantified(formula.kind, formula.variables, body)
    return change(formula)


def compare(expr: Expr, relation: str) -> Formula:
    """`expr` against zero, with any of the six relations."""
    expr = sp.S(expr)
    if relation in ("<", "<="):
        expr, relation = -expr, relation.replace("<", ">")
    if expr.is_Rational:
        return TRUE if {">": expr > 0, ">=": expr >= 0, "==": expr == 0, "!=": expr != 0}[relation] else FALSE
    return Condition(expr, relation)


def opposite(condition: Condition) -> Formula:
    """Defined, and with another sign."""
    return compare(condition.expr, {">": "<=", ">=": "<", "==": "!=", "!=": "=="}[condition.relation])


def substituted(formula: Formula, values: dict[Expr, Expr]) -> Formula:
    return mapped(formula, lambda item: compare(item.expr.xreplace(values), item.relation)) if values else formula


def expressions(formula: Formula) -> Expr:
    return sp.Tuple(*(item.expr for item in leaves(formula)))


def simple_facts(formula: Formula) -> Facts:
    """The conjuncts that are cheap to reason with."""
    tests = (part for part in conjuncts(formula) if isinstance(part, Condition) and part.relation != "!=")
    return tuple(test for test in tests if not test.expr.atoms(sp.Function) and size(test.expr) < 70)
