"""What holds of a best plan in lot sizing with a charge for each vehicle, proved for every horizon.

Only `_PLAN` and `_OPTIMAL` are assumed. They define a best plan, which exists because only finitely many lists of
vehicles cost less than a given one. A lemma may name a rival plan, and z3 then has to show that it is feasible.

The demands are L, the capacity K, the holding cost a and the charge c. A plan holds I[t] at the end of period t and has
sent N[t] vehicles by then. Its totals are J and V. The names of a second problem end in 2, and those of a family in m.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import compress, pairwise, product

from closedform.derivations.methods.lists.inductive.indexing import Indexer, Site, entrywise, formulas_of, list_of
from closedform.derivations.methods.lists.inductive.induction import Denial, at_any_index, refute
from closedform.derivations.methods.lists.inductive.terms import ONE, ZERO, Term, at_index, ends_of, fresh, make, over
from closedform.derivations.proof.algebra.solver import Solver
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.runtime.expressions.tree import COMPARISONS, CONNECTIVES

_MOST_PERIODS_LISTED = 4
_WORDS = formulas_of(
    {
        "feasible(I, N, L, K)": """I[0] == 0 and N[0] == 0 and all(I[t] >= 0 and N[t] == floor(N[t])
            and 0 <= I[t] - I[t - 1] + L[t] <= K*(N[t] - N[t - 1]), t, 1, T)""",
        "up_to(x, t)": "sum(x[u], u, 1, t)",
        "D(t)": "up_to(L, t)",
        "n(t)": "N[t] - N[t - 1]",
        "y(t)": "I[t] - I[t - 1] + L[t]",
        "last(t)": "y(t) - K*(n(t) - 1)",
        "most(t)": "up_to(ceil(L/K), t)",
        "fewest(t)": "ceil(D(t)/K)",
        "surplus(t)": "K*fewest(t) - D(t)",
        "spare(s)": "sum(surplus(t), t, 1, s)",
        "filled(t)": "min(surplus(t), D(T) - D(t))",
        "waste(t)": "K*N[t] - I[t] - D(t)",
        "cut(t, s, amount)": "if(t <= s, min(I[t], I[s] - amount + D(s) - D(t)), I[t])",
        "dear": "all(L[t] > 0 implies (a/c)*(L[t] - K*(ceil(L[t]/K) - 1)) > 1, t, 2, T)",
        "alike": "L == L2 and K >= K2",
        "pooled(x, t)": "sum(if(joins[m], x[m, t], 0), m, 1, M)",
        "pooled_stock(s)": "sum(if(joins[m], up_to(Im[m], s), 0), m, 1, M)",
        "copied": "sum(if(joins[m], a*Jm[m] + c*Vm[m], 0), m, 1, M)",
    }
)
DOMAIN = "T >= 1 and K > 0 and a > 0 and c > 0 and L >= 0"
_PLAN = "feasible(I, N, L, K) and J == sum(I) and V == N[T]"
_MEMBERS = "all(feasible(Im[m], Nm[m], Lm[m], K) and Jm[m] == sum(Im[m]) and Vm[m] == Nm[m, T], m, 1, M)"
_OPTIMAL = "feasible(I3, N3, L, K) implies a*J + c*V <= a*sum(I3) + c*N3[T]"
_FEWEST = "feasible(I3, N3, L, K) and a*J + c*V == a*sum(I3) + c*N3[T] implies V <= N3[T]"


@dataclass(frozen=True)
class _Lemma:
    about: str
    show: str
    using: str = ""
    span: str = ""  # the first and last s
    induction: int = 0  # 1 upwards, -1 downwards
    rival: tuple[str, str] | None = None  # its stock and its vehicles so far, in period t
    compare: str = ""  # sums to set side by side
    split: str = ""  # a whole number whose signs are tried apart, since z3 may branch for ever without that
    kind: str = "one"  # or "pair", "tie" (a pair, with the rule for ties) or "family"


_LESS_STOCK = "sum(I3) <= sum(I)"
# fmt: off
_LEMMAS = {
    "plan": _Lemma("The plan is feasible", _PLAN),
    "rising": _Lemma("Demand so far never falls", "all(D(t) <= D(s), t, 0, s)", span="0, T", induction=1),
    "covered": _Lemma("The vehicles so far carry the stock and the demand so far", "I[s] + D(s) <= K*N[s]",
        span="0, T", induction=1),
    "signs": _Lemma("Stock is not negative, and any demand takes a vehicle",
        "J >= 0 and V >= 0 and (any(L > 0) implies V >= 1)", "rising covered", compare="sum(I) >= 0"),
    "stock": _Lemma("No period holds more than the total", "I <= J", compare="sum(I) >= 0"),
    "used": _Lemma("No vehicle is empty", "last(s) > 0", span="1, T", rival=("I[t]", "N[t] - if(t >= s, 1, 0)")),
    "ends": _Lemma("No stock is left at the end", "I[T] == 0", "rising",
        rival=("min(I[t], D(T) - D(t))", "N[t]"), compare=_LESS_STOCK),
    "full": _Lemma("A period that starts with stock gets only full vehicles", "I[s - 1] > 0 implies y(s) == K*n(s)",
        "rising", "2, T", rival=("cut(t, s - 1, min(I[s - 1], K*n(s) - y(s)))", "N[t]"), compare=_LESS_STOCK),
    "late": _Lemma("No vehicle could wait a period", "n(s) >= 1 implies I[s] < last(s)", "used ends", "1, T",
        rival=("I[t] - if(t == s, last(s), 0)", "N[t] - if(t == s, 1, 0)"), compare=_LESS_STOCK),
    "low": _Lemma("Stock stays below one load", "I[s] < K", "late", "0, T", 1),
    "few": _Lemma("No period gets more vehicles than its own demand needs",
        "n(s) <= ceil(L[s]/K) and y(s) <= K*ceil(L[s]/K)", "late", "1, T"),
    "so_far": _Lemma("The vehicles so far lie between the fewest and those needed without stock",
        "fewest(s) <= N[s] <= most(s) and sum(n(u), u, 1, s) == N[s]", "covered few", "0, T", 1),
    "totals": _Lemma("So do the vehicles in all", "fewest(T) <= V <= most(T)", "so_far"),
    "direct": _Lemma("The plan without stock is no cheaper", "a*J + c*V <= c*most(T)", rival=("0", "most(t)")),
    "spare": _Lemma("Full vehicles leave less than a load in each period", "0 <= spare(s) <= s*K",
        span="0, T", induction=1),
    "steps": _Lemma("The fewest vehicles so far never fall", "fewest(0) == 0 and fewest(s - 1) <= fewest(s)",
        span="1, T", split="fewest(s) - fewest(s - 1)"),
    "fills": _Lemma("They can carry a plan",
        "feasible(each(filled(t), t, 1, T), each(fewest(t), t, 1, T), L, K)", "rising steps"),
    "capped": _Lemma("That plan holds no more than full vehicles leave", "sum(filled(t), t, 1, T) <= spare(T - 1)",
        compare="sum(filled(t), t, 1, T - 1) <= spare(T - 1)"),
    "filled": _Lemma("It is no cheaper", "a*J + c*V <= a*spare(T - 1) + c*fewest(T)",
        "fills capped", rival=("filled(t)", "fewest(t)")),
    "fewest": _Lemma("Cheap holding gives the fewest vehicles",
        "(a*(T - 1)*K < c implies V == fewest(T)) and (V == fewest(T) implies J <= spare(T - 1))",
        "signs totals spare filled"),
    "waste": _Lemma("Unused room only adds up", "all(waste(t) <= waste(s), t, 0, s)", span="0, T", induction=1),
    "exact": _Lemma("With no room to spare, every vehicle is full", "V == D(T)/K implies J >= spare(T - 1)",
        "so_far waste", compare="up_to(I, T - 1) >= spare(T - 1)"),
    "cheap": _Lemma("No stock costs more than a vehicle of its own", "a*I[s] <= c", "rising low", "1, T - 1",
        rival=("cut(t, s, I[s])", "N[t] + if(t > s, 1, 0)"), compare=_LESS_STOCK),
    "rest": _Lemma("The last stock of a block is the last load of its last period",
        "I[s] == 0 and I[s - 1] > 0 implies L[s] > 0 and I[s - 1] == L[s] - K*(ceil(L[s]/K) - 1)", "full low", "2, T",
        split="ceil(L[s]/K) - n(s) - 1"),
    "never": _Lemma("Dear holding leaves no stock at all", "dear implies I[s] == 0", "ends cheap rest", "1, T", -1),
    "stockless": _Lemma("Without stock, each period gets the vehicles that it needs",
        "J == 0 implies N[s] == most(s)", "stock few", "0, T", 1),
    "dear": _Lemma("Dear holding gives no stock and the most vehicles",
        "(dear implies J == 0) and (J == 0 implies V == most(T))", "never stockless", compare="sum(I) == 0"),
    "copy": _Lemma("A plan for the same demands is no cheaper", "alike implies a*J + c*V <= a*J2 + c*V2",
        rival=("I2[t]", "N2[t]"), kind="pair"),
    "tie": _Lemma("If it costs the same, it has no fewer vehicles",
        "alike and a*J + c*V == a*J2 + c*V2 implies V <= V2", rival=("I2[t]", "N2[t]"), kind="tie"),
    "ordered": _Lemma("Dearer holding gives no fewer vehicles and no more stock",
        "L == L2 and K == K2 and a/c <= a2/c2 implies V <= V2 and J >= J2", "copy tie", kind="tie"),
    "lighter": _Lemma("A plan for higher demands serves too, and holds the difference",
        "L <= L2 and K >= K2 implies a*(J + sum(D(t), t, 1, T)) + c*V <= a*(J2 + sum(up_to(L2, t), t, 1, T)) + c*V2",
        rival=("I2[t] + up_to(L2, t) - D(t)", "N2[t]"), kind="pair",
        compare="sum(I3) + sum(D(t), t, 1, T) <= sum(I2) + sum(up_to(L2, t), t, 1, T)"),
    "grows": _Lemma("A family's stock grows by that of each period",
        "pooled_stock(s) == pooled_stock(s - 1) + pooled(Im, s) and (s == 1 implies pooled_stock(s - 1) == 0)",
        span="1, T", kind="family"),
    "swap": _Lemma("It can be summed by period or by member", "sum(pooled(Im, t), t, 1, s) == pooled_stock(s)",
        "grows", "1, T", 1, kind="family"),
    "copied": _Lemma("Its members' plans cost what their sum does", "copied == a*pooled_stock(T) + c*pooled(Nm, T)",
        kind="family"),
    "pool": _Lemma("The sum of the members' plans serves the pool", "a*J + c*V <= copied", "swap copied",
        rival=("pooled(Im, t)", "pooled(Nm, t)"), kind="family"),
}
# fmt: on


def lot(loads: Term, capacity: Term, holding: Term, charge: Term, *labels: Term) -> Term:
    """A problem that meets `DOMAIN`. Labels tell apart problems, and so plans, that are otherwise the same."""
    return make("lot", loads, capacity, holding, charge, *labels)


def parts_of(problem: Term, suffix: str = "") -> dict[str, Term]:
    def by_period(name: str) -> Term:
        def entry(period: Term) -> Term:
            return make("result", problem, make("position", period, text="T"), text=name)

        return over("each", entry, *ends_of(problem.args[0]))

    parts = dict(zip("LKac", problem.args, strict=False)) | {"I": by_period("held"), "N": by_period("sent#")}
    parts |= {"J": make("result", problem, text="stock"), "V": make("result", problem, text="vehicles#")}
    return {name + suffix: part for name, part in parts.items()} | {"T": ends_of(problem.args[0])[1]}


def family_of(members: Term, joins: Term) -> dict[str, Term]:
    """The members have the pool's capacity. The pool's demands must be the entry `pool`."""
    site = {f"{name}m": entrywise(lambda one, name=name: parts_of(one)[name], members) for name in "LINJV"}
    site |= {"joins": joins, "M": ends_of(members)[1], "T": parts_of(at_index(members, ONE))["T"]}
    return site | {"pool": Indexer(_WORDS).term("each(pooled(Lm, t), t, 1, T)", site)}


def read(text: str, site: Site) -> Term:
    return Indexer(_WORDS).test(text, site)


def block_rivals(problem: Term) -> Iterator[Term]:
    """For a short known horizon: no way to cut it into blocks is cheaper. With the lemmas, that fixes the cost."""
    site = parts_of(problem)
    periods = int(site["T"].text) if site["T"].op == "number" else 0
    for cuts in product((False, True), repeat=periods - 1) if 0 < periods <= _MOST_PERIODS_LISTED else ():
        stock, sent, so_far = "{}", "{}", "0"
        for start, end in pairwise([0, *compress(range(1, periods), cuts), periods]):
            so_far += f" + ceil((D({end}) - D({start}))/K)"
            later = f"floor((D({end}) - D(t))/K)"
            stock = stock.format(f"if(t <= {end}, D({end}) - D(t) - K*{later}, {{}})")
            sent = sent.format(f"if(t <= {end}, {so_far} - {later}, {{}})")
        yield read(_OPTIMAL, _with_rival(site, *(f"if(t == 0, 0, {text.format(0)})" for text in (stock, sent))))


def _with_rival(site: Site, stock: str, sent: str) -> Site:
    plan = {"I3": stock, "N3": sent}
    return {**site, **{name: Indexer(_WORDS).term(f"each({text}, t, 1, T)", site) for name, text in plan.items()}}


def _statement(lemma: _Lemma) -> str:
    return f"all({lemma.show}, s, {lemma.span})" if lemma.span else lemma.show


def _generic(kind: str, capacity: Term) -> list[dict[str, Term]]:
    """Problems of which nothing is known. A pair comes both ways round."""
    periods, members = {"T": make("whole", text="T")}, {"M": make("whole", text="M")}
    a, c, a2, c2, other = (make("name", text=name) for name in ("a", "c", "a2", "c2", "K2"))
    if kind == "family":
        loads = list_of("Lm", members | periods)
        problems = over("each", lambda m: lot(at_index(loads, m), capacity, a2, c2), *ends_of(loads))
        family = family_of(problems, entrywise(lambda x: make(">", x, ZERO), list_of("joins", members)))
        return [parts_of(lot(family["pool"], capacity, a, c)) | family]
    first, second = lot(list_of("L", periods), capacity, a, c), lot(list_of("L2", periods), other, a2, c2)
    both = [parts_of(first) | parts_of(second, "2"), parts_of(second) | parts_of(first, "2")]
    return [parts_of(first)] if kind == "one" else both


def _degree(term: Term) -> int | None:
    """The power of the unit of weight, which is None for a zero. Raises NoProof if the term mixes units."""
    if term.op in ("name", "entry", "result"):
        return {"K": 1, "L": 1, "a": -1}.get(term.text[0], int(term.text in ("held", "stock")))
    if term.op in ("number", "whole", "variable"):
        return None if term is ZERO else 0
    degrees = [_degree(arg) for arg in (term.args[:1] if term.op == "over" else term.args)]
    if term.op in ("*", "/"):
        first, *rest = (degree or 0 for degree in degrees)
        return None if None in degrees else first + sum(rest) * (1 if term.op == "*" else -1)
    if len(found := {*degrees, *[0] * (term.text == "floor")} - {None}) > 1:
        raise NoProof("a lemma depends on the unit of weight")
    return None if term.op in (*COMPARISONS, *CONNECTIVES) else next(iter(found), None)


@dataclass
class Lemmas:
    """Hands out only what it has proved. `used` gathers the proofs, each after those that it rests on."""

    solver: Solver
    proved: dict[str, Proof]
    used: dict[str, Proof] = field(default_factory=dict)

    def about(self, names: Iterable[str], site: Site) -> list[Term]:
        return [read(_statement(self.require(name)), site) for name in names]

    def require(self, name: str) -> _Lemma:
        lemma = _LEMMAS[name]
        if name not in self.used:
            for earlier in lemma.using.split():
                self.require(earlier)
            self.used[name] = self.proved[name] = self.proved.get(name) or self._proof(lemma)
        return lemma

    def _proof(self, lemma: _Lemma) -> Proof:
        """The statement is first seen to be free of the unit of weight, so that one load can be that unit."""
        _degree(read(_statement(lemma), _generic(lemma.kind, make("name", text="K"))[0]))
        sites, index = _generic(lemma.kind, ONE), fresh("whole")
        denial, site = Denial(unfolds=True), sites[0] | {"s": index}
        for fact in self._premises(lemma, sites):
            denial.add(fact)
        if lemma.rival:
            site |= _with_rival(site, *lemma.rival)
            denial.add(read(_FEWEST if lemma.kind == "tie" else _OPTIMAL, site), compares=True)
        if lemma.compare:
            denial.compare(read(lemma.compare, site))
        if lemma.split:
            denial.split(Indexer(_WORDS).term(lemma.split, site))
        statement = read(_statement(lemma), site)
        for fact in at_any_index(statement, index, lemma.induction) if lemma.span else ():
            denial.add(fact)
        denial.deny(at_index(statement, index) if lemma.span else statement)
        how = "induction" if lemma.induction else "a rival plan" if lemma.rival else "any horizon"
        proof = refute(denial, self.solver, lemma.about, f"z3, {how}", patience=4)
        proof.methods |= {"induction"} if lemma.induction else set()
        return proof

    def _premises(self, lemma: _Lemma, sites: list[dict[str, Term]]) -> Iterator[Term]:
        for site in sites:
            yield from (read(DOMAIN, site), read(_PLAN, site))
            yield from self.about(lemma.using.split(), site)
        if lemma.kind == "family":
            yield read(_MEMBERS, sites[0])
