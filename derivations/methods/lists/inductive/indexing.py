"""Read a formula over lists with its sizes left open. It means what `runtime/structured/unroll.py` makes of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from closedform.derivations.methods.lists.inductive.terms import (
    ONE,
    ZERO,
    Term,
    at_index,
    ends_of,
    fresh,
    joined,
    make,
    number,
    over,
    put,
    stored,
)
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import CONNECTIVES, Node
from closedform.runtime.structured.lists import code_of
from closedform.runtime.structured.model import Formula

Site = Mapping[str, Term]  # the inputs of one solve, the sizes and the free variables
MOVING = "the input that moves"  # in a site, inside a derivative
_PLAIN = ("if", "min", "max", "pos", "abs", "floor")


@cache
def _parsed(text: str) -> Node:
    return parse(text, "a lemma")


def formulas_of(table: Mapping[str, str]) -> dict[str, Formula]:
    """From keys such as `f(x)`."""
    heads = {_parsed(key): _parsed(text) for key, text in table.items()}
    return {head.text: Formula(body, tuple(arg.text for arg in head.args)) for head, body in heads.items()}


def list_of(name: str, sizes: Mapping[str, Term], positions: tuple[Term, ...] = ()) -> Term:
    """A list of inputs over these dimensions."""
    if len(positions) == len(sizes):
        return make("entry" if sizes else "name", *positions, text=name)
    dimension, size = [*sizes.items()][len(positions)]
    return over("each", lambda i: list_of(name, sizes, (*positions, make("position", i, text=dimension))), ONE, size)


def entrywise(build: Callable[..., Term], *args: Term) -> Term:
    if not (ranges := {ends_of(arg) for arg in args if arg.is_list}):
        return build(*args)
    if len(ranges) > 1:
        raise NoProof("lists are combined whose lengths may differ")
    return over("each", lambda i: entrywise(build, *(at_index(x, i) if x.is_list else x for x in args)), *ranges.pop())


def _reduced(word: str, body: Callable[[Term], Term], first: Term, last: Term) -> Term:
    """A sum of lists is a list, and `all` or `any` covers every entry."""
    inside = body(index := fresh())

    def closed(part: Term) -> Term:
        return over(word, lambda i: put(part, index, i), first, last)

    if word in ("all", "any"):
        return closed(_flattened(word, inside))
    if inside.is_list and word != "each":
        if any(index in end.loose for end in ends_of(inside)):
            raise NoProof("lists are combined whose lengths may differ")
        return entrywise(closed, inside)
    return closed(inside)


def _flattened(word: str, item: Term) -> Term:
    if item.is_list:
        return over(word, lambda i: _flattened(word, at_index(item, i)), *ends_of(item))
    if not (item.is_condition or (item.op == "over" and item.text in ("all", "any"))):
        raise NoProof("a number stands for a condition")
    return item


@dataclass(frozen=True)
class _Place:
    site: Site
    bound: Mapping[str, Callable[["_Place"], Term]]  # an argument is read where it is used, as `at` may move it
    is_needed: bool  # no condition or empty range can make it needless


@dataclass
class Indexer:
    """A function is called with the site and its arguments. Without brackets, it has none."""

    formulas: Mapping[str, Formula] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., Term]] = field(default_factory=dict)
    sites: list[Site] = field(default_factory=list)  # of the second solves, which the claim needs to exist
    ranges: list[Term] = field(default_factory=list)  # that the entries which it needs exist

    def term(self, node: Node | str, site: Site) -> Term:
        return self._read(_parsed(node) if isinstance(node, str) else node, _Place(site, {}, True))

    def test(self, node: Node | str, site: Site) -> Term:
        return _flattened("all", self.term(node, site))

    def _read(self, node: Node, place: _Place) -> Term:
        match node.op:
            case "number":
                return stored(node)
            case "string":
                return number(code_of(node.text))
            case "name":
                return self._named(node, place)
            case "call":
                return self._called(node, place)
            case "index":
                return self._entry(node, place)
            case "list" | "=" | "E" | "P":
                raise NoProof(f"{excerpt(str(node))} cannot be read for every size")
        if node.op in CONNECTIVES:
            inner = replace(place, is_needed=False)
            return make(node.op, *(_flattened("all", self._read(arg, inner)) for arg in node.args))
        return entrywise(lambda *parts: make(node.op, *parts), *(self._read(arg, place) for arg in node.args))

    def _named(self, node: Node, place: _Place) -> Term:
        if node.text in place.bound:
            return place.bound[node.text](place)
        if node.text in place.site:
            return place.site[node.text]
        return self._entry(_parsed(node.text), place) if "[" in node.text else self._called(node, place)

    def _entry(self, node: Node, place: _Place) -> Term:
        if node.op != "index":
            raise NoProof(f"nothing is known of {excerpt(str(node))}")
        item = self._read(node.args[0], place)
        for index in (self._read(arg, place) for arg in node.args[1:]):
            if not (item.is_list and index.is_whole):
                raise NoProof(f"{excerpt(str(node))} is not an entry of a list")
            if place.is_needed and not (index.loose or item.args[3].loose):
                self.ranges += [make("<=", ONE, index), make("<=", index, ends_of(item)[1])]
            item = at_index(item, index)
        return item

    def _called(self, node: Node, place: _Place) -> Term:
        name, args = node.text, node.args
        if name in self.formulas:
            return self._applied(node, self.formulas[name], place)
        if name in self.functions:
            return self.functions[name](place.site, *(self._read(arg, place) for arg in args))
        if name in ("sum", "all", "any", "each") or (name in ("min", "max") and len(args) == 1):
            return self._reduction(node, place)
        if name == "at":
            return self._elsewhere(node, place)
        if name == "diff" and args[1].text in place.site and MOVING not in place.site:
            return self._derivative(args[0], args[1].text, place)
        if name == "ceil":
            return self._read(Node("neg", (Node("call", (Node("neg", args),), "floor"),)), place)
        if name not in _PLAIN or not args:
            raise NoProof(f"nothing is known of {excerpt(str(node))}")
        inner = replace(place, is_needed=place.is_needed and name != "if")
        return entrywise(lambda *parts: make("call", *parts, text=name), *(self._read(arg, inner) for arg in args))

    def _applied(self, node: Node, formula: Formula, place: _Place) -> Term:
        def reader(arg: Node) -> Callable[[_Place], Term]:
            return lambda used: self._read(arg, replace(used, bound=place.bound))

        given = node.args if node.op == "call" else [Node("name", text=word) for word in formula.arguments]
        return self._read(
            formula.body, replace(place, bound=dict(zip(formula.arguments, map(reader, given), strict=True)))
        )

    def _reduction(self, node: Node, place: _Place) -> Term:
        word, args = node.text, node.args
        if len(args) == 1:
            if not (items := self._read(args[0], place)).is_list:
                raise NoProof(f"{excerpt(str(args[0]))} is not a list")
            return _reduced(word, lambda i: at_index(items, i), *ends_of(items))
        first, last = (self._read(arg, place) for arg in args[2:])

        def body(index: Term) -> Term:
            return self._read(args[0], _Place(place.site, {**place.bound, args[1].text: lambda _: index}, False))

        if word == "each" and first is not ONE:
            shift = make("+", first, number(-1))
            return _reduced(word, lambda i: body(make("+", i, shift)), ONE, make("+", last, make("neg", shift)))
        return _reduced(word, body, first, last)

    def _elsewhere(self, node: Node, place: _Place) -> Term:
        site = dict(place.site)
        for setting in node.args[1:]:
            if setting.args[1:] or "[" in setting.text or not place.is_needed:
                raise NoProof("a second solve sets a single entry, or is needed only under a condition")
            value = self._read(setting.args[0], place)
            site[setting.text] = entrywise(lambda _, new: new, site.get(setting.text, ZERO), value)
        self.sites.append(site)
        return self._read(node.args[0], replace(place, site=site))

    def _derivative(self, node: Node, axis: str, place: _Place) -> Term:
        """A function that gives a `result` must refuse a site with `MOVING`, unless that result stands still."""
        if place.site[axis].is_list:
            raise NoProof(f"{axis} is a list")
        moving = make("variable", text=f"{fresh().text}~")
        found = self._read(node, _Place({**place.site, axis: moving, MOVING: moving}, place.bound, False))
        return entrywise(lambda part: put(_slope(part, moving), moving, place.site[axis]), found)


def _slope(term: Term, axis: Term) -> Term:
    if axis not in term.loose or term.op == "result":
        return ZERO
    if term is axis:
        return ONE
    if term.op == "over" and term.text == "sum":
        return over("sum", lambda i: _slope(at_index(term, i), axis), *ends_of(term))
    if term.op not in ("+", "neg", "*", "/"):
        raise NoProof("the derivative passes through more than sums, products and quotients")
    args, parts = term.args, []
    for place, arg in enumerate(args):
        if (slope := _slope(arg, axis)) is ZERO:
            continue
        if term.op == "/" and place:
            parts.append(make("neg", make("/", make("*", term, slope), arg)))
        else:
            parts.append(slope if term.op == "+" else make(term.op, *args[:place], slope, *args[place + 1 :]))
    return joined("+", parts)
