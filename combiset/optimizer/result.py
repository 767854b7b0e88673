"""What an optimiser has learnt so far, in the user's terms."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from combiset.search import History, Proposer, Strategy
from combiset.spaces import Space
from combiset.store.study import Record, State


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One set and what became of it.

    ``id`` counts from 1. ``value`` is NaN unless ``state`` is ``"done"``; ``reason`` says why it
    ``"failed"``. ``asked_at`` and ``told_at`` are Unix times and ``seconds`` is how long it took;
    each is NaN where it is not known.
    """

    id: int
    set: Any
    state: State
    value: float
    reason: str
    asked_at: float
    told_at: float
    seconds: float


def as_evaluation(space: Space, r: Record) -> Evaluation:
    a_set = space.decode(r.code.copy())
    return Evaluation(r.id, a_set, r.state, r.value, r.reason, r.asked_at, r.told_at, r.seconds)


def as_history(records: Sequence[Record], maximize: bool) -> History:
    values = np.array([record.value for record in records], float)
    pending = np.array([record.state == "pending" for record in records], bool)
    return History([record.code for record in records], -values if maximize else values, pending)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The evaluations of a run or a study, and the best of them.

    ``stop_reason`` says why a run ended, and is empty for ``Optimizer.result()``.
    """

    space: Space
    strategy: Strategy
    maximize: bool
    _records: tuple[Record, ...]
    stop_reason: str = ""

    @cached_property
    def evaluations(self) -> list[Evaluation]:
        """Every evaluation, pending and failed ones too, in the order asked."""
        return [as_evaluation(self.space, record) for record in self._records]

    @property
    def sets(self) -> list[Any]:
        """The sets that have a value, in the order asked."""
        return [e.set for e in self.evaluations if e.state == "done"]

    @property
    def values(self) -> np.ndarray:
        """The values of ``sets``, of shape (n_done,)."""
        return np.array([r.value for r in self._records if r.state == "done"], float)

    @property
    def n_done(self) -> int:
        return sum(record.state == "done" for record in self._records)

    @property
    def n_pending(self) -> int:
        return sum(record.state == "pending" for record in self._records)

    @property
    def n_failed(self) -> int:
        return sum(record.state == "failed" for record in self._records)

    @property
    def best_set(self) -> Any:
        """The best set evaluated, or None. With ``noisy=True`` the model chooses it."""
        return self._best[0]

    @property
    def best_value(self) -> float | None:
        """The value of ``best_set``; with ``noisy=True``, its posterior mean."""
        return self._best[1]

    @cached_property
    def _best(self) -> tuple[Any, float | None]:
        if not self.n_done:
            return None, None
        history = as_history(self._records, self.maximize)
        index, value = Proposer(self.space, self.strategy).recommend(history)
        best = as_evaluation(self.space, self._records[index])
        return best.set, float(-value if self.maximize else value)

    def _summary(self) -> dict[str, Any]:
        names = ("best_set", "best_value", "n_done", "n_pending", "n_failed", "stop_reason")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{k}={v!r}' for k, v in self._summary().items())})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:left">{name}</th>'
            f'<td style="text-align:left;white-space:pre-wrap">{html.escape(str(value))}</td></tr>'
            for name, value in self._summary().items()
            if name != "stop_reason" or value
        )
        goal = "Maximising" if self.maximize else "Minimising"
        return f"<table><caption>{goal} over sets</caption>{rows}</table>"
