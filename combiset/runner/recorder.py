"""The way of an outcome into the study and the cache. What cannot be written is not let go of."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from combiset.goals.outcome import Outcome
from combiset.optimizer import Evaluation
from combiset.optimizer.run import Job, Run
from combiset.runner.cache.value_cache import ValueCache

_log = logging.getLogger("combiset")


@dataclass(frozen=True)
class Call:
    """A set on a worker. A check is run for what it shows, and is not recorded."""

    job: Job
    started_at: float
    is_check: bool


@dataclass
class Recorder:
    """``error`` says why the outcomes in ``unsaved`` could not be written at the last attempt."""

    run: Run
    cache: ValueCache | None
    unsaved: list[tuple[Call, Outcome]] = field(default_factory=list)
    error: Exception | None = None
    _outputs_seen: set[str] = field(default_factory=set)

    def cache_for(self, job: Job) -> ValueCache | None:
        """None once the study has been amended to another space."""
        return self.cache if self.cache is not None and self.cache.space is job.space else None

    def add(self, call: Call, outcome: Outcome) -> None:
        self._outputs_seen |= outcome.outputs.keys()
        # An output that other sets gave is not misspelt: that this set lacks it is a failure.
        if not outcome.failed and (lacking := self._outputs_seen - outcome.outputs.keys()):
            needed = [name for name in self.run.opt.goal.names if name in lacking]
            outcome = replace(outcome, outputs=outcome.outputs | dict.fromkeys(needed, np.nan))
        self.unsaved.append((call, outcome))

    def forget_failures(self) -> None:
        self.unsaved = [(call, outcome) for call, outcome in self.unsaved if not outcome.failed]

    def save(self) -> list[tuple[Call, Evaluation]]:
        """Write all that is unsaved, and give what was written."""
        if not self.unsaved:
            return []
        try:
            evaluations = self.run.settle([(call.job, outcome) for call, outcome in self.unsaved])
        except Exception as error:
            self.error = error
            return []
        if self.error is not None:
            _log.warning("the study could be written after all, so nothing needs to be told again")
        saved, self.unsaved, self.error = self.unsaved, [], None
        fitting = [(call.job.code, outcome) for call, outcome in saved if self.cache_for(call.job)]
        if fitting and self.cache is not None:
            codes, outcomes = zip(*fitting, strict=True)
            self.cache.keep(codes, outcomes)
        return [(call, e) for (call, _), e in zip(saved, evaluations, strict=True)]
