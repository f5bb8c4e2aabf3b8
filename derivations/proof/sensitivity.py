"""The sign of each value's derivative in each parameter: sampled first, and then proved where there is time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, compress
from time import monotonic

from closedform.derivations.language.claims import Statement, call, name_node
from closedform.derivations.proof.algebra.solver import OutOfTime
from closedform.derivations.proof.repairs import remedies
from closedform.derivations.proof.search.evaluation import Estimate, Outside, Site
from closedform.derivations.proof.search.floats import Point
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.search.points import spelling
from closedform.derivations.proof.search.precise import Precise
from closedform.derivations.proof.theory.pointwise import Pointwise
from closedform.derivations.proof.verdicts import Sign
from closedform.derivations.proof.workbench import Instance, Workbench
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.stages import games

_LEAST_SECONDS, _SAMPLING_SECONDS, _MOST_POINTS = 0.5, 3.0, 120
_RELATIONS = {"+": ">", "-": "<", "0": "=="}
Place = tuple[Instance, Point]


@dataclass
class SignTable:
    bench: Workbench
    seed: int

    @cached_property
    def values(self) -> dict[str, Node]:
        return {name: name_node(name) for name in self.bench.primitives.value_names}

    @cached_property
    def domain(self) -> Statement:
        """It holds wherever the values exist."""
        self.bench.atlas.model.domain  # noqa: B018  (refuses assumptions that contradict each other)
        return Statement(Node("and", tuple(Node("==", (node, node)) for node in self.values.values())))

    def _slope(self, name: str, parameter: str) -> Node:
        return call("diff", self.values[name], name_node(parameter))

    def _claim(self, name: str, parameter: str, relation: str) -> Statement:
        return replace(self.domain, show=Node(relation, (self._slope(name, parameter), parse("0", ""))))

    @cached_property
    def places(self) -> list[Place]:
        """The defaults, and points spread from them. A slow model gets fewer."""
        found, domain = [], self.domain
        for instance in self.bench.instances:
            hunt = Hunt(instance.floats, domain, self.seed)
            points = list(filter(None, [hunt.points.entered(hunt.start)]))
            hunt.readings(points)
            ended = monotonic() + _SAMPLING_SECONDS
            while points and len(points) < _MOST_POINTS // len(self.bench.instances) and monotonic() < ended:
                fresh = [hunt.points.near(hunt.points.random.choice(points)) for _ in range(8)]
                points += compress(fresh, hunt.readings(fresh, ended))
            found += [(instance, point) for point in points]
        return found

    @cached_property
    def _defaults(self) -> Place | None:
        instance, *others = self.bench.instances
        is_stated = not others and all(instance.floats.primitives.parameters.values())
        return (instance, Hunt(instance.floats, self.domain, self.seed).start) if is_stated else None

    def column(self, parameter: str, seconds: float) -> Iterator[dict[str, Sign]]:
        """The signs as sampled, and again after each attempt at a proof."""
        bench = self.bench
        bench.solver.deadline = float("inf")
        names = list(self.values)
        seen = self._sampled(parameter, [name for name in names if self._depends(name, parameter)], seconds)
        confirmed_by = monotonic() + max(seconds, _SAMPLING_SECONDS)
        signs = {
            name: self._from_samples(name, parameter, seen[name], confirmed_by) if name in seen else Sign("0", True)
            for name in names
        }
        yield signs
        ended = monotonic() + seconds
        # Payoffs come last in a table, and are the easiest. A mixed sign is the hardest.
        open_names = sorted(
            (name for name in reversed(seen) if signs[name].sign != "?"), key=lambda name: bool(signs[name].points)
        )
        for place, name in enumerate(open_names):
            # A share of what is left, and more for the first, which also works out the regimes.
            bench.solver.deadline = monotonic() + (ended - monotonic()) * min(1, 3 / (len(open_names) - place))
            try:
                signs[name] = self._proved(name, parameter, signs[name], seen[name])
            except OutOfTime:
                continue
            yield signs

    def _depends(self, name: str, parameter: str) -> bool:
        model = self.bench.primitives
        used = model.inputs(name_node(name))
        for players in ([player for stage in game for player in stage] for game in games(model)):
            if any(used & set(player.choose) for player in players):
                used |= {
                    other
                    for player in players
                    for node in (player.objective, *player.constraints)
                    for other in model.inputs(node)
                }
        return parameter in used

    def _sampled(self, parameter: str, names: list[str], seconds: float) -> dict[str, dict[str, list[Place]]]:
        def read(site: Site) -> dict[str, tuple[str, float]]:
            found = {}
            for name in names:
                try:
                    slope = site.term(self._slope(name, parameter))
                except Outside:
                    continue
                found[name] = _sign_of(slope), abs(slope.value) / (slope.error or 1)
            return found

        seen: dict[str, dict[str, list[tuple[float, Place]]]] = {name: {} for name in names}
        for instance in self.bench.instances:
            points = [point for owner, point in self.places if owner is instance]
            until = monotonic() + min(max(seconds / 2, _LEAST_SECONDS), _SAMPLING_SECONDS)
            # A slope needs several solves in turn, so a slow model finishes a few points before it starts more.
            batches = (points[:1], points[1:8], points[8:24], points[24:])
            ends = (math.inf, until, until, until)
            readings = [instance.floats.over(some, read, until=end) for some, end in zip(batches, ends, strict=True)]
            for point, found in zip(points, chain.from_iterable(readings), strict=True):
                for name, (sign, clarity) in (found or {}).items():
                    seen[name].setdefault(sign, []).append((min(clarity, 100), (instance, point)))
        return {
            name: {
                sign: [place for _, place in sorted(places, key=lambda entry: -entry[0])]
                for sign, places in signs.items()
            }
            for name, signs in seen.items()
        }

    def _from_samples(self, name: str, parameter: str, seen: dict[str, list[Place]], until: float) -> Sign:
        """Floats alone do not make a sign mixed."""
        if "+" in seen and "-" in seen:
            if monotonic() > until:
                return Sign("?")
            found = {
                sign: next((place for place in seen[sign][:2] if self._has_sign(name, parameter, place, sign)), None)
                for sign in "+-"
            }
            if all(found.values()):
                points = {
                    sign: {key: spelling(value) for key, value in place[1].items()} | place[0].laws
                    for sign, place in found.items()
                    if place
                }
                first = (sign for sign, places in seen.items() if self._defaults in places)
                return Sign("mixed", points=points, at_defaults=next(first, None))
            seen = {sign: places for sign, places in seen.items() if found.get(sign, True)}
        sign = next((sign for sign in "+-0" if sign in seen), "?")
        return Sign(sign, is_weak=sign != "0" and "0" in seen)

    @cached_property
    def _precise(self) -> dict[int, Precise]:
        return {id(one): one.confirmer.precise(20, 1) for one in self.bench.instances}

    def _has_sign(self, name: str, parameter: str, place: Place, sign: str) -> bool:
        precise = self._precise[id(place[0])]
        with precise.working():
            try:
                site = Site(precise, {key: Estimate(value) for key, value in place[1].items()})
                return _sign_of(site.term(self._slope(name, parameter))) == sign
            except Outside:
                return False

    def _proved(self, name: str, parameter: str, sampled: Sign, seen: dict[str, list[Place]]) -> Sign:
        bench = self.bench
        bench.solver.remaining()
        if sampled.sign == "mixed":
            return self._separated(name, parameter, sampled, seen)
        relation = _RELATIONS[sampled.sign]
        if sampled.sign == "0":
            return replace(sampled, is_proved=bench.proves(self._claim(name, parameter, relation), math.inf, 1))
        is_weak = bench.proves(self._claim(name, parameter, f"{relation}="), 0.7 * bench.solver.remaining(), 1)
        # A derivative too small for floats looks like zero, so the strict sign is always tried.
        with suppress(OutOfTime):
            if is_weak and bench.proves(self._claim(name, parameter, relation), math.inf, 1):
                return Sign(sampled.sign, True)
        return Sign(sampled.sign, True, True) if is_weak else sampled

    def _separated(self, name: str, parameter: str, mixed: Sign, seen: dict[str, list[Place]]) -> Sign:
        bench, rising, falling = self.bench, self._claim(name, parameter, ">="), self._claim(name, parameter, "<=")
        failing = [one for _, failures in Pointwise(bench.atlas, bench.decider, rising).by_regime() for one in failures]
        for premise in remedies(bench, rising, failing, [point for _, point in seen["-"][:8]]):
            sides = replace(rising, given=(premise,)), replace(falling, given=(Node("not", (premise,)),))
            if all(bench.proves(side, rounds=1) for side in sides):
                return replace(mixed, is_proved=True, condition=str(premise))
        return mixed


def _sign_of(slope: Estimate) -> str:
    return "0" if abs(slope.value) <= slope.error else "+" if slope.value > 0 else "-"
