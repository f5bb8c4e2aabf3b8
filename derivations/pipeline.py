"""From a model's source to the files of its folder: the store, then code written from the store."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from closedform.derivations.calculus.games import Equilibria, Outcome, anticipating, find_equilibria, outcomes_of
from closedform.derivations.calculus.notation import to_text
from closedform.derivations.calculus.patience import Patience
from closedform.derivations.calculus.problem import Problem, build_problem
from closedform.derivations.calculus.regimes import find_regimes
from closedform.derivations.calculus.symbolic import SymbolicModel
from closedform.derivations.codegen.modules import generate_modules
from closedform.derivations.codegen.names import Names
from closedform.derivations.records import problem_record, stage_record
from closedform.derivations.source import Source
from closedform.derivations.structured.pipeline import derive_structured
from closedform.runtime.primitives import Player
from closedform.runtime.samples import with_named_samples
from closedform.runtime.stages import Stages, games
from closedform.runtime.store import FORMAT, STORE_FILE, ProblemRecord, StageRecord, Store

_CUT_SHORT = "The search for closed forms was cut short, so some regimes shown as implicit may have one."


def derive_files(source: Source, progress: Callable[[str], None], seconds: float = math.inf) -> dict[str, str]:
    """The search for closed forms ends after `seconds`."""
    if source.structure is not None:
        return derive_structured(source, progress)
    store = derive_store(source, progress, seconds)
    progress("writing code")
    return {STORE_FILE: store.to_text(), **generate_modules(store)}


def derive_store(source: Source, progress: Callable[[str], None], seconds: float = math.inf) -> Store:
    primitives = source.primitives()
    model = SymbolicModel(primitives, source.file)
    induction = _Induction(model, progress, Patience(seconds))
    for game in games(primitives):
        induction.derive_game(game)

    progress("taking expectations for the reported values")
    facts = model.known_to(None)
    values = {
        name: to_text(model.lower(formula, f"{'define' if name in primitives.defines else 'players'}.{name}", facts))
        for name, formula in primitives.formulas.items()
        if name in primitives.value_names
    }
    notes = [_CUT_SHORT] if induction.patience.ran_out else []
    derived = values, induction.problems, induction.stages
    written = with_named_samples(primitives.to_data(), repr(derived))
    return Store(FORMAT, source.name, source.digest, list(source.changes), notes, written, *derived)


@dataclass
class _Induction:
    """Works back from the last stage, and puts responses into earlier problems for as long as they are explicit."""

    model: SymbolicModel
    progress: Callable[[str], None]
    patience: Patience
    keys: Names = field(default_factory=Names)
    problems: list[ProblemRecord] = field(default_factory=list)
    stages: list[StageRecord] = field(default_factory=list)

    def derive_game(self, game: Stages) -> None:
        outcomes: list[Outcome] | None = None
        for stage in reversed(game):
            is_last = stage is game[-1]
            derived = [self._derive_player(player, outcomes, is_last) for player in stage]
            problems = [problem for problem, _ in derived]
            if not (is_last or outcomes):
                continue
            solved: Problem | Equilibria = problems[0]
            if len(stage) > 1:
                self.progress(f"finding the equilibria of {', '.join(player.name for player in stage)}")
                solved = find_equilibria(problems, self.patience)
                self.stages.append(stage_record(solved, [key for _, key in derived]))
            outcomes = outcomes_of(solved) if stage is not game[0] else None

    def _derive_player(self, player: Player, outcomes: list[Outcome] | None, is_last: bool) -> tuple[Problem, str]:
        """A leader keeps its plain problem too, for when later decisions are held or are only implicit."""
        self.progress(f"taking expectations for {player.name}")
        problem, name = build_problem(self.model, player), player.name
        if outcomes:
            self.problems.append(problem_record(self.model, problem, self.keys.of(name)))
            self.progress(f"putting the responses into the problem of {player.name}")
            problem, name = anticipating(self.model, player, outcomes), f"{name} ahead"
        if is_last or outcomes:
            self.progress(f"finding regimes and closed forms for {player.name}")
            find_regimes(problem, self.patience)
        self.problems.append(problem_record(self.model, problem, self.keys.of(name)))
        return problem, self.keys.of(name)
