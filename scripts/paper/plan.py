"""Which tasks each part of the reproduction needs. Parts that need the same task share it."""

from collections.abc import Sequence
from dataclasses import dataclass

from combiset.errors import InputError
from paper.published import RATIOS

# Cheapest first, then the main tables, so that an interrupted run has written what matters most.
PARTS = (
    "conditioning",
    "maps",
    "residuals",
    "optima",
    "q2",
    "jitter-q2",
    "jitter-optima",
)
CONTINUOUS = ("max", "mean", "min", "inclusions")
WELL_CASES = ("A1", "A2", "B1", "B2")
RESIDUAL_RATIOS = (20, 80)


@dataclass(frozen=True)
class Settings:
    """The size of a reproduction. The defaults are the paper's, with 50 trials in the sweep too.

    `max_sets` caps the data sets that Q² is measured on; `jitters` are the swept values of a.
    """

    replications: int = 20
    trials: int = 50
    sweep_trials: int = 50
    n_evals: int = 50
    max_sets: int = 1000
    jitters: tuple[int, ...] = (1, 2, 3, 4, 5, 6, 7)

    def __post_init__(self) -> None:
        least = {"replications": 1, "trials": 1, "sweep_trials": 1, "n_evals": 11, "max_sets": 25}
        for name, bound in least.items():
            if getattr(self, name) < bound:
                raise InputError(f"{name} is {getattr(self, name)}; it must be at least {bound}")


FULL = Settings()
QUICK = Settings(replications=2, trials=2, sweep_trials=2, n_evals=14, max_sets=60, jitters=(2, 5))


@dataclass(frozen=True)
class Split:
    """One replication: train on `ratio` percent of at most `max_sets` sets, test on the rest."""

    problem: str
    method: str
    seed: int
    ratio: int
    max_sets: int


@dataclass(frozen=True)
class Trial:
    """One optimisation. The seed alone decides its initial design."""

    problem: str
    method: str
    seed: int
    n_evals: int


Task = Split | Trial


def tasks(part: str, wells: Sequence[str], settings: Settings) -> list[Task]:
    """The tasks of one part, in the order of its table's rows and columns."""
    # Noise-free DS is numerically singular on the continuous problems, hence a third method.
    main = {
        **dict.fromkeys(CONTINUOUS, ("de", "ds", "ds+nugget")),
        **dict.fromkeys(wells, ("de", "ds+j5")),
    }
    sweep = dict.fromkeys(wells, ("de", *(f"ds+j{a}" for a in settings.jitters)))

    def splits(methods: dict, ratios: Sequence[int], replications: int) -> list[Task]:
        return [
            Split(problem, method, seed, ratio, settings.max_sets)
            for problem in methods
            for ratio in ratios
            for method in methods[problem]
            for seed in range(replications)
        ]

    def trials(methods: dict, count: int) -> list[Task]:
        return [
            Trial(problem, method, seed, settings.n_evals)
            for problem in methods
            for method in (*methods[problem], "random")
            for seed in range(count)
        ]

    return {
        "residuals": splits(
            main | dict.fromkeys(wells, ("de", "ds+j2", "ds+j5")), RESIDUAL_RATIOS, 1
        ),
        "optima": trials(main, settings.trials),
        "q2": splits(main, RATIOS, settings.replications),
        "jitter-q2": splits(sweep, RATIOS, settings.replications),
        "jitter-optima": trials(sweep, settings.sweep_trials),
    }.get(part, [])
