"""Results go to standard output, and all else to standard error. No text is taken as markup."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from combiset.errors import InputError

_SHOWN_SKIPS = 20


def _harmless(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def say(text: str) -> None:
    print(_harmless(text))


def note(text: str) -> None:
    print(_harmless(text), file=sys.stderr, flush=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def say_json(value: Any) -> None:
    print(json.dumps(_plain(value)))


def say_table(rows: Iterable[Sequence[Any]]) -> None:
    """Aligned columns that are never wrapped or cut, so that a line can be copied."""
    from rich.cells import cell_len

    cells = [[f"{c:.10g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell + " " * (w - cell_len(cell)) for cell, w in zip(row, widths, strict=True))
        say("  ".join(padded).rstrip())


def note_reading(notes: Sequence[str], skipped: Sequence[Any] = ()) -> None:
    """Tell how a file was read."""
    for text in notes:
        note(f"Note: {text}")
    for row in skipped[:_SHOWN_SKIPS]:
        note(f"Skipped line {row.line} ({row.reason}): {row.text}")
    if len(skipped) > _SHOWN_SKIPS:
        note(f"Skipped also lines {', '.join(str(row.line) for row in skipped[_SHOWN_SKIPS:])}")


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Gives `advance(done, total)`: a bar on a terminal, and a line for each tenth elsewhere."""
    if not sys.stderr.isatty():
        tenths = {0}

        def advance(done: int, total: int) -> None:
            if (tenth := 10 * done // max(total, 1)) not in tenths:
                tenths.add(tenth)
                note(f"{label}: {done} of {total}")

        yield advance
        return

    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def is_hdf5(path: Path) -> bool:
    if not path.is_file():
        return False
    import h5py

    return bool(h5py.is_hdf5(path))


def check_output(path: Path | None, *inputs: Path | None, as_json: bool = False) -> None:
    """Refuse, before any work is done, a path that cannot be written or that would lose data."""
    if path is None:
        return
    if as_json:
        raise InputError("--json prints to standard output; drop -o and redirect it")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}; name a file in a folder that exists")
    if is_hdf5(path) or any(other and path.resolve() == other.resolve() for other in inputs):
        raise InputError(f"{path} is a study or an input, so it is kept; choose another name")


def check_figure(path: Path | None) -> None:
    check_output(path)
    if path and path.suffix.lower() not in {".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps"}:
        raise InputError(f"cannot tell the format of {path}; end it in .png, .pdf or .svg")
