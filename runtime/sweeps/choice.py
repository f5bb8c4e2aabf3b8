"""The sweeper that suits a model."""

from collections.abc import Mapping
from typing import Any

from closedform.runtime.derived import Derived
from closedform.runtime.structured.derived import Structured
from closedform.runtime.sweeps.structured_rows import RowSweeper
from closedform.runtime.sweeps.sweeper import Sweeper


def sweeper_for(
    derived: Derived | Structured, name: str, fixed: Mapping[str, Any], total: int, first: Mapping[str, float]
) -> Sweeper | RowSweeper:
    """`first` holds the varied inputs of the first row."""
    if isinstance(derived, Structured):
        return RowSweeper(derived, name, fixed, total, first)
    return Sweeper(derived, name, fixed, total)
