"""A cap on quadrature, whose cost grows with the digits to the power of its dimension. It counts work, not time."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from flint import ctx

from closedform.runtime.digits.errors import PrecisionError

_accounts: ContextVar[tuple[list[float], ...]] = ContextVar("accounts", default=())


@contextmanager
def allowance(values: float) -> Iterator[None]:
    """For this many values of integrands at low precision. Allowances nest, and each is charged."""
    token = _accounts.set((*_accounts.get(), [values]))
    try:
        yield
    finally:
        _accounts.reset(token)


def spend() -> None:
    cost = 1 + (ctx.prec / 1000) ** 1.6
    for account in _accounts.get():
        account[0] -= cost
        if account[0] < 0:
            raise PrecisionError("an expectation has no formula, and its quadrature is too long at this precision")
