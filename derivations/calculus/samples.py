"""The law of a sample. Its tails are written in tables that `runtime/special/ladders.py` prepares."""

from collections import Counter
from functools import cache
from itertools import product

import sympy as sp
from flint import fmpz_poly

from closedform.derivations.calculus.cases import Expr
from closedform.derivations.calculus.tails import Accumulation, Law
from closedform.runtime import limits
from closedform.runtime.samples import register, sample_of

_WIDEST_SUM = 2_000_000  # in units of the last decimal place
_MOST_PAIRS = 2_000_000


class _Lookup(sp.Function):
    """Constant between steps, which are walls of their own. The last argument is the key of the sample."""

    is_number = False

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return sp.S.Zero


class SampleEdge(_Lookup):
    """Where a step begins."""

    nargs, spelling = 2, "sample_edge"


class SampleRank(_Lookup):
    """The step that holds a level."""

    nargs, spelling = 2, "sample_rank"

    @classmethod
    def eval(cls, level: Expr, key: Expr) -> Expr:
        return level.args[0] if isinstance(level, SampleEdge) and level.args[1] == key else None


class SampleAnchor(_Lookup):
    """The value nearest above a step."""

    nargs, spelling = 2, "sample_anchor"


class SampleTail(_Lookup):
    """`SampleTail(k, step, key)` is `E[(X - anchor)^k; X >= anchor]/k!`."""

    nargs, spelling = 3, "sample_tail"


class SampleQuantile(_Lookup):
    nargs, spelling = 2, "sample_quantile"


class SampleSum(Accumulation):
    """`E[body]` over the values whose steps are above `lo`, up to `hi`. The fifth argument is the key."""

    nargs, spelling = 5, "sample_sum"

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return SampleSum(self.args[0].diff(symbol), *self.args[1:])


SAMPLE_FUNCTIONS = (SampleEdge, SampleRank, SampleAnchor, SampleTail, SampleQuantile, SampleSum)


class Empirical(Law):
    """Its argument is the key of a sample."""

    discrete = True

    def support(self) -> tuple[Expr, Expr]:
        sample = sample_of(self.args[0])
        return sp.Rational(sample.value(0)), sp.Rational(sample.value(-1))

    def moment(self, power: int) -> Expr:
        return sp.Rational(sample_of(self.args[0]).moment(power))

    def tail(self, order: int, level: Expr) -> Expr:
        """By Taylor's formula about the next value up, so that all terms are positive and nothing cancels."""
        key = self.args[0]
        step = SampleRank(level, key)
        gap = SampleAnchor(step, key) - level
        return sp.Add(*(SampleTail(order - k, step, key) * gap**k / sp.factorial(k) for k in range(order + 1)))

    def tail_at(self, order: Expr, level: Expr) -> Expr:
        if not (order.is_Integer and self.args[0].is_Integer):
            return None
        sample, top, bottom = sample_of(self.args[0]), int(level.p), int(level.q)
        scale = 10**sample.decimals
        excess = sample.units * bottom - top * scale
        total = (sample.counts * excess ** int(order))[excess > 0].sum()
        return sp.Rational(total, sample.size * (scale * bottom) ** int(order)) / sp.factorial(order)

    def tail_inverse(self, chance: Expr) -> Expr:
        return SampleQuantile(chance, self.args[0])

    def edge_below(self, level: Expr) -> Expr:
        """Tails count `X > level`. To count a value at `level` too, they need the edge strictly below it."""
        key = self.args[0]
        return SampleEdge(-SampleRank(-level, -key) - 1, key)

    def total(self, body: Expr, variable: Expr, lo: Expr, hi: Expr) -> Expr:
        """`E[body; lo < X <= hi]`, left to numerical evaluation."""
        key = self.args[0]
        return SampleSum(body, variable, *(end if end.is_infinite else SampleRank(end, key) for end in (lo, hi)), key)


@cache
def weighted_sum(first: Empirical, a: int, second: Empirical, b: int) -> Empirical | None:
    """The law of `a*X + b*Y` for independent samples, unless it has too many values."""
    samples = sample_of(first.args[0]), sample_of(second.args[0])
    decimals = max(sample.decimals for sample in samples)
    tables = [
        dict(zip(weight * 10 ** (decimals - sample.decimals) * sample.units, sample.counts, strict=True))
        for sample, weight in zip(samples, (a, b), strict=True)
    ]
    counts = Counter[int]()
    if sum(max(table) - min(table) for table in tables) <= _WIDEST_SUM:
        left, right = (fmpz_poly([one.get(unit, 0) for unit in range(min(one), max(one) + 1)]) for one in tables)
        terms = enumerate((left * right).coeffs(), sum(map(min, tables)))
        counts.update({unit: int(count) for unit, count in terms if count})
    elif len(tables[0]) * len(tables[1]) <= _MOST_PAIRS:
        for (x, m), (y, n) in product(tables[0].items(), tables[1].items()):
            counts[x + y] += m * n
    if not 0 < len(counts) <= limits.SAMPLE_VALUES or counts.total() >= 10**16:
        return None
    atoms = " ".join(f"{unit}:{count}" for unit, count in sorted(counts.items()))
    column = f"{a}*{first} + {b}*{second}"
    return Empirical(register({"file": "", "column": column, "decimals": decimals, "atoms": atoms}, column).key)
