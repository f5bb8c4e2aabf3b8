"""Obligations as SMT-LIB files, and their second opinion."""

import hashlib
from collections import Counter
from dataclasses import dataclass, field
from importlib.util import find_spec
from time import monotonic

from closedform.derivations.calculus.notation import to_text
from closedform.derivations.proof.algebra.decider import Obligation
from closedform.derivations.proof.algebra.logic import Formula
from closedform.derivations.proof.algebra.polynomials import script
from closedform.derivations.proof.algebra.solver import OutOfTime, Solver
from closedform.runtime.errors import excerpt

_SECONDS_EACH = 2.0


def _file(comments: list[str], formula: Formula) -> str:
    body = script(formula)
    return _text(comments, "NRA" if "(forall " in body or "(exists " in body else "QF_NRA", body)


def _text(comments: list[str], logic: str, body: str) -> str:
    """Users' text stays inside comments, each on one line."""
    heading = [*(f"; {excerpt(line, 400)}" for line in comments), f"(set-logic {logic})", "(set-info :status unsat)"]
    return "\n".join([*heading, body, "(check-sat)", ""])


@dataclass
class Exporter:
    solver: Solver
    _opinions: dict[str, str] = field(default_factory=dict)

    def files(
        self, obligations: list[tuple[str, Obligation]], scripts: list[tuple[str, str]], seconds: float
    ) -> tuple[dict[str, str], dict[str, int] | None]:
        """Each obligation by file name, and how many of them cvc5 confirms, cannot decide, or contradicts."""
        files, opinions = dict[str, str](), Counter(dict.fromkeys(("confirmed", "undecided", "contradicted"), 0))
        self.solver.deadline = monotonic() + seconds
        for step, obligation in obligations:
            names = [f"x{index} is {to_text(meaning)}" for index, meaning in enumerate(obligation.ring.meanings)]
            text = _file([step, *names], obligation.formula)
            stem = hashlib.sha256(script(obligation.formula).encode()).hexdigest()[:12]
            if f"{stem}.smt2" in files:
                continue
            parts = [
                _file([f"A reduced case of {stem}.smt2, in changed variables"], one)
                for one in obligation.reduced
                if one != obligation.formula
            ]
            files |= {f"{stem}.smt2": text} | {f"{stem}-{number}.smt2": part for number, part in enumerate(parts, 1)}
            opinions[self._opinion(stem, text, parts)] += 1
        for step, body in scripts:
            stem = hashlib.sha256(body.encode()).hexdigest()[:12]
            if f"{stem}.smt2" not in files:
                files[f"{stem}.smt2"] = _text([step], "ALL", body)
                opinions[self._opinion(stem, files[f"{stem}.smt2"], [])] += 1
        return files, dict(opinions) if find_spec("cvc5") else None

    def _opinion(self, stem: str, whole: str, parts: list[str]) -> str:
        if stem not in self._opinions and find_spec("cvc5"):
            try:
                answers = {self._ask(whole, _SECONDS_EACH / 4)}
                if answers == {"unknown"}:
                    answers = {self._ask(text, _SECONDS_EACH) for text in parts or [whole]}
            except OutOfTime:
                return "undecided"
            self._opinions[stem] = (
                "contradicted" if "sat" in answers else "confirmed" if answers == {"unsat"} else "undecided"
            )
        return self._opinions.get(stem, "undecided")

    def _ask(self, text: str, seconds: float) -> str:
        # cvc5 aborts if its answer differs from the stated one, and that answer is what is wanted here.
        return self.solver.ask(text.replace("(set-info :status unsat)\n", ""), "cvc5", seconds).answer
