"""Add the cheapest wells that capture a plume, within a limit on the drawdown around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combiset.problems.objectives import point_rows
from combiset.problems.problem import Problem
from combiset.spaces import PointSets

NAMES = ("pump_and_treat", "pump_and_treat_uncertain")

_ENSEMBLE_SIZE, _MAY_FAIL = 20, 2
# Further instances start here, which leaves the lower numbers for testing a design.
_FIRST_FRESH_REALISATION = 1000


@dataclass(frozen=True)
class OneAquifer:
    """This objective maps rows of x, y and rate to ``capture`` and the series ``drawdown``."""

    realisation: int

    @property
    def identity(self) -> str:
        return repr(self)

    def __call__(self, wells: ArrayLike) -> dict[str, Any]:
        from combiset.problems.plume import simulate  # it loads SciPy and Numba

        capture, drawdowns = simulate(point_rows(wells, 3), self.realisation)
        return {"capture": capture, "drawdown": drawdowns.tolist()}


@dataclass(frozen=True)
class UncertainAquifer:
    """This objective runs a set in every realisation, and gives each output's third worst value."""

    realisations: range

    @property
    def identity(self) -> str:
        return repr(self)

    def __call__(self, wells: ArrayLike) -> dict[str, float]:
        runs = [OneAquifer(realisation)(wells) for realisation in self.realisations]
        captures = np.sort([run["capture"] for run in runs])
        drawdowns = np.sort([max(run["drawdown"]) for run in runs])[::-1]
        return {"capture": float(captures[_MAY_FAIL]), "drawdown": float(drawdowns[_MAY_FAIL])}


def _well_field() -> PointSets:
    return PointSets(
        [(250, 800), (250, 750)],
        (2, 6),
        marks={"rate": (10, 80)},
        fixed={"EW1": [330, 540, 40]},
        costs=25,
        mark_costs={"rate": 0.5},
        min_distance=40,
    )


def realisations(instance: int | None) -> range:
    """Those of the uncertain job. The job in one aquifer has the first."""
    first = 0 if instance is None else _FIRST_FRESH_REALISATION + _ENSEMBLE_SIZE * instance
    return range(first, first + _ENSEMBLE_SIZE)


def pump_and_treat(name: str, instance: int | None = None) -> Problem:
    """One of the two jobs. Each ``instance`` has realisations of its own, and no best known."""
    if name == "pump_and_treat":
        return Problem(
            name,
            OneAquifer(realisations(instance)[0]),
            _well_field(),
            budget=60,
            best_known=70.9 if instance is None else None,
            description="Cost of wells that capture a plume, with a limit on each drawdown",
            objectives={"cost": "min"},
            limits={"capture": (1, None), "drawdown": (None, 0.15)},
            summaries={"drawdown": "worst"},
        )
    return Problem(
        name,
        UncertainAquifer(realisations(instance)),
        _well_field(),
        budget=100,
        best_known=134.24 if instance is None else None,
        description="Cost of wells that keep each of two limits in 18 of 20 realisations",
        objectives={"cost": "min"},
        limits={"capture": (1, None), "drawdown": (None, 0.25)},
    )
