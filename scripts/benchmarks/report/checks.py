"""One run of a problem, and what its reports along the way claimed against what was true."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from combiset import Optimizer, Result, problems
from combiset.goals.ranking import Ranking
from combiset.optimizer.outlook import WORTHWHILE, gains, outlook
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.analysis.surrogate import ValidatedFit, fit_surrogates
from combiset.report.analysis.swaps import predict_swaps, score_range

# The widths of the ranges and the thresholds of the advice were set on these and on waterflood_1
# and waterflood_2, with seeds from 1000.
CALIBRATION = (
    "wells_A1",
    "net3_water",
    "ozone2",
    "coverage",
    "facility",
    "pairs",
    "noisy_coverage",
    "variable_size",
    "features_only",
    "labels_only",
    "marked_points",
)
MEASURED = (
    *problems.HELD_OUT,
    "wells_B2",
    "attributes",
    "concave_region",
    "net3_worst",
    "pmed1",
)
SWAPS_EVERY, ADVICE_EVERY = 20, 10  # evaluations
_DEVIATIONS = np.linspace(-12, 12, 241)


@dataclass(frozen=True)
class Checked:
    """``errors`` has the truth of each swap, in the model's standard deviations from its forecast.

    ``advice`` pairs each verdict with whether half as many evaluations again then paid.
    """

    problem: str
    errors: list[float]
    advice: list[tuple[str, bool]]


def check(name: str, seed: int, n_evals: int, data: Path | None, folder: Path) -> Checked:
    """Runs and simulated swaps are kept in ``folder``, so that a second call resumes."""
    problem = problems.load(name, data, seed)
    result = _run(problem, seed, n_evals, folder / f"{name}-{seed}.h5")
    saved = folder / f"{name}-{seed}-{n_evals}.json"
    if not saved.exists():
        saved.write_text(json.dumps(_swap_errors(problem, result)))
    return Checked(name, json.loads(saved.read_text()), _advice(problem, result))


def _run(problem: problems.Problem, seed: int, n_evals: int, path: Path) -> Result:
    goal: dict[str, Any] = {"objectives": problem.objectives, "limits": problem.limits}
    optimizer = Optimizer(problem.space, seed, noisy=problem.noisy, study=path, **goal)
    before = optimizer.result()
    for evaluation in before.evaluations:
        if evaluation.state == "pending":
            optimizer.tell(evaluation.set, problem.objective(evaluation.set))
    for _ in range(n_evals - len(before.evaluations)):
        a_set = optimizer.ask()
        optimizer.tell(a_set, problem.objective(a_set))
    return after(optimizer.result(), n_evals)


def after(result: Result, n: int) -> Result:
    """The study as it stood after ``n`` evaluations."""
    contents = result._contents
    return replace(result, _contents=replace(contents, records=contents.records[:n]))


def _truth(problem: problems.Problem, a_set: Any) -> dict[str, Any]:
    outputs = problem.true_objective(a_set)
    return outputs if isinstance(outputs, dict) else {"value": np.sum(outputs).item()}


def _swap_errors(problem: problems.Problem, result: Result) -> list[float]:
    """Of every swap that a report gives a range for. A measured swap has none, and is left out."""
    errors = []
    for n in range(SWAPS_EVERY, len(result.evaluations) + 1, SWAPS_EVERY):
        ranked_study = RankedStudy(after(result, n))
        surrogates = fit_surrogates(ranked_study)
        swaps, best = (
            predict_swaps(ranked_study, surrogates),
            ranked_study.best,
        )
        if isinstance(swaps, str) or best is None:
            continue
        model = next(iter(surrogates.values()))
        assert isinstance(model, ValidatedFit)
        before = model.quantity.of(_truth(problem, problem.space.decode(best.code)))
        for swap in swaps:
            if swap.code is not None and not swap.measured:
                cost = model.quantity.of(_truth(problem, problem.space.decode(swap.code))) - before
                scores = score_range(ranked_study, model, best, swap.code, _DEVIATIONS.tolist())
                costs = scores - best.scores[model.quantity]
                errors.append(float(np.interp(cost, costs, _DEVIATIONS)))
    return errors


def _advice(problem: problems.Problem, result: Result) -> list[tuple[str, bool]]:
    found: list[tuple[str, bool]] = []
    for n in range(2 * ADVICE_EVERY, 2 * len(result.evaluations) // 3 + 1, ADVICE_EVERY):
        now, later = after(result, n), after(result, 3 * n // 2)
        found.append((outlook(now).verdict, _paid(problem, now, later)))
    return found


def _paid(problem: problems.Problem, now: Result, later: Result) -> bool:
    """Under noise, by the true values of the two sets that were recommended."""
    n_init = now.strategy.n_init
    if problem.noisy:
        aim = now.goal.objective_terms[0]
        typical = np.median([aim.of(_truth(problem, a_set)) for a_set in now.sets[:n_init]])
        before, then = (typical - aim.of(_truth(problem, r.best_set)) for r in (now, later))
    else:
        gained = gains(Ranking.of(later.space, later.goal, later.history), n_init)
        before, then = gained[now.n_done - 1], gained[-1]
    return bool(then > before and then - before >= WORTHWHILE * before)
