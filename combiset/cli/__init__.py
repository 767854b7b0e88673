"""The `combiset` command. A command imports what it needs when it runs, so all start quickly."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from combiset.cli import evaluating, experiments, ledger, setup, surrogate
from combiset.cli.flags import with_groups
from combiset.cli.printing import note, say
from combiset.errors import CombisetError

__all__ = ["main"]

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"combiset {version('combiset')}")
        raise typer.Exit


@app.callback(no_args_is_help=True)
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the best set of sites or points when every evaluation is expensive."""


for _command in (
    experiments.wells,
    setup.sites,
    setup.init,
    ledger.ask,
    ledger.tell,
    evaluating.run,
    ledger.status,
    ledger.export,
    ledger.report,
    surrogate.fit,
    surrogate.predict,
    evaluating.exhaustive,
    experiments.conditioning,
):
    # A negative value looks like an option, and must reach `tell` all the same.
    _settings = {"ignore_unknown_options": _command is ledger.tell}
    app.command(context_settings=_settings)(with_groups(_command))


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Run the command line on `argv` (by default the process's own) and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(
            stream, "reconfigure"
        ):  # a label must not crash a terminal that lacks its letters
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(args=argv, prog_name="combiset")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except CombisetError as error:
        note(f"Error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        note(
            f"Error: {place}{error.strerror or error}; check the path, its permissions and the disk"
        )
    sys.exit(1)
