"""The charts of each game of a model, found by working back from its last stage."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import comb, prod

import sympy as sp

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.notation import condition_text
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.algebra.logic import TRUE, Formula, compare, every, some, substituted
from closedform.derivations.proof.theory.branches import Branch, earlier_stage, last_stage
from closedform.derivations.proof.theory.charts import Chart, Refinery
from closedform.derivations.proof.theory.linear import determinant
from closedform.derivations.proof.theory.optimality import Face, Optimality
from closedform.derivations.proof.theory.smoothness import rough
from closedform.runtime.primitives import Player
from closedform.runtime.stages import Stages, games

_FEW_FACES = 16
Key = tuple[tuple[tuple[Player, ...], ...], frozenset[str]]  # the stages in which someone moves, and what they hold


class Atlas:
    def __init__(self, model: SymbolicModel, decider: Decider) -> None:
        self.model, self.games = model, games(model.primitives)
        self.refinery = Refinery(decider, every(*model.domain))
        self._branches: dict[Key, list[Branch]] = {}
        self._rough: dict[tuple[Key, bool], list[Chart]] = {}
        self._refined: dict[Chart, list[Chart]] = {}
        self._rivals: dict[Key, list[tuple[Formula, Expr]]] = {}

    def key(self, game: Stages, held: frozenset[str]) -> Key:
        movers = (tuple(player for player in stage if not held.issuperset(player.choose)) for stage in game)
        return _key(tuple(stage for stage in movers if stage), held)

    def outlines(self, key: Key, *, by_face: bool) -> list[Chart]:
        """Charts before any is ruled out or solved. Derivatives need one for each face."""
        if not key[0]:
            return [Chart()]
        branches = self._branches_of(key)
        by_face = by_face or all(map(_has_few_faces, branches))
        if (key, by_face) not in self._rough:
            charts = [chart for branch in branches for chart in self._charts(branch, branches, by_face)]
            self._rough[key, by_face] = charts + self._unled(key)
        return self._rough[key, by_face]

    def refined(self, outline: Chart) -> list[Chart]:
        if outline not in self._refined:
            self._refined[outline] = self._with_neighbours(self.refinery.refined(outline), outline)
        return self._refined[outline]

    def charts(self, key: Key) -> list[Chart]:
        return [chart for outline in self.outlines(key, by_face=True) for chart in self.refined(outline)]

    def _later(self, key: Key) -> list[Chart]:
        return self.charts(_key(key[0][1:], key[1]))

    def _branches_of(self, key: Key) -> list[Branch]:
        if key not in self._branches:
            (players, *later), held = key
            if later:
                replies = (chart for chart in self._later(key) if _is_response(chart))
                found = [one for chart in replies for one in earlier_stage(self.model, list(players), held, chart)]
            else:
                found = list(last_stage(self.model, list(players), held))
            self._branches[key] = found
        return self._branches[key]

    def _unled(self, key: Key) -> list[Chart]:
        """Where the followers' conditions are only necessary, a leader's step may not be answered as they say."""
        (players, *later), held = key
        own = tuple(sp.Symbol(name) for player in players for name in player.choose if name not in held)
        doubtful = (chart for chart in self._later(key) if not _is_response(chart)) if later else ()
        return [
            replace(one, unknowns=(*own, *one.unknowns), is_regular=False, is_reply=False, branch=None, neighbours=())
            for one in doubtful
        ]

    def _charts(self, branch: Branch, branches: list[Branch], by_face: bool) -> Iterator[Chart]:
        later, views = branch.later, [Optimality(branch, choice) for choice in branch.choices]
        limits = (limit.condition for choice in branch.choices for limit in choice.limits)
        region = tuple(dict.fromkeys((*limits, *branch.seams)))
        variables = tuple(variable for choice in branch.choices for variable in choice.variables)
        facts = (*self.model.domain, *branch.seams)
        options = [
            list(view.faces(facts)) if by_face else [Face(extras=view.along_axes(), is_regular=False)] for view in views
        ]
        is_reply = later.is_reply and all(view.choice.is_convex and view.is_flat for view in views)
        for faces in product(*options):
            is_regular = all(face.is_regular for face in faces)
            guards = (*later.guards, *(guard for face in faces for guard in face.guards))
            yield Chart(
                name=_name(branch, faces, len(branches) > 1, by_face),
                values=later.values,
                unknowns=(*variables, *later.unknowns),
                equations=(*later.equations, *(equation for face in faces for equation in face.equations)),
                region=(*region, *(item for face in faces for item in face.region)),
                walls=branch.walls,
                guards=guards,
                marks=(*(later.marks if is_regular else ()), *(mark for face in faces for mark in face.marks)),
                extras=every(*(face.extras for face in faces)),
                is_regular=is_regular,
                is_reply=is_reply and is_regular,
                branch=branch,
                reserve=TRUE if by_face else every(*(view.at_once() for view in views)),
                neighbours=tuple(
                    (other, place)
                    for place, face in enumerate(faces)
                    if any(limit.is_wall for limit in face.binding or (() if by_face else branch.choices[place].limits))
                    for other in branches
                    if other is not branch
                ),
            )

    def _with_neighbours(self, charts: list[Chart], outline: Chart) -> list[Chart]:
        """A best choice on a wall is best on the branch beyond it too."""
        found = []
        for chart in charts:
            here, extras = chart.conditions(closed=False), []
            for number, (other, place) in enumerate(outline.neighbours):
                choice = other.choices[place]
                inside = every(
                    *(limit.condition for limit in choice.limits), *other.seams, other.later.conditions(closed=True)
                )
                agrees = every(*(compare(name - value, "==") for name, value in other.later.values.items()))
                if not self.refinery.decider.at(0).rules_out(
                    self.refinery.domain, here, substituted(every(inside, agrees), chart.values)
                ):
                    extras.append(some(other.outside(choice), Optimality(other, choice).at_once(f"branch {number}")))
            chart = replace(chart, extras=every(chart.extras, *extras))
            here = every(here, substituted(chart.extras, chart.values))
            if not extras:
                found.append(chart)
            elif not self.refinery.rules_out(here):
                # A chart may be only the meeting of two walls. No path then leads along it.
                walls = (
                    chart.put(limit.condition.expr)
                    for choice in chart.branch.choices
                    for limit in choice.limits
                    if limit.is_wall
                )
                tight = (
                    wall
                    for wall in map(factored, walls)
                    if wall != 0 and self.refinery.rules_out(here, compare(wall, ">"))
                )
                found.append(replace(chart, equations=tuple(dict.fromkeys((*chart.equations, *tight))), is_reply=False))
        return found

    def beats_rivals(self, key: Key, chart: Chart) -> Formula:
        """A lone first mover does at least as well as at each closed form that is feasible."""
        if not key[0] or len(key[0][0]) > 1 or chart.branch is None or not _has_few_faces(chart.branch):
            return TRUE
        if key not in self._rivals:
            self._rivals[key] = [rival for other in self.charts(key) for rival in self._closed_forms(other)]
        payoff = chart.branch.choices[0].payoff
        return every(*(some(outside, compare(payoff - other, ">=")) for outside, other in self._rivals[key]))

    def _closed_forms(self, chart: Chart) -> Iterator[tuple[Formula, Expr]]:
        for guess in (chart.branch and chart.guesses(self.model.domain)) or ():
            if not all(unknown in guess.values for unknown in chart.unknowns):
                continue
            point = {name: chart.put(name).xreplace(guess.values) for name in (*chart.values, *chart.unknowns)}
            choice = chart.branch.choices[0]
            outside = some(rough(list(point.values())), substituted(chart.branch.outside(choice), point))
            if outside != TRUE:
                yield outside, choice.payoff.xreplace(point)


def _key(stages: tuple[tuple[Player, ...], ...], held: frozenset[str]) -> Key:
    return stages, held & {name for stage in stages for player in stage for name in player.choose}


def _is_response(chart: Chart) -> bool:
    is_square = len(chart.equations) == len(chart.unknowns)
    return chart.is_reply and chart.is_regular and is_square and determinant(chart.jacobian) != 0


def _has_few_faces(branch: Branch) -> bool:
    sizes = ((len(choice.limits), len(choice.variables)) for choice in branch.choices)
    return (
        prod(sum(comb(rows, count) for count in range(variables + 1)) for rows, variables in sizes)
        <= _FEW_FACES * len(branch.choices) ** 2
    )


def _name(branch: Branch, faces: tuple[Face, ...], has_sides: bool, by_face: bool) -> str:
    names = []
    for choice, face in zip(branch.choices, faces, strict=True):
        binding = ", ".join(limit.label for limit in face.binding)
        what = (
            f"{binding} binds" if binding else "interior" if face.is_regular else "no slope" if by_face else "any face"
        )
        names.append(f"{choice.player.name}: {what}" if branch.later.name or len(faces) > 1 else what)
    variables = tuple(variable for choice in branch.choices for variable in choice.variables)
    own = [condition_text(wall, variables) for wall in branch.walls if wall not in branch.later.walls]
    sides = f" where {' and '.join(own)}" if has_sides and own else ""
    return "; ".join(filter(None, ["; ".join(names) + sides, branch.later.name]))
