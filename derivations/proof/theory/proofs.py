"""A proof under construction: its steps in words, and the systems that were shown to have no solution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.proof.algebra.decider import Decider, Decision, Obligation
from closedform.derivations.proof.algebra.logic import Formula

Hint = Callable[[dict[Expr, Fraction]], None]  # is told of each point at which an obligation seemed to fail


class NoProof(Exception):
    """This line of argument fails. Holds the reason."""

    @classmethod
    def at(cls, step: str) -> "NoProof":
        return cls(f"could not show that {step[0].lower()}{step[1:]}")


@dataclass
class Proof:
    steps: list[str] = field(default_factory=list)
    methods: set[str] = field(default_factory=set)
    obligations: list[tuple[str, Obligation]] = field(default_factory=list)
    scripts: list[tuple[str, str]] = field(default_factory=list)  # further obligations, in SMT-LIB

    def record(self, step: str, decision: Decision) -> None:
        self.steps.append(f"{step} ({', '.join(sorted(decision.methods))})" if decision.methods else step)
        self.methods |= decision.methods
        self.obligations += [(step, obligation) for obligation in decision.obligations]

    def extend(self, other: "Proof") -> None:
        self.steps += other.steps
        self.methods |= other.methods
        self.obligations += other.obligations
        self.scripts += other.scripts


@dataclass
class Argument:
    """Adds to a proof, or fails."""

    decider: Decider
    hint: Hint
    proof: Proof = field(default_factory=Proof)

    def shows(self, step: str, denial: Formula, rounds: int = 2) -> bool:
        decision = self.decider.at(rounds).decide(denial)
        if decision.answer == "unsat":
            self.proof.record(step, decision)
        elif decision.model:
            self.hint(decision.model)
        return decision.answer == "unsat"

    def require(self, step: str, denial: Formula, rounds: int = 3) -> None:
        if not self.shows(step, denial, rounds):
            raise NoProof.at(step)
