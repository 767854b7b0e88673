"""Carry out one task. An outcome is plain JSON data, and a pure function of its task."""

from pathlib import Path
from typing import Any

import numpy as np

from combiset.errors import SingularGramError
from combiset.runner import minimize
from combiset.surrogates import SetGP
from paper import cases
from paper.plan import RESIDUAL_RATIOS, Split, Task, Trial

Outcome = dict[str, Any]


def model(method: str) -> SetGP:
    if method == "default":
        return SetGP()
    if method == "de":
        return SetGP.paper_de()
    if method == "ds+nugget":
        return SetGP(kernel="ds", nugget="estimate")
    return SetGP.paper_ds(a=None if method == "ds" else int(method.removeprefix("ds+j")))


def perform(data: Path | None, task: Task) -> tuple[Task, Outcome]:
    case = cases.load(task.problem, data)
    return task, _validate(case, task) if isinstance(task, Split) else _optimise(case, task)


def _validate(case: cases.Case, split: Split) -> Outcome:
    """Q² on the held-out sets. The first replication also keeps its standardised residuals."""
    order = np.random.default_rng(split.seed).permutation(min(len(case.sets), split.max_sets))
    train, test = (
        ([case.sets[i] for i in part], case.values[part])
        for part in np.split(order, [round(len(order) * split.ratio / 100)])
    )
    try:
        gp = model(split.method).fit(*train, space=case.problem.space)
    except SingularGramError:
        return {"singular": True}
    external = gp.validate(*test)
    outcome = {"singular": False, "q2": float(external.q2)}
    if split.seed == 0 and split.ratio in RESIDUAL_RATIOS:
        for name, validation in (("leave-one-out", gp.leave_one_out()), ("external", external)):
            residuals = validation.residuals[np.isfinite(validation.residuals)]
            outcome[name] = np.sort(residuals).round(3).tolist()
    return outcome


def _optimise(case: cases.Case, trial: Trial) -> Outcome:
    """The values in order, up to the optimum, the budget, or a Gram matrix that is singular."""
    values: list[float] = []
    singular = False
    try:
        minimize(
            case.problem.objective,
            case.problem.space,
            trial.n_evals,
            trial.seed,
            model="random" if trial.method == "random" else model(trial.method),
            target=case.optimum,
            callback=lambda evaluation: values.append(float(evaluation.value)),
        )
    except SingularGramError:
        singular = True
    return {"singular": singular, "found": min(values) <= case.optimum, "values": values}
