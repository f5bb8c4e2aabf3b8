"""Confirm a suspect from the primitives. Nothing else makes a claim refuted."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import mpmath

from closedform.derivations.language.claims import QUANTIFIERS, Statement, calls, is_call, name_node
from closedform.derivations.proof.search.continua import WithProposals
from closedform.derivations.proof.search.evaluation import Estimate, Outside, Site, Undefined
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Reading, read
from closedform.derivations.proof.search.points import rounded
from closedform.derivations.proof.search.precise import Precise
from closedform.derivations.proof.search.ties import is_cornered, may_hide_tail, round_corners, sites_of
from closedform.runtime.derived import Derived
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.primitives import Primitives

_DIGITS, _TIE_DIGITS = 30, 60
_PROOF_SECONDS, _TAIL_SECONDS = 25.0, 1.5
_ALGEBRAIC_LAWS = ("Uniform", "Triangular", "Discrete", "Empirical")


@dataclass(frozen=True)
class Counterexample:
    point: Point
    method: str
    findings: list[str]  # the two sides of what fails
    solves: list[dict[str, Fraction]]  # the inputs of each solve that it rests on
    values: dict[str, str]
    is_exact: bool  # no rounding stands behind it


@dataclass
class Confirmer:
    primitives: Primitives
    derived: Callable[[], Derived]
    proves: Callable[[Statement, float], bool]  # within so many seconds
    _attempts: int = 0
    proposals: Sequence[Point] = ()  # decisions that may be solutions too, for each solve in turn

    def precise(self, digits: int, order: int) -> Precise:
        precise = WithProposals(self.primitives, self.derived, digits, order)
        precise.proposals, precise.proves = self.proposals, self.proves
        return precise

    def seems_to_fail(self, statement: Statement, point: Point) -> bool:
        """The quick first step of `confirmed`."""
        return self._failing(_without_quantifiers(statement), point, _DIGITS) is not None

    def confirmed(self, statement: Statement, point: Point) -> Counterexample | None:
        """A quantifier ranges over every value, so the part of a statement that has one is settled by a proof."""
        numeric = _without_quantifiers(statement)
        is_quantified = numeric != statement
        found = self._failing(numeric, point, _DIGITS)
        if found and not found[2].is_firm:
            first, found = found[2], self._failing(numeric, point, _TIE_DIGITS)
            # A tie counts only if more digits narrow it.
            if found and not found[2].is_firm and found[2].doubt > 1e-12 * first.doubt:
                return None
        if not found:
            return None
        precise, site, reading = found
        is_exact = precise.has_exact_solves() and all(self._is_rational(node) for node in numeric.nodes)
        method = "exact arithmetic" if is_exact else f"the primitives at {precise.digits} digits"
        if is_quantified or not self.is_sure(numeric, point, precise, reading):
            doubtful = (
                statement.given
                if not reading.premises.is_firm
                else [node for node in statement.given if node not in numeric.given]
            )
            denial = at_point(statement, point, Node("and", (*doubtful, Node("not", (statement.show,)))))
            # Points differ widely in how hard they are, so several are tried briefly before any is tried for long.
            self._attempts += 1
            seconds = min(4 + self._attempts, _PROOF_SECONDS) if point.keys() - statement.fix else _PROOF_SECONDS
            with precise.working():
                corners = dict(() if reading.is_firm else round_corners(precise, site))
                corners |= self._round_decisions(numeric, point, site)
                seconds = min(seconds, _TAIL_SECONDS) if any(map(may_hide_tail, sites_of(precise))) else seconds
            pins = (Node("==", (name_node(name), parse(str(value), name))) for name, value in corners.items())
            if not self.proves(replace(denial, given=(*denial.given, *self._enclosure(site), *pins)), seconds):
                return None
            method += ", and a proof at that point"
        with precise.working():
            if not precise.solves_hold_up():
                return None
            findings = (
                _findings(statement, statement.show, site)
                if numeric.show is statement.show
                else ["no value of its variables does what it says"]
            )
            values = {name: _shown(estimate) for name, estimate in vars(site).get("solution", {}).items()}
        return Counterexample(
            point, f"counterexample, confirmed by {method}", findings, _distinct_solves(precise), values, is_exact
        )

    def _failing(self, statement: Statement, point: Point, digits: int) -> tuple[Precise, Site, Reading] | None:
        precise = self.precise(digits, max(map(_order, statement.nodes)))
        with precise.working():
            for pick in range(4):
                # A value such as sqrt(2) was pinned as a formula, and is not the fraction that the search used.
                site = Site(precise, {name: Estimate(value) for name, value in point.items()}, pick)
                try:
                    site.inputs |= {name: site.term(node) for name, node in statement.fix.items()}
                    site.require_domain()
                    if (reading := read(statement, site)).fails:
                        return precise, site, reading
                except (Outside, Undefined):
                    pass
                if all(len(solutions) <= pick + 1 for solutions in precise.solved.values()):
                    break
        return None

    def _enclosure(self, site: Site) -> Iterator[Node]:
        """Bounds about the solution that was confirmed, so that a proof need not rule out each other regime."""
        for name, estimate in vars(site).get("solution", {}).items():
            if name in self.primitives.decisions and name not in site.inputs and abs(estimate.value) > 1e-9:
                ends = sorted(rounded(float(estimate.value) * factor, 3) for factor in (0.99, 1.01))
                yield from (
                    Node(op, (name_node(name), parse(str(end), name))) for op, end in zip("><", ends, strict=True)
                )

    def needs_algebraic_proof(self, statement: Statement) -> bool:
        return _without_quantifiers(statement) != statement and _is_algebraic(statement, self.primitives)

    def _round_decisions(self, statement: Statement, point: Point, site: Site) -> Point:
        """Those that are short decimals, by the rule for ties between algebraic numbers."""
        values = {name: one.value for name, one in vars(site).get("solution", {}).items() if name not in site.inputs}
        short = {name: rounded(values[name], 6) for name in self.primitives.decisions if name in values}

        def agreeing(at: Site, digits: int) -> Point:
            misses = {name: at.arithmetic.operate("+", at.solution[name].value, -short[name]) for name in short}
            return {name: value for name, value in short.items() if 10**digits * abs(float(misses[name])) < abs(value)}

        is_algebraic = _is_algebraic(statement, self.primitives) and self._is_true_tie(statement, point)
        if not (is_algebraic and agreeing(site, _DIGITS - 5) and (found := self._failing(statement, point, 70))):
            return {}
        with found[0].working():
            return agreeing(found[1], _TIE_DIGITS) if found[1].pick == site.pick else {}

    def _is_rational(self, node: Node) -> bool:
        parts = self.primitives.inline(node).walk()
        return not any(
            part.op in ("E", "P") or is_call(part, "sqrt", "exp", "log", "diff") or _is_root(part) for part in parts
        )

    def _is_true_tie(self, statement: Statement, point: Point) -> bool:
        """Algebraic numbers of this size that agree to sixty digits are equal. A far tail can hide below that."""
        model = self.primitives
        if any(
            value and not (1e-12 < abs(value) < 1e12 and (rounded(value, 12) == value or value.denominator < 10**6))
            for value in point.values()
        ):
            return False
        return _is_algebraic(statement, model) or all(
            _is_about_bounds(test, model)
            or (self._is_rational(test) and model.inputs(test).isdisjoint(model.decisions))
            for test in _comparisons(statement.nodes)
        )

    def is_sure(self, statement: Statement, point: Point, precise: Precise, reading: Reading) -> bool:
        """Whether the reading needs no proof. A decision ties with a bound only if something holds it there."""
        if reading.is_firm or not self._is_true_tie(statement, point):
            return reading.is_firm
        model, sites = self.primitives, sites_of(precise)
        tied = (
            [] if _is_algebraic(statement, model) else [statement.show] if reading.premises.is_firm else statement.nodes
        )
        named = {name for node in tied for name in model.inputs(node)}.intersection(model.decisions)
        with precise.working():
            return not any(map(may_hide_tail, sites)) and all(
                is_cornered(site, name) for site in sites for name in sorted(named - site.inputs.keys())
            )


def _comparisons(nodes: Sequence[Node]) -> list[Node]:
    return [part for node in nodes for part in node.walk() if part.op in COMPARISONS]


def _is_algebraic(statement: Statement, model: Primitives) -> bool:
    rules = (rule for player in model.players for rule in player.constraints)
    parts = [part for node in (*statement.nodes, *model.formulas.values(), *rules) for part in node.walk()]
    has_powers = any(
        part.op == "^" and (part.args[1].names() or part.args[1].size > 4 or len(part.args[1].text) > 3)
        for part in parts
    )
    return not (has_powers or calls(parts, "exp", "log")) and all(
        law.text in _ALGEBRAIC_LAWS for law in model.random.values()
    )


def _without_quantifiers(statement: Statement) -> Statement:
    given = tuple(node for node in statement.given if not calls([node], *QUANTIFIERS))
    return replace(
        statement, given=given, show=parse("0 > 1", "") if calls([statement.show], *QUANTIFIERS) else statement.show
    )


def _is_about_bounds(test: Node, model: Primitives) -> bool:
    def bare(side: Node) -> bool:
        return (
            bare(side.args[0])
            if is_call(side, "diff", "at")
            else side.op == "number" or side.text in (*model.decisions, *model.parameters)
        )

    return all(map(bare, test.args))


def _is_root(node: Node) -> bool:
    return node.op == "^" and not node.args[1].text.isdigit()


def _order(node: Node) -> int:
    return is_call(node, "diff") + max(map(_order, node.args), default=0)


def at_point(statement: Statement, point: Point, show: Node) -> Statement:
    """Free variables are pinned by premises, since only the model's own names can be fixed."""
    numbers = {name: parse(str(value), name) for name, value in point.items()}
    fix = {name: node for name, node in numbers.items() if name not in statement.free} | statement.fix
    pins = tuple(Node("==", (Node("name", text=name), numbers[name])) for name in statement.free)
    return replace(statement, show=show, given=pins, fix=fix, induction=None)


def _shown(estimate: Estimate) -> str:
    value = estimate.value if abs(estimate.value) > estimate.error else 0
    return mpmath.nstr(
        mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else value, 12
    ).removesuffix(".0")


def _findings(statement: Statement, node: Node, site: Site) -> list[str]:
    if node.op not in COMPARISONS:
        return [line for arg in node.args for line in _findings(statement, arg, site)] if node.is_condition else []
    lines = []
    for side in (side for side in node.args if side.names()):
        try:
            lines.append(f"{statement.brief(side)} is {_shown(site.term(side))}")
        except Undefined:
            lines.append(f"{statement.brief(side)} is undefined")
    return lines


def _distinct_solves(precise: Precise) -> list[dict[str, Fraction]]:
    """Without the neighbours that finite differences use."""
    found: dict[object, dict[str, Fraction]] = {}
    for key in precise.solved:
        short = {
            name: value if isinstance(value, Fraction) and len(str(value)) < 18 else rounded(value, 12)
            for name, value in key
        }
        found.setdefault(
            tuple(
                (name, round(float(value), 11) if abs(value) < 1 else rounded(value, 11))
                for name, value in short.items()
            ),
            short,
        )
    return list(found.values())
