"""Read a published file, and check it against the names of the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

from closedform.runtime.errors import excerpt
from closedform.runtime.expressions.parser import parse
from closedform.runtime.expressions.tree import Node
from closedform.runtime.files import parse_toml, read_text
from closedform.runtime.primitives import Primitives
from closedform.runtime.published.entries import Entry
from closedform.runtime.published.formulas import COMPARISONS, STATISTICS, calls, read_formula
from closedform.runtime.published.publication import Case, Cell, Difference, Idle, Publication, Table
from closedform.runtime.structured.inputs import read_value
from closedform.runtime.structured.lists import spelled
from closedform.runtime.structured.model import StructuredModel

_CASE_KEYS = ("set", "baseline", "grid")
_CELL_KEYS = (*_CASE_KEYS, "value", "decimals")
_FILE_KEYS = (*_CASE_KEYS, "source", "idle", "causes", "studies", "tables", "figures")
_TABLE_KEYS = (*_CELL_KEYS, "name", "about", "rows", "columns", "printed", "differences")
_FIGURE_KEYS = (*_CELL_KEYS, "name", "over", "printed", "gap", "cause")
_MOST_DECIMALS, _MOST_POINTS = 15, 100_000


def read_publication(path: Path, model: Primitives | StructuredModel) -> Publication:
    return _Reader(Entry(parse_toml(read_text(path), str(path)), str(path)), model).read()


@dataclass
class _Reader:
    file: Entry
    model: Primitives | StructuredModel
    used_causes: set[str] = field(default_factory=set)

    def read(self) -> Publication:
        file = self.file
        file.table(_FILE_KEYS)
        entries = file.get("tables", []).items()
        tables = [self.table(entry) for entry in entries]
        _require_distinct([table.name for table in tables], file.get("tables", []))
        by_name = {table.name: table for table in tables}
        if figures := tuple(self.figure(entry, by_name) for entry in file.get("figures", []).items()):
            _require_distinct([figure.row for figure in figures], file["figures"])
            tables.append(Table("Figures in the text", "", "figure", figures))
        if not tables:
            raise file.error("the file holds no figures", "Add a [[tables]] or a [[figures]] entry.")
        idle = None
        if "idle" in file:
            file["idle"].table(("printed", "cause"))
            idle = Idle(file["idle"]["printed"].number(), self.cause(file["idle"]))
        for name, entry in file.get("causes", {}).table().items():
            if name not in self.used_causes:
                raise entry.error("no difference has this cause", "Remove it.")
        return Publication(file.file, file["source"].text(), tuple(tables), idle)

    def table(self, entry: Entry) -> Table:
        entry.table(_TABLE_KEYS)
        rows, columns = self.axis(entry["rows"]), self.axis(entry["columns"])
        lines = [line.items() for line in entry["printed"].items()]
        if list(map(len, lines)) != [len(columns)] * len(rows):
            remedy = f"Give {len(rows)} rows of {len(columns)} figures."
            raise entry["printed"].error("the figures do not fill the rows and columns", remedy)
        printed = (figure for line in lines for figure in line)
        cells = {
            (row, column): self.cell(row, column, figure, [entry, rows[row], columns[column]])
            for (row, column), figure in zip(product(rows, columns), printed, strict=True)
        }
        for known in entry.get("differences", []).items():
            known.table(("row", "column", "gap", "cause"))
            at = known["row"].choice(rows, "rows"), known["column"].choice(columns, "columns")
            if cells[at].difference:
                raise known.error("this cell has a difference already", "Keep one of the two.")
            cells[at] = replace(cells[at], difference=Difference(self.cause(known), known["gap"].number()))
        varied = (entry[axis]["vary"].text() for axis in ("rows", "columns") if isinstance(entry[axis].data, dict))
        return Table(entry["name"].text(), entry.get("about", "").text(), " \\ ".join(varied), tuple(cells.values()))

    def axis(self, entry: Entry) -> dict[str, Entry]:
        """Rows or columns by their labels. `{ vary, values }` is short for a list of entries that each set one name."""
        if isinstance(entry.data, dict):
            entry.table(("vary", "values"))
            name = entry["vary"].choice([*self.model.parameters, *self.model.decisions], "parameters and decisions")
            lines = [
                replace(value, data={"label": str(value.number()), "set": {name: value.data}})
                for value in entry["values"].items()
            ]
        else:
            lines = entry.items()
        if not lines:
            raise entry.error("the list is empty", "Give at least one entry.")
        for line in lines:
            line.table((*_CELL_KEYS, "label"))
        labels = [line["label"].text() for line in lines]
        _require_distinct(labels, entry)
        return dict(zip(labels, lines, strict=True))

    def figure(self, entry: Entry, tables: dict[str, Table]) -> Cell:
        entry.table(_FIGURE_KEYS)
        name, printed = entry["name"].text(), entry["printed"]
        if "value" not in entry and "cause" in entry:
            decimals = _decimals(entry["decimals"], printed)
            return Cell(name, "", printed.number(), decimals, None, Case(), (), Difference(self.cause(entry), None))
        over: list[Case] = []
        if isinstance(entry.data.get("over"), str):
            over = [cell.case for cell in tables[entry["over"].choice(tables, "tables")].cells]
        elif isinstance(entry.data.get("over"), dict) and "study" in entry["over"]:
            studies = self.file.get("studies", {}).table()
            names = entry["over"].table(("study",))["study"].items()
            over = [case for name in names for case in self.study(entry, studies[name.choice(studies, "studies")])]
        elif "over" in entry:
            over = [self.case([entry, point]) for point in self.axis(entry["over"]).values()]
        cell = self.cell(name, "", printed, [entry], over)
        if "cause" in entry or "gap" in entry:
            return replace(cell, difference=Difference(self.cause(entry), entry["gap"].number()))
        return cell

    def study(self, figure: Entry, study: Entry) -> list[Case]:
        """Every combination of the values of its inputs."""
        axes = {
            name: self.levels(name, entry) for name, entry in study.table(self.model.parameters, "parameters").items()
        }
        if not 0 < math.prod(map(len, axes.values())) <= _MOST_POINTS or not axes:
            raise study.error("the study is empty or too large", f"Give it 1 to {_MOST_POINTS:,} points.")
        base = self.case([figure])
        points = (dict(zip(axes, point, strict=True)) for point in product(*axes.values()))
        return [replace(base, settings=base.settings | point) for point in points]

    def levels(self, name: str, entry: Entry) -> list[Node]:
        """A list of values, or `count` equally spaced ones between two formulas, with the ends left out."""
        if not isinstance(entry.data, dict):
            return [self.setting(name, value) for value in entry.items()]
        entry.table(("above", "below", "count"))
        ends = {key: read_formula(entry[key], self.model.parameters, {}) for key in ("above", "below")}
        if (count := entry["count"].number()) not in range(1, _MOST_POINTS + 1):
            raise entry["count"].error(f"{count} is not a count", f"Give a whole number, 1 to {_MOST_POINTS:,}.")
        steps = (f"above + (below - above)*{step}/{int(count) + 1}" for step in range(1, int(count) + 1))
        return [parse(text, entry.place).substitute(ends) for text in steps]

    def cell(self, row: str, column: str, printed: Entry, layers: list[Entry], over: Sequence[Case] = ()) -> Cell:
        """Later layers override earlier ones: the table, its row, then its column."""
        value, case = _last(layers, "value"), self.case(layers)
        formula = read_formula(value, [*self.model.parameters, *self.model.value_names], COMPARISONS | STATISTICS)
        if calls(formula, STATISTICS) and not over:
            raise value.error("the statistic has nothing to range over", 'Put it in a figure, with over = "TABLE".')
        if calls(formula, COMPARISONS) and not all(one.baseline for one in over or [case]):
            raise value.error("there is no second solve to compare with", "Add baseline = { NAME = VALUE }.")
        decimals = _decimals(_last(layers, "decimals"), printed)
        return Cell(row, column, printed.number(), decimals, formula, case, tuple(over))

    def case(self, layers: list[Entry]) -> Case:
        layers = [self.file, *layers]
        grids = [layer["grid"] for layer in layers if "grid" in layer]
        grid = self.grid(grids[-1]) if grids else {}
        return Case(self.settings(layers, "set"), self.settings(layers, "baseline"), grid)

    def settings(self, layers: list[Entry], key: str) -> dict[str, Node]:
        settable = [*self.model.parameters, *self.model.decisions]
        return {
            name: self.setting(name, value)
            for layer in layers
            for name, value in layer.get(key, {}).table(settable, "parameters and decisions").items()
        }

    def setting(self, name: str, entry: Entry) -> Node:
        """A list, a text or a boolean is kept as the text that --set would take."""
        one = self.model.quantities[name] if isinstance(self.model, StructuredModel) else None
        if one and (one.over or not one.is_numeric):
            return Node("string", text=spelled(read_value(one, entry.data, entry.place)))
        return read_formula(entry, self.model.parameters, {})

    def grid(self, entry: Entry) -> dict[str, float]:
        steps = {name: float(step.number()) for name, step in entry.table(self.model.decisions, "decisions").items()}
        if steps and (isinstance(self.model, StructuredModel) or len(self.model.players) > 1):
            raise entry.error(
                "a grid needs a plain model with one player", "Remove it, or hold the decisions with set."
            )
        if any(step <= 0 for step in steps.values()):
            raise entry.error("a step is not positive", "Give the distance between neighbouring points.")
        return steps

    def cause(self, entry: Entry) -> str:
        causes = self.file.get("causes", {}).table()
        name = entry["cause"].choice(causes, "causes")
        self.used_causes.add(name)
        return causes[name].text()


def _last(layers: list[Entry], key: str) -> Entry:
    return next((layer for layer in reversed(layers) if key in layer), layers[0])[key]


def _decimals(entry: Entry, printed: Entry) -> int:
    if entry.number() not in range(_MOST_DECIMALS + 1):
        raise entry.error(f"{entry.data} is not a count of decimals", f"Give a whole number, 0 to {_MOST_DECIMALS}.")
    decimals = int(entry.number())
    scaled = printed.number().scaleb(decimals)
    if scaled != scaled.to_integral_value():
        raise printed.error(f"{printed.data} has more than {decimals} decimals", "Mend the figure, or raise decimals.")
    return decimals


def _require_distinct(names: list[str], entry: Entry) -> None:
    for name in names:
        if names.count(name) > 1:
            raise entry.error(f"'{excerpt(name)}' stands here twice", "Rename or remove one of them.")
