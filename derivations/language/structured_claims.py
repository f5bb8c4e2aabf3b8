"""The claims of a structured model: as written, and as plain statements for one layout."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import product
from typing import Any

from closedform.derivations.language.claim_tables import ClaimTables, StatementTables, require_lemmas
from closedform.derivations.language.claims import Statement, checked
from closedform.derivations.language.structured_reader import FLOOR, StructuredReader, require_acyclic, trial_layout
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.functions import Function
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.files import parse_toml
from closedform.runtime.primitives import Player, Primitives
from closedform.runtime.structured.inputs import default_inputs, layout_of, read_value, requirements
from closedform.runtime.structured.lists import flattened, leaves, stem
from closedform.runtime.structured.model import Formula, Layout, StructuredModel
from closedform.runtime.structured.unroll import FALSE, TRUE, ZERO, Unroller, number_node

STATUS = "status"  # every solve has this text value
LIMIT = "limit"  # limit(x, p, a): only a proof can decide it
_FUNCTIONS = FLOOR | {LIMIT: Function(("x", "p", "a"))}
_MORE_KEYS = ("sizes", "somewhere")


@dataclass(frozen=True)
class Written:
    """A statement over lists and texts. Its shorthand has not been put in."""

    place: str
    show: Node
    given: tuple[Node, ...] = ()
    fix: dict[str, Any] = field(default_factory=dict)  # as inputs
    hold: tuple[str, ...] = ()
    free: tuple[str, ...] = ()
    assume: tuple[str, ...] = ()
    whole: dict[str, int] = field(default_factory=dict)  # free variables that are whole, with their least values
    sizes: dict[str, tuple[int, ...]] = field(default_factory=dict)
    somewhere: bool = False  # it says only that there is such a point
    shorthand: Mapping[str, Formula] = field(default_factory=dict)

    def layouts(self, model: StructuredModel) -> Iterator[dict[str, Any]]:
        """What the statement itself limits. Any other size is left out, and so is a text that does not matter yet."""
        pinned = layout_of(model, self.fix, self.place)
        for sizes in product(*self.sizes.values()):
            yield pinned | dict(zip(self.sizes, sizes, strict=True))

    def statement(self, model: StructuredModel, layout: Layout) -> Statement:
        """Raises Unsized if it needs more than the layout has. A whole number that bounds an index is pinned."""
        spellings: dict[Node, Node] = {}
        unroller = Unroller(model, layout, self.place, self.shorthand, spellings=spellings)
        given = [part for node in self.given for part in unroller.test(node).conjuncts()]
        show = TRUE if FALSE in given else unroller.test(self.show)
        flat = flat_model(model, layout)
        *given, show = (checked(node, flat, self.free, self.place, _FUNCTIONS) for node in (*given, show))
        hold = tuple(node.text for name in self.hold for _, node in leaves(unroller.named(name)))
        fix = {name: value for name, value in self.fix.items() if name not in model.switches}
        fix |= {name: layout[name] for name in (*unroller.pinned, *self.sizes) if name in model.parameters}
        pins = {name: number_node(value) for name, value in flattened(fix).items()}
        whole = tuple(self.whole.items())
        return Statement(show, tuple(given), pins, hold, self.free, self.assume, whole=whole, shorthand=spellings)


@dataclass(frozen=True)
class WrittenClaim:
    name: str
    text: str
    statements: tuple[Written, ...]
    source: str = ""
    note: str = ""
    expect: str | None = None
    using: tuple[str, ...] = ()
    supplied: str = ""  # the function or structure that the claim itself brings to its counterexample


def flat_model(model: StructuredModel, layout: Layout, *, with_solves: bool = True) -> Primitives:
    """The names and the domain of one layout, as a plain model. What a solve reports stands as a decision.

    Lists that the layout gives no size are left out, with the assumptions on them.
    """
    return _flat_model(model, tuple(layout.items()), with_solves)


@lru_cache(256)
def _flat_model(model: StructuredModel, layout: tuple[tuple[str, Any], ...], with_solves: bool) -> Primitives:
    unroller, defaults = Unroller(model, dict(layout), "assume"), flattened(default_inputs(model))

    def entries(names: Sequence[str]) -> tuple[str, ...]:
        sized = (name for name in names if unroller.layout.keys() >= set(model.quantities[name].over))
        return tuple(node.text for name in sized for _, node in leaves(unroller.named(name)))

    parameters = {
        name: number_node(defaults[name]) if name in defaults else None for name in entries(model.numeric_parameters)
    }
    assume = tuple(test for _, test in requirements(model, layout))
    rules = tuple(test for _, test in requirements(model, layout, on_decisions=True))
    players = [
        Player("the decisions", entries(list(model.decisions)), "maximize", ZERO, rules),
        Player("the values", (*entries(list(model.values)), STATUS), "maximize", ZERO, ()),
    ]
    return Primitives(
        model.title, assume, parameters, {}, {}, tuple(one for one in players if one.choose and with_solves), {}
    )


def read_structured_claims(
    text: str, file: str, assume: Sequence[str] = (), claim: str | None = None
) -> tuple[StructuredModel, dict[str, WrittenClaim]]:
    """A `claim` takes the place of the file's own."""
    entries, data = StructuredReader(file), parse_toml(text, file)
    model = entries.read_structured(data, assume)
    shorthand = entries.functions(data.get("shorthand", {}), "shorthand")
    for name in shorthand:
        entries.declare(name, f"shorthand.{name}")
    require_acyclic(shorthand, entries.place("shorthand"))
    reader = _ClaimReader(entries, model, shorthand)
    if claim is not None:
        place = f'--claim "{excerpt(claim)}"'
        written = reader.checked(Written(place, parse(claim, place), shorthand=shorthand))
        return model, {"claim": WrittenClaim("claim", claim, (written,))}
    claims = {name: reader.claim(name, entry) for name, entry in data.get("claims", {}).items()}
    using = {name: one.using for name, one in claims.items()}
    require_lemmas(entries, using)
    try:
        TopologicalSorter(using).prepare()
    except CycleError as error:
        cause = f"these rest on each other: {' -> '.join(error.args[1])}"
        raise entries.error("claims", cause, "Prove one of them without the others.") from None
    return model, claims


@dataclass
class _ClaimReader:
    entries: StructuredReader
    model: StructuredModel
    shorthand: dict[str, Formula]

    def claim(self, name: str, entry: Any) -> WrittenClaim:
        tables = ClaimTables.of(self.entries, name, entry, _MORE_KEYS, ("supplied",))
        statements = tuple(self.checked(self._written(one)) for one in tables.statements())
        source, note, supplied = map(tables.text, ("source", "note", "supplied"))
        expect = tables.expect() if tables.text("expect") else None
        return WrittenClaim(name, tables.spelled(), statements, source, note, expect, tables.using(), supplied)

    def _written(self, tables: StatementTables) -> Written:
        entries, model, key, texts = self.entries, self.model, tables.key, tables.texts

        def merged(word: str, known: Sequence[str]) -> dict[str, Any]:
            return dict(tables.items(word, known))

        free = tables.free()
        tables.require_show()
        shows = tuple(entries.parsed(text, key) for text in texts("show"))
        fix = {
            name: read_value(model.quantities[name], value, entries.place(f"{key}.fix.{name}"))
            for name, value in merged("fix", [*model.parameters, *model.decisions]).items()
        }
        if tables.has("vary"):
            varied = texts("vary", list(model.parameters))
            fix = {name: value for name, value in (default_inputs(model) | fix).items() if name not in varied}
        sizes = {
            name: tuple(leaf for _, leaf in leaves(one))
            for name, one in merged("sizes", [*model.dimensions, *model.whole_numbers]).items()
        }
        whole = merged("induction", free)
        if not all(sizes.values()) or any(type(n) is not int for n in (*whole.values(), *sum(sizes.values(), ()))):
            raise entries.error(key, "sizes and induction take whole numbers", "Write sizes = { n = [1, 2, 3] }.")
        return Written(
            entries.place(key),
            Node("and", shows) if shows[1:] else shows[0],
            tuple(entries.parsed(text, f"{key}.given") for text in texts("given")),
            fix,
            texts("hold", list(model.decisions)),
            free,
            texts("assume"),
            whole,
            sizes,
            any(table.get("somewhere") is True for table in tables.tables),
            self.shorthand,
        )

    def checked(self, written: Written) -> Written:
        """Names and types, in the largest layout that it states, or else at the default sizes."""
        model = self.model
        defaults = {
            name: size for name, size in layout_of(model, default_inputs(model)).items() if name not in model.parameters
        }
        layout = trial_layout(model) | defaults | [*written.layouts(model)][-1]
        written.statement(model, layout)
        return written


def needs_solves(statement: Statement, model: StructuredModel) -> bool:
    names = {stem(name) for node in statement.nodes for name in node.names()}
    held = {stem(name) for name in (*statement.hold, *statement.fix)}
    return bool((names | held) & {*model.decisions, *model.values, STATUS})
