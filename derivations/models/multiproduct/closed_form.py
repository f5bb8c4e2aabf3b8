"""The values at given prices as formulas, for valuations with exponential tails, and what a claim makes of them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import sympy as sp

from closedform.derivations.calculus.cases import Expr, rewrite
from closedform.derivations.language.claims import is_call
from closedform.derivations.methods.lists import interchangeable
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.derivations.structured.goal import Goal
from closedform.runtime.expressions.tree import Node
from closedform.runtime.structured.lists import entry_name, stem

REST = sp.Symbol(interchangeable.REST)
REST_SURPLUS, REST_UNSOLD = sp.Symbol("surplus from the others"), sp.Symbol("share that buys none of the others")
Need = tuple[Expr, str]  # a relation to zero without which a formula is undefined


class NoFormula(NoProof):
    """A term cannot be written down, whatever else is known."""


class Laplace(sp.Function):
    """`Laplace(k, *rates)` is the integral over s > 0 of `s^k*exp(-s*sum(rates))` times a positive weight.

    The weight is the chance that none of the products left out of the formulas gives more surplus than s.
    """

    is_number = False

    def fdiff(self, argindex: int = 1) -> Expr:
        return -Laplace(self.args[0] + 1, *self.args[1:])


def without_others(expr: Expr) -> Expr:
    return rewrite(expr, Laplace, lambda one: sp.factorial(one.args[0]) / sp.Add(*one.args[1:]) ** (one.args[0] + 1))


@dataclass
class Market:
    """With `has_rest`, the last product stands for each of any number of others, as `interchangeable` describes."""

    goal: Goal
    count: int
    has_rest: bool
    _values: dict[str, Expr] = field(default_factory=dict)

    @cached_property
    def products(self) -> range:
        return range(1, self.count + 1)

    def entry(self, name: str, product: int) -> Expr:
        return sp.Symbol(entry_name(name, [product]))

    def derived(self, function: str, product: int, *arguments: Expr) -> list[Expr]:
        """The results of a stored function, for one product."""
        assert (structure := self.goal.derived.store.structure)
        lists = {
            sp.Symbol(name): self.entry(name, product) for name, one in self.goal.model.parameters.items() if one.over
        }
        given = dict(zip(map(sp.Symbol, structure.functions[function].arguments), arguments, strict=True))
        return [expr.xreplace(lists | given) for expr in self.goal.formulas(function).values()]

    def decay(self, product: int) -> list[Expr]:
        """The share that would buy this product alone, and the rate at which its tail falls."""
        return self.derived("worth_decay", product, self.derived("rates", product)[1] * self.entry("m", product))

    def _terms(self, offered: Iterable[int], holding: int | None = None) -> Expr:
        decays = {product: self.decay(product) for product in offered}
        subsets = (one for size in self.products for one in combinations(decays, size) if holding in (None, *one))
        return sp.Add(
            *(
                self.derived("subset_term", 1, sp.Mul(*(-decays[j][0] for j in subset)), sp.S.One)[0]
                * Laplace(0, *(decays[j][1] for j in subset))
                for subset in subsets
            )
        )

    def total(self, part: Callable[[int], Expr]) -> Expr:
        return sp.Add(*(part(j) * (REST if self.has_rest and j == self.count else 1) for j in self.products))

    def accounts(self, product: int) -> list[Expr]:
        """Net revenue, cost, marginal cost and margin."""
        return self.derived("accounts", product, self.entry("m", product), self.value(f"q[{product}]"))[:4]

    def value(self, name: str) -> Expr:
        if name not in self._values:
            self._values[name] = self._value(stem(name), int(name.partition("[")[2].rstrip("]") or 0))
        return self._values[name]

    def _value(self, name: str, product: int) -> Expr:
        (mass,), offered = self.derived("market", 1), self.products[name.endswith("_without_1") :]
        match name:
            case "q" | "q_without_1":
                return self.decay(product)[1] * self._terms(offered, product)
            case "CS" | "CS_without_1":
                return self._terms(offered) + mass * REST_SURPLUS * int(self.has_rest)
            case "q_total":
                unsold = sp.Mul(*(1 - self.decay(j)[0] for j in offered))
                return mass * (1 - unsold * (REST_UNSOLD if self.has_rest else 1))
            case "NR" | "cost":
                return self.total(lambda j: self.accounts(j)[name == "cost"])
            case "nr" | "c":
                return self.accounts(product)[2 if name == "c" else 0]
            case "ac":
                return self.accounts(product)[1] / self.value(f"q[{product}]")
            case "E_own" | "E_1":
                sold, price = self.value(f"q[{product}]"), self.entry("m", product if name == "E_own" else 1)
                return self.derived("elasticity", product, price, sold.diff(price) / sold)[0]
        raise NoProof(f"the closed form does not give {name}")

    @cached_property
    def shared(self) -> set[Expr]:
        """The parameters on which the valuations of all products depend."""
        return sp.Tuple(*self.decay(1)).free_symbols & sp.Tuple(*self.decay(2)).free_symbols


@dataclass
class Reader:
    """Turns a claim's terms into formulas of the parameters and prices, and gathers what they need to be defined."""

    market: Market
    has_sign: Callable[[Expr, str], bool]  # at the point that the claim is about
    always_has_sign: Callable[[Expr, str], bool]  # throughout the assumptions
    moves_only_directly: Callable[[Expr, Expr], bool]  # whether the optimum's response adds nothing to a derivative
    needs: list[Need] = field(default_factory=list)

    def term(self, node: Node, *, is_held: bool, is_moved: bool = False) -> Expr:
        """Without `is_held` the prices are optimal, and have no formula in the parameters."""
        if node.op == "number":
            return sp.Rational(node.text)
        if node.op == "name":
            is_value = stem(node.text) in self.market.goal.model.values or node.text == "status"
            return self._checked(self.market.value(node.text)) if is_value else sp.Symbol(node.text)
        if is_call(node, "at"):
            return self._at(node, is_held=is_held, is_moved=is_moved)
        if is_call(node, "diff", "limit"):
            return self._moved(node, is_held=is_held)
        if node.is_condition or is_call(node, "if") or not node.args:
            raise NoProof("the theory does not read a test inside a formula")
        args = [self.term(arg, is_held=is_held, is_moved=is_moved) for arg in node.args]
        name = node.text if node.op == "call" else node.op
        linear = {"+": len(args), "neg": 1, "*": 1, "/": not args[-1].has(REST)}.get(name, 0)
        if sum(arg.has(REST) for arg in args) > linear:
            raise NoProof("the claim is not linear in its sums over the products. List some sizes")
        if name in ("abs", "pos", "min", "max") and not is_moved:
            return self._extreme(args + {"abs": [-args[0]], "pos": [sp.S.Zero]}.get(name, []), name == "min")
        return self._applied(name, args)

    def _applied(self, name: str, args: list[Expr]) -> Expr:
        match name:
            case "+" | "*":
                return (sp.Add if name == "+" else sp.Mul)(*args)
            case "neg" | "exp":
                return -args[0] if name == "neg" else sp.exp(args[0])
            case "/":
                self.needs.append((args[1], "!="))
                return args[0] / args[1]
            case "^" if args[1].is_Integer:
                self.needs += [(args[0], "!=")] * bool(args[1] <= 0)
                return args[0] ** args[1]
            case "^" | "sqrt" | "log":
                self.needs.append((args[0], ">"))
                return sp.log(args[0]) if name == "log" else args[0] ** (*args, sp.S.Half)[1]
        raise NoProof(f"the theory does not read {name} here")

    def _checked(self, expr: Expr) -> Expr:
        """A user's primitives may be undefined somewhere, or have no derivative."""
        for part in expr.atoms(sp.Pow, sp.log):
            if part.is_Pow and part.exp.is_Integer:
                self.needs += [(part.base, "!=")] * bool(part.exp < 0)
            else:
                self.needs.append((part.args[0], ">"))
        return expr

    def _extreme(self, args: list[Expr], is_least: bool) -> Expr:
        for arg in args:
            if all(self.has_sign(arg - other, "<=" if is_least else ">=") for other in args if other is not arg):
                return arg
        raise NoProof("it was not shown which side of a min, max or abs applies")

    def _speaks_of_prices(self, node: Node) -> bool:
        model = self.market.goal.model
        return any(stem(name) in model.values or stem(name) in model.decisions for name in node.names())

    def _require_explicit(self, moved: Iterable[Expr]) -> None:
        if self.market.has_rest and not self.market.shared.isdisjoint(moved):
            raise NoProof("a change to the valuations of all products was not treated for every n. List some sizes")

    def _at(self, node: Node, *, is_held: bool, is_moved: bool) -> Expr:
        body, *settings = node.args
        changes = {sp.Symbol(one.text): self.term(one.args[0], is_held=is_held, is_moved=is_moved) for one in settings}
        holds = is_held or all(self.market.entry("m", j) in changes for j in self.market.products)
        if (not holds and self._speaks_of_prices(body)) or any(value.has(REST) for value in changes.values()):
            raise NoFormula("the optimal prices at other parameters have no formula")
        self._require_explicit(changes)
        first = len(self.needs)
        found = self.term(body, is_held=holds, is_moved=True)
        self.needs[first:] = [(expr.xreplace(changes), relation) for expr, relation in self.needs[first:]]
        return found.xreplace(changes)

    def _moved(self, node: Node, *, is_held: bool) -> Expr:
        first, axis = len(self.needs), sp.Symbol(node.args[1].text)
        self._require_explicit([axis])
        body = self.term(node.args[0], is_held=is_held, is_moved=True)
        if not is_held and self._speaks_of_prices(node.args[0]):
            is_plain = node.text == "diff" and not any(
                is_call(part, "diff", "at", "limit") for part in node.args[0].walk()
            )
            if not (is_plain and self.moves_only_directly(body, axis)):
                raise NoFormula("the response of the optimal prices to a parameter has no formula")
        if node.text == "diff":
            return body.diff(axis)
        distance = axis - self.term(node.args[2], is_held=is_held, is_moved=True)
        self.needs[first:] = [need for need in self.needs[first:] if need != (distance**2, "!=")]
        if (
            node.args[1].op != "name"
            or distance.diff(axis) != 1
            or any(expr.has(axis) for expr, _ in self.needs[first:])
        ):
            raise NoProof("the formula may be undefined beside its limit")
        return self._limit(body, axis, distance)

    def _limit(self, body: Expr, axis: Expr, distance: Expr) -> Expr:
        """Of a polynomial in exponentials whose exponents fall without bound."""
        fading, steepness = {}, sp.Dummy()
        for power in body.atoms(sp.exp):
            exponent = power.args[0].xreplace({distance**-2: steepness})
            rate = exponent.diff(steepness)
            if not exponent.has(axis) and rate != 0 and not rate.has(steepness) and self.always_has_sign(rate, "<"):
                fading[power] = sp.Dummy()
        body = body.xreplace(fading)
        if body.has(axis) or (fading and not body.is_polynomial(*fading.values())):
            raise NoProof("the limit is not one of fading exponentials")
        return body.xreplace(dict.fromkeys(fading.values(), sp.S.Zero))
