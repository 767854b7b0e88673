"""The way of an outcome into the study and the cache. What cannot be written is not let go of."""

import logging
from dataclasses import dataclass, field

from combiset.goals.outcome import Outcome
from combiset.optimizer import Evaluation
from combiset.optimizer.run import Job, Run
from combiset.runner.cache.value_cache import ValueCache

_log = logging.getLogger("combiset")


@dataclass
class Recorder:
    """The recorder holds outcomes until they are written.

    ``error`` says why those in ``unsaved`` could not be written at the last attempt.
    """

    run: Run
    cache: ValueCache | None
    unsaved: list[tuple[Job, Outcome]] = field(default_factory=list)
    error: Exception | None = None

    def cache_for(self, job: Job) -> ValueCache | None:
        """The run's cache, unless the study has been amended to another kind of run."""
        if self.cache is None or self.cache.space is not job.space:
            return None
        return self.cache if self.cache.has_scenarios == (job.scenario is not None) else None

    def forget_failures(self) -> None:
        self.unsaved = [(job, outcome) for job, outcome in self.unsaved if not outcome.failed]

    def save(self) -> list[tuple[Job, Evaluation]]:
        """Write all that is unsaved, and give what was written."""
        if not self.unsaved:
            return []
        try:
            evaluations = self.run.settle(self.unsaved)
        except Exception as error:
            self.error = error
            return []
        if self.error is not None:
            _log.warning("the study could be written after all, so nothing needs to be told again")
        saved, self.unsaved, self.error = self.unsaved, [], None
        # A series that lacks entries looks sound by itself, so a later run would be served it.
        has_series = bool(self.run.opt.goal.summaries)
        fitting = [
            (job.code, job.scenario, outcome)
            for (job, outcome), evaluation in zip(saved, evaluations, strict=True)
            if self.cache_for(job) and not (has_series and evaluation.state == "failed")
        ]
        if fitting and self.cache is not None:
            self.cache.keep(fitting)
        return [(job, e) for (job, _), e in zip(saved, evaluations, strict=True)]
