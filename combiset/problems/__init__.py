"""Ready-made problems: well selection, the paper's pools, and the benchmark suite."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from combiset.problems.pools import branin, inclusions
    from combiset.problems.problem import Problem
    from combiset.problems.suite import HELD_OUT, load, suite_names
    from combiset.problems.well_selection import WellProblem, wells

__all__ = [
    "HELD_OUT",
    "Problem",
    "WellProblem",
    "branin",
    "inclusions",
    "load",
    "suite_names",
    "wells",
]

# Names load on first use, so that a simulator that imports one model does not load the optimiser.
_HOMES = {
    "HELD_OUT": "suite",
    "Problem": "problem",
    "WellProblem": "well_selection",
    "branin": "pools",
    "inclusions": "pools",
    "load": "suite",
    "suite_names": "suite",
    "wells": "well_selection",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
