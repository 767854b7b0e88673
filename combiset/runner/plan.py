"""When a run stops asking for sets."""

import math
import numbers
import re
import statistics
import time
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from combiset.errors import InputError
from combiset.optimizer.arguments import check_count

Duration = float | str | timedelta

_UNIT_SECONDS = {"d": 86400, "h": 3600, "m": 60, "min": 60, "s": 1}
_PART = re.compile(r"(\d+\.?\d*|\.\d+)\s*(min|[dhms])\s*")
# No evaluation starts unless it would be done in time, were it as slow as this share of the others.
_SLOW_SHARE = 0.9
_CAUTION = 1.3  # times the usual pace, at which the runs that confirm an answer are planned


def as_seconds(duration: Any, name: str) -> float:
    """Seconds, from a number of them, a ``timedelta`` or a string.

    >>> as_seconds("1h30m", "max_time"), as_seconds("0:01:30", "max_time")
    (5400.0, 90.0)
    """
    seconds = math.nan
    if isinstance(duration, timedelta):
        seconds = duration.total_seconds()
    elif isinstance(duration, numbers.Real) and not isinstance(duration, bool):
        seconds = float(duration)
    elif isinstance(duration, str):
        text = re.sub(r"^(\d+):(\d\d):(\d\d)$", r"\1h\2m\3s", duration.strip().lower())
        if text and not _PART.sub("", text):
            seconds = sum(float(n) * _UNIT_SECONDS[unit] for n, unit in _PART.findall(text))
        elif re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf", text):
            seconds = float(text)
    if not seconds > 0:
        raise InputError(
            f"{name} must be a positive number of seconds, or a time such as 90s, 45m, 8h, 1h30m "
            f"or 2d, not {duration!r}"
        )
    return seconds


def as_time_limit(duration: Duration | None, name: str) -> float | None:
    """None if there is no limit."""
    seconds = math.inf if duration is None else as_seconds(duration, name)
    return None if math.isinf(seconds) else seconds


@dataclass(frozen=True)
class Plan:
    """A plan says when to stop, and whether to ask in batches or whenever a worker is free."""

    n_evals: int
    target: float | None = None
    batch: int | None = None
    max_seconds: float | None = None
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        check_count("the number of evaluations", self.n_evals)
        if self.batch is not None:
            check_count("batch", self.batch)
        target = self.target
        if target is not None and (not isinstance(target, numbers.Real) or math.isnan(target)):
            raise InputError(f"target must be a number, not {target!r}")

    def why_too_late(self, durations: list[float]) -> str:
        """Why no more evaluations should start, given how long those of this run took."""
        if self.max_seconds is None:
            return ""
        if time.monotonic() + _slow(durations) < self.started + self.max_seconds:
            return ""
        return f"time limit of {self.max_seconds:g} s leaves no room for another evaluation"

    def runs_in_time(
        self, durations: list[float], seconds_per_ask: float, capacity: int
    ) -> tuple[int, int] | None:
        """How many evaluations can probably start from now on, and how many in the whole time.

        None without a time limit, or before any has shown how long it takes.
        """
        if self.max_seconds is None or not durations:
            return None
        slow = _slow(durations)
        usual = slow if self.batch else statistics.fmean(durations)  # a batch waits for its slowest
        at_once = max(min(capacity, self.batch or capacity), 1)
        pace = max(_CAUTION * (usual / at_once + seconds_per_ask), 1e-6)
        # Those that are running must end, and all are waited for once more before the tests.
        usable = self.max_seconds - slow * (2 if at_once > 1 else 1)
        left = usable - (time.monotonic() - self.started)
        return int(max(left, 0) / pace), int(max(usable, 0) / pace)


def _slow(durations: list[float]) -> float:
    return sorted(durations)[int(_SLOW_SHARE * len(durations))] if durations else 0.0
