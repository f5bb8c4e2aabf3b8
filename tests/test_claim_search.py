"""What steers the search for a counterexample, and what makes one easy to confirm."""

from fractions import Fraction

from claims_support import judge_of, verdict
from support import maximize, toml

from closedform.derivations.proof.search.lines import nearness_to_second_peak
from closedform.derivations.proof.search.round_solutions import with_round_solution
from closedform.derivations.source import Source

CUBIC = toml(maximize("a*x - x^3/3 - x^4/4", "x", "x >= 0"), assume=["a > 0"], a=3)


def curve(*heights):
    return [(Fraction(place), height) for place, height in enumerate(heights)]


def test_a_flatter_tail_is_nearer_to_a_second_peak_and_a_steeper_cliff_is_not():
    plain = nearness_to_second_peak(curve(10, 9, 2, 1.9))
    assert nearness_to_second_peak(curve(10, 9, 2, 1.99)) > plain > nearness_to_second_peak(curve(10, 9, 7, 4))
    assert nearness_to_second_peak(curve(100, 99, 2, 1.9)) == plain


def test_a_point_is_moved_until_its_solution_is_round():
    atlas = judge_of(Source("model", "model.toml", CUBIC, ())).bench().atlas
    first, *_ = with_round_solution(atlas, {"a": Fraction(3)}, {"x": 1.1745594102929802}, ["a"])
    assert first == {"a": Fraction("1.2") ** 2 + Fraction("1.2") ** 3}
    assert with_round_solution(atlas, {"a": Fraction(3)}, {"x": 1.1745594102929802}, []) == []


def test_a_decision_that_is_only_near_a_round_number_is_not_taken_for_it():
    near = "2 + 1/10^9"  # x is 1 + 2e-10
    assert verdict(CUBIC, "exists(z, 1 < z < x)", fix={"a": near}, timeout=20).verdict == "proved"
    assert verdict(CUBIC, "exists(z, 1 < z < x)", fix={"a": 2}, timeout=20).verdict == "refuted"


def test_a_claim_that_some_change_helps_both_players_is_refuted():
    found = judge_of(Source.find("transmission")).verdict("theorem_10")
    assert (found.verdict, "proof at that point" in found.method) == ("refuted", True)
