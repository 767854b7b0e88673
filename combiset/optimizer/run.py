"""How a runner takes evaluations from a study, and hands them back."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from combiset.errors import CombisetError, SpaceExhaustedError
from combiset.optimizer.engine import Optimizer
from combiset.optimizer.result import Evaluation, as_history
from combiset.optimizer.telling import Outcome
from combiset.search import Proposer
from combiset.store.study import Record


@dataclass(frozen=True)
class Run:
    """A runner's hold on an optimiser. What it takes is its own for as long as it lives."""

    opt: Optimizer
    name: str

    @classmethod
    @contextmanager
    def start(cls, opt: Optimizer) -> Iterator["Run"]:
        with opt._store.running() as name:
            yield cls(opt, name)

    def take(self, n: int, budget: int, target: float | None) -> list[Record] | str:
        """Up to ``n`` evaluations to run, those of dead runs first; or why there are none.

        Finished evaluations and those of live runs use up the budget. Sets that were asked by hand
        are somebody's work in the field: they are neither taken nor counted until they are told.
        """
        store = self.opt._store
        with store.asking():
            records = store.read()
            pending = [record for record in records if record.state == "pending"]
            live = {r for r in {p.run for p in pending} if r == self.name or store.is_live(r)}
            idle = [record for record in pending if record.run not in live]
            n = min(n, budget - (len(records) - len(idle)))
            if n > 0 and (adopted := self._adopt([r.id for r in idle if r.run][:n])):
                return adopted
            if target is not None and any(self._reaches(r, target) for r in records):
                return f"target of {target:g} reached"
            if n <= 0:
                return f"budget of {budget} evaluations reached"
            try:
                return self.opt._ask(n, self.name)
            except SpaceExhaustedError as error:
                return f"space exhausted: {error}"

    def _adopt(self, ids: list[int]) -> list[Record]:
        if not ids:
            return []
        with self.opt._store.editing() as records:
            ids = [id for id in ids if records[id - 1].state == "pending"]
            for id in ids:
                records[id - 1] = replace(records[id - 1], run=self.name, asked_at=time.time())
            return [records[id - 1] for id in ids]

    def _reaches(self, record: Record, target: float) -> bool:
        good = record.value >= target if self.opt.maximize else record.value <= target
        return good and self.opt.space.violation(record.code) is None

    def rehearse(self) -> None:
        """Choose a set on made-up values and drop it, so that the model is loaded when needed."""
        opt = self.opt
        records = opt._store.read()
        if not 3 <= len(records) <= opt.strategy.n_init:
            return
        made_up = [replace(r, state="done", value=float(r.id)) for r in records[:-1]]
        proposer = Proposer(opt.space, replace(opt.strategy, n_init=0))
        with suppress(CombisetError):
            proposer.propose(as_history([*made_up, records[-1]], opt.maximize))

    def settle(self, outcomes: Sequence[tuple[Record, Outcome]]) -> list[Evaluation]:
        """Record finished evaluations in one write."""
        return self.opt._tell([(None, record.id, outcome) for record, outcome in outcomes])
