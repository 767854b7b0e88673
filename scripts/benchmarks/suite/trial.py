"""One method on one problem with one seed, and the file that keeps the outcome."""

import functools
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.suite import methods
from combiset import problems
from combiset.errors import StorageError
from combiset.problems.reference.search import is_enumerated
from combiset.search import History
from combiset.spaces import Code

FORMAT = 1
N_INIT = 10


@dataclass(frozen=True)
class Task:
    """A trial to run."""

    problem: str
    method: str
    seed: int
    budget: int

    def path(self, folder: Path) -> Path:
        return folder / "trials" / self.method / f"{self.problem}-{self.budget}-{self.seed}.json"


@dataclass(frozen=True)
class Trial:
    """The outcome of a task.

    ``values`` holds, after each evaluation, the noise-free value of the set that the method would
    recommend; it ends early at a proven optimum. ``seconds`` holds the method's own time for each
    step after the initial design.
    """

    task: Task
    values: list[float]
    regrets: list[float]
    seconds: list[float]
    peak_mb: float
    evaluations_to_optimum: int | None

    def curve(self) -> np.ndarray:
        """The regret after each evaluation of the whole budget."""
        return np.pad(self.regrets, (0, self.task.budget - len(self.regrets)), mode="edge")


def history_of(codes: Sequence[Code], values: Sequence[float] | np.ndarray) -> History:
    return History.of_values(list(codes), values)


def steps(
    problem: problems.Problem, method: str, seed: int, budget: int, n_random: int = N_INIT
) -> Iterator[tuple[History, int, float]]:
    """After each evaluation: the history, the index recommended, and the method's seconds."""
    space, sign = problem.space, -1.0 if problem.maximize else 1.0
    design = methods.searcher("random", space, seed)
    searcher = methods.searcher(method, space, seed, problem.noisy)
    history, taken = history_of([], []), set()
    for n in range(budget):
        acting = design if n < n_random else searcher
        code, proposing = measure.timed(acting.propose, history)
        if fault := space.violation(code):
            raise AssertionError(f"{method} proposed an infeasible set: {fault}")
        if space.key(code) in taken and not problem.noisy:
            raise AssertionError(f"{method} proposed a set twice")
        taken.add(space.key(code))
        value = sign * problem.objective(space.decode(code))
        history = history_of([*history.codes, code], [*history.values, value])
        # Timed too: under noise this fits the model that the next proposal then reuses.
        (index, *_), recommending = measure.timed(acting.recommend, history)
        yield history, index, proposing + recommending


@functools.cache
def warm_up(name: str, method: str, data: Path | None) -> None:
    """Pay for imports and compilation before any step is timed."""
    for _ in steps(problems.load(name, data), method, 0, N_INIT + 2):
        pass


def run_trial(task: Task, data: Path | None) -> Trial:
    """Run the task in this process, whose peak memory it reports."""
    warm_up(task.problem, task.method, data)
    problem = problems.load(task.problem, data, seed=task.seed)
    measure.reset_peak()
    values: list[float] = []
    seconds, reached, last = [], None, None
    for history, index, spent in steps(problem, task.method, task.seed, task.budget):
        if index != last:
            value, last = problem.true_objective(problem.space.decode(history.codes[index])), index
        values.append(float(value))
        seconds.append(spent)
        # Under noise a method may leave the optimum again, so only its last arrival counts.
        reached = (reached or len(values)) if _reaches_best_known(problem, value) else None
        if reached and is_proven(problem) and not problem.noisy:
            break
    regrets = problem.regret(np.array(values)).tolist()
    return Trial(task, values, regrets, seconds[N_INIT:], measure.peak_mb(), reached)


def is_proven(problem: problems.Problem) -> bool:
    """Whether the best known value has a proof, or comes from evaluating every set."""
    return problem.proven or is_enumerated(problem)


def _reaches_best_known(problem: problems.Problem, value: float) -> bool:
    # Published values are rounded.
    return bool(problem.regret(value) < 1e-6)


def save_trial(trial: Trial, folder: Path) -> None:
    """Write the trial's file in one piece, so that an interruption leaves no half of it."""
    path = trial.task.path(folder)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part")
    draft.write_text(json.dumps({"format": FORMAT, **asdict(trial)}) + "\n")
    draft.replace(path)


def load_trial(task: Task, folder: Path) -> Trial | None:
    """The saved outcome, unless there is none."""
    path = task.path(folder)
    if not path.exists():
        return None
    try:
        fields = json.loads(path.read_text())
        if fields.pop("format") != FORMAT:
            raise ValueError("another format")
        fields.pop("settings", None)  # older files have this, and nothing reads it
        return Trial(**fields | {"task": Task(**fields["task"])})
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise StorageError(f"{path} is not a trial of format {FORMAT}: delete it") from error
