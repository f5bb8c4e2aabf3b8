"""All that is symbolic. SymPy loads only in the processes that derive and prove."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from closedform.derivations.folders import derived_folder
from closedform.derivations.proof.verdicts import Sign, Signs, Verdict, Verdicts
from closedform.derivations.source import Source
from closedform.runtime import Model
from closedform.runtime.store import read_store

if TYPE_CHECKING:
    from closedform.derivations.forms import ClosedForm

__all__ = ["Sign", "Verdict", "check", "closed_forms", "derive", "signs"]


def _source(model: str | os.PathLike[str], assume: Sequence[str]) -> Source:
    return Source.find(model, [assume] if isinstance(assume, str) else assume)


def derive(model: str | os.PathLike[str], assume: Sequence[str] = ()) -> Model:
    """The model in a file, or a built-in one, ready to solve.

    Each text in `assume` replaces a distribution (`"D ~ Normal(50, 8)"`) or narrows the domain (`"c < p/2"`).
    """
    source = _source(model, assume)
    return Model(derived_folder(source, lambda _: None), source.name)


def closed_forms(model: str | os.PathLike[str], assume: Sequence[str] = ()) -> "list[ClosedForm]":
    """The SymPy formulas of each regime that has some, in symbols without assumptions."""
    from closedform.derivations.forms import stored_forms  # SymPy is slow to import

    return list(stored_forms(read_store(derived_folder(_source(model, assume), lambda _: None))))


def check(
    model: str | os.PathLike[str], claim: str | None = None, *, assume: Sequence[str] = (), timeout: float = 60
) -> dict[str, Verdict]:
    """The verdict on each claim of the model, or on `claim` under the name "claim". `timeout` is for each."""
    from closedform.derivations.proof.requests import check_claims  # solving starts sooner without it

    return Verdicts(check_claims(_source(model, assume), claim, timeout=timeout))


def signs(model: str | os.PathLike[str], *, assume: Sequence[str] = (), timeout: float = 60) -> Signs:
    """For each value, the sign of its derivative in each parameter. `timeout` is for all the proofs."""
    from closedform.derivations.proof.requests import sign_table

    return sign_table(_source(model, assume), timeout=timeout)
