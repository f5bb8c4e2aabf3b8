"""Choose a line of argument for a statement."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from closedform.derivations.language.claims import SHAPES, Statement, calls, elementary, is_call, name_node, spelled_out
from closedform.derivations.language.shapes import Shape
from closedform.derivations.proof.algebra.decider import Decider
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.branches import TooManyCases
from closedform.derivations.proof.theory.pointwise import Pointwise
from closedform.derivations.proof.theory.proofs import Argument, Hint, NoProof, Proof
from closedform.derivations.proof.theory.shapes import ShapeProver
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

_MONOTONY_SECONDS = _ENVELOPE_SECONDS = 3


@dataclass
class Prover:
    atlas: Atlas
    decider: Decider
    hint: Hint = lambda _: None
    lemmas: Sequence[Statement] = ()

    def prove(self, statement: Statement) -> Proof:
        """Raises NoProof, or OutOfTime."""
        proof = Proof()
        for part in elementary(statement):
            try:
                proof.extend(self._elementary(spelled_out(part, self.atlas.model.primitives)))
            except TooManyCases:
                raise NoProof("the kinks of the model make too many cases") from None
        return proof

    def _elementary(self, statement: Statement) -> Proof:
        if statement.induction:
            return self._by_induction(statement, *statement.induction)
        if calls(statement.given, *SHAPES):
            statement = replace(statement, given=tuple(node for node in statement.given if not calls([node], *SHAPES)))
        if shape := Shape.of(statement.show):
            reason = NoProof()
            for plan in ShapeProver(
                self.atlas, statement, shape, lambda: Argument(self.decider, self.hint), self.prove
            ).plans():
                try:
                    return plan()
                except NoProof as failure:
                    reason = failure
            raise reason
        if not calls([statement.show], *SHAPES):
            with suppress(NoProof):
                return self._by_monotony(statement)
            pointwise = Pointwise(self.atlas, self.decider, statement, self.lemmas)
            proof = self._by_envelope(pointwise) or pointwise.prove(self.hint)
            proof.extend(pointwise.one_slope_at_edges())
            return proof
        for option in statement.show.args if statement.show.op == "or" else ():
            with suppress(NoProof):
                return self.prove(replace(statement, show=option))
        raise NoProof("a shape can be decided only as a conclusion, alone or beside others")

    def _by_envelope(self, pointwise: Pointwise) -> Proof | None:
        with suppress(NoProof), self.decider.solver.effort(_ENVELOPE_SECONDS):
            return pointwise.by_envelope()
        return None

    def _by_monotony(self, statement: Statement) -> Proof:
        """A best payoff that never falls has no negative slope. That spares a visit to every regime."""
        show, model = statement.show, self.atlas.model.primitives
        if show.op not in ("<=", ">=") or not is_call(show.args[0], "diff") or str(show.args[1]) != "0":
            raise NoProof
        axis = show.args[0].args[1].text
        ties = (part for rule in model.assume for part in model.inline(rule).walk() if part.op == "==")
        if axis not in model.parameters or any(axis in tie.names() for tie in ties):
            raise NoProof
        # A slope looks at neighbours, which need not meet the premises.
        wider = replace(
            statement,
            show=Node("call", show.args[0].args, "increasing" if show.op == ">=" else "decreasing"),
            given=tuple(node for node in statement.given if axis not in model.inputs(node)),
            fix={name: node for name, node in statement.fix.items() if name != axis},
        )
        shape = Shape.of(wider.show)
        assert shape
        with self.decider.solver.effort(_MONOTONY_SECONDS):
            prover = ShapeProver(
                self.atlas, wider, shape, lambda: Argument(self.decider, lambda _: None), self._quietly
            )
            return prover.by_envelope()
        raise NoProof

    def _quietly(self, statement: Statement) -> Proof:
        """Where a stronger statement fails is no hint about the claim."""
        return replace(self, hint=lambda _: None).prove(statement)

    def _by_induction(self, statement: Statement, name: str, first: int) -> Proof:
        """The step is shown for every real value from the first on."""
        model = self.atlas.model.primitives
        if calls(statement.nodes, *SHAPES, "diff", "at") or not all(
            model.inputs(node) <= {*model.parameters, *statement.free} for node in statement.nodes
        ):
            raise NoProof("induction applies to formulas of parameters and free variables")
        if any(part.op in ("E", "P") for node in statement.nodes for part in model.inline(node).walk()):
            raise NoProof("induction applies to formulas without expectations")
        plain, start = replace(statement, induction=None), parse(str(first), "induction")
        before = {name: parse("n - 1", "induction").substitute({"n": name_node(name)})}
        limits = (*(item.condition for item in model.requirements), *map(model.inline, statement.given))
        hypothesis = model.inline(statement.show).substitute(before)
        if limits:
            hypothesis = Node("implies", (Node("and", tuple(node.substitute(before) for node in limits)), hypothesis))
        proof = Proof([f"By induction on {name}. First, at {name} = {first}:"], {"induction"})
        proof.extend(self.prove(replace(plain, fix=plain.fix | {name: start})))
        proof.steps.append(f"Then, given that it holds at {name} - 1:")
        proof.extend(self.prove(replace(plain, given=(*plain.given, Node(">=", (before[name], start)), hypothesis))))
        return proof
