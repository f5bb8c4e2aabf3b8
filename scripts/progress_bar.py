"""How far a long sweep is, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from closedform.scripts.terminal import progress


@dataclass(frozen=True)
class Bar:
    say: Callable[[str], None]
    reach: Callable[[int], None]  # the first call gives the rows that were done before this run


@contextmanager
def progress_bar(total: int, *, hidden: bool = False) -> Iterator[Bar]:
    """A bar with the time left on a terminal. Elsewhere, a line every few seconds."""
    if hidden:
        yield Bar(lambda _: None, lambda _: None)
    elif sys.stderr.isatty():
        with _drawn(total) as bar:
            yield bar
    else:
        with progress(f"solving {total:,} rows") as report:
            yield Bar(report, lambda done: report(f"{done:,} of {total:,} rows ({100 * done // total}%)"))


@contextmanager
def _drawn(total: int) -> Iterator[Bar]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task("starting", total=total, start=False)

        def reach(done: int) -> None:
            if not display.tasks[0].started:  # resumed rows must not count towards the speed
                display.reset(task, completed=done)
            display.update(task, completed=done, description=f"{done:,} of {total:,} rows")

        yield Bar(lambda text: display.update(task, description=text), reach)
