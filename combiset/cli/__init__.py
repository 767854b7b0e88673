"""The `combiset` command. A command imports what it needs when it runs, so all start quickly."""

import os
import sys
from collections.abc import Callable, Sequence
from typing import Annotated, NoReturn

import typer

from combiset.cli.commands import (
    amend,
    corrections,
    exhaustive,
    experiments,
    fit,
    init,
    report,
    run,
    status,
    tell,
)
from combiset.cli.flags.shared import with_groups
from combiset.cli.flags.spelling import as_flags
from combiset.cli.printing import note, say
from combiset.cli.progress import plain_messages
from combiset.errors import CombisetError
from combiset.options import spelling

__all__ = ["main"]

_COMMANDS: tuple[Callable[..., None], ...] = (
    experiments.wells,
    init.sites,
    init.init,
    status.ask,
    tell.tell,
    run.run,
    status.status,
    corrections.drop,
    corrections.retry,
    corrections.queue,
    amend.amend,
    status.export,
    report.report,
    fit.fit,
    fit.predict,
    exhaustive.exhaustive,
    experiments.conditioning,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"combiset {version('combiset')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the best set of sites or points when every evaluation is expensive."""


def _app(words: Sequence[str]) -> typer.Typer:
    """The parser. If the words name a command, it alone is built, which saves time at start-up."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(no_args_is_help=True)(_root)
    for command in [c for c in _COMMANDS if c.__name__ in words[:1]] or _COMMANDS:
        # A negative value looks like an option, and must reach `tell` all the same.
        settings = {"ignore_unknown_options": command is tell.tell}
        app.command(context_settings=settings)(with_groups(command))
    return app


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Run the command line on `argv` (by default the process's own) and exit with its status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        # A label must not crash a terminal that lacks its letters.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            with spelling(as_flags), plain_messages():
                _app(words)(args=words, prog_name="combiset")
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
