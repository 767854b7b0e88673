"""Run the parts of the reproduction, and write each one's tables and figures as it ends."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock, Timeout
from matplotlib.figure import Figure

from combiset.errors import InputError, StorageError
from combiset.experiments.conditioning import plot_conditioning
from combiset.runner import run_trials
from paper import cases, figures, plan, summaries, tasks
from paper.journal import Journal


def reproduce(
    out: str | Path,
    data: str | Path | None = None,
    settings: plan.Settings = plan.FULL,
    parts: Sequence[str] = plan.PARTS,
    n_jobs: int = 1,
    callback: Callable[[str, int, int], None] | None = None,
) -> list[Path]:
    """Write the `parts` into the folder `out` as CSV, Markdown and PNG, and return their paths.

    `data` is the folder of the wells' misfit tables; without it the simulated aquifer stands in for
    the four cases. Tasks already in `out/outcomes.jsonl` are not run again. `callback(part, done,
    total)` counts a part's tasks, those on record included.

    >>> reproduce("results", settings=QUICK, parts=["q2"])  # doctest: +SKIP
    """
    for part in parts:
        if part not in plan.PARTS:
            raise InputError(f"unknown part {part!r}; choose among {', '.join(plan.PARTS)}")
    out, data = Path(out), None if data is None else Path(data).resolve()
    wells = (cases.AQUIFER,) if data is None else plan.WELL_CASES
    # Loading here first reports bad data at once, and builds caches before the workers need them.
    on_wells_only = all(part.startswith(("jitter", "conditioning")) for part in parts)
    names = wells if on_wells_only else (*wells, *plan.CONTINUOUS)
    loaded = {name: cases.load(name, data) for name in names}
    written: list[Path] = []
    try:
        out.mkdir(parents=True, exist_ok=True)
        with FileLock(out / "outcomes.lock", timeout=0):
            journal = Journal(out / "outcomes.jsonl")
            for part in (part for part in plan.PARTS if part in parts):
                progress = partial(callback or (lambda *_: None), part)
                outcomes = _complete(
                    plan.tasks(part, wells, settings), data, journal, n_jobs, progress
                )
                written += _write(out, *_products(part, outcomes, loaded))
    except Timeout:
        raise StorageError(f"another run is writing to {out}; wait or use another folder") from None
    except OSError as error:
        raise StorageError(f"cannot write to {out} ({error}); use another folder") from error
    return written


def _complete(
    needed: Sequence[plan.Task],
    data: Path | None,
    journal: Journal,
    n_jobs: int,
    progress: Callable[[int, int], None],
) -> summaries.Outcomes:
    keys = {
        task: json.dumps([_fingerprint(task.problem, task.method, data), asdict(task)])
        for task in needed
    }
    missing = [task for task in needed if keys[task] not in journal.outcomes]
    done = len(needed) - len(missing)

    def record(finished: tuple[plan.Task, tasks.Outcome]) -> None:
        nonlocal done
        task, outcome = finished
        journal.record(keys[task], outcome)
        done += 1
        progress(done, len(needed))

    progress(done, len(needed))
    if missing:
        run_trials(partial(tasks.perform, data), missing, n_jobs, record)
    return {task: journal.outcomes[key] for task, key in keys.items()}


@cache
def _fingerprint(problem: str, method: str, data: Path | None) -> str:
    """What an outcome depends on beside its task: the release, the data and the model."""
    parameters = None if method == "random" else tasks.model(method).get_params()
    text = json.dumps([version("combiset"), cases.load(problem, data).digest, parameters])
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _products(
    part: str, outcomes: summaries.Outcomes, loaded: Mapping[str, cases.Case]
) -> tuple[dict[str, summaries.Table], dict[str, Figure]]:
    if part == "conditioning":
        return summaries.conditioning_tables(), {part: plot_conditioning()}
    if part == "maps":
        wells = {name: case for name, case in loaded.items() if name not in plan.CONTINUOUS}
        inclusions = figures.plot_inclusions(loaded["inclusions"])
        return {}, {"wells": figures.plot_wells(wells), "inclusions": inclusions}
    if part == "residuals":
        return {}, {
            f"residuals-{ratio}-{100 - ratio}": figures.plot_residuals(outcomes, ratio)
            for ratio in plan.RESIDUAL_RATIOS
        }
    sweep = part.startswith("jitter")
    if part.endswith("q2"):
        drawn = {part: figures.plot_jitter(outcomes)} if sweep else {}
        return {part: summaries.q2_table(outcomes)}, drawn
    progress = figures.plot_progress(outcomes, loaded, sweep=sweep)
    table = summaries.optima_table(outcomes, sweep=sweep)
    return {part: table}, {part.replace("optima", "progress"): progress}


def _write(out: Path, tables: dict[str, summaries.Table], drawn: dict[str, Figure]) -> list[Path]:
    written = []
    for name, table in tables.items():
        table.write(out / name)
        written += [out / f"{name}.csv", out / f"{name}.md"]
    for name, figure in drawn.items():
        written.append(out / f"{name}.png")
        figure.savefig(written[-1], dpi=90)
    return written
