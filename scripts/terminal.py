"""Output. Users' text is never read as markup, and progress goes to standard error so that results can be piped."""

import json
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.table import Table

from closedform.runtime.errors import excerpt
from closedform.runtime.results import json_safe

_QUIET_SECONDS, _MOST_ENTRIES = 5, 12


def _console(*, stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=200 if piped else None)


def say(text: str = "", style: str | None = None) -> None:
    _console().print(text, style=style, soft_wrap=True)


def print_json(data: Any) -> None:
    print(json.dumps(json_safe(data), allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Columns that are empty throughout are left out."""
    cells = [[excerpt(cell, 400) for cell in row] for row in rows]
    shown = [index for index in range(len(headings)) if any(row[index] for row in cells)]
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index in shown:
        table.add_column(headings[index], justify="right" if index in right else "left", overflow="fold")
    for row in cells:
        table.add_row(*(row[index] for index in shown))
    console = _console()
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def number(value: float) -> str:
    return "undefined" if value != value else f"{value:,.0f}" if 1e10 <= abs(value) < 1e15 else f"{value:,.10g}"


@contextmanager
def progress(start: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal. Elsewhere, a line every few seconds, so that quick work prints nothing."""
    if sys.stderr.isatty():
        from rich.text import Text

        with _console(stderr=True).status(Text(start)) as status:
            yield lambda text: status.update(Text(text))
        return
    latest, done = [start], threading.Event()

    def report() -> None:
        shown = None
        while not done.wait(_QUIET_SECONDS):
            if latest[0] != shown:
                print(f"{(shown := latest[0])} ...", file=sys.stderr, flush=True)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield lambda text: latest.__setitem__(0, text)
    finally:
        done.set()


def cell(value: Any) -> str:
    """--json has the whole of a long list."""
    if isinstance(value, list):
        more = [f"... ({len(value):,} in all)"] * (len(value) > _MOST_ENTRIES)
        return f"[{'; '.join([*map(cell, value[:_MOST_ENTRIES]), *more])}]"
    return str(value).lower() if isinstance(value, bool) else value if isinstance(value, str) else number(value)
