"""How one set has fared in the scenarios, as `status`, the report and an export state it."""

import math
from dataclasses import dataclass

import numpy as np

from combiset.goals.scenario_runs import ScenarioRuns
from combiset.optimizer.verdict import share_interval
from combiset.spaces import Code
from combiset.store.records import ScenarioName


def share_text(share: float) -> str:
    """A reliability or a chance, with the digits that keep it apart from 100% and from 90%.

    >>> share_text(0.9), share_text(0.8996), share_text(0.9996), share_text(2 / 3)
    ('90%', '89.96%', '99.96%', '66.7%')
    """
    for decimals in range(1, 6):
        shown = round(100 * share, decimals)
        if shown % 5 or math.isclose(shown, 100 * share, abs_tol=1e-3):
            break
    return f"{shown:.10g}%"


@dataclass(frozen=True, eq=False)
class RunTally:
    """A tally says how one set has fared in the scenarios, or in the test scenarios.

    Each scenario's name is in one of the lists. ``share`` is that of ``passed``, by ``weights``.
    ``values`` has the risk of each objective that needs runs, if the set has it in every scenario.
    """

    share: float
    weights: np.ndarray
    values: dict[str, float]
    passed: list[ScenarioName]
    beyond_limits: list[ScenarioName]
    failed: list[ScenarioName]
    pending: list[ScenarioName]
    unasked: list[ScenarioName]

    @classmethod
    def of(cls, runs: ScenarioRuns, code: Code) -> "RunTally":
        names = [scenario.name for scenario in runs.ensemble.scenarios]
        weights = runs.ensemble.weights
        if (place := runs.place_of(code)) is None:
            return cls(0.0, weights, {}, [], [], [], [], names)
        done, failed, passed = runs.done[place], runs.failed[place], runs.passed[place]
        unasked = runs.unasked[place]
        masks = (passed, done & ~passed, failed, ~(done | failed | unasked), unasked)
        lists = ([name for name, on in zip(names, mask, strict=True) if on] for mask in masks)
        values = _measured_values(runs, place) if done.all() else {}
        return cls(float(runs.reliability[place]), weights, values, *lists)

    @property
    def n_scenarios(self) -> int:
        return len(self.weights)

    @property
    def n_lacking(self) -> int:
        return len(self.pending) + len(self.unasked)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of the share."""
        return share_interval(self.share, self.weights)

    @property
    def share_in_words(self) -> str:
        return share_text(self.share) + " by weight" * bool(np.ptp(self.weights))

    @property
    def interval_in_words(self) -> str:
        return " to ".join(map(share_text, self.interval))


def _measured_values(runs: ScenarioRuns, place: int) -> dict[str, float]:
    (costs,) = runs.measured(np.array([place]))
    return {
        aim.name: aim.sign * float(costs[column]) + 0.0
        for column, aim in enumerate(runs.runs.goal.objective_terms)
        if column not in runs.known_costs
    }
