"""Split a structured model's claim into cases, in which the lengths of its lists may stay open."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from closedform.derivations.language.claims import Statement, elementary, is_call, name_node
from closedform.derivations.language.shapes import Shape
from closedform.derivations.methods.lists.inductive.indexing import Indexer, Site, list_of
from closedform.derivations.methods.lists.inductive.induction import guarded
from closedform.derivations.methods.lists.inductive.terms import Term, joined, make, number
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.lists import flattened
from closedform.runtime.structured.model import Formula, Layout, StructuredModel
from closedform.runtime.structured.unroll import number_node

_Part = tuple[Statement, tuple[str, ...]]  # with those of its free variables that are indices


@dataclass(frozen=True)
class Case:
    text: str
    show: Term  # this and `given` include that they are defined
    given: list[Term]
    domain: list[Term]
    sites: list[Site]  # the solves that it speaks of


def open_site(model: StructuredModel, sizes: Layout) -> dict[str, Term]:
    """Any inputs, with lists of these lengths or else of any."""
    site = {name: number(int(sizes[name])) if name in sizes else make("whole", text=name) for name in model.dimensions}
    for name in model.numeric_parameters:
        site.setdefault(name, list_of(name, {size: site[size] for size in model.parameters[name].over}))
    return site


def _formulas(model: StructuredModel) -> dict[str, Formula]:
    return model.primitives | {name: Formula(node) for name, node in model.defines.items()}


def domain_of(model: StructuredModel, site: Site) -> Term:
    """The assumptions on parameters that can be read for every size."""
    found, rules = [], (part for whole in model.assume for part in whole.conjuncts())
    for rule in (rule for rule in rules if model.decisions.keys().isdisjoint(rule.names())):
        with suppress(NoProof):
            found.append(guarded(Indexer(_formulas(model)).test(rule, site)))
    return joined("and", found)


def _opened(statement: Statement, taken: set[str], indices: tuple[str, ...] = ()) -> Iterator[_Part]:
    """An `all` at the top makes its index a free variable."""
    for part in elementary(statement):
        show = part.show
        if is_call(show, "all") and len(show.args) == 4 and show.args[1].text not in {*taken, *part.free}:
            body, index, first, last = show.args
            given = (*part.given, Node("<=", (first, index)), Node("<=", (index, last)))
            inner = replace(part, show=body, given=given, free=(*part.free, index.text))
            yield from _opened(inner, taken, (*indices, index.text))
        else:
            yield replace(part, given=tuple(test for node in part.given for test in node.conjuncts())), indices


def _as_written(goal: Goal) -> Statement:
    if goal.unrolled or not (written := goal.written):
        return goal.statement
    numeric = {name: value for name, value in written.fix.items() if name not in goal.model.switches}
    fix = {name: number_node(value) for name, value in flattened(numeric).items()}
    return Statement(written.show, written.given, fix, written.hold, written.free, whole=tuple(written.whole.items()))


def cases_of(goal: Goal, values: Mapping[str, Callable[..., Term]], *, is_sized: bool = False) -> Iterator[Case]:
    """`values` says what each value is at a site. With `is_sized`, sums over the stated sizes are written out."""
    model = goal.model
    formulas = _formulas(model) | dict(goal.written.shorthand if goal.written else {})
    inputs = open_site(model, goal.layout if is_sized else {})
    sizes = [
        make("==", inputs[name], number(int(goal.layout[name]))) for name in model.dimensions if name in goal.layout
    ]
    for part, indices in _opened(_as_written(goal), {*inputs, *formulas, *values, *model.quantities}):
        text, held, whole = excerpt(str(part.show), 200), part.hold, {*indices, *dict(part.whole)}
        if shape := Shape.of(part.show):
            known = {name for name, term in inputs.items() if not term.is_list} | {*model.decisions, *part.free}
            if not known >= set(shape.axes) or whole & set(shape.axes):
                raise NoProof("a shape is known only over a real number that is not in a list")
            held, part = (*held, *model.decisions.keys() & shape.axes), shape.between_points(part)
        site = inputs | {name: make("whole" if name in whole else "name", text=name) for name in (*held, *part.free)}
        site |= {name: Indexer().term(node, {}) for name, node in part.fix.items() if "[" not in name}
        pins = [Node("==", (name_node(name), node)) for name, node in part.fix.items() if "[" in name]
        pins += [Node(">=", (name_node(name), number_node(low))) for name, low in part.whole]
        indexer = Indexer(formulas, values)
        show, *given = (guarded(indexer.test(node, site)) for node in (part.show, *part.given, *pins))
        sites = list({tuple(one.items()): one for one in (site, *indexer.sites)}.values())
        yield Case(text, show, given, [*sizes, *indexer.ranges, *(domain_of(model, one) for one in sites)], sites)
