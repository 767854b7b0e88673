"""The posterior of a series' summary, from one Gaussian process for each entry.

The entries share a kernel, and so one factorisation. Each has its own trend and variance, and they
are correlated as their residuals are (the intrinsic coregionalisation model). A new set's entries
are then ``means + spread * noise``, with one ``spread`` for all of them and the same draws of the
``noise`` for all sets. The summaries of those draws give the summary's mean and deviation.

``Y`` is ``(n, E)``: the entries of ``n`` sets, of which less is better. ``Z`` is ``Y`` warped.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from combiset.compiled import compiled, use_widest_vectors
from combiset.goals.goal import Quantity
from combiset.goals.ranking import Ranking
from combiset.sets import IndexedSets
from combiset.surrogates.kriging import SharedKriging
from combiset.surrogates.posterior import Posterior
from combiset.surrogates.subsampling import evenly
from combiset.surrogates.warp import clip_outliers, clip_penalties

MOST_ENTRIES = 96  # that are modelled
_MOST_TUNED_ENTRIES = 24  # that choose the hyperparameters
N_DRAWS = 32
# These are in spans, from the least entry up to where the best set's tail begins.
_NEAR = 0.2  # below that tail: an entry that was never higher is left out
FLOOR = 0.5  # below that tail
_BISECTIONS = 8  # that find where a draw's tail begins


def entries_of(ranking: Ranking, quantity: Quantity, rows: np.ndarray) -> np.ndarray:
    """``Y`` of these evaluations, with its penalties clipped."""
    told = ((ranking.history.outputs[row] or {})[quantity.name] for row in rows.tolist())
    Y = quantity.sign * np.array(list(told), dtype=float).reshape(len(rows), -1)
    summaries = ranking.table[rows, ranking.goal.quantities.index(quantity)]
    return clip_penalties(Y, summaries, quantity.upper_bound)


@dataclass(frozen=True, eq=False)
class CriticalEntries:
    """These entries stand for a series: ``Y`` holds them, and the worst ``tail`` of them count.

    They are clipped wherever a penalty among the ``summaries`` is.
    """

    Y: np.ndarray
    tail: float
    summaries: np.ndarray

    @classmethod
    def of(cls, ranking: Ranking, column: int, rows: np.ndarray) -> "CriticalEntries":
        """Leave out what never came near a tail, and thin out the rest if they are too many."""
        quantity, summaries = ranking.goal.quantities[column], ranking.table[rows, column]
        assert quantity.summary is not None
        Y = entries_of(ranking, quantity, rows)
        summaries = np.minimum(summaries, Y.max())
        clipped = clip_outliers(summaries, quantity.upper_bound, ranking.history.scenarios[rows])
        if (clipped < summaries).any():
            Y = np.minimum(Y, clipped.max())
        summaries = clipped
        tail = 1 / quantity.summary.weights(Y.shape[1])[0]
        last = math.ceil(tail - 1e-9)
        edges = Y.max(axis=1) if last == 1 else np.partition(Y, -last, axis=1)[:, -last]
        level, span = edges.min(), edges.min() - Y.min() or np.ptp(summaries)
        near = np.flatnonzero(Y.max(axis=0) >= level - _NEAR * span)
        if len(near) > MOST_ENTRIES:
            nearness = (Y[:, near] - edges[:, None]).max(axis=0)
            near = near[np.argsort(-nearness, kind="stable")]
            near = near[: max(MOST_ENTRIES, int(np.count_nonzero(nearness >= 0)))]
            tail = max(tail * MOST_ENTRIES / len(near), 1.0)
            near = np.sort(near[evenly(len(near), MOST_ENTRIES)])
        return cls(np.maximum(Y[:, near], level - FLOOR * span), tail, summaries)

    def for_tuning(self) -> np.ndarray:
        """Some of the entries that vary, or else the summaries."""
        varying = np.flatnonzero(np.ptp(self.Y, axis=0))
        if not len(varying):
            return self.summaries
        return self.Y[:, varying[evenly(len(varying), _MOST_TUNED_ENTRIES)]]


@compiled
def summarised_draws(
    means: np.ndarray, spreads: np.ndarray, noise: np.ndarray, tail: float
) -> np.ndarray:
    """``(m, J)`` summaries of ``means + spreads * noise``: ``(m, E)``, ``(m,)`` and ``(E, J)``.

    The mean of the highest ``tail`` values is the least ``t + Σ (values - t)⁺ / tail``, and
    bisection finds that ``t``. Every inner loop runs over the draws, so it vectorises.
    """
    use_widest_vectors()
    n_entries, n_draws = noise.shape
    out, values = np.empty((len(means), n_draws)), np.empty(noise.shape)
    low, high, count = np.empty(n_draws), np.empty(n_draws), np.empty(n_draws)
    for i in range(len(means)):
        low[:], high[:] = np.inf, -np.inf
        for e in range(n_entries):
            mean, spread = means[i, e], spreads[i]
            for j in range(n_draws):
                value = values[e, j] = mean + spread * noise[e, j]
                low[j] = value if value < low[j] else low[j]
                high[j] = value if value > high[j] else high[j]
        if tail == 1:
            out[i] = high
            continue
        for _ in range(_BISECTIONS):
            count[:] = 0
            for e in range(n_entries):
                for j in range(n_draws):
                    count[j] += 1.0 if 2 * values[e, j] > low[j] + high[j] else 0.0
            for j in range(n_draws):
                middle = (low[j] + high[j]) / 2
                low[j], high[j] = (middle, high[j]) if count[j] >= tail else (low[j], middle)
        count[:] = 0
        for e in range(n_entries):
            for j in range(n_draws):
                count[j] += values[e, j] - low[j] if values[e, j] > low[j] else 0.0
        out[i] = low + count / tail
    return out


@dataclass(frozen=True, eq=False)
class SeriesPosterior(Posterior):
    """This posterior predicts a summary through its entries. ``kriging`` is the summary's own.

    The last column of ``entries`` is what the modelled entries leave of the true summary, so the
    posterior passes through the summaries however few entries it models.
    """

    entries: SharedKriging
    noise: np.ndarray  # (E, J)
    tail: float

    @classmethod
    def of(cls, summary: Posterior, critical: CriticalEntries) -> "SeriesPosterior":
        """From the summary's posterior, and the critical entries of the sets that it knows."""
        Z, tail, kriging = summary.warp(critical.Y), critical.tail, summary.kriging
        rest = kriging.z - _summaries(Z, tail)
        entries = SharedKriging.solve(kriging.L, np.column_stack([Z, rest]))
        normal = np.random.default_rng(0).standard_normal((len(Z), N_DRAWS // 2))
        noise = entries.whitened[:, :-1].T @ normal
        lengths = np.sqrt((noise**2).mean(axis=1, keepdims=True))
        noise *= np.sqrt(entries.variances[:-1, None]) / np.where(lengths > 0, lengths, 1)
        return cls(**vars(summary), entries=entries, noise=np.hstack([noise, -noise]), tail=tail)

    def moments(self, r: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spreads = self.kriging.std(r, prior) / math.sqrt(self.kriging.variance)
        return self.summarised(self.entries.means(r), spreads)

    def summarised(self, means: np.ndarray, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The summaries' means and standard deviations, from those of ``entries``."""
        draws = summarised_draws(means[:, :-1], spreads, self.noise, self.tail)
        return draws.mean(axis=1) + means[:, -1], draws.std(axis=1)

    def joint(self, sets: IndexedSets) -> tuple[np.ndarray, np.ndarray]:
        """Two sets' summaries are taken to be correlated as one entry of theirs is."""
        mean, std = self.predict(sets)
        covariance = super().joint(sets)[1]
        scale = std / np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
        return mean, covariance * np.outer(scale, scale)

    def condition_on(self, sets: IndexedSets, z: np.ndarray) -> "SeriesPosterior":
        """``sets`` begin with the known ones. The others' entries are believed as predicted."""
        n = len(self.known)
        believed = self.entries.means(self.correlate(sets[n:])[0])
        believed[:, -1] = z[n:] - _summaries(believed[:, :-1], self.tail)
        conditioned = super().condition_on(sets, z)
        entries = SharedKriging.solve(conditioned.kriging.L, np.vstack([self.entries.Z, believed]))
        assert isinstance(conditioned, SeriesPosterior)
        return replace(conditioned, entries=entries)


def _summaries(Z: np.ndarray, tail: float) -> np.ndarray:
    return summarised_draws(Z, np.zeros(len(Z)), np.zeros((Z.shape[1], 1)), tail)[:, 0]
