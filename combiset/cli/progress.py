"""What `run` shows while it runs. Nothing here can end a run: not a closed pipe, not a report."""

import logging
import os
import statistics
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from combiset.cli import exchange
from combiset.cli.printing import note

if TYPE_CHECKING:
    from combiset.optimizer import Evaluation, Optimizer, Result

_LINE_WIDTH = 100
_LEAST_SET_WIDTH = 24
# The pace is taken from this many of the last evaluations for each job, as steps grow slower.
_PACE_ROUNDS = 10
# Writing the report holds up the next set, so it may take this share of the run's time.
_REPORT_SHARE = 0.05


def tell_user(text: str) -> None:
    """As `note`, but if nobody reads any more, nothing more is printed."""
    try:
        note(text)
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


class _Notes(logging.Handler):
    """This handler prints what the package logs as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        tell_user(f"Note: {record.getMessage()}")


@contextmanager
def plain_messages() -> Iterator[None]:
    """Show the package's warnings and notes as sentences, without a line of source."""
    logger, handler = logging.getLogger("combiset"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: tell_user(f"Warning: {message}")
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def as_duration(seconds: float) -> str:
    """
    >>> as_duration(42.3), as_duration(600), as_duration(9000), as_duration(4e5)
    ('42 s', '10 min', '2.5 h', '4.6 days')
    """
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h" if seconds < 48 * 3600 else f"{seconds / 86400:.1f} days"


@dataclass
class Progress:
    """The progress is one line per evaluation, and a ``report`` that is written again at times.

    A line gives the value, where the run stands, and the set. ``n_jobs`` is None if a cluster
    decides it.
    """

    opt: "Optimizer"
    n_evals: int
    n_jobs: int | None
    max_seconds: float | None
    report: Path | None
    _started: float = field(default_factory=time.monotonic)
    _arrivals: list[float] = field(default_factory=list)
    _durations: list[float] = field(default_factory=list)
    _next_report_at: float = 0.0
    _last_trouble: str = ""

    def show(self, evaluation: "Evaluation") -> None:
        result = self.opt.result()
        self._arrivals.append(time.monotonic())
        self._durations.append(evaluation.seconds)
        n_finished = min(result.n_done + result.n_failed, self.n_evals)
        standing = [f"{n_finished}/{self.n_evals}", *_standing(result)]
        if n_finished < self.n_evals:
            left = self._time_left(self.n_evals - n_finished, self.n_jobs or result.n_pending + 1)
            standing.append(f"{as_duration(left)} left")
        outcome = _values(result, evaluation) + exchange.in_scenario(evaluation)
        line = f"{evaluation.id}: {outcome}  [{', '.join(standing)}]  "
        a_set = exchange.describe_set(result.space, evaluation.set)
        room = max(_LEAST_SET_WIDTH, _LINE_WIDTH - len(line))
        line += a_set if len(a_set) <= room else f"{a_set[: room - 3]}..."
        tell_user(f"{line}  {evaluation.reason}".rstrip())
        if time.monotonic() >= self._next_report_at:
            self.write_report()

    def write_report(self) -> None:
        if self.report is None:
            return
        start = time.monotonic()
        try:
            from combiset.report import write_report

            write_report(self.opt.result(), self.report)
        except Exception as error:
            if str(error) != self._last_trouble:
                tell_user(f"Warning: the report {self.report} was not written: {error}")
            self._last_trouble = str(error)
        self._next_report_at = start + (time.monotonic() - start) / _REPORT_SHARE

    def _time_left(self, n_left: int, n_jobs: int) -> float:
        recent = self._arrivals[-_PACE_ROUNDS * n_jobs - 1 :]
        if len(recent) > 2 * n_jobs:
            pace = (recent[-1] - recent[0]) / (len(recent) - 1)
        else:  # the first results of several jobs arrive together
            pace = statistics.fmean(self._durations) / n_jobs
        left = n_left * pace
        if self.max_seconds is not None:
            left = min(left, max(0.0, self._started + self.max_seconds - time.monotonic()))
        return left


def _values(result: "Result", evaluation: "Evaluation") -> str:
    """The outputs that the goal names; of members' values, the sum or the range.

    Of a series, its summary.
    """
    if evaluation.state != "done":
        return evaluation.state
    goal, shown = result.goal, []
    outputs = evaluation.outputs
    for name in [name for name in goal.names if name in outputs]:
        value = outputs[name]
        if name in goal.summaries:
            ends = {q.value(outputs) for q in goal.quantities if q.name == name}
            text = "..".join(f"{end:.7g}" for end in sorted(ends))
        elif isinstance(value, float | int):
            text = f"{value:.7g}"
        elif isinstance(value, dict):
            continue
        elif name in goal.objectives or not len(value):
            text = f"{sum(value):.7g}"
        else:
            text = f"{min(value):.4g}..{max(value):.4g}"
        shown.append(text if name == "value" else f"{name}={text}")
    return " ".join(shown) or "done"


def _standing(result: "Result") -> list[str]:
    # Under noise the model chooses the best, which is too slow for each line.
    if (result.strategy.noisy and not result.goal.ensemble) or not result.n_done:
        return []
    if result.goal.ensemble and not len(result.ranking.complete):
        return ["no set confirmed yet"]
    if result.goal.is_front:
        return [f"front of {len(result.front)}"]
    best = result.best_value
    of_risk = f" {result.goal.ensemble.risk}" if result.goal.ensemble else ""
    return ["limits not met yet" if best is None else f"best{of_risk} {best:.7g}"]
