"""A value as an explicit piecewise function of the inputs, with a proof that every solution takes that value."""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from closedform.derivations.calculus.cases import Condition, Expr, Facts, QuadraticRoot
from closedform.derivations.calculus.signs import simplified, without_root
from closedform.derivations.calculus.splitting import cells, pruned
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.proof.algebra.logic import Formula, compare, every, opposite, simple_facts, some
from closedform.derivations.proof.theory.cases import Situation, situations
from closedform.derivations.proof.theory.comparisons import against_rivals
from closedform.derivations.proof.theory.proofs import Argument, NoProof
from closedform.derivations.proof.theory.scene import Scene
from closedform.derivations.proof.theory.smoothness import rough


@dataclass(frozen=True)
class Piece:
    name: str
    formula: Expr
    region: Facts  # closed, and the formula is smooth on it

    @property
    def inside(self) -> Formula:
        return every(*self.region)


def explicit_pieces(scene: Scene, value: Expr, domain: Formula, argument: Argument) -> list[Piece]:
    """Their regions cover `domain`, and their formulas agree where regions meet. So the value is continuous."""
    found: list[Piece] = []
    known = every(domain, *scene.setting)
    for situation in situations(scene, known, {}, lambda part: argument.decider.at(0).rules_out(part)):
        here = situation.filled(every(known, situation.facts))
        name = situation.name or "the formula"
        if scene.worlds and argument.shows(
            f"No solution lies in the case: {name}", every(here, against_rivals(scene, situation)), 1
        ):
            continue
        for values, needs in _closed_forms(situation, here, simple_facts(domain), argument):
            walls = (item for _, _, chart in situation.placed for item in chart.region)
            region = (*needs, *(Condition(situation.put(item.expr).xreplace(values), item.relation) for item in walls))
            region = tuple(_plainer(item, here, simple_facts(domain), argument) for item in region)
            inner = pruned(value, (*simple_facts(known), *situation.walls))
            for cell in cells(sp.Tuple(inner), (*simple_facts(known), *situation.walls), lambda _: True):
                sides = (Condition(situation.put(wall.expr).xreplace(values)) for wall in cell.walls)
                piece = Piece(
                    name,
                    factored(situation.put(cell.exprs[0]).xreplace(values)),
                    _closed((*region, *sides), domain, argument),
                )
                if not argument.decider.at(1).rules_out(domain, piece.inside):
                    found.append(piece)
    for piece in found:
        argument.require(
            f"The formula is smooth in the case: {piece.name}", every(domain, piece.inside, rough([piece.formula]))
        )
    if len(found) > 1 or (found and found[0].region):
        outside = (some(*map(opposite, piece.region)) for piece in found)
        argument.require("The cases cover the whole range", every(domain, *outside))
    for index, piece in enumerate(found):
        for other in found[:index]:
            differ = compare(factored(piece.formula - other.formula), "!=")
            argument.require(
                "The formulas agree where two cases meet", every(domain, piece.inside, other.inside, differ)
            )
    return found


def _closed_forms(
    situation: Situation, here: Formula, facts: Facts, argument: Argument
) -> Iterator[tuple[dict[Expr, Expr], Facts]]:
    options: list[tuple[dict[Expr, Expr], Facts]] = [({}, ())]
    for _, _, chart in situation.placed:
        guesses = chart.guesses(facts)
        if guesses is None or not all(unknown in guess.values for guess in guesses for unknown in chart.unknowns):
            raise NoProof(f"the case '{chart.name}' has no closed form")
        forms = [{unknown: guess.values[unknown] for unknown in chart.unknowns} for guess in guesses]
        if chart.unknowns:
            misses = (some(rough(list(form.values())), *(compare(x - form[x], "!=") for x in form)) for form in forms)
            argument.require(f"The closed form gives every solution in the case: {chart.name}", every(here, *misses))
        options = [(values | form, needs) for values, needs in options for form in forms]
    return iter(options)


def _plainer(item: Condition, here: Formula, facts: Facts, argument: Argument) -> Condition:
    """A condition without the root, if it holds at every solution in the chart."""
    if not item.expr.has(QuadraticRoot):
        return item
    guess = simplified(without_root(simplified(item, facts), facts), facts)
    return (
        guess if not guess.expr.has(QuadraticRoot) and argument.decider.at(1).rules_out(here, opposite(guess)) else item
    )


def _closed(region: Facts, domain: Formula, argument: Argument) -> Facts:
    """Keep the conditions that are continuous where those before them hold. Dropping one only widens the region."""
    kept: list[Condition] = []
    for item in region:
        test = compare(factored(item.expr), item.relation.replace(">=", ">").replace(">", ">="))
        if not isinstance(test, Condition):
            if test != every():
                return (Condition(sp.S.NegativeOne),)
            continue
        decider = argument.decider.at(1)
        if (
            test not in kept
            and decider.rules_out(domain, *kept, rough([test.expr]))
            and not decider.at(0).rules_out(domain, *kept, opposite(test))
        ):
            kept.append(test)
    return tuple(kept)
