"""Prove a claim for every number of plants, products and periods, from checked lemmas on best plans."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from closedform.derivations.methods.lists.inductive.indexing import Site
from closedform.derivations.methods.lists.inductive.induction import Denial, refute
from closedform.derivations.methods.lists.inductive.sizes import Case, cases_of, domain_of, open_site
from closedform.derivations.methods.lists.inductive.terms import ZERO, Term, ends_of, make, subterms
from closedform.derivations.methods.lot_lemmas import DOMAIN, Lemmas, block_rivals, family_of, parts_of, read
from closedform.derivations.models.crossdock.facts import FACTS, PRICES
from closedform.derivations.models.crossdock.meaning import PLANT, PRICE, PROVIDER, VALUES, Meaning, jump_result
from closedform.derivations.proof.theory.proofs import NoProof, Proof
from closedform.derivations.structured.goal import Goal

_DOMAIN_FACTS = ("rates", "loads", "pools", "served")
_POSITIVE = ("plants", "products", "upstream", "downstream", "costs", "totals")
_BY_PERIOD = ("plan", "ends", "full", "low", "few", "so_far", "stock")
_BOUNDS = ("totals", "direct", "fewest", "exact", "dear")
_POOLS = {
    "upstream": ("each(product(i), i, 1, Q)", "each(0 < 1, i, 1, Q)"),
    "downstream": ("each(plant(m), m, 1, M)", "each(0 < 1, m, 1, M)"),
    "provider(p_star)": ("each(plant(m), m, 1, M)", "each(joins(m, p_star), m, 1, M)"),
}
# The fact `best` shows that a best price exists, and that it is a threshold.
_BEST_PRICE = "any(p_star == p_m) and profit(p_star) > 0"
# These follow from the lemmas `ordered` and `totals`: a whole number that rises between two bounds has no more jumps.
_JUMPS = "0 <= jumps <= most(T) - fewest(T) and highest >= 0"
_HIGHEST_JUMP = "(a > highest*c implies J == 0) and (a < highest*c implies J > 0)"
_UNCHECKED = {
    "jumps": "Taken as given: a whole number that rises between two bounds jumps no more often than they differ",
    "highest": "Taken as given: the best plan holds stock below the highest jump, and none above it",
    "sides": "Taken as given: a derivative can be taken from a side on which the best plan stays the same",
}

_LEMMA_PROOFS: dict[str, Proof] = {}
_FACT_PROOFS: dict[tuple[str, str], dict[str, Proof] | None] = {}  # by the model's digest; None if it failed


@dataclass
class _Theory:
    goal: Goal
    used: dict[str, Proof] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.meaning, self.solver = Meaning(self.goal.derived), self.goal.decider.solver
        self.lemmas = Lemmas(self.solver, _LEMMA_PROOFS, self.used)

    def take_as_given(self, name: str) -> None:
        self.used[f"given {name}"] = Proof([_UNCHECKED[name]])

    def require(self, name: str) -> None:
        if (key := (self.goal.derived.store.source_hash, name)) not in _FACT_PROOFS:
            try:
                _FACT_PROOFS[key] = _Theory(self.goal)._proofs_behind(name)
            except NoProof:
                _FACT_PROOFS[key] = None
        if (proofs := _FACT_PROOFS[key]) is None:
            raise NoProof(f"this step fails: {FACTS[name].about}")
        self.used.update(proofs)

    def _proofs_behind(self, name: str) -> dict[str, Proof]:
        fact, site = FACTS[name], open_site(self.goal.model, {}) | {PRICE: make("name", text=PRICE)}
        show = self.meaning.test(fact.show, site)
        denial = _Plans(self, subterms(show)).denial if fact.needs_plans else Denial()
        denial.deny(show)
        premises = [self.fact(word, site) for word in fact.using.split()]
        for premise in (domain_of(self.goal.model, site), *premises):
            denial.add(premise)
        proof = refute(denial, self.solver, fact.about, patience=2)
        return self.used | {f"fact {name}": proof}

    def fact(self, word: str, site: Site) -> Term:
        """`name@next` is that fact at another price."""
        name, _, price = word.partition("@")
        self.require(name)
        there = {**site, PRICE: self.meaning.term(PRICES[price], site)} if price else site
        return self.meaning.test(FACTS[name].show, there)

    def those_that_hold(self, names: Iterable[str], site: Site) -> Iterator[Term]:
        """An edited primitive may make some of them false."""
        for name in names:
            with suppress(NoProof):
                yield self.fact(name, site)

    def pooling(self, pool: str, site: Site) -> list[Term]:
        problem, members, joins = (self.meaning.term(text, site) for text in (pool, *_POOLS[pool]))
        family = family_of(members, joins)
        is_pool = problem.args[0] is family["pool"] and problem.args[1] is members.args[0].args[1]
        return self.lemmas.about(["pool"] * is_pool, parts_of(problem) | family)

    def proof(self, case: Case, *, is_thorough: bool, is_sized: bool) -> Proof:
        plans = _Plans(self, subterms(case.show, *case.given), is_thorough, is_sized, is_claim=True)
        denial, facts = plans.denial, [*case.given, *case.domain]
        parties = {term.args[4] for term in plans.stated if term.op == "lot"}
        names = ["weights"] * (PLANT in parties) + [*_POSITIVE] * is_thorough
        names += ["stockless"] * (PLANT in parties and plans.states("floor"))
        for site in case.sites:
            facts += self.those_that_hold(names, site)
            for pool in ("upstream", "downstream"):
                facts += self.pooling(pool, site) if self.meaning.term(pool, site) in plans.stated else []
        denial.deny(case.show)
        for fact in facts:
            denial.add(fact)
        method = "z3, for these sizes" if is_sized else "z3, for every size"
        return refute(denial, self.solver, f"It follows that {case.text}", method)


@dataclass
class _Plans:
    """The facts on each problem that comes up. What a claim states decides which of them are worth having."""

    theory: _Theory
    stated: set[Term]
    is_thorough: bool = False
    is_sized: bool = False
    is_claim: bool = False  # a fact names the facts that it uses, and a claim gets any that may help
    _seen: list[Term] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.denial = Denial(self.about)

    def states(self, *texts: str) -> bool:
        return any(term.text in texts and term.op in ("result", "call") for term in self.stated)

    def about(self, problem: Term) -> Iterator[Term]:
        for name in _DOMAIN_FACTS:
            self.theory.require(name)
        return {"lot": self._about_lot, "jumps": self._about_jumps, "price": self._about_price}[problem.op](problem)

    def _about_lot(self, problem: Term) -> Iterator[Term]:
        lemmas, parts = self.theory.lemmas, parts_of(problem)
        names = ["signs", *_BY_PERIOD * (self.is_sized or self.states("held", "sent#"))]
        names += _BOUNDS * (self.states("floor") or (self.is_thorough and not self._seen))
        yield from (read(DOMAIN, parts), *lemmas.about(names, parts))
        if problem.args[6] is not ZERO:
            self.theory.take_as_given("sides")
        yield from block_rivals(problem) if self.is_sized else ()
        if self.states("highest"):
            lemmas.require("ordered")
            self.theory.take_as_given("highest")
            yield read(_HIGHEST_JUMP, parts | {"highest": jump_result(problem, "highest")})
        self._compare(problem)
        yield from self._about_provider(problem) if problem.args[4] is PROVIDER else ()

    def _compare(self, problem: Term) -> None:
        """With the same party's problems in other solves."""
        labels = slice(4, 5 if problem.args[4] is PROVIDER else 6)
        others = [other for other in self._seen if other.args[labels] == problem.args[labels]]
        self._seen.append(problem)
        for first, second in (pair for other in others for pair in ((problem, other), (other, problem))):
            names = ["copy"]
            if first.args[0] is second.args[0]:
                names += ["ordered"] * (first.args[6] is second.args[6] is ZERO)  # it needs the rule for ties
            elif problem.args[4] is not PROVIDER:
                names += ["lighter"]
            for fact in self.theory.lemmas.about(names, parts_of(first) | parts_of(second, "2")):
                self.denial.add(fact, compares=True)

    def _site(self, label: Term, price: Term) -> Site:
        return self.theory.meaning.sites[int(label.text)] | {PRICE: price}

    def _about_provider(self, problem: Term) -> Iterator[Term]:
        theory, site = self.theory, self._site(problem.args[7], problem.args[5])
        yield from theory.pooling("provider(p_star)", site)
        if self.is_claim:
            yield from theory.those_that_hold(("nobody", "cheaper", "paid", *["share"] * self.is_thorough), site)
        if (best := make("result", make("price", problem.args[7]), text="best")) in self.stated:
            yield self._no_better({**site, PRICE: best}, site[PRICE])

    def _about_price(self, problem: Term) -> Iterator[Term]:
        self.theory.require("best")
        site = self._site(problem.args[0], make("result", problem, text="best"))
        yield from (self.theory.meaning.test(_BEST_PRICE, site), self.theory.fact("joins", site))
        for other in sorted(self.stated, key=lambda term: term.serial):
            if other.op == "result" and other.text == "best" and other is not site[PRICE]:
                yield self._no_better(site, other)

    def _no_better(self, site: Site, price: Term) -> Term:
        """Than the best price, which the site holds."""
        return make(">=", *(self.theory.meaning.term("profit(p_star)", one) for one in (site, {**site, PRICE: price})))

    def _about_jumps(self, problem: Term) -> Iterator[Term]:
        for name in ("ordered", "totals"):
            self.theory.lemmas.require(name)
        self.theory.take_as_given("jumps")
        site = {"L": problem.args[0], "K": problem.args[1], "T": ends_of(problem.args[0])[1]}
        yield read(_JUMPS, site | {"jumps": jump_result(problem, "jumps#"), "highest": jump_result(problem, "highest")})


def _proof(goal: Goal, *, is_sized: bool) -> Proof:
    theory, proofs = _Theory(goal), []
    names = VALUES.keys() & {*goal.model.values, *goal.model.decisions, "status"}
    for case in cases_of(goal, {name: partial(theory.meaning.term, name) for name in names}, is_sized=is_sized):
        try:
            proofs.append(theory.proof(case, is_thorough=False, is_sized=is_sized))
        except NoProof:
            proofs.append(theory.proof(case, is_thorough=True, is_sized=is_sized))
    whole = Proof()
    for proof in (*theory.used.values(), *proofs):
        whole.extend(proof)
    return whole


def prove(goal: Goal) -> None:
    try:
        proof = _proof(goal, is_sized=False)
    except NoProof:
        if "T" not in goal.layout or not goal.written:
            raise
        proof = _proof(goal, is_sized=True)
    goal.proof.extend(proof)
