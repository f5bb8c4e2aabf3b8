"""Fill the page's template. It escapes every text, so only the typeset formulas enter as markup."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from importlib import metadata
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from closedform.derivations.display.document import Block, Formula, Heading
from closedform.derivations.display.mathml import as_mathml
from closedform.runtime.landscape import Patch, numeric_values
from closedform.runtime.primitives import Label, Primitives
from closedform.runtime.published.comparison import Comparison
from closedform.runtime.structured.lists import flattened, stem
from closedform.runtime.structured.model import StructuredModel
from closedform.runtime.studies.rows import INVALID
from closedform.scripts.report import plots
from closedform.scripts.report.contents import Contents
from closedform.scripts.terminal import cell

_MOST_CURVES = 8  # for each parameter


def render(contents: Contents) -> str:
    loader = FileSystemLoader(Path(__file__).parent)
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["cell"] = cell
    model, reproduction = contents.derived.primitives, contents.reproduction
    return environment.get_template("page.html").render(
        vars(contents),
        version=metadata.version("closedform"),
        warnings=contents.warnings,
        model=model,
        parameters=contents.result.parameters
        if contents.result
        else {key: str(one or "") for key, one in model.defaults.items()},
        label=lambda name: model.labels.get(name, Label()),
        described=partial(_described, model.labels),
        primitives=list(_primitives(model)),
        blocks=list(map(_block, contents.blocks)),
        pictures=_pictures(contents),
        counts=Counter(one.verdict for one in contents.verdicts.values()),
        tables=[(table, *_pivot(cells)) for table, cells in reproduction.tables] if reproduction else [],
    )


def _described(labels: Mapping[str, Label], names: Iterable[str]) -> list[str]:
    """The columns of labels that would not be empty."""
    given = [labels[name] for name in names if name in labels]
    return [key for key in ("unit", "about") if any(getattr(label, key) for label in given)]


def _primitives(model: Primitives | StructuredModel) -> Iterator[tuple[str, list[str]]]:
    """Groups of lines, as the author wrote them."""
    yield "Assumptions", list(map(str, model.assume))
    yield "Random quantities", [f"{name} ~ {law}" for name, law in model.random.items()]
    if isinstance(model, StructuredModel):
        groups = {"Primitives": model.primitives}
        for switch, variants in model.variants.items():
            groups |= {f"Where {switch} is {choice}": formulas for choice, formulas in variants.items()}
        for title, formulas in groups.items():
            heads = (name + f"({', '.join(one.arguments)})" * bool(one.arguments) for name, one in formulas.items())
            yield title, [f"{head} = {one.body}" for head, one in zip(heads, formulas.values(), strict=True)]
    yield "Definitions", [f"{name} = {node}" for name, node in model.defines.items()]
    for player in model.players if isinstance(model, Primitives) else ():
        stage = f", at stage {player.stage}" * (len(model.players) > 1)  # type: ignore[union-attr]
        rules = [f"subject to {', '.join(map(str, player.constraints))}"] * bool(player.constraints)
        yield (
            f"The choice of {', '.join(player.choose)}{stage}",
            [f"{player.sense} {player.name} = {player.objective}", *rules],
        )


def _block(block: Block) -> dict[str, Any]:
    if isinstance(block, Formula):
        return {"kind": "formula", "lead": block.lead, "tail": block.tail, "terms": list(map(Markup, as_mathml(block)))}
    return {"kind": f"h{min(block.level + 1, 4)}" if isinstance(block, Heading) else "p", "text": block.text}


def _pictures(contents: Contents) -> dict[str, Any]:
    if not (contents.curves and contents.result):
        return {}
    colours = plots.palette([*contents.curves, *filter(None, [contents.map])])
    base = flattened(contents.result.parameters)

    def legend(patch: Patch) -> dict[str, str]:
        met = set(patch.labels) - ({INVALID} if len(patch.axes) == 1 else set())
        return {
            "outside the assumptions" if key == INVALID else key or "solved": one
            for key, one in colours.items()
            if key in met
        }

    def curves(patch: Patch) -> dict[str, str]:
        chosen = _moving(contents, patch)[:_MOST_CURVES]
        return {name: plots.curve(patch, numeric_values(patch)[name], colours, base) for name in chosen}

    return {
        "map": contents.map and (plots.regime_map(contents.map, colours, base), legend(contents.map)),
        "curves": [(patch.axes[0].name, curves(patch), legend(patch)) for patch in contents.curves],
    }


def _moving(contents: Contents, patch: Patch) -> list[str]:
    """The values that move: decisions and payoffs first, and no list before each name has had a turn."""
    model, seen, ranked = contents.derived.primitives, Counter[str](), []
    for name, column in numeric_values(patch).items():
        finite = column[np.isfinite(column)]
        if len(finite) and np.ptp(finite) > 1e-9 * abs(finite).max():
            seen[stem(name)] += 1
            ranked.append(((seen[stem(name)], isinstance(model, Primitives) and name in model.defines), name))
    return [name for _, name in sorted(ranked, key=lambda entry: entry[0])]


def _pivot(cells: list[Comparison]) -> tuple[list[str], list[tuple[str, list[Comparison]]], list[str]]:
    """The headings of the columns, the rows, and the causes of differences."""
    rows = [(label, list(row)) for label, row in groupby(cells, lambda one: one.cell.row)]
    causes = dict.fromkeys(one.cause for one in cells if one.cause)
    return list(dict.fromkeys(one.cell.column for one in cells)), rows, list(causes)
