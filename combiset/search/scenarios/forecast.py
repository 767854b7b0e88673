"""The surrogate's estimates of sets that lack runs, for people and for later studies."""

import numpy as np

from combiset.kernels.threads import one_blas_thread
from combiset.search.scenarios.race import Race

_QUANTILES = (0.5, 0.05, 0.95)
_FEWEST_RUNS = 10  # from which a range is given


@one_blas_thread()
def favourite(race: Race) -> int | None:
    """The set that would be confirmed first; None if none can be, or none has a result."""
    is_waiting = race.is_open & (race.runs.lacking > 0) & race.runs.done.any(axis=1)
    return race.to_confirm(is_waiting, np.zeros_like(is_waiting)) if is_waiting.any() else None


@one_blas_thread()
def ranges_of(race: Race, place: int) -> tuple[np.ndarray, np.ndarray] | None:
    """A set's median, low and high: of its ``(3, objectives)`` costs, and of its reliability.

    None until the runs show how much a set varies between scenarios.
    """
    runs = race.runs
    if len(runs.runs.complete) < _FEWEST_RUNS or runs.done.sum(axis=1).max() < 2:
        return None
    values, passes = race.standings.forecast(place)
    stand_ins = _stand_ins(race.standings.verdicts.positions, len(runs.ensemble), len(passes))
    values = np.take_along_axis(values, stand_ins[None], axis=2)
    passes = np.take_along_axis(passes, stand_ins, axis=1)
    # The surrogate sees a penalty as a merely poor value, and not every scenario is modelled.
    done, measured = runs.done[place], runs.values(np.array([place]))[0, : len(values), None]
    costs = runs.ensemble.risk_of(np.where(done, measured, values)).T
    passes = np.where(done | runs.failed[place] | runs.broken_scenarios, runs.passed[place], passes)
    for column, known in runs.known_costs.items():
        costs[:, column : column + 1] = known[place]
    reliability = np.average(passes, axis=1, weights=runs.ensemble.given_weights)
    return np.quantile(costs, _QUANTILES, axis=0), np.quantile(reliability, _QUANTILES)


def _stand_ins(modelled: np.ndarray, n_scenarios: int, n_draws: int) -> np.ndarray:
    """``(J, R)``: for each draw and scenario, the number of a modelled one that stands for it.

    The others are drawn from a bootstrap sample, as the modelled ones may not be typical.
    """
    rng, n = np.random.default_rng(0), len(modelled)
    samples = rng.integers(n, size=(n_draws, n))
    stand_ins = np.take_along_axis(samples, rng.integers(n, size=(n_draws, n_scenarios)), axis=1)
    stand_ins[:, modelled] = np.arange(n)
    return stand_ins


@one_blas_thread()
def estimated_verdicts(race: Race) -> np.ndarray:
    """``(u, Q)``: each set's verdict, as measured if it is confirmed; NaN where none is known."""
    runs = race.runs
    table = np.full((len(runs.codes), runs.runs.table.shape[1]), np.nan)
    if race.has_estimates:
        table[:] = race.standings.ranking.table
        table[:, : len(runs.runs.goal.objectives)] = race.estimated_costs
    confirmed = np.flatnonzero(runs.lacking == 0)
    table[confirmed] = runs.measured(confirmed)
    for column, known in runs.known_costs.items():
        table[:, column] = known
    return np.where(np.isfinite(table), table, np.nan)
