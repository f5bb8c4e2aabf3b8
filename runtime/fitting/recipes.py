"""From the periods of a load to a model's parameters, by the formulas of that model's recipe."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from closedform.runtime.errors import ModelError, excerpt, suggest
from closedform.runtime.expressions.constants import to_number
from closedform.runtime.expressions.evaluate import Number, evaluate_exactly
from closedform.runtime.expressions.parser import parse
from closedform.runtime.files import parse_toml, read_text
from closedform.runtime.fitting.periods import Period
from closedform.runtime.inputs import checked_point, with_defaults
from closedform.runtime.primitives import Primitives


@dataclass(frozen=True)
class Fitted:
    """Each parameter of the model is measured, assumed or untouched."""

    measured: dict[str, float]
    assumed: dict[str, float]
    untouched: list[str]
    given: dict[str, float]  # the numbers that the assumed ones rest on
    notes: dict[str, str]  # on each of the three kinds
    noise: list[str]  # changed assumptions, with the best-fitting laws that the model can take


def apply_recipe(path: Path, model: Primitives, periods: Mapping[str, Period], settings: Mapping[str, Any]) -> Fitted:
    """A formula may use `PERIOD_share`, `PERIOD_mean`, `PERIOD_sd`, `default_PARAMETER`, and the names above it."""
    place, recipe = str(path), parse_toml(read_text(path), str(path))
    for name in settings.keys() - recipe["given"].keys():
        cause = f"'{excerpt(name)}' is not an input of the fit"
        raise ModelError("--set", cause, f"{suggest(name, recipe['given'], 'inputs')} Give parameters to solve.")
    given = {name: to_number(value, f"--set {name}") for name, value in (recipe["given"] | dict(settings)).items()}
    known: dict[str, Number] = {f"default_{name}": value for name, value in with_defaults(model, place, {}).items()}
    known |= given
    for name, period in periods.items():
        known |= {f"{name}_share": period.share, f"{name}_mean": period.mean, f"{name}_sd": period.sd}
    for rule in recipe["assume"]:
        if not evaluate_exactly(parse(rule, place), known):
            raise ModelError("--set", f"the fit needs {rule}", "Choose a value that satisfies it.")
    for table in ("measured", "define", "assumed"):
        for name, formula in recipe[table].items():
            known[name] = evaluate_exactly(parse(formula, place), known)
    measured, assumed = ({name: float(known[name]) for name in recipe[table]} for table in ("measured", "assumed"))
    checked_point(model, "the fitted parameters", measured | assumed)
    noise = []
    for variable, name in recipe["noise"].items():
        laws = (candidate.as_noise(periods[name].share) for candidate in periods[name].candidates)
        noise.append(f"{variable} ~ {next(filter(None, laws))}")
    untouched = [name for name in model.parameters if name not in measured | assumed]
    return Fitted(measured, assumed, untouched, {k: float(v) for k, v in given.items()}, recipe["notes"], noise)
