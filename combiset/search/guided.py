"""One model-guided step: fit, account for what is pending or failed, search, choose."""

from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np

from combiset.gp.kriging import draw
from combiset.gp.layout import Layout
from combiset.gp.model import Model
from combiset.gp.posterior import Posterior
from combiset.gp.settings import Settings
from combiset.gp.thinning import informative
from combiset.kernels.threads import one_blas_thread
from combiset.search import acquisition, moves, swaps
from combiset.search.annealing import Annealer
from combiset.search.proposer import History
from combiset.search.scan import Scanner, can_scan
from combiset.search.shortlist import Shortlist
from combiset.search.strategy import Strategy
from combiset.sets import IndexedSets
from combiset.spaces import Code, PointSets, Pool, Space, Subsets

_MOST_KNOWN = 1_000  # evaluations that condition a step
_MOST_FITTED = 200  # of those, the ones that choose its hyperparameters
_ALL_SCORED = 2_000  # subsets: up to here, scoring all costs no more than climbing
_CLIFF = 30  # a jump this many times the spread of all better values marks a penalty
_LEADERS = 8
_PATIENCE = 10  # evaluations without a new best
_DEPTH = 2  # swaps from a leader: farther away, the model is mostly guessing
_SHORTLIST = 128  # sets compared jointly, by the acquisitions that need their covariance


def _without_cliff(y: np.ndarray) -> np.ndarray:
    """Ascending values, with penalties such as 1e12 brought down to just above the others."""
    spread, jump = y[:-1] - y[0], np.diff(y)
    cliffs = np.flatnonzero((jump / _CLIFF > spread) & (spread > 0))
    cliffs = cliffs[cliffs >= max(len(y) // 2 - 1, 3)]
    return np.minimum(y, y[cliffs[0]] + spread[cliffs[0]] / 4) if len(cliffs) else y


class Guide:
    def __init__(self, space: Space, strategy: Strategy) -> None:
        self.space, self.strategy = space, strategy
        with one_blas_thread():
            settings = Settings(**strategy.regressor().get_params())
            self.model = Model(settings, Layout.of_space(space))
        self._memo: tuple[bytes, list[Code], Posterior] | None = None

    def _fit(self, history: History) -> tuple[list[Code], Posterior]:
        """The finished sets, the best first, and their model. The asks of a batch share it."""
        done = history.done
        rows = done[informative(history.values[done], _MOST_KNOWN)]
        codes, y = [history.codes[i] for i in rows], history.values[rows]
        key = y.tobytes() + b"|".join(map(self.space.key, codes))
        if self._memo is None or self._memo[0] != key:
            y = _without_cliff(y) if self.model.settings.kernel == "default" else y
            fitted = informative(y, _MOST_FITTED)
            self._memo = key, codes, self.model.fit(self.space.unit(codes), y, (1,), fitted)
        return self._memo[1:]

    def denoised(self, history: History) -> np.ndarray:
        """The posterior mean of each finished evaluation, in the values' units."""
        with one_blas_thread():
            posterior = self._fit(history)[1]
            sets = self.space.unit([history.codes[i] for i in history.done])
            return posterior.warp.invert(*posterior.predict(sets))[0]

    def _beliefs(self, history: History, n_leaders: int) -> tuple[list[Code], Posterior, float]:
        """The best feasible sets, the posterior to search on, and the value to improve on.

        A pending set is believed to give its predicted mean, which leaves nothing to learn near
        it. A failed one is believed to be no better than the median, which steers away from it.
        """
        codes, posterior = self._fit(history)
        z = posterior.kriging.z
        merit = posterior.predict(posterior.known)[0] if self.strategy.noisy else z
        leaders: dict[bytes, int] = {}
        for i in np.argsort(merit, kind="stable").tolist():
            if self.space.violation(codes[i]) is None:
                leaders.setdefault(self.space.key(codes[i]), i)
            if len(leaders) == n_leaders:
                break
        best = float(merit[next(iter(leaders.values()))] if leaders else merit.max())
        unknown = np.flatnonzero(~np.isfinite(history.values))[-_MOST_KNOWN:]
        if len(unknown):
            others, pending = [history.codes[i] for i in unknown], history.pending[unknown]
            belief = posterior.predict(self.space.unit(others))[0]
            belief = np.where(pending, belief, np.maximum(belief, np.median(z)))
            posterior = posterior.believing(self.space.unit(codes + others), np.append(z, belief))
            best = float(belief[pending].min(initial=best))
        return [codes[i] for i in leaders.values()], posterior, best

    def propose(
        self, history: History, blocked: Collection[bytes], rng: np.random.Generator
    ) -> Code | None:
        """The most promising open set, or None if the search meets none."""
        name, noisy = self.strategy.acquisition, self.strategy.noisy
        with one_blas_thread():
            if self._scanner:
                return self._scanner.winner(*self._beliefs(history, 1)[1:], history.codes)
            leaders, posterior, best = self._beliefs(history, _LEADERS)

            def score(sets: IndexedSets) -> np.ndarray:
                mean, std = posterior.predict(sets)
                if name == "ucb":
                    return acquisition.UCB_WIDTH * std - mean
                value = acquisition.log_ei(mean, std, best)
                if noisy:
                    value += acquisition.log_noise_discount(std, posterior.noise_variance)
                return value

            shortlist = Shortlist(self.space, blocked, 1 if name in ("ei", "ucb") else _SHORTLIST)
            if noisy and leaders:
                shortlist.offer(score(self.space.unit(leaders)), leaders.__getitem__)
            self._search(posterior, score, leaders, self._restarts(history), shortlist, rng)
            codes = shortlist.codes()
            if len(codes) < 2:
                return codes[0] if codes else None
            worth = _joint_worth(name, posterior, self.space.unit(codes + leaders), rng)
            return codes[int(worth[: len(codes)].argmax())]

    def _restarts(self, history: History) -> int:
        """Random starts join in once the best value has stood for a while."""
        stalled = len(history.values) - 1 - int(np.nanargmin(history.values))
        return int(stalled >= _PATIENCE)

    def _search(
        self,
        posterior: Posterior,
        score: Callable[[IndexedSets], np.ndarray],
        leaders: list[Code],
        restarts: int,
        shortlist: Shortlist,
        rng: np.random.Generator,
    ) -> None:
        space = self.space
        if isinstance(space, Pool):
            shortlist.offer(score(space.candidates), next(space.enumerate()).__getitem__)
        elif isinstance(space, PointSets):
            starts = leaders[:1] + [space.sample(rng) for _ in range(restarts + (not leaders))]
            if (other := self._annealer.rearranged(posterior, starts[0], rng)) is not None:
                starts[1:] = [other]
            elif len(leaders) > 1:
                starts.append(leaders[rng.integers(1, len(leaders))])
            for start in starts:
                moves.climb(space, score, start, shortlist, rng)
        elif isinstance(space, Subsets) and space.count <= _ALL_SCORED:
            listed = space.listed
            scores = score(IndexedSets(space.unit_sites, listed))
            shortlist.offer(scores, lambda i: listed[i][listed[i] >= 0])
        elif isinstance(space, Subsets):
            # The paper maximises EI over the whole space, so its models climb to the top.
            whole = self.model.settings.kernel != "default"
            restarts += 2 * whole + (not leaders)
            depth = 4 * space.size[1] if whole else _DEPTH
            swaps.climb(space, score, leaders, restarts, depth, shortlist, rng)

    @cached_property
    def _annealer(self) -> Annealer:
        assert isinstance(self.space, PointSets)
        return Annealer(self.space)

    @cached_property
    def _scanner(self) -> Scanner | None:
        plain = self.strategy.acquisition == "ei" and not self.strategy.noisy
        if plain and isinstance(self.space, Subsets) and can_scan(self.space, self.model.settings):
            return Scanner(self.space)
        return None


def _joint_worth(
    name: str, posterior: Posterior, sets: IndexedSets, rng: np.random.Generator
) -> np.ndarray:
    mean, covariance = posterior.joint(sets)
    if name == "thompson":
        return -draw(mean, covariance, 1, rng)[:, 0]
    if name == "kg":
        return acquisition.log_knowledge_gradient(mean, covariance, posterior.noise_variance)
    return acquisition.max_value_entropy(mean, covariance, posterior.noise_variance, rng)
