"""The continuous distributions, and the mean of a smooth function over part of the range."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from flint import arb

from closedform.runtime.digits.balls import ONE, ZERO, is_nil, power, rounding
from closedform.runtime.digits.gamma import gamma_share
from closedform.runtime.digits.legendre import gauss
from closedform.runtime.digits.quadrature import End, integrate

Function = Callable[[arb], arb]
POLYNOMIAL_DEGREES = {"Uniform": 0, "Triangular": 1}


@dataclass(frozen=True)
class Density:
    """The variable is `shift + scale*z`. Its methods take the standard variable `z`."""

    shift: arb
    scale: arb
    knots: Sequence[End] = (None, None)  # the ends of the range, and the kinks between them
    shape: arb = ONE

    def height(self, z: arb) -> arb:
        raise NotImplementedError

    def moments(self, lo: End, hi: End, degree: int) -> list[arb] | None:
        """`E[z^k; lo < z < hi]` for `k` up to `degree`, if there is a formula."""
        return None

    def by_quadrature(self, function: Function, lo: End, hi: End, label: Hashable) -> arb:
        return integrate(lambda z: [function(z) * self.height(z)], lo, hi, label)[0]

    def grid(self) -> list[arb]:
        """Points close enough to part the roots of a curved wall, and far enough out to leave no mass beyond."""
        return [(arb(k) / 16).sinh() for k in range(-192, 193)]

    def mean(self, function: Function, lo: End, hi: End, degree: int | None, label: Hashable) -> arb:
        """`E[function(z); lo < z < hi]`. A polynomial is interpolated, and then needs only the moments."""
        if degree is None:
            return self.by_quadrature(function, lo, hi, label)
        if lo is None or hi is None:
            start, step = (hi, -1) if hi is not None else (ZERO if lo is None else lo, 1)
        else:
            start, step = lo, (hi - lo) / (degree + 2)
        moments = self.moments(lo, hi, degree) if abs(step) ** degree > rounding() or degree < 2 else None
        if moments is None:
            return self.by_quadrature(function, lo, hi, label)
        nodes = [(start + step * (k + 1)).mid() for k in range(degree + 1)]
        differences, total = list(map(function, nodes)), ZERO
        for order, node in enumerate(nodes, 1):  # Newton's form
            total += differences[0] * moments[0]
            moments = [higher - node * lower for lower, higher in pairwise(moments)]
            differences = [(b - a) / (nodes[k + order] - nodes[k]) for k, (a, b) in enumerate(pairwise(differences))]
        return total


class Flat(Density):
    def height(self, z: arb) -> arb:
        return ONE

    def grid(self) -> list[arb]:
        return [arb(k) / 128 for k in range(129)]

    def mean(self, function: Function, lo: End, hi: End, degree: int | None, label: Hashable) -> arb:
        if degree is None:
            return self.by_quadrature(function, lo, hi, label)
        return gauss(lambda z: function(z) * self.height(z), lo, hi, degree + len(self.knots) - 2)


class Tent(Flat):
    def height(self, z: arb) -> arb:
        is_rising = z.mid() < self.shape.mid() and not is_nil(self.shape) or is_nil(1 - self.shape)
        return 2 * z / self.shape if is_rising else 2 * (1 - z) / (1 - self.shape)


def _bell(z: arb) -> arb:
    return (-z * z / 2).exp() / (2 * arb.pi()).sqrt()


def _bell_mass(lo: End, hi: End) -> arb:
    if hi is not None and (lo is None or lo + hi < 0):  # the small tail keeps its digits
        lo, hi = -hi, None if lo is None else -lo
    root = arb(2).sqrt()
    return ((2 if lo is None else (lo / root).erfc()) - (ZERO if hi is None else (hi / root).erfc())) / 2


class Normal(Density):
    def height(self, z: arb) -> arb:
        return _bell(z)

    def moments(self, lo: End, hi: End, degree: int) -> list[arb]:
        found = [ZERO, _bell_mass(lo, hi)]
        ends = [(end, sign * _bell(end)) for end, sign in ((lo, 1), (hi, -1)) if end is not None]
        for k in range(degree):  # by parts
            found.append(k * found[-2] + sum((power(end, arb(k)) * height for end, height in ends), ZERO))
        return found[1:]


class LogNormal(Density):
    def _logs(self, lo: End, hi: End) -> list[End]:
        return [None if end is None or is_nil(end) else end.log() / self.shape for end in (lo, hi)]

    def moments(self, lo: End, hi: End, degree: int) -> list[arb]:
        shifts, logs = [k * self.shape for k in range(degree + 1)], self._logs(lo, hi)
        return [(s * s / 2).exp() * _bell_mass(*(None if end is None else end - s for end in logs)) for s in shifts]

    def by_quadrature(self, function: Function, lo: End, hi: End, label: Hashable) -> arb:
        start, end = self._logs(lo, hi)
        return integrate(lambda y: [function((self.shape * y).exp()) * _bell(y)], start, end, label)[0]

    def grid(self) -> list[arb]:
        return [(self.shape * y).exp().mid() for y in super().grid() if abs(y) < 300]


class Gamma(Density):
    def height(self, z: arb) -> arb:
        return (-z).exp() * (ONE if self.shape == 1 else power(z, self.shape - 1) * self.shape.rgamma())

    def moments(self, lo: End, hi: End, degree: int) -> list[arb]:
        def beyond(end: End) -> list[arb]:
            if end is None:
                return [ZERO] * (degree + 1)
            edge = ZERO if is_nil(end) else end * self.height(end)
            found = [ONE if is_nil(end) else gamma_share(self.shape, end, is_upper=True)]
            for k in range(degree):  # by parts
                found.append((self.shape + k) * found[-1] + edge * power(end, arb(k)))
            return found

        return [first - second for first, second in zip(beyond(lo), beyond(hi), strict=True)]

    def by_quadrature(self, function: Function, lo: End, hi: End, label: Hashable) -> arb:
        spread = self.shape.sqrt().max(ONE).mid()
        return integrate(lambda z: [function(z) * self.height(z)], lo, hi, label, self.shape.mid(), spread)[0]

    def grid(self) -> list[arb]:
        return [(self.shape + self.shape.sqrt() * y).mid() for y in super().grid()]


class Logistic(Density):
    def height(self, z: arb) -> arb:
        return 1 / (2 + 2 * z.cosh())

    def moments(self, lo: End, hi: End, degree: int) -> list[arb] | None:
        def below(z: End, share: arb) -> list[arb]:
            if z is None:
                return [share, ZERO, share * arb.pi() ** 2 / 3]
            if z > 0:  # by symmetry
                mirrored = below(-z, ZERO)
                return [1 - mirrored[0], mirrored[1], arb.pi() ** 2 / 3 - mirrored[2]]
            chance, area = 1 / (1 + (-z).exp()), z.exp().log1p()
            volume = -(-z.exp()).polylog(2) if degree == 2 else ZERO
            return [chance, z * chance - area, z * z * chance - 2 * z * area + 2 * volume]

        found = [first - second for first, second in zip(below(hi, ONE), below(lo, ZERO), strict=True)]
        return found[: degree + 1] if degree <= 2 else None


def density(kind: str, args: Sequence[arb]) -> Density | None:
    """None if the arguments do not make a distribution."""
    found: Density
    match kind:
        case "Uniform":
            found = Flat(args[0], args[1] - args[0], (ZERO, ONE))
        case "Triangular":
            mode = (args[1] - args[0]) / (args[2] - args[0])
            if mode < 0 or mode > 1:
                return None
            found = Tent(args[0], args[2] - args[0], (ZERO, mode, ONE), mode)
        case "Normal" | "Logistic":
            found = (Normal if kind == "Normal" else Logistic)(args[0], args[1])
        case "LogNormal":
            found = LogNormal(ZERO, args[0].exp(), (ZERO, None), args[1])
        case "Exponential":
            found = Gamma(ZERO, 1 / args[0], (ZERO, None))
        case _:
            found = Gamma(ZERO, args[1], (ZERO, None), args[0])
    is_valid = found.shift.is_finite() and found.scale > 0 and (kind == "Triangular" or found.shape > 0)
    return found if is_valid else None
