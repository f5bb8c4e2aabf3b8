"""Prove that a value is monotone, convex, concave or unimodal, across the borders of regimes too."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import sympy as sp

from closedform.derivations.calculus.cases import Case, Expr
from closedform.derivations.calculus.concavity import concave_if, is_affine
from closedform.derivations.calculus.problem import build_problem
from closedform.derivations.calculus.slopes import derivative
from closedform.derivations.calculus.tails import Tail
from closedform.derivations.calculus.tidy import factored
from closedform.derivations.language.claims import OTHER, Statement, calls, is_call, name_node
from closedform.derivations.language.shapes import Shape
from closedform.derivations.proof.algebra.logic import (
    TRUE,
    Formula,
    compare,
    conjuncts,
    every,
    expressions,
    opposite,
    simple_facts,
    some,
    substituted,
)
from closedform.derivations.proof.theory.atlas import Atlas
from closedform.derivations.proof.theory.envelope import ENVELOPE, lone_player
from closedform.derivations.proof.theory.pieces import Piece, explicit_pieces
from closedform.derivations.proof.theory.proofs import Argument, NoProof, Proof
from closedform.derivations.proof.theory.scene import Scene
from closedform.derivations.proof.theory.smoothness import rough, undefined_where
from closedform.runtime.expressions.tree import Node
from closedform.runtime.primitives import Player, Primitives
from closedform.runtime.stages import Stages


@dataclass
class ShapeProver:
    atlas: Atlas
    statement: Statement
    shape: Shape
    argument: Callable[[], Argument]
    prove: Callable[[Statement], Proof]

    def plans(self) -> Iterator[Callable[[], Proof]]:
        yield self.by_envelope
        yield self.by_mixing
        yield self.by_slopes if len(self.shape.axes) == 1 else self.by_hessian
        yield lambda: self.prove(self.shape.between_points(self.statement))

    def _is_about_inputs(self, node: Node) -> bool:
        model = self.atlas.model.primitives
        inputs = {*model.parameters, *self.statement.held(model), *self.statement.free}
        return not calls([node], "at", "diff", OTHER) and model.inputs(node) <= inputs

    def _lone_player(self) -> tuple[Player, Stages]:
        if found := lone_player(self.atlas, self.statement, self.shape.value):
            return found
        raise NoProof("the value is not the payoff of a lone decision maker")

    def by_mixing(self) -> Proof:
        """In a programme that is convex in the choice and the axes jointly, two best choices can be mixed."""
        shape, (player, _) = self.shape, self._lone_player()
        if shape.kind != "bend" or shape.is_strict or shape.sign == player.sign:
            raise NoProof("a mixture of choices does not give this shape")
        held = self.statement.held(self.atlas.model.primitives)
        joint = tuple(map(sp.Symbol, (*shape.axes, *(name for name in player.choose if name not in held))))
        pieces = build_problem(self.atlas.model, player).pieces
        if len(pieces) != 1:
            raise NoProof("the payoff has kinks")
        (piece,), argument = pieces, self.argument()
        exprs = sp.Tuple(piece.payoff, *(row.condition.expr for row in piece.rows))
        facts = tuple(fact for fact in piece.facts if fact.relation != "!=" and is_affine(fact.expr, joint))
        is_kinked = any(case.smoothness < 2 and case.has(*joint) for case in exprs.atoms(Case))
        is_kinked = is_kinked or any(tail.args[2].has(*joint) for tail in exprs.atoms(Tail))
        conditions = None if is_kinked else replace(piece, variables=joint, facts=facts).concave_if
        if conditions is None or any(item.expr.has(*joint) for item in conditions):
            raise NoProof("the programme was not found to be jointly convex")
        flat = (row.condition for row in piece.rows if is_affine(row.condition.expr, joint))
        argument.require("The programme is defined on a convex set", every(*facts, *flat, undefined_where(list(exprs))))
        step = (
            f"The programme is convex in the choice and {', '.join(shape.axes)} jointly, so best choices can be mixed"
        )
        argument.require(step, every(self._explicit()[2], some(*map(opposite, conditions))))
        argument.proof.methods.add(ENVELOPE)
        return argument.proof

    def by_envelope(self) -> Proof:
        """The best payoff has a shape if the payoff has it at each fixed choice, and the feasible set moves its way."""
        model, shape, statement = self.atlas.model.primitives, self.shape, self.statement
        player, game = self._lone_player()
        rules = (rule for stage in game for one in stage for rule in self.atlas.model.rules(one))
        moving = [rule for rule in rules if model.inputs(rule) & set(shape.axes)]
        needs = _moving_needs(model, player, shape.axes)
        moving += needs
        # The best of convex functions is convex.
        if shape.kind == "unimodal" or (shape.kind == "bend" and (moving or shape.sign != player.sign)):
            raise NoProof("the envelope theorem does not give this shape")
        if any(part.op in ("E", "P") for rule in moving for part in model.inline(rule).walk()):
            raise NoProof("a constraint that moves holds an expectation")
        given = tuple(filter(self._is_about_inputs, statement.given))
        fixed = replace(statement, given=(*given, *needs), hold=tuple(dict.fromkeys((*statement.hold, *player.choose))))
        proof = Proof(
            [f"It is enough that {player.name} has this shape at each fixed choice that stays feasible"], {ENVELOPE}
        )
        if moving:
            axis = shape.axes[0]
            there = {axis: name_node(axis + "'")}
            step = Node(">" if shape.sign == player.sign else "<", (there[axis], name_node(axis)))
            limits = (*(item.condition for item in model.requirements), *map(model.inline, given))
            if any(part.op in ("E", "P") for node in limits for part in node.walk()):
                raise NoProof("a premise holds an expectation")
            show = Node("and", tuple(model.inline(rule).substitute(there) for rule in moving))
            premises = (*fixed.given, step, *(node.substitute(there) for node in limits))
            proof.extend(self.prove(replace(fixed, show=show, given=premises, free=(*fixed.free, axis + "'"))))
        proof.extend(self.prove(fixed))
        return proof

    def _explicit(self) -> tuple[Scene, Expr, Formula]:
        """The value, and the premises on the inputs alone. The others are not used."""
        if calls([self.shape.value], "at", "diff", OTHER):
            raise NoProof("the value holds a derivative or a second solve")
        scene = Scene(
            self.atlas, replace(self.statement, given=tuple(filter(self._is_about_inputs, self.statement.given)))
        )
        domain = scene.premises()
        return scene, scene.term(self.shape.value, scene.base), domain

    def by_hessian(self) -> Proof:
        scene, value, domain = self._explicit()
        axes, argument = tuple(map(sp.Symbol, self.shape.axes)), self.argument()
        if (
            scene.worlds
            or self.shape.is_strict
            or any(case.smoothness < 2 and case.has(*axes) for case in value.atoms(Case))
        ):
            raise NoProof("the value is not a smooth formula of its arguments")
        facts = tuple(fact for fact in simple_facts(domain) if is_affine(fact.expr, axes))
        argument.require(
            "The value is defined on a convex set", every(*facts, scene.undefined(self.shape.value, scene.base))
        )
        conditions = concave_if(-self.shape.sign * value, axes, facts)
        if conditions is None:
            raise NoProof("no sign was found for the minors of the Hessian")
        argument.proof.steps.append(
            "Loss functions are convex, and the rest has the right sign of each minor of its Hessian"
        )
        argument.require("The premises give the minors those signs", every(domain, some(*map(opposite, conditions))))
        return argument.proof

    def by_slopes(self) -> Proof:
        scene, value, domain = self._explicit()
        axis, argument = sp.Symbol(self.shape.axes[0]), self.argument()
        domain = _interval(domain, axis, argument)
        pieces = explicit_pieces(scene, value, domain, argument)
        if not scene.worlds:
            argument.require(
                "The value is defined throughout", every(domain, scene.undefined(self.shape.value, scene.base))
            )
        elif not argument.decider.at(1).rules_out(
            domain, scene.undefined(self.shape.value, scene.base), *scene.setting
        ):
            self.prove(replace(scene.statement, show=Node("==", (self.shape.value, self.shape.value))))
        for piece in pieces:
            step = f"The derivatives have the right sign in the case: {piece.name}"
            for denial in self._wrong_slopes(piece.formula, axis):
                argument.require(step, every(domain, piece.inside, denial), 5)
        for left, right in permutations(pieces, 2) if self.shape.kind != "trend" else ():
            meeting = every(domain, _extends(left, axis, -1), _extends(right, axis, 1))
            argument.require(
                "The slope changes the right way where two cases meet",
                every(meeting, self._wrong_turn(left, right, axis)),
            )
        return argument.proof

    def _wrong_slopes(self, formula: Expr, axis: Expr) -> list[Formula]:
        """A strict shape survives isolated zeros of its derivative."""
        shape = self.shape
        slope = _slope(formula, axis)
        if shape.kind == "unimodal":
            return [every(compare(slope, "=="), compare(_slope(slope, axis), ">="))]
        signed = shape.sign * (slope if shape.kind == "trend" else _slope(slope, axis))
        if not shape.is_strict:
            return [compare(signed, "<")]
        higher = _slope(signed, axis)
        return [compare(signed, "<"), every(*(compare(expr, "==") for expr in (signed, higher, _slope(higher, axis))))]

    def _wrong_turn(self, left: Piece, right: Piece, axis: Expr) -> Formula:
        before, after = _slope(left.formula, axis), _slope(right.formula, axis)
        if self.shape.kind == "unimodal":
            return every(compare(before, "<="), compare(after, ">="), compare(after - before, ">"))
        return compare(self.shape.sign * (after - before), "<")


def _moving_needs(model: Primitives, player: Player, axes: tuple[str, ...]) -> list[Node]:
    """What the payoff needs of a choice in order to be defined, where that moves with the axes."""
    parts, found = list(model.inline(player.objective).walk()), []
    is_plain = not any(part.op in ("E", "P") or is_call(part, "if") for part in parts)
    for part in parts:
        if part.op == "/" or is_call(part, "sqrt", "log") or (part.op == "^" and not part.args[1].text.isdigit()):
            names = model.inputs(operand := part.args[part.op == "/"])
            if names & set(axes) and names & set(player.choose):
                if not (is_plain and part.op == "call"):
                    raise NoProof("the choices at which the payoff is defined may move")
                found.append(Node(">" if part.text == "log" else ">=", (operand, Node("number", text="0"))))
    return found


def _slope(expr: Expr, axis: Expr) -> Expr:
    return factored(derivative(expr, axis))


def _extends(piece: Piece, axis: Expr, direction: int) -> Formula:
    """Holds at each point of the piece from which it goes on in that direction."""
    inward = (
        some(compare(item.expr, ">"), compare(direction * _slope(item.expr, axis), ">="))
        for item in piece.region
        if item.relation != "=="
    )
    return every(piece.inside, *inward)


def _interval(domain: Formula, axis: Expr, argument: Argument) -> Formula:
    """As much of `domain` as is sure to leave no gap along the axis."""

    def is_plain(part: Formula) -> bool:
        return not expressions(part).has(axis) or (part in simple_facts(part) and is_affine(part.expr, (axis,)))

    parts = conjuncts(domain)
    plain, others = every(*filter(is_plain, parts)), [part for part in parts if not is_plain(part)]
    low, high = (sp.Symbol(f"{axis}@{end}") for end in ("low", "high"))
    kept = [plain]
    for part in others:
        if hasattr(part, "relation"):
            ends = (substituted(every(plain, part), {axis: end}) for end in (low, high))
            between = every(*ends, compare(axis - low, ">"), compare(high - axis, ">"), plain)
            is_kept = argument.shows(
                f"The premises leave no gap in {axis}", every(between, some(opposite(part), rough([part.expr]))), 1
            )
            kept.append(part if is_kept else TRUE)
    return every(*kept)
