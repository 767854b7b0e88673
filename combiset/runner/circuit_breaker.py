"""Telling failures that are the sets' own from an outage, in which every set would fail."""

from dataclasses import dataclass, field

from combiset.errors import EvaluationError

# An objective that fails on half of all sets starts this badly once in 256 runs.
HOPELESS_AFTER = 8
# So many failures in a row call for a check. In a failing region that adds a fifth to their cost.
_SUSPICIOUS_AFTER = 5
# A run that ends on so many failures checks too, as no later evaluation would clear them.
_SUSPICIOUS_AT_THE_END = 2
# A simulator that fails now and then at random should not pass for one that is down.
_CHECKS = 3


def hopeless(count: int, reason: str) -> EvaluationError:
    which = "the first evaluation" if count == 1 else f"the first {count} evaluations all"
    return EvaluationError(
        f"{which} failed; fix the objective and run again, and those sets are tried again. "
        f"It said: {reason}"
    )


@dataclass(frozen=True)
class _Failure:
    """A failure is held with the time at which the run saw it, on the monotonic clock."""

    id: int
    reason: str
    seen_at: float


@dataclass
class CircuitBreaker:
    """The circuit breaker holds the failures since the objective was last known to work.

    A *check* runs a set that worked before. If it works again, the failures were the sets' own.
    """

    _failures: list[_Failure] = field(default_factory=list)
    _failed_checks: list[str] = field(default_factory=list)
    has_worked: bool = False

    @property
    def ids(self) -> list[int]:
        return [failure.id for failure in self._failures]

    def failed(self, id: int, reason: str, now: float) -> None:
        self._failures.append(_Failure(id, reason, now))

    def worked(self, started_at: float) -> None:
        """A call that began before a failure says nothing on it: it may have held a licence."""
        self.has_worked = True
        if self._failures and started_at >= self._failures[0].seen_at:
            self._failed_checks.clear()
        self._failures = [f for f in self._failures if f.seen_at > started_at]

    def check_failed(self, reason: str) -> None:
        if self._failures:
            self._failed_checks.append(reason)

    @property
    def is_outage(self) -> bool:
        return len(self._failed_checks) >= _CHECKS

    def wants_check(self, n_jobs: int, is_at_end: bool) -> bool:
        # Failures come back faster than values, so with several jobs more of them come in a row.
        enough = _SUSPICIOUS_AFTER + n_jobs - 1
        if is_at_end:
            enough = _SUSPICIOUS_AT_THE_END if self.has_worked else 1
        is_doubtful = len(self._failures) >= enough or bool(self._failed_checks)
        return is_doubtful and not self.is_outage

    def bars_new_sets(self, n_jobs: int, can_check: bool) -> bool:
        """Whether to wait for the calls that are running, which may yet clear the failures."""
        patience = _SUSPICIOUS_AFTER + 2 * n_jobs if can_check else HOPELESS_AFTER
        return bool(self._failed_checks) or len(self._failures) >= patience

    def raise_if_broken(self, can_check: bool) -> None:
        """End a run that has nothing left running, if the objective is down or never worked."""
        if self.is_outage:
            raise EvaluationError(
                f"{len(self._failures)} evaluations failed in a row, and so does a set that worked "
                "before. Fix the cause and run again: those sets are then tried again, at no cost "
                f"to the budget. It said: {self._failed_checks[-1]}"
            )
        if self._failures and not can_check:
            raise hopeless(len(self._failures), self._failures[0].reason)
