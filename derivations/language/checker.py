"""Check that each formula makes sense where it stands."""

from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from closedform.runtime import limits
from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.constants import constant_value
from closedform.runtime.expressions.functions import check_types
from closedform.runtime.expressions.growth import check_growth, constant_exponent
from closedform.runtime.expressions.tree import COMPARISONS, Node
from closedform.runtime.laws import SIGNATURES
from closedform.runtime.primitives import Primitives


@dataclass(frozen=True)
class Written:
    """A formula, where it was written, and its role: constant, law, define, payoff, constraint or assumption."""

    place: str
    node: Node
    role: str


def check_model(model: Primitives, written: Sequence[Written], for_proofs: bool) -> None:
    known = dict.fromkeys([*model.parameters, *model.decisions, *model.random, *model.formulas])
    _check_counts(model, len(known), written)
    for entry in written:
        if entry.role == "constant":
            constant_value(entry.node, entry.place)
            continue
        if entry.role == "law" and entry.node.text == "Any":
            _check_unspecified(entry, for_proofs)
            continue
        if entry.role == "law":
            check_law(entry)
        for name in entry.node.names():
            if name not in known:
                cause = f"unknown name '{name}' in {excerpt(str(entry.node))}"
                raise ModelError(entry.place, cause, f"{suggest(name, known)} A new name must be declared.")
    places = {id(entry.node): entry.place for entry in written}
    _check_order_and_size(model, places)
    for entry in written:
        if entry.role != "constant":
            _check_role(model, entry)


def _check_counts(model: Primitives, names: int, written: Sequence[Written]) -> None:
    conditions = sum(len(one.node.conjuncts()) for one in written if one.role in ("assumption", "constraint"))
    file = written[0].place.rpartition(", ")[0] if written else "the model file"
    for count, most, kind in (
        (len(model.decisions), limits.DECISIONS, "decisions"),
        (names, limits.NAMES, "names"),
        (conditions, limits.CONDITIONS, "assumptions and constraints"),
    ):
        if count > most:
            raise ModelError(file, f"the model has {count:,} {kind}", f"Use at most {most:,}.")


def _check_unspecified(entry: Written, for_proofs: bool) -> None:
    if entry.node.args:
        raise ModelError(entry.place, f"{excerpt(str(entry.node))} has the wrong arguments", "Write Any.")
    if not for_proofs:
        remedy = f"It serves check and signs. To derive or solve, use --assume with one of {', '.join(SIGNATURES)}."
        raise ModelError(entry.place, "Any is an unspecified distribution, so it gives no numbers", remedy)


def check_law(entry: Written) -> None:
    law = entry.node
    if law.op not in ("call", "name"):
        raise ModelError(entry.place, f"{excerpt(str(law))} is not a distribution", "Put formulas under [define].")
    if law.text not in SIGNATURES:
        remedy = suggest(law.text, SIGNATURES, "distributions")
        raise ModelError(entry.place, f"unknown distribution '{law.text}'", remedy)
    arguments = SIGNATURES[law.text].arguments
    remedy = f"Write {law.text}({', '.join(arguments)})."
    if [arg.op == "list" for arg in law.args] != [name.startswith("[") for name in arguments]:
        raise ModelError(entry.place, f"{excerpt(str(law))} has the wrong arguments", remedy)
    if law.text == "Discrete" and not 0 < len(law.args[0].args) == len(law.args[1].args):
        raise ModelError(entry.place, "Discrete needs one probability for each value, and at least one", remedy)


def _check_order_and_size(model: Primitives, places: dict[int, str]) -> None:
    formulas = model.formulas | model.random
    uses = {name: [used for used in node.names() if used in formulas] for name, node in formulas.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        cause = f"these names are defined by each other: {' -> '.join(circle)}"
        remedy = "Write one of them without the others, or make it a decision with an == constraint."
        raise ModelError(places[id(formulas[circle[0]])], cause, remedy) from None
    inlined: dict[str, Node] = {}
    for name in order:
        node = inlined[name] = formulas[name].substitute(inlined)
        if node.size > limits.EXPANDED_NODES or node.depth > limits.EXPRESSION_DEPTH:
            cause = (
                f"with its defines written out, '{name}' has more than {limits.EXPANDED_NODES:,} terms"
                f" or {limits.EXPRESSION_DEPTH} levels"
            )
            raise ModelError(places[id(formulas[name])], cause, "Use fewer layers of defines.")


def _check_role(model: Primitives, entry: Written) -> None:
    place, role = entry.place, entry.role
    node = model.inline(entry.node)
    shown = excerpt(str(entry.node))
    if role == "law":
        parts = [item for arg in node.args for item in (arg.args if arg.op == "list" else [arg])]
    else:
        parts = [node]
    wants_condition = node.is_condition if role == "define" else role in ("constraint", "assumption")
    for part in parts:
        check_types(part, wants_condition, place)
        _check_powers(part, place)

    drawn = [name for name in node.names() if name in model.random]
    if role == "law" and drawn:
        remedy = "Random variables are independent. Write the dependence in a define."
        raise ModelError(place, f"{shown} uses the random variable '{drawn[0]}'", remedy)
    if role == "assumption" and (others := [name for name in node.names() if name not in model.parameters]):
        remedy = "Assumptions speak of parameters. Put a limit on a decision in subject_to."
        raise ModelError(place, f"{shown} depends on '{others[0]}', which is not a parameter", remedy)
    if role == "assumption" and any(part.op in ("E", "P") for part in node.walk()):
        raise ModelError(place, f"{shown} holds an expectation", "Write the assumption on the parameters directly.")
    if role in ("payoff", "constraint") and (loose := model.random_names(node)):
        remedy = "Put the random part inside E[...] or P[...]."
        raise ModelError(place, f"{shown} is random, because of '{loose[0]}'", remedy)
    if role == "constraint" and any(part.op not in COMPARISONS or part.op == "!=" for part in entry.node.conjuncts()):
        remedy = "A constraint compares two formulas with <=, >=, ==, < or >."
        raise ModelError(place, f"{shown} cannot be a constraint", remedy)


def _stacked_power(node: Node, place: str) -> float:
    """The highest power to which a name is raised, once powers of powers are multiplied."""
    inner = max((_stacked_power(arg, place) for arg in node.args), default=float(node.op == "name"))
    if node.op == "^" and inner and (inner := inner * (constant_exponent(node) or 1)) > limits.POWER:
        cause = f"the exponents in {excerpt(str(node))} multiply to more than {limits.POWER}"
        raise ModelError(place, cause, "Use a smaller power.")
    return inner


def _check_powers(node: Node, place: str) -> None:
    check_growth(node, place)
    for part in node.walk():
        if part.op != "^" or part.args[1].names() or any(inner.op in ("E", "P") for inner in part.walk()):
            continue
        if not -limits.POWER <= constant_value(part.args[1], place) <= limits.POWER:
            cause = f"the exponent in {excerpt(str(part))} is beyond ±{limits.POWER}"
            raise ModelError(place, cause, "Use a smaller power.")
        if not part.names():
            constant_value(part, place)
    _stacked_power(node, place)
