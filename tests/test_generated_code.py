"""Each dialect of generated code against `sympy.lambdify` of the stored expressions, evaluated to 40 digits."""

from functools import cache

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import ROOT, folder_of, maximize, newsvendor, toml

from closedform.derivations.calculus.cases import Case, QuadraticRoot, rewrite
from closedform.derivations.calculus.notation import condition_from_text, from_text
from closedform.derivations.calculus.tails import PoissonSum, Quadrature, written_out
from closedform.runtime.derived import Derived
from closedform.runtime.inputs import checked_point
from closedform.runtime.kernels import compile_function
from closedform.runtime.locations import GENERATED
from closedform.runtime.solving import solve_point

POINTS = 4
LAWS = (
    *("Uniform(0, b)", "Triangular(0, 20, b)", "Normal(b, 30)", "LogNormal(4, b/200)", "Exponential(1/b)"),
    *("Logistic(b, 9)", "Gamma(2.5, b)", "Poisson(b/10)", "Discrete([10, b, 300], [0.25, 0.5, 0.25])"),
)
MODELS = {
    **{law.partition("(")[0]: newsvendor(law) for law in LAWS},
    "discount": (ROOT / "examples" / "order_discount.toml").read_text(),
    "powers": toml(maximize("a*x^0.3 + log(y) - x - y/a^3", "x y", "x >= 0", "y > 0"), assume=["a > 0"], a=2),
    "Poisson sum": toml(maximize("E[log(1 + x + N)] - x/2", "x", "x >= 0"), random={"N": "Poisson(m)"}, m=0.5),
    "quadrature": toml(maximize("E[log(a + f*R)] - f/20", "f", "0 <= f <= 1"), random={"R": "Uniform(-0.8, 1)"}, a=2),
}
# Written from their definitions, apart from runtime/special/.
SPECIAL = {
    "NormalTail": lambda z: mp.erfc(z / mp.sqrt(2)) / 2,
    "NormalDensity": lambda z: mp.exp(-(z**2) / 2) / mp.sqrt(2 * mp.pi),
    "NormalTailInverse": lambda chance: mp.sqrt(2) * mp.erfinv(1 - 2 * chance),
    "Softplus": lambda z: mp.log(1 + mp.exp(z)),
    "Sigmoid": lambda z: (1 + mp.tanh(z / 2)) / 2,
    "GammaTail": lambda shape, z: 1 - mp.gammainc(shape, 0, z) / mp.gamma(shape),
    "GammaDensity": lambda shape, z: z ** (shape - 1) * mp.exp(-z) / mp.gamma(shape),
    "GammaTailInverse": lambda shape, chance: mp.findroot(lambda z: SPECIAL["GammaTail"](shape, z) - chance, shape),
    "PoissonTail": lambda n, mean: 1 - mp.exp(-mean) * sum(mean**k / mp.factorial(k) for k in range(int(n) + 1)),
    "PoissonTailInverse": lambda chance, mean: mp.mpf(stats.poisson.isf(float(chance), float(mean))),
    "Floor": mp.floor,
    "Undefined": lambda: mp.nan,
}


def in_plain_sympy(expr):
    def root(a, b, c, sign):
        return (sign * sp.sqrt(b**2 - 4 * a * c) - b) / (2 * a) if a != 0 else -c / b

    def total(body, n, lo, hi, mean):
        term = sp.Piecewise((body * mean**n * sp.exp(-mean) / sp.factorial(n), (lo < n) & (n <= hi)), (0, True))
        return sp.Add(*(term.subs(n, k) for k in range(32)))  # enough for 40 digits at a mean of 0.5

    expr = rewrite(written_out(expr), QuadraticRoot, lambda node: root(*node.args))
    expr = rewrite(expr, Case, lambda case: sp.Piecewise((case.args[1], case.switch >= 0), (case.args[2], True)))
    expr = rewrite(expr, PoissonSum, lambda node: total(*node.args))
    return rewrite(expr, Quadrature, lambda node: sp.Integral(node.args[0], node.args[1:]))


class Subject:
    """A model, seeded points around its solution, and what its stored expressions come to there."""

    def __init__(self, folder):
        self.derived = derived = Derived(folder)
        [self.problem] = derived.store.problems
        inputs = checked_point(derived.primitives, "model", {})
        answer = solve_point(derived, "model", inputs).values
        centre = derived.given(inputs | {name: answer[name] for name in self.problem.variables})
        random = np.random.default_rng(0)
        self.givens = centre[:, None] * random.uniform(0.9, 1.1, (len(centre), POINTS))
        self.places = [derived.places[name] for name in self.problem.variables]
        self.givens[self.places] *= np.geomspace(0.15, 2, POINTS)  # both sides of each kink
        self.prices = random.uniform(0, 1, (max(len(piece.rows) for piece in self.problem.pieces), POINTS))

    def reference(self, exprs, piece=None):
        """One row for each expression, and one column for each point."""
        multipliers = [row.multiplier for row in piece.rows] if piece else []
        symbols = list(map(sp.Symbol, [*self.derived.places, *multipliers]))
        table = np.vstack([self.givens[: len(self.derived.places)], self.prices[: len(multipliers)]])
        function = sp.lambdify(symbols, [in_plain_sympy(expr) for expr in exprs], [SPECIAL, "mpmath"])
        with mp.workdps(40):
            return np.array([[mp.mpf(1) * x for x in function(*map(mp.mpf, point))] for point in table.T]).T

    def call(self, dialect, name, selector, inputs, shapes):
        """The returned values, then each output, with the points along the last axis."""
        function = getattr(getattr(self.derived, "scalar" if dialect == "numba" else dialect), name)
        function = compiled(function) if dialect == "numba" else function
        number, kind = (np.frompyfunc(mp.mpf, 1, 1), object) if dialect == "precise" else (np.array, float)
        with mp.workdps(40), np.errstate(all="ignore"):
            if dialect == "arrays":
                outputs = [np.zeros((*shape, POINTS)) for shape in shapes]
                return np.broadcast_to(function(*selector, *inputs, *outputs), POINTS), *outputs
            results = []
            for point in range(POINTS):
                outputs = [np.zeros(shape, dtype=kind) for shape in shapes]
                results.append(
                    [function(*selector, *(number(table[:, point]) for table in inputs), *outputs), *outputs]
                )
        return [np.stack(part, axis=-1) for part in zip(*results, strict=True)]


compiled = cache(compile_function)


@cache
def subject(name):
    return Subject(GENERATED / name if name == "tou" else folder_of(MODELS[name]))


def assert_close(dialect, actual, expected):
    tolerance = 1e-30 if dialect == "precise" else 1e-10
    assert np.shape(actual) == np.shape(expected)
    with mp.workdps(40):
        for ours, theirs in zip(actual, expected, strict=True):
            size = max(map(abs, theirs))
            assert all(abs(a - b) <= tolerance * size for a, b in zip(ours, theirs, strict=True)), (ours, theirs)


def cases(*names):
    """Compiling takes seconds, so numba gets the models that between them call each kind of special function."""
    plain = [(name, dialect) for name in names for dialect in ("scalar", "arrays", "precise")]
    return plain + [(name, "numba") for name in names if name in ("tou", "Gamma", "Poisson", "LogNormal", "discount")]


@pytest.mark.parametrize(("name", "dialect"), cases("tou", *MODELS))
def test_values(name, dialect):
    model = subject(name)
    stored = model.derived.store.values.values()
    _, values = model.call(dialect, "values", (), [model.givens], [(len(stored),)])
    assert_close(dialect, values, model.reference(map(from_text, stored)))


@cache
def expected_derivatives(name, index):
    model = subject(name)
    piece, variables = model.problem.pieces[index], list(map(sp.Symbol, model.problem.variables))
    payoff, slacks = from_text(piece.payoff), [from_text(row.slack) for row in piece.rows]
    lagrangian = payoff + sum(sp.Symbol(row.multiplier) * slack for row, slack in zip(piece.rows, slacks, strict=True))
    hessian = [lagrangian.diff(x).diff(y) for x in variables for y in variables]
    jacobian = [slack.diff(x) for slack in slacks for x in variables]
    model.givens[len(model.derived.places) :][: len(piece.steps)] = model.reference(
        map(from_text, piece.steps)
    ).reshape(-1, POINTS)
    return model.reference([payoff, *map(from_text, piece.gradient), *hessian, *slacks, *jacobian], piece)


@pytest.mark.parametrize(("name", "dialect"), cases("tou", *MODELS))
def test_derivatives(name, dialect):
    model = subject(name)
    for index, piece in enumerate(model.problem.pieces):
        expected = expected_derivatives(name, index)
        n, m = len(model.places), len(piece.rows)
        inputs, shapes = [model.givens, model.givens[model.places], model.prices], [(n,), (n, n), (m,), (m, n)]
        outputs = model.call(dialect, f"derivatives_{model.problem.key}", [index], inputs, shapes)
        assert_close(dialect, np.vstack([table.reshape(-1, POINTS) for table in outputs]), expected)


@pytest.mark.parametrize(
    ("name", "dialect"), cases(*(name for name in MODELS if name not in ("Poisson sum", "quadrature")))
)
def test_closed_forms_and_their_regions(name, dialect):
    model = subject(name)
    assert model.problem.closed_forms
    for number, (_, regime) in enumerate(model.problem.closed_forms):
        shapes = [(len(model.places),), (len(model.prices),)]
        valid, point, _ = model.call(dialect, f"closed_form_{model.problem.key}", [number], [model.givens], shapes)
        assert_close(dialect, point, model.reference(from_text(regime.solution[x]) for x in model.problem.variables))
        margins = model.reference(condition_from_text(text).expr for text in regime.where)
        assert valid.tolist() == (margins.reshape(-1, POINTS) > 0).all(axis=0).tolist()


def test_the_threaded_kernel_agrees_over_many_blocks():
    model = subject("tou")
    stored, copies = model.derived.store.values.values(), 2500
    out = np.zeros((len(stored), copies * POINTS))
    model.derived.kernel.values_rows(copies * POINTS, np.tile(model.givens, copies), out, compiled=True)
    np.testing.assert_allclose(out, np.tile(model.reference(map(from_text, stored)).astype(float), copies), rtol=1e-10)
