"""Noticing scenarios that make no difference, as when a simulator never gets to see them."""

import warnings
from collections import defaultdict
from contextlib import suppress

import numpy as np

from combiset.errors import CombisetWarning, InputError
from combiset.goals.goal import numbers_of
from combiset.optimizer.evaluation import Evaluation
from combiset.optimizer.result import Result

# An output may be flat for poor sets, such as a capture of 0, so one value alone proves little.
_CONVINCING_VALUES = 3

SAME_IN_ALL = (
    "every set has given the very same outputs in each scenario that it was run in, so the "
    "simulator probably ignores the scenario, and the answer then holds for one realisation only"
)


class Sameness:
    """Sameness is the evidence that no set's outputs depend on the scenario."""

    def __init__(self, result: Result) -> None:
        self._space, self._goal = result.space, result.goal
        self._outputs: dict[bytes, bytes] = {}  # by the set's key
        self._scenarios: dict[bytes, set[str]] = defaultdict(set)
        self._is_refuted = len(result.goal.ensemble) < 2
        for evaluation in () if self._is_refuted else result.counted:
            self.add(evaluation)

    def add(self, evaluation: Evaluation) -> None:
        if self._is_refuted or evaluation.state != "done" or evaluation.scenario is None:
            return
        told = [name for name in self._goal.names if name not in self._space.known_names]
        if evaluation.flaw or not told or not set(told) <= set(evaluation.outputs):
            return
        key = self._space.key(self._space.encode(evaluation.set))
        outputs = np.hstack([numbers_of(evaluation.outputs[name]) for name in told]).tobytes()
        self._scenarios[key].add(str(evaluation.scenario))
        self._is_refuted = self._outputs.setdefault(key, outputs) != outputs

    @property
    def is_evident(self) -> bool:
        """Whether several sets, unlike each other, each gave the same in several scenarios."""
        repeated = (key for key, scenarios in self._scenarios.items() if len(scenarios) > 1)
        n_values = len({self._outputs[key] for key in repeated})
        return not self._is_refuted and n_values >= _CONVINCING_VALUES

    @property
    def is_likely(self) -> bool:
        """Whether it is evident, or else a set gave the same in all scenarios and none did not."""
        most = max(map(len, self._scenarios.values()), default=0)
        return self.is_evident or (not self._is_refuted and most >= len(self._goal.ensemble))


class SamenessWatch:
    """This watch warns, once, if the scenarios make no difference to a run's evaluations."""

    def __init__(self, before: Result, remedy: str) -> None:
        self._sameness, self._remedy = Sameness(before), remedy
        self._has_warned = False

    def after_evaluation(self, evaluation: Evaluation) -> None:
        with suppress(InputError):  # an amended space may write its sets in another way
            self._sameness.add(evaluation)
        self._warn_if(self._sameness.is_evident)

    def at_the_end(self) -> None:
        self._warn_if(self._sameness.is_likely)

    def _warn_if(self, is_same: bool) -> None:
        if is_same and not self._has_warned:
            self._has_warned = True
            warnings.warn(f"{SAME_IN_ALL}. {self._remedy}", CombisetWarning, stacklevel=4)
