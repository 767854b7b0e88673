"""BoTorch's default Gaussian process, with log expected improvement and batched swap climbing."""

import warnings
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from botorch.acquisition.analytic import _log_ei_helper
from botorch.acquisition.logei import qLogNoisyExpectedImprovement
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood

from benchmarks.peers import moves
from benchmarks.peers.swap import lowest_value
from combiset.search import History
from combiset.spaces import Code, Space, Subsets

RAW_SAMPLES = 64
CHUNK = 256  # a posterior forms its rows' whole covariance, so larger batches are slower
# At its own tolerance BoTorch spends hundreds of iterations on the last digits of the likelihood.
QUICK_FIT = {"ftol": 1e-6}

Score = Callable[[Sequence[Code]], np.ndarray]


@dataclass(frozen=True)
class Effort:
    """How hard an acquisition is climbed. Of a larger neighbourhood, a random part is scored."""

    best_starts: int = 3
    random_starts: int = 2
    steps: int = 10
    neighbours: int = 2048


def vectors(space: moves.Movable, codes: Sequence[Code]) -> torch.Tensor:
    """Rows in the unit cube: indicators of sites, or sorted points padded with zeros."""
    if isinstance(space, Subsets):
        rows = np.zeros((len(codes), space.n_sites))
        owners = np.repeat(np.arange(len(codes)), [len(code) for code in codes])
        rows[owners, np.concatenate(codes).astype(int)] = 1.0
        return torch.from_numpy(rows)
    low, high = moves.box(space)
    rows = np.zeros((len(codes), space.size[1], len(low)))
    for row, code in zip(rows, codes, strict=True):
        row[: len(code)] = (code[np.lexsort(code.T[::-1])] - low) / (high - low)
    return torch.from_numpy(rows.reshape(len(codes), -1))


def log_ei(model: SingleTaskGP, best: float, X: torch.Tensor) -> torch.Tensor:
    """The values of ``LogExpectedImprovement``, from one posterior over all the rows.

    The class itself copies the training inputs once a candidate, which would slow the peer.
    """
    posterior = model.posterior(X)
    std = posterior.variance.squeeze(-1).clamp_min(1e-12).sqrt()
    return _log_ei_helper((posterior.mean.squeeze(-1) - best) / std) + std.log()


def fit_in_place(model: SingleTaskGP, options: dict[str, float] | None) -> None:
    likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
    try:
        fit_gpytorch_mll(likelihood, optimizer_kwargs={"options": options})
    except ModelFittingError:
        model.eval()  # BoTorch has rolled back to the modes of its priors


def climb(
    space: moves.Movable,
    score: Score,
    incumbents: Sequence[Code],
    taken: Collection[bytes],
    rng: np.random.Generator,
    effort: Effort,
) -> Code:
    """The best end of steepest ascents from the best random sets and from the first leaders."""

    def ascend(value: float, code: Code) -> tuple[float, Code]:
        """A neighbourhood is scored in one batch, then checked best first."""
        for _ in range(effort.steps):
            candidates = moves.neighbours(space, code, rng)
            order = rng.permutation(len(candidates))[: effort.neighbours]
            candidates = [candidates[i] for i in order]
            scores = score(candidates) if candidates else np.empty(0)
            better = np.argsort(-scores)[: np.count_nonzero(scores > value)]
            step = next((i for i in better if moves.is_open(space, candidates[i], taken)), -1)
            if step < 0:
                break
            value, code = scores[step], candidates[step]
        return value, code

    raw = [space.sample(rng, taken) for _ in range(RAW_SAMPLES)]
    raw_scores = score(raw)
    starts = [(raw_scores[i], raw[i]) for i in np.argsort(-raw_scores)[: effort.random_starts]]
    starts += [(-np.inf, code) for code in incumbents[: effort.best_starts]]
    ends = [ascend(*start) for start in starts]
    return moves.canonical(space, max(ends, key=lambda end: end[0])[1])


class BoTorchSearch:
    """``SingleTaskGP`` with its default priors and standardisation, in double precision.

    Noisy problems get ``qLogNoisyExpectedImprovement`` and the best posterior mean. Unless
    ``full``, the fit stops at a looser tolerance than BoTorch's own, which is several times faster.
    """

    def __init__(self, space: Space, seed: int, noisy: bool = False, full: bool = False) -> None:
        self._space = moves.movable(space)
        self._noisy = noisy
        self._options = None if full else QUICK_FIT
        self._rng = np.random.default_rng(seed)
        self._fitted: tuple[bytes, SingleTaskGP] | None = None
        torch.manual_seed(seed)

    def fit(self, history: History) -> SingleTaskGP:
        """The model of the negated values, since BoTorch maximises."""
        X = vectors(self._space, history.codes)
        data = X.numpy().tobytes() + history.values.tobytes()
        if self._fitted is None or self._fitted[0] != data:
            with warnings.catch_warnings(action="ignore"):
                model = SingleTaskGP(X, torch.from_numpy(-history.values)[:, None])
                fit_in_place(model, self._options)
            self._fitted = data, model
        return self._fitted[1]

    def propose(self, history: History) -> Code:
        space, rng = self._space, self._rng
        taken = set() if self._noisy else {space.key(code) for code in history.codes}
        with warnings.catch_warnings(action="ignore"):
            starts = [history.codes[i] for i in np.argsort(history.values)]
            return climb(space, self._acquisition(history), starts, taken, rng, Effort())

    def recommend(self, history: History) -> tuple[int, float]:
        if not self._noisy:
            return lowest_value(history)
        model = self.fit(history)
        with torch.no_grad(), warnings.catch_warnings(action="ignore"):
            means = -model.posterior(model.train_inputs[0]).mean.numpy().ravel()
        return int(means.argmin()), float(means.min())

    def _acquisition(self, history: History) -> Score:
        model = self.fit(history)
        acquisition: Callable[[torch.Tensor], torch.Tensor]
        if self._noisy:
            sampler = SobolQMCNormalSampler(torch.Size([128]))
            acquisition = qLogNoisyExpectedImprovement(model, model.train_inputs[0], sampler)
        else:
            acquisition = partial(log_ei, model, -history.values.min())

        def score(codes: Sequence[Code]) -> np.ndarray:
            X = vectors(self._space, codes)
            chunks = (X[:, None] if self._noisy else X).split(CHUNK)
            with torch.no_grad():
                return torch.cat([acquisition(chunk) for chunk in chunks]).numpy()

        return score
