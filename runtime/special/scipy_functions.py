"""SciPy's special functions, imported on first use. `kernels.py` binds the same routines into compiled code."""

from typing import Any


def _special() -> Any:
    import scipy.special

    return scipy.special


def gammainc(shape: Any, x: Any) -> Any:
    return _special().gammainc(shape, x)


def gammaincc(shape: Any, x: Any) -> Any:
    return _special().gammaincc(shape, x)


def gammainccinv(shape: Any, chance: Any) -> Any:
    return _special().gammainccinv(shape, chance)


def gammaln(x: Any) -> Any:
    return _special().gammaln(x)


def ndtri(chance: Any) -> Any:
    return _special().ndtri(chance)


COMPILED = (gammainc, gammaincc, gammainccinv, gammaln, ndtri)


def lambertw(z: Any, branch: int) -> Any:
    return _special().lambertw(z, branch, 1e-14)


def ndtr(z: Any) -> Any:
    return _special().ndtr(z)
