"""Steps about the whole supply chain, in the words of `meaning.py`. None is used before it is proved."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fact:
    """It is proved for any inputs that meet the assumptions and any price, so it holds at every solve."""

    about: str
    show: str
    using: str = ""
    needs_plans: bool = True  # whether its proof uses the lemmas on best plans


_RATES = " and ".join(
    f"rates_{rate}({party}) > 0"
    for party in ("h_cd, c_cd, W", "h, c_d, U", "h_lp, c_lp, U")
    for rate in ("holding", "charge", "capacity")
)
_ANYONE = "any(joins(m, p_star), m, 1, M)"
_BETWEEN = f"{_ANYONE} and not any(p_star == p_m)"
_NEXT = "next_threshold(p_star)"
# fmt: off
FACTS = {
    "rates": Fact("Each party's rates are positive", f"T >= 1 and {_RATES}", needs_plans=False),
    "loads": Fact("No load is negative", """all(product_load(i) >= 0, i, 1, Q)
        and all(plant_load(m) >= 0 and top_load(m) >= 0, m, 1, M)""", needs_plans=False),
    "pools": Fact("Nor is that of a pool", "all_products >= 0 and all_plants >= 0", "loads", needs_plans=False),
    "served": Fact("Nor is that of the provider", "served(p_star) >= 0", "loads", needs_plans=False),
    "plants": Fact("Each plant has some load", "all(any(plant_load(m) > 0), m, 1, M)"),
    "weights": Fact("So its weight is positive", "all(weight(m) > 0, m, 1, M)", "loads plants"),
    "products": Fact("Some product has a load", "any(any(product_load(i) > 0), i, 1, Q)"),
    "upstream": Fact("So has the pool of products", "any(all_products > 0)", "loads products"),
    "downstream": Fact("So has the pool of plants", "any(all_plants > 0)", "loads plants"),
    "costs": Fact("Each plant's cost is positive", "C_R_m > 0", "plants"),
    "totals": Fact("So are the total costs", "sum(C_R_m) > 0 and sum(C_CD_i) > 0", "costs products"),
    "joins": Fact("A plant outsources just if the price is at most its threshold",
        "all((joins(m, p_star) implies p_star <= p_m[m]) and (p_star <= p_m[m] implies joins(m, p_star)), m, 1, M)",
        "weights"),
    "nobody": Fact("Without customers there is no revenue", f"""({_ANYONE} implies customers(p_star) >= 1)
        and ({_ANYONE} or (customers(p_star) == 0 and revenue(p_star) == 0))"""),
    "cheaper": Fact("The customers' own plans cost less at the provider's rates",
        f"{_ANYONE} implies copied(p_star) < own_costs(p_star)", "plants"),
    "share": Fact("The customers' own costs are part of the total", "own_costs(p_star) <= sum(C_R_m)", "costs"),
    "paid": Fact("At the highest threshold, the customers pay what they would spend alone",
        "p_star >= p_m implies revenue(p_star) >= own_costs(p_star)", "weights"),
    "next": Fact("The next threshold above a price is higher, and keeps the same customers",
        f"""{_BETWEEN} implies {_NEXT} > p_star and any({_NEXT} == p_m)
        and all(if(joins(m, p_star), 1, 0) == if(joins(m, {_NEXT}), 1, 0), m, 1, M)""", "joins joins@next"),
    "same": Fact("So it brings the same loads and more revenue",
        f"{_BETWEEN} implies served({_NEXT}) == served(p_star) and revenue({_NEXT}) > revenue(p_star)", "weights next"),
    "top": Fact("The highest threshold earns a profit", "profit(max(p_m)) > 0", "joins@top cheaper@top paid@top"),
    "beaten": Fact("It earns more", f"{_BETWEEN} implies profit(p_star) < profit({_NEXT})", "same"),
    "idle": Fact("A price without customers earns nothing", f"{_ANYONE} or profit(p_star) <= 0", "nobody"),
    "best": Fact("Any price that is not a threshold earns less than some threshold",
        f"""any(p_star == p_m) or profit(p_star) < profit(max(p_m))
        or (profit(p_star) < profit({_NEXT}) and any({_NEXT} == p_m))""", "next beaten idle top", needs_plans=False),
    "stockless": Fact("Plants without stock pay for the most trucks", """all(J(plant(m)) == 0, m, 1, M)
        implies sum(C_R_m) == rates_charge(h, c_d, U)*sum(sum(ceil(plant_load(m)/truck)), m, 1, M)"""),
}
# fmt: on
PRICES = {"next": _NEXT, "top": "max(p_m)"}
