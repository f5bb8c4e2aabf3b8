"""`closedform solve`."""

from decimal import Decimal
from typing import Any

import typer

from closedform.runtime.derived import Derived
from closedform.runtime.errors import excerpt
from closedform.runtime.inputs import checked_point
from closedform.runtime.primitives import Label, Primitives
from closedform.runtime.results import Result
from closedform.runtime.solving import solve_point, verified
from closedform.runtime.structured.derived import Structured
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.structured.model import StructuredModel
from closedform.scripts.options import AsJson, Assume, Digits, ModelName, NoVerify, Params, Set, open_model, settings
from closedform.scripts.terminal import cell, number, print_json, print_table, progress, say

_WIDEST_CELL = 60
_MEANINGS = {
    "infeasible": "No choice meets the constraints with a defined payoff.",
    "unbounded": "The payoff improves without limit. A constraint or a cost may be missing.",
    "not-attained": "The best payoff is approached but never reached. It tends to this limit:",
    "no-equilibrium": "No equilibrium in pure strategies was found.",
    "failed": "The solver did not converge, so it gives no answer. Bounds on the decisions may help.",
}


def solve(
    model: ModelName,
    assignments: Set = None,
    params: Params = None,
    assume: Assume = None,
    digits: Digits = None,
    no_verify: NoVerify = False,
    as_json: AsJson = False,
) -> None:
    """Solve a model from its derived conditions, then verify the answer by direct optimisation."""
    derived, name = open_model(model, assume)
    chosen = settings(derived, assignments, params, as_written=digits is not None)
    if isinstance(derived, Structured):
        with progress("solving" if no_verify else "solving and verifying"):
            result = derived.solve(name, chosen, digits, verify=not no_verify)
    elif digits is None:
        inputs = checked_point(derived.primitives, model, chosen)
        with progress("solving") as report:
            result = solve_point(derived, name, inputs)
            if not no_verify:
                report("verifying by direct optimisation")
                result = verified(derived, result)
    else:
        result = _to_digits(derived, model, name, chosen, digits, not no_verify)
    if as_json:
        print_json(result.to_dict())
    else:
        _show(result, derived.primitives, derived.store.changes)
    raise typer.Exit(0 if result.ok else 1)


def _to_digits(derived: Derived, place: str, name: str, chosen: dict[str, Any], digits: int, verify: bool) -> Result:
    from closedform.runtime.digits.inputs import exact_point  # FLINT and mpmath are slow to import
    from closedform.runtime.digits.solving import solve_to_digits

    inputs = exact_point(derived.primitives, place, chosen, digits)
    with progress(f"solving{' and verifying' if verify else ''} to {digits} digits"):
        return solve_to_digits(derived, name, inputs, digits, verify=verify)


def _show(result: Result, model: Primitives | StructuredModel, changes: list[str]) -> None:
    say(excerpt(f"{result.model}: {model.title}" if model.title else result.model, 200), "bold")
    for change in changes:
        say(f"assuming {excerpt(change)}")
    say()
    if result.status != "solved":
        has_own_cause = result.status == "failed" and result.note
        say(f"Status: {result.status}. {'' if has_own_cause else _MEANINGS[result.status]}".rstrip())
    if result.note:
        say(result.note)
    if result.digits and result.values:
        _show_digits(result, model)
    elif columns := result.solutions or list(filter(None, [result.values or result.limit])):
        _show_values(result, model, columns)
        say()
    if result.multipliers:
        print_table(
            ("binding constraint", "shadow price"),
            ((rule, number(price)) for rule, price in result.multipliers.items()),
            [1],
        )
        say()
    if result.undetermined:
        say(f"The solution is not unique: {', '.join(result.undetermined)} can move without loss.")
    if result.regime:
        say(f"Regime: {result.regime}")
    if result.route:
        say(f"Route: {result.route}")
    check = result.verification
    if check is None:
        say("Not verified.")
    elif check.passed:
        extent = f"{result.digits} digits" if result.digits and result.values else f"a gap of {check.gap:.1e}"
        say(f"Verified, to {extent}: {check.method}", "green")
    else:
        say(
            "\n".join(["VERIFICATION FAILED. Do not rely on this answer.", *(f"  {text}" for text in check.problems)]),
            "red",
        )


def _show_digits(result: Result, model: Primitives | StructuredModel) -> None:
    """A line for each number, never folded, so that it can be copied."""
    width = max(map(len, flattened(result.values)))
    for index, values in enumerate(result.solutions or [result.values], 1):
        if result.solutions:
            say(f"Solution {index}", "bold")
        for name, value in flattened(values).items():
            whole = stem(name)
            note = "(held)" if whole in result.held else "(not unique)" if whole in result.undetermined else ""
            is_undefined = isinstance(value, Decimal) and not value.is_finite()
            text = "undefined" if is_undefined else str(value) if isinstance(value, Decimal) else cell(value)
            words = (text, excerpt(model.labels.get(whole, Label()).unit), note)
            say("  ".join(filter(None, (f"{name:<{width}}", *words))))
        say()
    if result.enclosure:
        which = " of solution 1" if result.solutions else ""
        say(f"Enclosure{which}, proved in ball arithmetic from the derived conditions:", "bold")
        for name, (lo, hi) in result.enclosure.items():
            say(f"{name:<{width}}  [{lo},\n{'':<{width}}   {hi}]")
        say()


def _show_values(result: Result, model: Primitives | StructuredModel, columns: list[dict[str, Any]]) -> None:
    titles = ["value"] if len(columns) == 1 else [f"solution {index + 1}" for index in range(len(columns))]
    rows = []
    for name in columns[0]:
        label = model.labels.get(name, Label())
        note = "held" if name in result.held else "not unique" if name in result.undetermined else ""
        rows.append([name, *(cell(column[name]) for column in columns), label.unit, note, label.about])
    long = [row for row in rows if len(columns) == 1 and len(row[1]) > _WIDEST_CELL]
    below = [f"{row[0]} = {row[1]}" for row in long]
    for row in long:
        row[1] = "(below)"
    has_lists = any(isinstance(value, list) for value in columns[0].values())
    print_table(["name", *titles, "unit", "note", "about"], rows, [] if has_lists else range(1, len(columns) + 1))
    if below:
        say("\n".join(["", *below]))
