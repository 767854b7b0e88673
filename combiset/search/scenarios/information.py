"""Which run says most about whether a set is to be the answer.

To first order, each column of a verdict is a weighted sum of the set's values in the scenarios. A
run is worth the share of that sum's variance that it explains. For an objective, the sum is the
difference from a rival's, so a run of the rival may be worth most.
"""

import numpy as np

from combiset.acquisition.ensemble import Moments, Verdicts, of_rows
from combiset.sets import IndexedSets
from combiset.sets.runs import SetsInScenarios
from combiset.surrogates.scenarios.across import ScenarioMoments

_SETTLED = 1e-3  # what a column still counts for when there is no doubt about its outcome


def worth_of_runs(verdicts: Verdicts, sets: IndexedSets, moments: Moments) -> np.ndarray:
    """``(len(sets), R)`` for one set, or for a set and its rival. ``moments`` are those sets'."""
    n_scenarios = len(verdicts.positions)
    which = np.arange(len(sets)).repeat(n_scenarios)
    runs = SetsInScenarios.of(sets, which, np.tile(verdicts.positions, len(sets)))
    worth, drawn = np.zeros(len(runs)), verdicts.draw(moments)
    for column, posterior in verdicts.of_runs.posteriors.items():
        slopes, gap = np.zeros((len(sets), n_scenarios)), drawn[column][0].mean()
        slopes[0] = _slopes(verdicts, moments, 0, column)
        if column >= verdicts.n_objectives:
            gap -= verdicts.upper_bounds[column]
        elif len(sets) > 1:
            slopes[1] = -_slopes(verdicts, moments, 1, column)
            gap -= drawn[column][1].mean()
        else:
            gap = 0.0
        covariance = posterior.joint(runs)[1]
        with_verdict = covariance @ slopes.ravel()
        variance = max(float(slopes.ravel() @ with_verdict), 1e-18)
        of_run = np.maximum(covariance.diagonal(), 0) + posterior.noise_variance
        doubt = _SETTLED + np.exp(-0.5 * gap**2 / variance)
        worth += doubt * with_verdict**2 / (of_run * variance)
    return worth.reshape(len(sets), n_scenarios)


def _slopes(verdicts: Verdicts, moments: Moments, row: int, column: int) -> np.ndarray:
    """How a column of a set's expected verdict rises with its value in each scenario.

    The differences are a standard deviation wide, so that a scenario counts if it may well decide.
    """
    n_scenarios = len(verdicts.positions)
    relevant = [j for j in moments if j == column or min(j, column) >= verdicts.n_objectives]
    copies = {j: of_rows(moments[j], np.full(n_scenarios + 1, row)) for j in relevant}
    mean, std, correlation = copies[column]
    steps = std[0] + 1e-9
    copies[column] = ScenarioMoments(mean + np.eye(*mean.shape) * steps, std, correlation)
    expected = verdicts.draw(copies)[column].mean(axis=1)
    return np.where(std[0] > 0, (expected[:-1] - expected[-1]) / steps, 0.0)
