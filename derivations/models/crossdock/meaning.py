"""What each value is, for every size, in terms of best plans and the derived formulas."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from closedform.derivations.methods.lists.inductive.indexing import MOVING, Indexer, Site, formulas_of
from closedform.derivations.methods.lists.inductive.terms import ZERO, Term, fresh, make, number
from closedform.derivations.methods.lot_lemmas import lot, parts_of
from closedform.derivations.proof.theory.proofs import NoProof
from closedform.runtime.structured.derived import Structured

PRICE = "p_star"
PRODUCT, PLANT, PROVIDER = number(1), number(2), number(3)  # the first label of a problem; a pool has 0

_WORDS = {
    "product_load(i)": "each(w[i]*sum(q[m, i, t], m, 1, M), t, 1, T)",
    "plant_load(m)": "each(sum(w[i]*q[m, i, t], i, 1, Q), t, 1, T)",
    "top_load(m)": "each(peak_top(x_at(plant_load(m), t)), t, 1, T)",
    "all_products": "sum(product_load(i), i, 1, Q)",
    "all_plants": "sum(plant_load(m), m, 1, M)",
    "served(p)": "sum(if(joins(m, p), plant_load(m), 0), m, 1, M)",
    "x_at(x, t)": "x[t]",
    "up_to(x, t)": "sum(x[u], u, 1, t)",
    "before(x, t)": "x[t - 1]",
    "weight(m)": "sum(plant_load(m))",
    "problem(L, a, c, K, party, who)": """lot(L, rates_capacity(a, c, K), rates_holding(a, c, K), rates_charge(a, c, K),
        party, who)""",
    "product(i)": "problem(product_load(i), h_cd, c_cd, W, 1, i)",
    "upstream": "problem(all_products, h_cd, c_cd, W, 0, 1)",
    "plant(m)": "problem(plant_load(m), h, c_d, U, 2, m)",
    "safe_plant(m)": "problem(top_load(m), h, c_d, U, 2, m)",
    "downstream": "problem(all_plants, h, c_d, U, 0, 2)",
    "provider(p)": "problem(served(p), h_lp, c_lp, U, 3, p)",
    "container": "rates_capacity(h_cd, c_cd, W)",
    "truck": "rates_capacity(h, c_d, U)",
    "cost(P)": "a(P)*J(P) + c(P)*V(P)",
    "by_period(P)": "each(x_at(N(P), t) - before(N(P), t), t, 1, T)",
    "accumulated(L)": "sum(up_to(L, t), t, 1, T)",
    "joins(m, p)": "payment_fee(p, weight(m)) <= cost(plant(m))",
    "customers(p)": "sum(if(joins(m, p), 1, 0), m, 1, M)",
    "revenue(p)": "sum(if(joins(m, p), payment_fee(p, weight(m)), 0), m, 1, M)",
    "own_costs(p)": "sum(if(joins(m, p), 1, 0)*cost(plant(m)), m, 1, M)",
    "copied(p)": "sum(if(joins(m, p), a(provider(p))*J(plant(m)) + c(provider(p))*V(plant(m)), 0), m, 1, M)",
    "profit(p)": "revenue(p) - cost(provider(p))",
    "next_threshold(p)": "min(if(p <= p_m, p_m, max(p_m)))",
}
VALUES = {
    "C_CD_i": "each(cost(product(i)), i, 1, Q)",
    "N_T": "each(V(product(i)), i, 1, Q)",
    "iota": "each(J(product(i))/w[i], i, 1, Q)",
    "n_CD": "each(by_period(product(i)), i, 1, Q)",
    "I_CD": "each(I(product(i))/w[i], i, 1, Q)",
    "y_CD": """each(each(delivery_delivery(before(I(product(i)), t), x_at(I(product(i)), t), x_at(product_load(i), t))
        /w[i], t, 1, T), i, 1, Q)""",
    "N_min": "each(ceil(sum(product_load(i))/container), i, 1, Q)",
    "N_max": "each(sum(ceil(product_load(i)/container)), i, 1, Q)",
    "iota_0": """each(sum(container*ceil(up_to(product_load(i), t)/container) - up_to(product_load(i), t), t, 1, T - 1)
        /w[i], i, 1, Q)""",
    "sigma_bar": "each(tie_sigma(c_cd, highest_jump(product(i)), 1), i, 1, Q)",
    "jumps": "each(count_of_jumps(product(i)), i, 1, Q)",
    "C_uc": "cost(upstream)",
    "N_uc": "V(upstream)",
    "n_uc": "by_period(upstream)",
    "C_R_m": "each(cost(plant(m)), m, 1, M)",
    "V_T": "each(V(plant(m)), m, 1, M)",
    "v_R": "each(by_period(plant(m)), m, 1, M)",
    "C_Rdc": "cost(downstream)",
    "V_dc": "V(downstream)",
    "v_dc": "by_period(downstream)",
    "p_m": "each(threshold_price(C_R_m[m], weight(m)), m, 1, M)",
    "profit_m": "each(profit(p_m[m]), m, 1, M)",
    PRICE: "best_price",
    "outsources": "each(if(joins(m, p_star), 1, 0), m, 1, M)",
    "n_out": "customers(p_star)",
    "v_lp": "by_period(provider(p_star))",
    "C_lp": "cost(provider(p_star))",
    "profit_lp": "profit(p_star)",
    "C_Rz_m": """each(cost(safe_plant(m)) + a(plant(m))*(accumulated(top_load(m)) - accumulated(plant_load(m))),
        m, 1, M)""",
    "p_Z": "each(threshold_price(C_Rz_m[m], weight(m)), m, 1, M)",
    "outsources_Z": "each(if(payment_fee(p_star, weight(m)) <= C_Rz_m[m], 1, 0), m, 1, M)",
    "status": '"solved"',
}
_FORMULAS = formulas_of(_WORDS | VALUES)


def jump_result(problem: Term, name: str) -> Term:
    """It depends on the demands and the capacity alone."""
    return make("result", make("jumps", *problem.args[:2]), text=name)


@dataclass
class Meaning:
    """A problem's labels are its party, its index or price, its side of a derivative, and the number of its site."""

    derived: Structured
    sites: list[dict[str, Term]] = field(default_factory=list)

    def __post_init__(self) -> None:
        assert self.derived.store.structure
        functions = {
            f"{name}_{key}": partial(self._derived, record.arguments, text)
            for name, record in self.derived.store.structure.functions.items()
            for key, text in record.results.items()
        }
        self._functions: dict[str, Callable[..., Term]] = {
            **functions,
            **{name: partial(lambda name, _, problem: parts_of(problem)[name], name) for name in "acINJV"},
            "lot": self._problem,
            "best_price": lambda site: make("result", make("price", self._numbered(site)), text="best"),
            "highest_jump": lambda _, problem: jump_result(problem, "highest"),
            "count_of_jumps": lambda _, problem: jump_result(problem, "jumps#"),
        }
        self._sides: dict[Term, Term] = {}

    def term(self, text: str, site: Site) -> Term:
        return Indexer(_FORMULAS, self._functions).term(text, self._own(site))

    def test(self, text: str, site: Site) -> Term:
        return Indexer(_FORMULAS, self._functions).test(text, self._own(site))

    def _own(self, site: Site) -> Site:
        """A user's further names stay out of sight, as they might be those of the words here."""
        own = ("q", "w", "W", "U", "c_cd", "c_d", "c_lp", "h_cd", "h", "h_lp", "M", "Q", "T", PRICE, MOVING)
        kept = {name: site[name] for name in own if name in site}
        return kept | {f"given {name}": site[name] for name in self.derived.primitives.numeric_parameters}

    def _inputs(self, site: Site) -> dict[str, Term]:
        given = {name: site[f"given {name}"] for name in self.derived.primitives.numeric_parameters}
        return given | {size: site[size] for size in "MQT"}

    def _derived(self, names: list[str], text: str, site: Site, *arguments: Term) -> Term:
        return Indexer().term(text, self._inputs(site) | dict(zip(names, arguments, strict=True)))

    def _numbered(self, site: Site) -> Term:
        inputs = self._inputs(site)
        if any(term.loose for term in inputs.values()):
            raise NoProof("nothing is known of the slope of the provider's choices")
        if inputs not in self.sites:
            self.sites.append(inputs)
        return number(self.sites.index(inputs))

    def _problem(self, site: Site, loads: Term, capacity: Term, a: Term, c: Term, party: Term, who: Term) -> Term:
        """Where a derivative exists, it can be taken from one side. There, only the rates move and the plan stays.

        That plan is a best one at the point itself, by continuity, but it need not win a tie.
        """
        side, moving = ZERO, site.get(MOVING)
        if moving in loads.loose or moving in capacity.loose:
            raise NoProof("nothing is known of slopes in the demands or the capacities")
        if moving and (moving in a.loose or moving in c.loose):
            side = self._sides.setdefault(moving, fresh("whole"))
        return lot(loads, capacity, a, c, party, who, side, self._numbered(site) if party is PROVIDER else ZERO)
