"""Decide a statement from the invariants of the value tables and the derived formulas of the first period."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import sympy as sp

from closedform.derivations.language.claims import QUANTIFIERS, SHAPES, Statement, calls, elementary, is_call, name_node
from closedform.derivations.language.structured_claims import STATUS, flat_model
from closedform.derivations.methods.statements.unknown_functions import UnknownFunctions, node_of
from closedform.derivations.models.duopoly.invariants import TABLES, Inductions, invariant
from closedform.derivations.models.duopoly.lemmas import Lemmas
from closedform.derivations.models.duopoly.undercutting import Stage
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.errors import ModelError
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.derived import as_number
from closedform.runtime.structured.inputs import checked_inputs
from closedform.runtime.structured.unroll import number_node

_FIRMS = (("me", "c", 1), ("c", "me", -1))  # each with its rival, and the order in which it reads a profile
_SIZES = ("T", "X_me", "X_c")
_MOST_EXACT_PERIODS = 6
_INDUSTRY = "V_MM_me + V_MM_c", "V_CC_me + V_CC_c"


def prove(goal: Goal) -> None:
    inductions = Inductions(goal)
    for part in elementary(goal.statement):
        if calls(part.nodes, "unique"):
            raise NoProof("the theory does not compare solutions")
        if not (names := _values_in(goal, part)):
            _decide(goal, part, _peaks(goal, part))
        elif (exact := _exact_values(goal, part)) is not None:
            goal.note("The recursion gives the values at this point in exact fractions")
            _decide_at_point(goal, _substituted(part, exact), exact)
        elif len(calls(part.nodes, *QUANTIFIERS)) > 1:
            raise NoProof("quantifiers are decided only where the values are known exactly")
        elif axes := _axes(part) - set(part.free):
            _decide_by_scale(goal, part, axes, list(_facts(inductions, names)))
        else:
            _decide(goal, part, [*_facts(inductions, names), *_first_period(goal, names)])


def _values_in(goal: Goal, statement: Statement) -> set[str]:
    return {name for node in statement.nodes for name in node.names()} & {*goal.model.values, STATUS}


def _axes(statement: Statement) -> set[str]:
    """The inputs that a second solve, a derivative or a shape moves."""
    return {arg.text for node in calls(statement.nodes, "at", "diff", *SHAPES) for arg in node.args[1:]}


def _substituted(statement: Statement, terms: dict[str, Node]) -> Statement:
    *given, show = (node.substitute(terms) for node in statement.nodes)
    return replace(statement, show=show, given=tuple(given))


def _exact_values(goal: Goal, statement: Statement) -> dict[str, Node] | None:
    if statement.fix.keys() < set(goal.model.numeric_parameters) or _axes(statement):
        return None
    point = {name: constant_value(node, name) for name, node in statement.fix.items()}
    if not all(isinstance(value, Fraction) for value in point.values()) or point["T"] > _MOST_EXACT_PERIODS:
        return None
    try:
        inputs = checked_inputs(goal.model, "a claim", {**point, "demand": goal.chosen("demand")})
        answer = goal.derived.answer(inputs, 30)
    except ModelError:
        return None
    values = {name: as_number(x) for name, x in (answer.values | {STATUS: answer.status}).items()}
    exact = {name: number_node(x) for name, x in values.items() if isinstance(x, Fraction)}
    return exact if _values_in(goal, replace(statement, given=())) <= exact.keys() else None


def _test(text: str) -> Node:
    return parse(text, "the theory")


def _facts(inductions: Inductions, names: set[str]) -> Iterator[Node]:
    """What is proved of these values. A curve for which an induction fails only loses that fact."""
    if any(name.startswith(("nash_", "log_r")) for name in names):
        names = names | {f"V_{table}_{who}" for table in TABLES for who, _, _ in _FIRMS}
    if STATUS in names:
        yield _test(f"{STATUS} == {as_number('solved')}")
    for who, rival, order in _FIRMS:
        stocks = {"n": name_node("T"), "x": name_node(f"X_{who}"), "y": name_node(f"X_{rival}")}
        values = {table: name_node(f"V_{table[::order]}_{who}") for table in TABLES}
        wanted = [table for table, node in values.items() if node.text in names]
        if wanted:
            yield _test(f"X_{who} >= T or X_{who} <= T - 1")
        for table in dict.fromkeys([*wanted, *["MM"] * ("CM" in wanted)]):
            with suppress(NoProof):
                inductions.prove(table)
                yield invariant(table, **stocks, **values)
        if names & {f"W_{who}", f"p_M_{who}"}:
            with suppress(NoProof):
                inductions.prices_are_positive()
                yield _test(f"W_{who} >= 0 and p_M_{who} > 0")
    for table in ("MM", "CM") if names & {"V_alone_C", "V_alone_M"} else ():
        with suppress(NoProof):
            inductions.prove(table)
            alone = {"CM": name_node("V_alone_C"), "MM": name_node("V_alone_M")}
            yield invariant(table, n=name_node("T"), x=name_node("X_me"), y=number_node(0), **alone)
    twins = [f"V_{table}_me == V_{table[::-1]}_c" for table in TABLES]
    twins += [f"{name}_me == {name}_c" for name in ("W", "D1", "D2", "r", "p_M")]
    if equalities := [test for test in map(_test, twins) if names >= set(test.names())]:
        inductions.goal.note("Taken as given: the firms follow the same rules, so equal stocks give equal values")
    yield from (Node("implies", (_test("X_me == X_c"), test)) for test in equalities)


def _first_period(goal: Goal, names: set[str]) -> Iterator[Node]:
    """The values that are formulas of other values."""
    lemmas, prices = Lemmas(goal), []
    for who, _, _ in _FIRMS if names & {"r_me", "r_c", "p_CC"} else ():
        changes, reserve = sp.symbols(f"D1_{who} D2_{who}"), sp.Symbol(f"r_{who}")
        prices += [lemmas.best(changes[0]), reserve]
        if names & {reserve.name, "p_CC"}:
            yield Node("==", (node_of(reserve), node_of(lemmas.derived("reserving", "r", *changes))))
    if "p_CC" in names:
        yield Node("==", (name_node("p_CC"), node_of(lemmas.derived("paid", "price", *prices))))
    if "log_r" in names:
        ignoring, competing = _INDUSTRY
        signs = (f"(log_r {sign} 0 and {ignoring} {sign} {competing})" for sign in ("<", "==", ">"))
        yield _test(" or ".join(signs))
    other = {"C": "M", "M": "C"}
    for own, rival in (tuple(table) for table in TABLES if f"nash_{table}" in names):
        stays = f"V_{own}{rival}_me >= V_{other[own]}{rival}_me and V_{own}{rival}_c >= V_{own}{other[rival]}_c"
        yield _test(f"nash_{own}{rival} == if({stays}, 1, 0)")


def _peaks(goal: Goal, statement: Statement) -> Iterator[Node]:
    """Algebra cannot find the peak of a gain that is not rational, so it is given for each free price and change."""
    prices = {name for use in calls(statement.nodes, "exp") for name in use.names()} & set(statement.free)
    sums = (part.args for node in statement.nodes for part in node.walk() if part.op == "+" and len(part.args) == 2)
    pairs = {(a.text, b.text) for a, b in sums if a.op == b.op == "name" and a.text in prices}
    if not pairs:
        return
    lemmas = Lemmas(goal)
    lemmas.single_peaks()
    stage = Stage(lemmas.curve("d"), lemmas.best)
    for price, sold in map(sp.symbols, sorted(pairs)):
        gain, best = (node_of(term) for term in (stage.sale(price, sold), lemmas.best(sold)))
        yield Node("<=", (gain, node_of(stage.alone(sold))))
        for other in sp.symbols(sorted(prices - {price.name})):
            terms = {"p": node_of(price), "q": node_of(other), "higher": node_of(stage.sale(other, sold))}
            yield _test("p <= q <= best implies gain <= higher").substitute(terms | {"gain": gain, "best": best})


def _decide(goal: Goal, statement: Statement, facts: Iterable[Node]) -> None:
    """The values that are left become free variables, of which the facts are all that is known."""
    statement = replace(statement, given=(*statement.given, *facts), whole=())
    names = sorted(_values_in(goal, statement))
    plain = flat_model(goal.model, goal.layout, with_solves=False)
    try:
        goal.in_view(plain, replace(statement, free=(*statement.free, *names)))
    except NoProof:
        if names:
            raise NoProof("it does not follow from what the inductions show of the values") from None
        raise


def _decide_at_point(goal: Goal, statement: Statement, values: dict[str, Node]) -> None:
    """That not every price passes a test is shown from a few of them, since a quantifier costs z3 far more."""
    test = statement.show.args[0] if statement.show.op == "not" else statement.show
    is_flat = len(calls(statement.nodes, *QUANTIFIERS)) == 1
    if test is not statement.show and is_call(test, "forall") and len(test.args) == 2 and is_flat:
        marks = [node_of(Lemmas(goal).best(sp.Symbol(f"D1_{who}"))) for who, _, _ in _FIRMS]
        marks = [node.substitute(values) for node in (*marks, name_node("r_me"), name_node("r_c"))]
        prices = [name_node(name) for name in statement.free]
        trials = [*marks, *(_test("a + 1").substitute({"a": price}) for price in prices)]
        trials += [_test("(7*a + b)/8").substitute({"a": a, "b": b}) for a in prices for b in (*prices, *marks[2:])]
        passed = [test.args[1].substitute({test.args[0].text: trial}) for trial in dict.fromkeys(trials)]
        with suppress(NoProof):
            tests = (*statement.given, *passed)
            denial = [UnknownFunctions(()).holds(node.substitute(statement.fix)) for node in tests]
            return goal.unsatisfiable(f"One of {len(passed)} trial prices always breaks the test", denial, 3)
    return _decide(goal, statement, [])


def _decide_by_scale(goal: Goal, statement: Statement, axes: set[str], facts: list[Node]) -> None:
    """Second solves and derivatives are known only in a parameter that sets the unit of price."""
    names = _values_in(goal, statement)
    if len(axes) > 1 or axes & set(_SIZES):
        raise NoProof(f"the theory does not compare solves that differ in {', '.join(sorted(axes))}")
    (scale,) = axes
    Lemmas(goal).unit_of_price(scale)
    # Each name then stands for the value times the scale. The facts compare only signs, so they hold for that too.
    in_money = (name for name in names if name.startswith(("V_", "W_", "D1_", "D2_", "r_", "p_")))
    scaled = {name: Node("/", (name_node(name), name_node(scale))) for name in in_money}
    _decide(goal, _substituted(statement, scaled), facts)
