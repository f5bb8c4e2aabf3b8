"""The `closedform` command."""

import gc
import io
import signal
import sys
import warnings

import typer

from closedform.runtime.errors import ModelError
from closedform.scripts import check, derive, fit, listing, report, reproduce, signs, solve, sweep, verify

app = typer.Typer(
    help="From the primitives of a model to derived, compiled and verified answers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.list_models)
app.command()(derive.derive)
app.command()(solve.solve)
app.command()(check.check)
app.command()(signs.signs)
app.command()(verify.verify)
app.command()(sweep.sweep)
app.command()(reproduce.reproduce)
app.command()(fit.fit)
app.command()(report.report)


def main() -> None:
    gc.freeze()  # scanning the imported modules for cycles would take a tenth of a quick solve
    # Being told to end should clean up half-written files, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="closedform")
    except ModelError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
