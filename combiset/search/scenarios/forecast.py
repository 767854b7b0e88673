"""The surrogate's estimates of sets that lack runs, for people and for later studies."""

import numpy as np

from combiset.kernels.threads import one_blas_thread
from combiset.search.scenarios.race import Race

_QUANTILES = (0.5, 0.05, 0.95)
_FEWEST_RUNS = 10  # from which a range is given


def _to_whole_ensemble(race: Race) -> float:
    """The search models a sum as the mean; this factor turns one into the other."""
    ensemble = race.runs.ensemble
    return sum(each.weight for each in ensemble.scenarios) if ensemble.risk == "sum" else 1.0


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
    costs, reliability = race.standings.forecast(place)
    costs *= _to_whole_ensemble(race)
    for column, known in runs.known_costs.items():
        costs[:, column : column + 1] = known[place]
    reliability *= runs.ensemble.weights[~runs.broken_scenarios].sum()
    return np.quantile(costs, _QUANTILES, axis=0), np.quantile(reliability, _QUANTILES)


@one_blas_thread()
def estimated_verdicts(race: Race) -> np.ndarray:
    """``(u, Q)``: each set's verdict, as measured if it is confirmed; NaN where none is known."""
    runs = race.runs
    table = np.full((len(runs.codes), runs.runs.table.shape[1]), np.nan)
    if race.has_estimates:
        table[:] = race.standings.ranking.table
        table[:, : len(runs.runs.goal.objectives)] *= _to_whole_ensemble(race)
    confirmed = np.flatnonzero(runs.lacking == 0)
    table[confirmed] = runs.measured(confirmed)
    for column, known in runs.known_costs.items():
        table[:, column] = known
    return np.where(np.isfinite(table), table, np.nan)
