"""BoTorch with limits (constrained LogEI) and with several objectives (qLogNEHVI)."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import GenericMCMultiOutputObjective
from botorch.models import ModelListGP, SingleTaskGP
from botorch.sampling import SobolQMCNormalSampler

from benchmarks.peers import moves
from benchmarks.peers.botorch_gp import (
    CHUNK,
    QUICK_FIT,
    Effort,
    Score,
    climb,
    fit_in_place,
    log_ei,
    vectors,
)
from combiset.search import Goal, History
from combiset.spaces import Code, Space

# The hyperparameters are fitted anew at every fifth step; the data are always the latest.
REFIT_EVERY = 5
MC_SAMPLES = 32
# qLogNEHVI costs some 30 times as much a set as LogEI, so it climbs less.
FOR_ONE_OBJECTIVE = Effort(best_starts=3, random_starts=1, steps=5, neighbours=512)
FOR_A_FRONT = Effort(best_starts=2, random_starts=1, steps=2, neighbours=192)
SIZE = "size"


def log_feasibility(models: Sequence[SingleTaskGP], X: torch.Tensor) -> torch.Tensor:
    """The log probability that no model's output is above zero."""
    total = torch.zeros(len(X), dtype=X.dtype)
    for model in models:
        posterior = model.posterior(X)
        std = posterior.variance.squeeze(-1).clamp_min(1e-12).sqrt()
        total += torch.special.log_ndtr(-posterior.mean.squeeze(-1) / std)
    return total


class BoTorchGoalSearch:
    """A ``SingleTaskGP`` for each objective and each limit, and one for failure once a set fails.

    The size of a set is given to it exactly, and so is the measure's own reference point.
    """

    def __init__(
        self, space: Space, goal: Goal, seed: int, reference_point: Sequence[float] | None = None
    ) -> None:
        self._space = moves.movable(space)
        self._goal = goal
        self._seed = seed
        self._reference_point = reference_point
        self._hyperparameters: dict[str, dict[str, Any]] = {}

    def propose(self, history: History) -> Code:
        space, rng = self._space, np.random.default_rng([self._seed, len(history.codes)])
        taken = {space.key(code) for code in history.codes}
        if len(history.done) < 2:
            return space.sample(rng, taken)
        torch.manual_seed(int(rng.integers(2**31)))
        effort = FOR_A_FRONT if self._goal.is_front else FOR_ONE_OBJECTIVE
        with warnings.catch_warnings(action="ignore"):
            score = self.acquisition(history)
            starts = [history.codes[i] for i in self._leaders(history, rng)]
            return climb(space, score, starts, taken, rng, effort)

    def models(self, history: History) -> tuple[list[SingleTaskGP], list[SingleTaskGP]]:
        """Of the objectives but the size, to be maximised; of the limits, to be kept below 0."""
        X, outputs = vectors(self._space, history.codes), history.outputs
        refit = len(X) % REFIT_EVERY == 0
        gains = [
            self._model(f"gain {aim}", X, [-aim.of(o) for o in outputs], refit)
            for aim in self._goal.objective_terms
            if aim.name != SIZE
        ]
        excesses = []
        for side in self._goal.constraint_terms:
            assert side.upper_bound is not None
            excess = [side.of(o) - side.upper_bound for o in outputs]
            excesses.append(self._model(f"excess {side}", X, excess, refit))
        if history.failed.any():
            excesses.append(self._model("failure", X, history.failed - 0.5, refit))
        return gains, excesses

    def acquisition(self, history: History) -> Score:
        gains, excesses = self.models(history)
        if self._goal.is_front:
            return self._hypervolume_gain(history, gains, excesses)
        costs, excess = self._standings(history)
        best = costs[excess == 0, 0].min(initial=np.inf)

        def log_gain(X: torch.Tensor) -> torch.Tensor:
            if np.isinf(best):
                return torch.zeros(len(X))
            if gains:
                return log_ei(gains[0], -best, X)
            return (best - self._goal.objective_terms[0].sign * X.sum(dim=-1)).clamp_min(0).log()

        @torch.no_grad()
        def score(codes: Sequence[Code]) -> np.ndarray:
            chunks = vectors(self._space, codes).split(CHUNK)
            return torch.cat([log_gain(X) + log_feasibility(excesses, X) for X in chunks]).numpy()

        return score

    def _hypervolume_gain(
        self, history: History, gains: list[SingleTaskGP], excesses: list[SingleTaskGP]
    ) -> Score:
        aims = self._goal.objective_terms

        def objectives(samples: torch.Tensor, X: torch.Tensor) -> torch.Tensor:
            modelled, size = iter(samples.unbind(-1)), X.sum(dim=-1).expand(samples.shape[:-1])
            columns = [-aim.sign * size if aim.name == SIZE else next(modelled) for aim in aims]
            return torch.stack(columns, dim=-1)

        assert self._reference_point is not None
        columns = range(len(gains), len(gains) + len(excesses))
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            ModelListGP(*gains, *excesses),
            ref_point=[-aim.sign * at for aim, at in zip(aims, self._reference_point, strict=True)],
            X_baseline=vectors(self._space, [history.codes[i] for i in history.done]),
            sampler=SobolQMCNormalSampler(torch.Size([MC_SAMPLES])),
            objective=GenericMCMultiOutputObjective(objectives),
            constraints=[lambda samples, k=k: samples[..., k] for k in columns] or None,
            prune_baseline=True,
        )

        @torch.no_grad()
        def score(codes: Sequence[Code]) -> np.ndarray:
            return acquisition(vectors(self._space, codes)[:, None]).numpy()

        return score

    def _model(self, name: str, X: torch.Tensor, values: Any, refit: bool) -> SingleTaskGP:
        y = torch.tensor(np.array(values, dtype=float))
        model = SingleTaskGP(X[y.isfinite()], y[y.isfinite(), None])
        if refit or name not in self._hyperparameters:
            fit_in_place(model, QUICK_FIT)
            self._hyperparameters[name] = {k: p.detach() for k, p in model.named_parameters()}
        with torch.no_grad():
            for key, parameter in model.named_parameters():
                parameter.copy_(self._hyperparameters[name][key])
        return model.eval()

    def _standings(self, history: History) -> tuple[np.ndarray, np.ndarray]:
        """Each finished evaluation's costs, and by how much it breaks the limits."""
        outputs: list[Any] = [history.outputs[i] for i in history.done]
        margins = [self._goal.margins(o).values() for o in outputs]
        excess = [sum(max(0.0, -margin) for margin in own) for own in margins]
        return np.array([self._goal.costs(o) for o in outputs]), np.array(excess, dtype=float)

    def _leaders(self, history: History, rng: np.random.Generator) -> np.ndarray:
        """The evaluations to climb from: the best first, or the front in random order."""
        import moocore

        costs, excess = self._standings(history)
        rank = moocore.pareto_rank(costs) if self._goal.is_front else costs[:, 0]
        return history.done[np.lexsort((rng.random(len(rank)), rank, excess))]
