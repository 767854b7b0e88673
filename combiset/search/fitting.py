"""Fit a step's posteriors: one per quantity that needs it, and one for where evaluations fail."""

from dataclasses import dataclass, replace

import numpy as np

from combiset.acquisition.posteriors import MultiOutputPosterior
from combiset.goals.goal import tolerated
from combiset.goals.ranking import Ranking
from combiset.goals.repeats import Repeats
from combiset.kernels.threads import one_blas_thread
from combiset.search.noisy_ranking import NoisyRanking, SetPosterior
from combiset.sets import IndexedSets
from combiset.spaces.moves.context import Score
from combiset.surrogates.auxiliary.transfer import explained_shares
from combiset.surrogates.base import ChanceModel, Fitted, Surrogate
from combiset.surrogates.default.surrogate import DefaultSurrogate
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.settings import Settings
from combiset.surrogates.subsampling import MOST_KNOWN, MOST_TUNED, refit_size

_FEWEST_FAILURES = 2  # one may be chance
# Standard deviations of the noise by which a search stays within a limit. With normal noise, the
# repeats confirm about four in five of the sets that have this much room.
_SAFETY = 2.3


def _exact_columns(surrogate: Surrogate, ranking: Ranking) -> list[int]:
    """The columns that the space knows, unless the objective has its own of that name."""
    space, rows, exact = ranking.space, ranking.complete, []
    for column, quantity in enumerate(ranking.goal.quantities):
        if space.known_output(quantity.name, surrogate.schema.typical[:1]) is None:
            continue
        known = np.asarray(space.known_output(quantity.name, surrogate.memo.sets(ranking, rows)))
        if np.allclose(
            quantity.sign * known,
            ranking.table[rows, column],
            rtol=0,
            atol=1e-9 * np.abs(known).max(initial=0),
        ):
            exact.append(column)
    return exact


def _fit_quantities(surrogate: Surrogate, ranking: Ranking) -> tuple[dict[int, Fitted], list[int]]:
    """Begin a step: give a fit of each column that varies and is not exact, and the exact ones."""
    surrogate.memo.next_step()
    exact, fits = _exact_columns(surrogate, ranking), {}
    for column, values in enumerate(ranking.table.T):
        seen = values[np.isfinite(values)]
        if column not in exact and (seen != seen[:1]).any():
            fits[column] = surrogate.fit_quantity(ranking, column)
    return fits, exact


def _denoised(surrogate: Surrogate, ranking: Ranking, fits: dict[int, Fitted]) -> NoisyRanking:
    """Each run with its set's estimates. A repeated set has the median of its runs at a limit."""
    repeats, table, posteriors = Repeats(ranking), ranking.table.copy(), {}
    done = ranking.complete
    places = repeats.set_of_run[done]
    for column, (posterior, *_) in fits.items():
        mean, std = posterior.predict(surrogate.memo.sets(ranking, repeats.first_rows))
        posteriors[column] = SetPosterior(posterior, mean, std)
        told, estimates = table[repeats.first_rows, column], posterior.warp.invert(mean, std)[0]
        if column in repeats.noisy_limits:
            estimates = np.maximum(estimates, told)  # one run may be lucky, and so may the model
            for place in np.flatnonzero(repeats.n_runs > 1).tolist():
                estimates[place] = np.median(table[repeats.rows[place], column])
        elif column >= len(ranking.goal.objectives):
            continue
        table[done, column] = np.where(np.isfinite(told), estimates, told)[places]
    return NoisyRanking(ranking.goal, table, ranking.space, ranking.history, repeats, posteriors)


@dataclass(frozen=True)
class _ChanceWithRoom:
    """This is a chance model whose quantity must stay some ``room`` within the level."""

    model: ChanceModel
    room: float

    def log_chance(self, level: float, pending: IndexedSets | None) -> Score:
        return self.model.log_chance(level - self.room, pending)


def _of_a_bad_run(fit: Fitted, bound: float) -> Fitted:
    """The fit of what a set gives in an unlucky run, from that of its noise-free value."""
    posterior, warp = fit.posterior, fit.posterior.warp
    shift = _SAFETY * posterior.noise_variance**0.5
    shifted = replace(warp, centre=warp.centre + shift * warp.spread)
    chance = fit.chance
    if chance is not None:
        aim = warp.invert(shifted(np.array([bound])))[0][0]
        chance = _ChanceWithRoom(chance, max(bound - float(aim), 0.0))
    return Fitted(replace(posterior, warp=shifted), fit.rows, chance)


def _aiming_within_limits(
    denoised: NoisyRanking, fits: dict[int, Fitted]
) -> tuple[Ranking, dict[int, Fitted]]:
    """Judge each noisy limit by a bad run, so that a search aims at sets that can be confirmed."""
    repeats, table, fits = denoised.repeats, denoised.table.copy(), dict(fits)
    done = denoised.complete
    for column in fits.keys() & repeats.noisy_limits:
        bound = tolerated(denoised.goal.quantities[column])
        fits[column] = _of_a_bad_run(fits[column], bound)
        bad = fits[column].posterior.warp.invert(denoised.posteriors[column].mean)[0]
        np.maximum.at(bad, repeats.set_of_run[done], repeats.runs.table[done, column])
        bad = np.where(repeats.is_within_limits, np.minimum(bad, bound), bad)
        table[done, column] = bad[repeats.set_of_run[done]]
    return Ranking(denoised.goal, table, denoised.space, denoised.history), fits


def failure_surrogate(surrogate: Surrogate) -> DefaultSurrogate:
    """Failures are labels, not smooth values: they always get the default, with noise."""
    of_failures = DefaultSurrogate(Settings(nugget="estimate", warp=False), surrogate.schema)
    of_failures.memo = surrogate.memo
    if isinstance(surrogate, DefaultSurrogate) and surrogate.settings.embeddings is None:
        of_failures.components = surrogate.components
    return of_failures


def fit_failures(surrogate: DefaultSurrogate, ranking: Ranking) -> Posterior | None:
    """A posterior of labels that are 1 for a failure and -1 for a success."""
    history = ranking.history
    if np.count_nonzero(history.failed) < _FEWEST_FAILURES:
        return None
    rows, labels = np.flatnonzero(~history.pending), np.where(history.failed, 1.0, -1.0)
    tuned = rows[: refit_size(len(rows))][-MOST_TUNED:]
    return surrogate.fit_rows(ranking, labels, tuned, rows[-MOST_KNOWN:]).posterior


def fit_posterior(
    surrogate: Surrogate, of_failures: DefaultSurrogate, ranking: Ranking, noisy: bool
) -> MultiOutputPosterior:
    """All that a step's acquisition needs to know."""
    fits, exact = _fit_quantities(surrogate, ranking)
    ranked = ranking
    if noisy:
        ranked, fits = _aiming_within_limits(_denoised(surrogate, ranking, fits), fits)
    return MultiOutputPosterior.of(ranked, fits, exact, fit_failures(of_failures, ranking))


@one_blas_thread()
def denoised_ranking(surrogate: Surrogate, ranking: Ranking) -> NoisyRanking:
    """The ranking by each set's estimates, in which only repeats put a set within its limits."""
    fits, _ = _fit_quantities(surrogate, ranking)
    return _denoised(surrogate, ranking, fits)


@one_blas_thread()
def transfer_shares(surrogate: Surrogate, ranking: Ranking) -> dict[int, float]:
    """By the position of an earlier study, the share of the variance that it explains."""
    fits, _ = _fit_quantities(surrogate, ranking)
    return explained_shares(fit.posterior for fit in fits.values())
