"""Fit a step's posteriors: one per quantity that needs it, and one for where evaluations fail."""

from dataclasses import replace

import numpy as np

from combiset.acquisition.posteriors import MultiOutputPosterior
from combiset.goals.ranking import Ranking
from combiset.kernels.threads import one_blas_thread
from combiset.surrogates.auxiliary.transfer import explained_shares
from combiset.surrogates.base import Fitted, Surrogate
from combiset.surrogates.default.surrogate import DefaultSurrogate
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.settings import Settings
from combiset.surrogates.subsampling import MOST_KNOWN, MOST_TUNED, refit_size

_FEWEST_FAILURES = 2  # one may be chance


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


def _denoised(surrogate: Surrogate, ranking: Ranking, fits: dict[int, Fitted]) -> Ranking:
    table = ranking.table.copy()
    for column, (posterior, *_) in fits.items():
        rows = np.flatnonzero(np.isfinite(table[:, column]))
        means = posterior.warp.invert(*posterior.predict(surrogate.memo.sets(ranking, rows)))[0]
        if column >= len(ranking.goal.objectives):
            # The answer must meet a constraint as measured, and not by luck alone.
            means = np.maximum(means, table[rows, column])
        table[rows, column] = means
    return replace(ranking, table=table)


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
    ranked = _denoised(surrogate, ranking, fits) if noisy else ranking
    return MultiOutputPosterior.of(ranked, fits, exact, fit_failures(of_failures, ranking))


@one_blas_thread()
def denoised_ranking(surrogate: Surrogate, ranking: Ranking) -> Ranking:
    """The ranking by each evaluation's posterior means."""
    fits, _ = _fit_quantities(surrogate, ranking)
    return _denoised(surrogate, ranking, fits)


@one_blas_thread()
def transfer_shares(surrogate: Surrogate, ranking: Ranking) -> dict[int, float]:
    """By the position of an earlier study, the share of the variance that it explains."""
    fits, _ = _fit_quantities(surrogate, ranking)
    return explained_shares(fit.posterior for fit in fits.values())
