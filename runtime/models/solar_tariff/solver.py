"""Solve both stages in exact arithmetic: who adopts, and then the tariff."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from random import Random
from typing import Any

from closedform.runtime.errors import ModelError, excerpt
from closedform.runtime.expressions.evaluate import evaluate_exactly
from closedform.runtime.expressions.tree import Node
from closedform.runtime.methods.linear_programmes import Affine, Programme, Row, at_most, equal, fraction, rational
from closedform.runtime.methods.totals import Formulas
from closedform.runtime.models.solar_tariff.adoption import every_set, near_a_parabola_top
from closedform.runtime.models.solar_tariff.draws import drawn
from closedform.runtime.models.solar_tariff.orderings import Orderings, TooManyProgrammes
from closedform.runtime.structured.answers import Answer
from closedform.runtime.structured.inputs import Inputs, layout_of
from closedform.runtime.structured.lists import entry_name, filled, flattened, mapped
from closedform.runtime.structured.model import Layout
from closedform.runtime.structured.solver import Solver
from closedform.runtime.structured.unroll import Unroller

MOST_CLASSES, MOST_LISTED_CLASSES, MOST_UNKNOWNS, MOST_PROGRAMMES = 32, 16, 100, 10_000
_WELFARE_DIGITS = 60
_EVEN, _FLAT, _BETWEEN = "equal split", "flat", "discounts"
_LIMIT = "V is an infimum, and the tariff is a limit of feasible ones. Other tariffs may have the same V."


class TariffSolver(Solver):
    regimes = (_EVEN, _FLAT, _BETWEEN)

    def solve(self, inputs: Inputs, digits: int | None) -> Answer:
        layout = layout_of(self.model, inputs)
        _require_at_most(int(layout["I"]), MOST_CLASSES, "customer classes", "Merge similar classes.")
        if "rank" in inputs and len(set(inputs["rank"])) < layout["I"]:
            raise ModelError("rank", "two classes have the same place", f"Use each of 1 to {layout['I']} once.")
        try:
            formulas = Formulas(self.code, "exact", dict(inputs), layout)
            (volumes,) = formulas.each("volume", "I")
            adopts, is_tied = (inputs["s"], False) if "s" in inputs else self._adopters(formulas, volumes)
            formulas.known |= {"s": adopts, "Delta_E": sum(s * w for s, w in zip(adopts, volumes, strict=True))}
            return self._tariff(formulas, volumes, ["s"] * is_tied)
        except ZeroDivisionError:
            raise ModelError("primitives", "one divides by zero here", "Exclude these values under assume.") from None
        except TooManyProgrammes:
            cause = f"the search over orderings needs more than {MOST_PROGRAMMES:,} linear programmes"
            raise ModelError("tariff", cause, "Merge similar classes, or fix the ordering with rank.") from None

    def draw(self, random: Random, layout: Layout) -> dict[str, Any]:
        return {name: value for name, value in drawn(random, layout).items() if name in self.model.quantities}

    def _adopters(self, formulas: Formulas, volumes: list[Fraction]) -> tuple[list[Fraction], bool]:
        """A tie goes to the larger volume, and then to the later classes."""
        if self.facts["is_rational"] and self.facts["is_parabola"]:
            slope, curvature = formulas.function("parabola")()
            sets = near_a_parabola_top(volumes, -Fraction(slope) / curvature if curvature < 0 else None)
        else:
            remedy = "Set s, or make W a quadratic in Delta_E."
            _require_at_most(len(volumes), MOST_LISTED_CLASSES, "classes whose every set must be compared", remedy)
            sets = every_set(volumes)
        ranked = sorted((gain, *one) for gain, one in zip(self._welfare(formulas, sets), sets, strict=True))
        adopts = [Fraction(ranked[-1][2] >> place & 1) for place in range(len(volumes))]
        return adopts, len(ranked) > 1 and ranked[-1][0] == ranked[-2][0]

    def _welfare(self, formulas: Formulas, sets: list[tuple[Fraction, int]]) -> list[Any]:
        if self.facts["is_rational"]:
            welfare = formulas.function("welfare", 1)
            return [welfare(moved)[0] for moved, _ in sets]
        import mpmath  # slow to import

        from closedform.runtime.structured.precision import to_mpf

        with mpmath.workdps(max(mpmath.mp.dps, _WELFARE_DIGITS)):
            known = {name: mapped(to_mpf, formulas.known[name]) for name in self.model.numeric_parameters}
            welfare = Formulas(self.code, "precise", known, formulas.sizes).function("welfare", 1)
            gains = [welfare(to_mpf(moved))[0] for moved, _ in sets]
        if not all(map(mpmath.isfinite, gains)):
            raise ModelError(
                "define.W", "it is undefined for some set of classes", "Exclude these values under assume."
            )
        return gains

    def _tariff(self, formulas: Formulas, volumes: list[Fraction], undetermined: list[str]) -> Answer:
        known, layout = formulas.known, formulas.sizes
        family, price_for = self.facts["families"][known["tariff"]], formulas.function("price", 1)
        unknowns = {name: self._unknown(name, layout) for name in family["unknowns"]}
        _require_at_most(len(flattened(unknowns)), MOST_UNKNOWNS, "rates and charges", "Use fewer rate classes.")
        known |= unknowns | {"p_s": price_for(known["Delta_E"])[0]}
        known["T0"], known["T1"] = formulas.each(family["bills"], "I")
        thresholds, shares, stay, solar = formulas.each("household", "I")
        most = Affine.variable("V")
        orderings = Orderings(
            [Affine.of(threshold) for threshold in thresholds],
            [rational(volume) for volume in volumes],
            frozenset(one for one, adopts in enumerate(known["s"]) if adopts),
            cache(lambda volume: rational(price_for(fraction(volume))[0])),
            known["ic"],
            MOST_PROGRAMMES,
        )
        rows = [*equal(formulas.function("balance")()[0], 0), *orderings.common_rows(), *self._rules(known, layout)]
        rows += [at_most(rise, most) for rise, share in zip(stay, shares, strict=True) if share < 1]
        rows += [at_most(rise, most) for rise, share in zip(solar, shares, strict=True) if share > 0]
        root, classes = Programme(["V", *flattened(unknowns)], most, rows), range(len(volumes))
        if "rank" in known:
            found = orderings.best_in(root, sorted(classes, key=known["rank"].__getitem__))
        else:
            found = orderings.best(root)
        route = f"{orderings.programmes + 1} linear programme{'s' * bool(orderings.programmes)}, in exact arithmetic"
        values = {"s": known["s"], "V_even": formulas.function("even")()[0]}
        if not found:
            note = "No tariff of this family makes just these classes adopt and meets both profit targets."
            return Answer("infeasible", {"s": known["s"]}, undetermined=undetermined, route=route, note=note)
        limit = found.limit
        chosen = unknowns | {"V": most, "t": list(orderings.thresholds)}
        values |= {name: mapped(lambda form: fraction(form.at(limit)), one) for name, one in chosen.items()}
        values |= {"p_s": known["p_s"], "rank": [found.order.index(one) + 1 for one in classes]}
        is_flat = all(values["t"][one] == known["p_s"] for one in orderings.adopters)
        regime = _EVEN if values["V"] == values["V_even"] else _FLAT if is_flat else _BETWEEN
        return Answer("solved", values, regime, undetermined=undetermined, route=route, note=_LIMIT)

    def _unknown(self, name: str, layout: Layout) -> Any:
        shape = [int(layout[size]) for size in self.model.values[name].over]
        return filled(shape, lambda path: Affine.variable(entry_name(name, path)))

    def _rules(self, known: dict[str, Any], layout: Layout) -> Iterator[Row]:
        if "rules" in self.model.formulas(layout):
            place, flat = f"variants.tariff.{layout['tariff']}.rules", flattened(known)
            for rule in Unroller(self.model, layout, place).test(Node("name", text="rules")).conjuncts():
                yield from _rows_of(rule, flat, place)


def _rows_of(rule: Node, flat: dict[str, Any], place: str) -> list[Row]:
    try:
        if rule.op not in ("<", "<=", ">", ">=", "=="):
            raise TypeError
        left, right = (Affine.of(evaluate_exactly(side, flat)) for side in rule.args)
    except (TypeError, KeyError):
        remedy = "Write linear comparisons of the rates and charges in the family's bills."
        raise ModelError(place, f"{excerpt(str(rule))} is not a row of a linear programme", remedy) from None
    if rule.op == "==":
        return equal(left, right)
    return [Row(left - right if ">" in rule.op else right - left, is_strict="=" not in rule.op)]


def _require_at_most(count: int, most: int, what: str, remedy: str) -> None:
    if count > most:
        raise ModelError("sizes", f"there are {count:,} {what}, and the limit is {most}", remedy)


SOLVER = TariffSolver
