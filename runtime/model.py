"""The model that users hold."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.files import restore_folder, restore_folders
from closedform.runtime.inputs import checked_point
from closedform.runtime.locations import GENERATED, built_in_names
from closedform.runtime.markup import html_card
from closedform.runtime.primitives import Label
from closedform.runtime.results import Result, Sweep
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.store import STORE_FILE
from closedform.runtime.structured.derived import Structured, open_derived
from closedform.runtime.sweeps.arrays import sweep_arrays


class Model:
    """A derived model. Get one from `load` or from `closedform.derivations.derive`."""

    def __init__(self, folder: Path, name: str | None = None) -> None:
        self._derived = open_derived(folder)
        self.name = name or self._derived.store.name

    @property
    def title(self) -> str:
        return self._derived.primitives.title

    @property
    def parameters(self) -> list[str]:
        return list(self._derived.primitives.parameters)

    @property
    def decisions(self) -> list[str]:
        return list(self._derived.primitives.decisions)

    def solve(
        self,
        settings: Mapping[str, Any] | None = None,
        /,
        *,
        verify: bool = True,
        digits: int | None = None,
        **more: Any,
    ) -> Result:
        """Solve at the defaults, changed by the keywords. Setting a decision holds it while the others re-optimise.

        A name that cannot be a keyword, such as `lambda` or `digits`, goes in the mapping. With `digits`, the values
        are Decimals with that many significant digits.
        """
        chosen = {**(settings or {}), **more}
        if isinstance(self._derived, Structured):
            return self._derived.solve(self.name, chosen, digits, verify=verify)
        if digits is not None:
            from closedform.runtime.digits.inputs import exact_point  # FLINT and mpmath are slow to import
            from closedform.runtime.digits.solving import solve_to_digits

            exact = exact_point(self._derived.primitives, self.name, chosen, digits)
            return solve_to_digits(self._derived, self.name, exact, digits, verify=verify)
        inputs = checked_point(self._derived.primitives, self.name, chosen)
        result = solve_point(self._derived, self.name, inputs)
        return verified(self._derived, result) if verify else result

    def sweep(self, settings: Mapping[str, Any], /, *, verify: int = 0, seed: int = 0) -> Sweep:
        """Solve at every point of the arrays in `settings`, which broadcast. `verify` seeded rows are checked."""
        return sweep_arrays(self._derived, self.name, settings, verify, seed)

    def _repr_html_(self) -> str:
        model = self._derived.primitives
        roles = {
            name: "" if one is None else excerpt(str(one).replace("'", ""), 80) for name, one in model.defaults.items()
        }
        roles |= {name: f"~ {law}" for name, law in model.random.items()} | dict.fromkeys(self.decisions, "chosen")
        rows = ([name, role, *vars(model.labels.get(name, Label())).values()] for name, role in roles.items())
        assumed = [f"assuming {', '.join(map(str, model.assume))}"] * bool(model.assume)
        return html_card(
            ": ".join(filter(None, [self.name, self.title])), ["name", "value", "unit", "about"], rows, assumed
        )

    def __repr__(self) -> str:
        return f"<Model {self.name}: chooses {', '.join(self.decisions) or 'nothing'}>"


def load(model: str | os.PathLike[str]) -> Model:
    """A built-in model by name, or the folder that `closedform derive --out` wrote. The code in that folder is run."""
    if model in built_in_names():
        return Model(GENERATED / model)
    folder = Path(model)
    if folder.name:
        restore_folder(folder)
    restore_folders(folder)
    stores = [*folder.glob(STORE_FILE)] or [*folder.glob(f"[!.]*/{STORE_FILE}")]
    if len(stores) == 1:
        return Model(stores[0].parent)
    if folder.suffix == ".toml":
        raise ModelError(str(model), "a model file must be derived first", "Use closedform.derivations.derive(path).")
    remedy = suggest(str(model), built_in_names(), "built-in models")
    raise ModelError(
        excerpt(str(model)), "this is neither a built-in model nor the folder of one derived model", remedy
    )
