"""What the scenarios say of one set: as measured, or while it lacks runs, as estimated."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from combiset.goals.ensemble import Ensemble
from combiset.goals.goal import Goal, tolerated
from combiset.goals.scenario_runs import ScenarioRuns
from combiset.optimizer.evaluation import Evaluation
from combiset.search import Proposer, SourceStudy

_Z_95 = 1.959964


class Estimate(NamedTuple):
    """An estimate is the surrogate's median, with a range that it gives a chance of 90%.

    Attributes:
        value: the median, in the unit of what is estimated.
        low: the lower end of the range.
        high: the upper end of the range.
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Leader:
    """The leader is the most promising set that is not confirmed yet.

    Attributes:
        set: the set, in the form in which the objective gets it.
        n_lacking: how many more results it needs before it can be the answer.
        estimates: ``(value, low, high)`` of each objective by name, where the surrogate gives the
            range a chance of 90%. It is empty while there is too little to estimate from.
        reliability: the same for the share in which all limits hold; None without limits.
    """

    set: Any
    n_lacking: int
    estimates: dict[str, Estimate]
    reliability: Estimate | None = None


def leader_of(proposer: Proposer, runs: ScenarioRuns) -> Leader | None:
    """The set that the search would confirm next, if any can still be the answer."""
    if not runs.done.any():
        return None
    from combiset.search.scenarios.forecast import favourite, ranges_of

    race, goal = proposer.race(runs), proposer.goal
    if (place := favourite(race)) is None:
        return None
    leader = Leader(proposer.space.decode(runs.codes[place].copy()), int(runs.lacking[place]), {})
    if (ranges := ranges_of(race, place)) is None:
        return leader
    estimates = {}
    for aim, costs in zip(goal.objective_terms, ranges[0].T, strict=True):
        value, *ends = (aim.sign * costs + 0.0).tolist()
        estimates[aim.name] = Estimate(value, *sorted(ends))
    reliability = Estimate(*ranges[1].tolist()) if goal.limits else None
    return replace(leader, estimates=estimates, reliability=reliability)


def as_source(name: str, proposer: Proposer, runs: ScenarioRuns) -> SourceStudy:
    """What a later study learns from: each set's verdict, estimated unless it is confirmed."""
    from combiset.search.scenarios.forecast import estimated_verdicts

    goal, codes, outputs = replace(proposer.goal, ensemble=Ensemble()), [], []
    for code, row in zip(runs.codes, estimated_verdicts(proposer.race(runs)), strict=True):
        if np.isfinite(row).all():
            codes.append(code)
            outputs.append(_as_outputs(goal, row))
    return SourceStudy(name, proposer.space, goal, codes, outputs)


def _as_outputs(goal: Goal, row: np.ndarray) -> dict[str, Any]:
    """A verdict by the outputs' names.

    An objective has its risk. A limited output has the value that comes nearest to its limit, or
    furthest beyond, among the scenarios that decide the reliability.
    """
    outputs, k = {}, len(goal.objectives)
    sides = zip(goal.constraint_terms, row[k:].tolist(), strict=True)
    for side, value in sorted(sides, key=lambda pair: pair[1] - tolerated(pair[0])):
        outputs[side.name] = side.sign * value + 0.0 if math.isfinite(value) else math.nan
    for aim, cost in zip(goal.objective_terms, row[:k].tolist(), strict=True):
        outputs[aim.name] = aim.sign * cost + 0.0
    return {name: outputs[name] for name in goal.names}


def summarising(run: Evaluation, goal: Goal, row: np.ndarray) -> Evaluation:
    """A set's last run, with the set's row of the ranking in place of that run's outcome."""
    value = goal.objective_terms[0].sign * float(row[0]) + 0.0
    return replace(
        run,
        state="done",
        value=value,
        outputs=_as_outputs(goal, row),
        scenario=None,
        reason="",
        note=f"summarises {len(goal.ensemble)} scenarios",
        excused=False,
    )


def share_interval(share: float, weights: np.ndarray) -> tuple[float, float]:
    """Wilson's 95% interval for a share of scenarios. Unequal weights count as fewer (Kish).

    >>> [round(end, 3) for end in share_interval(0.8, np.ones(50))]
    [0.67, 0.888]
    """
    n = float(weights.sum() ** 2 / (weights**2).sum())
    pull = _Z_95**2 / n
    centre = (share + pull / 2) / (1 + pull)
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return max(min(centre - half, share), 0.0), min(max(centre + half, share), 1.0)


def unreliability(runs: ScenarioRuns, place: int) -> str:
    """Why a set is not reliable enough, as the rest of a sentence; empty if it may be."""
    if runs.can_be_the_answer()[place]:
        return ""
    ensemble, n_failed = runs.ensemble, int(runs.failed[place].sum())
    if n_failed and runs.needs_every_value:
        return f"failed in {n_failed} of the {len(ensemble)} scenarios, so its value is not known"
    n_run = len(ensemble) - int(runs.lacking[place])
    said = f"meets the limits in {int(runs.passed[place].sum())} of {n_run} scenarios"
    if np.ptp(ensemble.weights):
        said += f" ({100 * runs.reliability[place]:.4g}% by weight)"
    return f"{said}, where {100 * ensemble.reliability:.4g}% are needed"
