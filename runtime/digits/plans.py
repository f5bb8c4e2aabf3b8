"""How an expectation is to be computed. A plan depends on the formulas alone, so it serves every point."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from closedform.runtime.digits.densities import POLYNOMIAL_DEGREES
from closedform.runtime.digits.terms import Graph, Law, Term
from closedform.runtime.digits.walls import Walls


@dataclass(frozen=True)
class Integration:
    """Over one variable, of the expectation over the others."""

    name: str
    roots: tuple[Term, ...] = ()  # of the straight walls
    curved: tuple[Term, ...] = ()  # walls whose roots must be searched for
    degree: int | None = None  # of the integrand between them, if it is a polynomial


class Planner:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.walls = graph, Walls(graph)
        self.factors = cache(self._factors)
        self.integration = cache(self._integration)
        self.pooled = cache(self._pooled)

    def _factors(self, term: Term, free: frozenset[str]) -> list[Term]:
        """A product as factors that share no free variable, and so are independent."""
        groups: list[Term] = []
        for factor in term.args if term.op == "*" else [term]:
            linked = [group for group in groups if group.random & factor.random & free]
            groups = [*(group for group in groups if group not in linked), self.graph.product([*linked, factor])]
        return groups

    def _pooled(self, term: Term, free: frozenset[str]) -> Term:
        """Normal variables that enter only through one weighted sum are replaced by that sum, which is normal too."""
        graph = self.graph
        names = sorted(name for name in free if graph.laws[name].kind == "Normal")

        def directions(part: Term) -> set[tuple[Term | None, ...]]:
            slopes = [graph.slope(part, name) for name in names]
            if part.random.isdisjoint(names):
                return set()
            if all(slope and not slope.random for slope in slopes):
                lead = next(slope for slope in slopes if slope and slope is not graph.zero)
                size = Fraction(1 if lead.op != "sum" else lead.data[bool(lead.args)])
                return {tuple(slope and graph.total([(1 / size, slope)]) for slope in slopes)}
            if part.op == "sum":
                straight = [
                    all(graph.slope(arg, name) for name in names) and arg.random <= set(names) for arg in part.args
                ]
                if 1 < sum(straight) < len(straight):
                    pairs = list(zip(part.data[1:], part.args, strict=True))
                    groups = (
                        [pair for pair, is_in in zip(pairs, straight, strict=True) if is_in == side] for side in (0, 1)
                    )
                    return set().union(*(directions(graph.total(group)) for group in groups))
            return set().union(*map(directions, part.args))

        found = directions(term) if len(names) > 1 else set()
        weights = dict(zip(names, found.pop(), strict=True)) if len(found) == 1 else {}
        # The sum takes the place of a variable whose weight is a number, because any other may be zero.
        lead = next((name for name, weight in weights.items() if weight and weight.constant), None)
        if lead is None:
            return term
        shares = [
            (graph.over(w, weights[lead] or graph.one), graph.laws[name].args) for name, w in weights.items() if w
        ]
        mean = graph.total((1, graph.product([share, args[0]])) for share, args in shares)
        variance = graph.total((1, graph.product([share, share, args[1], args[1]])) for share, args in shares)
        spread = graph.apply("^", (variance, graph.number(Fraction(1, 2))))
        pool = graph.variable(f"pool {term.serial} {names}", Law("Normal", (mean, spread)))
        return graph.substitute(term, dict.fromkeys(names, graph.zero) | {lead: pool})

    def _integration(self, term: Term, free: frozenset[str]) -> Integration:
        laws = self.graph.laws
        if discrete := sorted(name for name in free if laws[name].is_discrete):
            # A sample goes inside other sums. Between the walls, a few of its values then stand for all.
            name = min(discrete, key=lambda name: laws[name].kind == "Empirical")
            is_last = laws[name].kind == "Empirical" and len(discrete) == 1
            return self._continuous(term, free, name) if is_last else Integration(name)
        options = [self._continuous(term, free, name) for name in sorted(free)]
        return min(options, key=lambda option: self._cost(term, free, option))

    def _cost(self, term: Term, free: frozenset[str], plan: Integration) -> tuple[int, int, bool]:
        """The levels of quadrature, then the walls to search. A bounded range needs fewer nodes."""
        rest = free - {plan.name}
        inner = self._cost(term, rest, self.integration(term, rest)) if rest else (0, 0, False)
        is_unbounded = self.graph.laws[plan.name].kind not in POLYNOMIAL_DEGREES
        return inner[0] + (plan.degree is None), inner[1] + len(plan.curved), is_unbounded

    def _continuous(self, term: Term, free: frozenset[str], name: str) -> Integration:
        graph, order = self.graph, list[str]()
        while rest := free - {name, *order}:
            order.insert(0, self.integration(term, rest).name)
        walls = [wall for wall in self.walls.remaining(term, tuple(order)) if name in wall.random]
        roots = {wall: self.walls.root(wall, name) for wall in walls}
        curved = tuple(wall for wall in walls if not roots[wall])
        own = self.walls.of_integrand(term)
        degree = graph.degree(term, frozenset([name]))
        if any(name in wall.random and len(wall.random & free) > 1 for wall in own):
            # Over a polytope, a polynomial integrates to a polynomial.
            added = [POLYNOMIAL_DEGREES.get(graph.laws[other].kind) for other in order]
            is_polytope = all(graph.degree(wall, free) in (0, 1) for wall in own) and None not in added
            degree = graph.degree(term, free) if is_polytope else None
            degree = None if degree is None else degree + sum(1 + (more or 0) for more in added)
        straight = tuple(dict.fromkeys(root for root in roots.values() if root))
        return Integration(name, straight, curved, None if curved else degree)
