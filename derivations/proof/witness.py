"""Check that a statement's premises can hold, at a point where the model has a solution."""

from dataclasses import replace

from closedform.derivations.language.claims import Statement, calls, name_node, spelled_out
from closedform.derivations.proof.search.equations import points_on_equations
from closedform.derivations.proof.search.hunt import Hunt
from closedform.derivations.proof.theory.pointwise import Pointwise
from closedform.derivations.proof.workbench import Workbench
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node

_SEARCH_SECONDS = 4


def premise_fault(bench: Workbench, statement: Statement) -> str | None:
    """Why the statement may be empty, or None if it is not."""
    model = bench.primitives
    statement = spelled_out(statement, model)
    used = {name for node in statement.nodes for name in model.inputs(node)}.intersection(model.decisions)
    # Each solve and derivative that the conclusion speaks of must exist somewhere, unless a quantifier binds it.
    terms = [
        *map(name_node, sorted(used)),
        *(node for node in calls([statement.show], "diff") if _is_outermost(node, statement.show)),
    ]
    exists = replace(statement, show=Node("and", tuple(Node("==", (term, term)) for term in terms)))
    hunt = Hunt(bench.instances[0].floats, exists)
    if any(hunt.suspects(0)) or hunt.witness:
        return None
    if any(reading and reading.conclusion for point in points_on_equations(hunt) for reading in hunt.readings([point])):
        return None
    if (fault := _by_solver(bench, exists, hunt)) != "":
        return fault
    for _ in range(20):
        if hunt.witness or any(hunt.suspects(_SEARCH_SECONDS / 20)):
            return None
    return "it holds wherever its premises do, but no point was found at which they hold and the model has a solution"


def _is_outermost(term: Node, node: Node) -> bool:
    return node == term or (
        not calls([replace(node, args=())], "at", "forall", "exists")
        and any(_is_outermost(term, arg) for arg in node.args)
    )


def _by_solver(bench: Workbench, exists: Statement, hunt: Hunt) -> str | None:
    """Empty if the solver cannot tell."""
    impossible = Pointwise(
        bench.atlas, bench.decider, replace(exists, given=(*exists.given, exists.show), show=parse("0 > 1", ""))
    )
    is_empty = True
    for failure in impossible.failures():
        decision = impossible.ruled_out(failure, 2)
        is_empty = is_empty and decision.answer == "unsat"
        if decision.answer == "sat":
            list(hunt.at({symbol.name: value for symbol, value in decision.model.items() if symbol.is_Symbol}))
            # With nothing to solve and no function in the way, the solver's point is exact, even if it is irrational.
            if hunt.witness or (not impossible.scene.worlds and all(symbol.is_Symbol for symbol in decision.model)):
                return None
    return "its premises contradict each other or the assumptions, or leave the model no solution" if is_empty else ""
