"""High-precision expectations from the primitives, against mpmath and exact arithmetic."""

from fractions import Fraction

import mpmath as mp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from closedform.runtime import limits
from closedform.runtime.digits.errors import PrecisionError
from closedform.runtime.digits.evaluate import evaluate_precisely
from closedform.runtime.expressions.parser import parse
from closedform.runtime.primitives import Primitives

LAWS = {
    "U": "Uniform(1, 5)",
    "V": "Uniform(0, 3)",
    "W": "Uniform(0, 3)",
    "T": "Triangular(0, 1, 4)",
    "N": "Normal(2, 1.5)",
    "M": "Normal(1, 2)",
    "L": "LogNormal(0.5, 0.4)",
    "X": "Exponential(0.7)",
    "Y": "Exponential(0.3)",
    "G": "Gamma(2.5, 1.1)",
    "H": "Gamma(0.5, 3)",
    "Z": "Logistic(2, 0.5)",
    "K": "Poisson(3.3)",
    "D": "Discrete([1, 7/3, 4], [0.2, 0.3, 0.5])",
}
MODEL = Primitives("", (), {"q": None}, {name: parse(law, name) for name, law in LAWS.items()}, {}, (), {})
Q = Fraction(7, 3)
R = mp.mpf


@pytest.fixture(autouse=True)
def reference_precision():
    with mp.workdps(55):
        yield


def value(text, digits=40, q=Q):
    return evaluate_precisely(MODEL, parse(text, "test"), {"q": q}, digits)


def agrees(got, want, digits=40):
    want = R(want.numerator) / want.denominator if isinstance(want, Fraction) else want
    return abs(got - want) <= R(10) ** -digits * abs(want)


def gamma_density(shape, scale):
    return lambda x: (x / R(scale)) ** (R(shape) - 1) * mp.exp(-x / R(scale)) / mp.gamma(R(shape)) / R(scale)


DENSITIES = {
    "U": (lambda x: R(1) / 4, [1, 5]),
    "T": (lambda x: x / 2 if x < 1 else (4 - x) / 6, [0, 1, 4]),
    "N": (lambda x: mp.npdf(x, 2, 1.5), [-25, -5, 10, 30]),
    "L": (lambda x: mp.npdf(mp.log(x), 0.5, R("0.4")) / x, [0, 0.1, 1, 10, 100, 2000]),
    "X": (lambda x: R("0.7") * mp.exp(-R("0.7") * x), [0, 20, 200]),
    "G": (gamma_density("2.5", "1.1"), [0, 20, 200]),
    "Z": (lambda x: 1 / (1 + mp.cosh(2 * (x - 2))), [-70, -8, 0, 4, 12, 70]),
}
SHAPES = {
    "min(#, q)": lambda x, q: min(x, q),
    "pos(# - q)^2": lambda x, q: max(x - q, 0) ** 2,
    "sqrt(pos(# - q))": lambda x, q: mp.sqrt(max(x - q, 0)),
    "if(#^3 > q^3, 1/(1 + #^2), 0)": lambda x, q: (x > q) / (1 + x * x),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", DENSITIES)
def test_each_density_agrees_with_mpmath(name, shape):
    (density, points), q = DENSITIES[name], R(7) / 3
    want = mp.quad(lambda x: SHAPES[shape](x, q) * density(x), sorted([*points, q]))
    assert agrees(value(f"E[{shape.replace('#', name)}]"), want)


@pytest.mark.parametrize(
    ("text", "want"),
    [
        ("P[D <= q]", lambda: R(1) / 2),
        ("P[D < q]", lambda: R(1) / 5),
        ("P[3*q - 5 == K]", lambda: mp.exp(-R("3.3")) * R("3.3") ** 2 / 2),
        ("E[K^2]", lambda: R("3.3") * R("4.3")),
        ("P[K > 100]", lambda: mp.gammainc(101, 0, R("3.3"), regularized=True)),
        ("P[N > 62]", lambda: mp.ncdf(-40)),
        ("P[N + 2*M < q]", lambda: mp.ncdf(R(7) / 3, 4, mp.sqrt(R("18.25")))),
        ("E[max(N, M)]", lambda: 1 + mp.ncdf(R("0.4")) + R("2.5") * mp.npdf(R("0.4"))),
        ("E[min(X, Y)]", lambda: R(1)),
        ("P[V*W < q]", lambda: R(7) / 27 * (1 - mp.log(R(7) / 27))),
        ("E[log(V)]", lambda: mp.log(3) - 1),
        ("E[H^-0.25]", lambda: mp.gamma(0.25) / mp.gamma(0.5) / R(3) ** 0.25),
        ("E[(N - E[N])^4]", lambda: 3 * R(1.5) ** 4),
        (
            "E[sqrt(abs(N - 2))*if(N < 1e9, 1, 0)]",
            lambda: mp.sqrt(1.5) * R(2) ** 0.25 * mp.gamma(0.75) / mp.sqrt(mp.pi),
        ),
        ("P[(V - 1.001)^2 < 1e-20]", lambda: R("2e-10") / 3),
        ("P[log(V) < -20]", lambda: mp.exp(-20) / 3),
        ("(1 + 1e-70)^2 - 1", lambda: R("2e-70")),
        ("1 - P[N < 32]", lambda: mp.ncdf(-20)),
    ],
)
def test_known_values(text, want):
    assert agrees(value(text), want())


@given(st.fractions(0, 9, max_denominator=10**6))
def test_a_sum_of_three_uniforms_is_exact(q):
    """The Irwin-Hall law."""
    terms = ((-1) ** k * weight * max(q / 3 - k, 0) ** 3 for k, weight in enumerate((1, 3, 3, 1)))
    assert agrees(value("P[V + W + 3*(U - 1)/4 < q]", q=q), Fraction(sum(terms)) / 6)


@given(st.sampled_from(list(LAWS)), st.sampled_from("UTD"), st.fractions(0, 6, max_denominator=1000))
def test_the_two_sides_of_a_kink_add_up(first, second, q):
    total = f"{first} + 2*{second}"
    assert agrees(value(f"E[min({total}, q)] + E[max({total}, q)] - q", q=q), value(f"E[{total}]"), 39)


def test_a_thousand_digits():
    with mp.workdps(1010):
        assert agrees(value("E[pos(N - 2)]", 1000), 1.5 / mp.sqrt(2 * mp.pi), 1000)
        assert agrees(value("E[sqrt(V)]", 1000), 2 / mp.sqrt(3), 1000)


def test_a_zero_is_exact():
    assert value("E[N] - E[2*M]") == 0


def test_a_rounded_number_on_a_jump_is_on_it_and_an_exact_one_beside_it_is_not():
    assert agrees(value("P[D <= q]", q=R(7) / 3 - R("1e-50")), R("0.5"))
    assert agrees(value("P[D <= q]", q=Q - Fraction(1, 10**200)), R("0.2"))


@pytest.mark.parametrize("text", ["1/(3*q - 7)", "E[log(V - 1)]", "sqrt(-q)", "E[1/V]"])
def test_undefined_values_raise(text):
    with pytest.raises(ArithmeticError):
        value(text)


def test_a_remote_tail_where_the_integrand_is_undefined_limits_the_digits():
    want = mp.quad(lambda x: mp.sqrt(x + 28) * mp.npdf(x, 2, 1.5), [-22, -5, 2, 10, 26])
    assert agrees(value("E[sqrt(N + 28)]"), want)
    with pytest.raises(PrecisionError):
        value("E[sqrt(N + 28)]", 100)


def test_quadrature_that_would_take_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "QUADRATURE_VALUES", 20_000)
    with pytest.raises(PrecisionError, match="too long"):
        value("E[sqrt(U + V)]")
