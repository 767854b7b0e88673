"""The speed benchmarks, as Markdown. Each part runs in a fresh process of one thread."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from benchmarks.measure import in_fresh_process, machine
from benchmarks.speed.gram import gram_report
from benchmarks.speed.kinds import kinds_report
from benchmarks.speed.limits import limits_report
from benchmarks.speed.outputs import outputs_report
from benchmarks.speed.scan import scan_report
from benchmarks.speed.scenarios import scenarios_report
from benchmarks.speed.series import series_report
from benchmarks.speed.startup import startup_report
from benchmarks.speed.steps import growth_report, run_report, step_report
from combiset.errors import InputError

PARTS = (
    *("gram", "scan", "limits", "step", "run", "growth"),
    *("kinds", "outputs", "series", "scenarios", "startup"),
)


def sections(parts: Sequence[str], data: Path | None = None, repeats: int = 3) -> Iterator[str]:
    """A heading, then the section of each part as soon as it is measured."""
    if unknown := [part for part in parts if part not in PARTS]:
        raise InputError(f"no part {unknown[0]!r}: choose from {', '.join(PARTS)}")
    if repeats < 1:
        raise InputError(f"{repeats} repeats time nothing: give 1 or more")
    reports: dict[str, Callable[[int], str]] = {
        "gram": gram_report,
        "scan": partial(scan_report, data),
        "limits": partial(limits_report, data),
        "step": partial(step_report, data),
        "run": partial(run_report, data),
        "growth": partial(growth_report, data),
        "kinds": kinds_report,
        "outputs": partial(outputs_report, data),
        "series": series_report,
        "scenarios": scenarios_report,
        "startup": startup_report,
    }
    yield (
        f"# Speed\n\n{machine()} One thread and the best of at least {repeats} timings, taken in "
        "turns, unless stated."
    )
    for part in parts:
        yield in_fresh_process(reports[part], repeats)
