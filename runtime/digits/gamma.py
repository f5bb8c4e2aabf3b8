"""The incomplete gamma function on balls. Arb's own loses thousands of digits when the shape is in the thousands."""

from flint import arb

from closedform.runtime.digits.balls import NAN, ZERO, has_digits, rounding, smallness, working


def _at(shape: arb, z: arb, is_upper: bool) -> arb:
    digits = smallness(rounding())
    for doubling in range(12):
        with working(digits + 10 * 2**doubling):
            value = (z.gamma_upper if is_upper else z.gamma_lower)(shape, regularized=1)
            if has_digits(value, digits):
                break
    return value


def gamma_share(shape: arb, z: arb, *, is_upper: bool) -> arb:
    """The probability that a gamma variable of unit scale lies above `z`, or below it."""
    if not (shape > 0 and z.is_finite()) or z < 0:
        return NAN
    if shape == 1:
        return (-z).exp() if is_upper else -(-z).expm1()
    if shape.is_exact() and z.is_exact():
        return _at(shape, z, is_upper)
    # It is monotone in both arguments, so two corners bound it.
    corners = ((shape.lower(), z.upper()), (shape.upper(), max(z.lower(), ZERO)))
    return arb.union(*(_at(*corner, is_upper) for corner in corners))
