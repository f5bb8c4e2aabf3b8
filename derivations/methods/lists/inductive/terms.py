"""Formulas over lists of any length. Equal ones are one object, whatever their indices were called.

| op | args | text |
|---|---|---|
| `over` | a body, its index, the first and the last | `sum`, `min`, `max`, `all`, `any`, or `each` for a list |
| `variable` | none | a name for an index, which is bound or about to be |
| `whole` | none | the name of a whole number |
| `position` | an index | the dimension that it runs over |
| `entry` | positions | the name of a list of inputs |
| `result` | a problem, then positions | what its solution has. A name that ends in `#` is whole |
"""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import count

from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured import unroll

_KEEP_WHOLE = ("+", "*", "neg", "position", "min", "max", "abs", "pos")
_MOST_WRITTEN_OUT = 12
_TABLE: dict[tuple[str, tuple["Term", ...], str], "Term"] = {}
_SERIALS = count()


class Term(Node):
    args: tuple["Term", ...]
    serial: int
    loose: dict["Term", str]  # each variable that is not bound, with the dimension that it indexes, if any
    height: int  # how deeply `over` nests
    is_whole: bool

    __hash__ = object.__hash__

    def __eq__(self, other: object) -> bool:
        return self is other

    @property
    def is_list(self) -> bool:
        return self.op == "over" and self.text == "each"


def _stored(op: str, args: tuple[Term, ...], text: str) -> Term:
    if (op, args, text) not in _TABLE:
        _TABLE[op, args, text] = term = Term(op, args, text)
        loose = {term: ""} if op == "variable" else {}
        for variable, dimension in (item for arg in args for item in arg.loose.items()):
            loose[variable] = loose.get(variable) or (text if op == "position" else dimension)
        if op == "over":
            del loose[args[1]]
        height = max((arg.height for arg in args), default=0) + (op == "over")
        vars(term).update(serial=next(_SERIALS), loose=loose, height=height, is_whole=_is_whole(op, args, text))
    return _TABLE[op, args, text]


def _is_whole(op: str, args: tuple[Term, ...], text: str) -> bool:
    if op == "over" or (name := text if op == "call" else op) == "if":
        return all(arg.is_whole for arg in (args[:1] if op == "over" else args[1:]))
    if name in _KEEP_WHOLE:
        return all(arg.is_whole for arg in args)
    return name in ("variable", "whole", "floor") or text.endswith("#") or (op == "number" and text.isdigit())


def make(op: str, *args: Term, text: str = "") -> Term:
    if op == "position":
        args = (_tidy_index(args[0]),)
    elif op in ("+", "*"):
        args = tuple(sorted(args, key=lambda arg: arg.serial))
    elif op == "call" and text == "if" and args[0] is TRUE:
        return args[1]
    elif op == "over" and text != "each" and (short := _written_out(text, *args)):
        return short
    return _stored(op, args, text)


def _written_out(word: str, body: Term, variable: Term, first: Term, last: Term) -> Term | None:
    """A sum or the like over a short known range."""
    if word == "sum" and body is ZERO:
        return ZERO
    low, high = _known(first), _known(last)
    if low is None or high is None or high - low >= _MOST_WRITTEN_OUT or (high < low and word in ("min", "max")):
        return None
    parts = [put(body, variable, number(index)) for index in range(low, high + 1)]
    if word in ("min", "max"):
        return make("call", *parts, text=word) if parts[1:] else parts[0]
    return joined({"sum": "+", "all": "and", "any": "or"}[word], parts)


def joined(op: str, parts: Sequence[Term]) -> Term:
    return make(op, *parts) if parts[1:] else parts[0] if parts else {"+": ZERO, "and": TRUE, "or": FALSE}[op]


def stored(node: Node) -> Term:
    return node if isinstance(node, Term) else make(node.op, *map(stored, node.args), text=node.text)


def number(value: int | Fraction) -> Term:
    return stored(unroll.number_node(value))


def fresh(op: str = "variable") -> Term:
    return make(op, text=f"?{next(_SERIALS)}")


def _linear_form(index: Term) -> Counter[Term]:
    form = Counter[Term]()
    if index.op == "number" and index.is_whole:
        form[ONE] = int(index.text)
    elif index.op in ("+", "neg", "position"):
        for arg in index.args:
            (form.subtract if index.op == "neg" else form.update)(_linear_form(arg))
    else:
        form[index] = 1
    return form


def _known(index: Term) -> int | None:
    form = _linear_form(index)
    return None if any(factor for part, factor in form.items() if part is not ONE) else form[ONE]


def _tidy_index(index: Term) -> Term:
    """So that (t + 1) - 1 is t."""
    parts = [
        number(factor) if part is ONE else part if factor == 1 else make("*", number(factor), part)
        for part, factor in _linear_form(index).items()
        if factor
    ]
    return joined("+", parts)


@cache
def put(term: Term, variable: Term, value: Term) -> Term:
    if variable not in term.loose:
        return term
    if term is variable:
        return value
    return make(term.op, *(put(arg, variable, value) for arg in term.args), text=term.text)


def over(word: str, body: Callable[[Term], Term], first: Term, last: Term) -> Term:
    """The index is named by the height of the body, which no index inside it can share."""
    inside = body(index := fresh())
    variable = make("variable", text=f"#{inside.height}")
    last = make("position", last, text=inside.loose.get(index, ""))
    return make("over", put(inside, index, variable), variable, _tidy_index(first), last, text=word)


def at_index(term: Term, index: Term) -> Term:
    """The body of an `over` at this index."""
    return put(term.args[0], term.args[1], _tidy_index(index))


def subterms(*terms: Term) -> set[Term]:
    found, pending = set(terms), list(terms)
    while pending:
        pending += (new := set(pending.pop().args) - found)
        found |= new
    return found


def dimension_of(term: Term) -> str:
    return term.args[3].text


def ends_of(term: Term) -> tuple[Term, Term]:
    return term.args[2], term.args[3].args[0]


ZERO, ONE = number(0), number(1)
TRUE, FALSE = stored(unroll.TRUE), stored(unroll.FALSE)
