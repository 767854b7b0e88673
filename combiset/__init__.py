"""Find the best set of sites or points when every evaluation is expensive."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from combiset.errors import (
    CombisetError,
    CombisetWarning,
    EvaluationError,
    FileFormatError,
    InfeasibleError,
    InputError,
    NotFittedError,
    SingularGramError,
    SpaceExhaustedError,
    StorageError,
)

if TYPE_CHECKING:
    from combiset import kernels, precompute, problems, report
    from combiset.optimizer import Optimizer, Result
    from combiset.runner import maximize, minimize, pareto
    from combiset.spaces import Combined, PointSets, Pool, Subsets
    from combiset.spec import read_spec
    from combiset.surrogates import SetGP
    from combiset.tables.distances import read_distances
    from combiset.tables.regions import read_region
    from combiset.tables.sites import read_sites
    from combiset.tables.table import Dialect

__version__ = "0.2.0"

__all__ = [
    "Combined",
    "CombisetError",
    "CombisetWarning",
    "Dialect",
    "EvaluationError",
    "FileFormatError",
    "InfeasibleError",
    "InputError",
    "NotFittedError",
    "Optimizer",
    "PointSets",
    "Pool",
    "Result",
    "SetGP",
    "SingularGramError",
    "SpaceExhaustedError",
    "StorageError",
    "Subsets",
    "kernels",
    "maximize",
    "minimize",
    "pareto",
    "precompute",
    "problems",
    "read_distances",
    "read_region",
    "read_sites",
    "read_spec",
    "report",
]

# Names load on first use, so that `combiset status` pays for neither SciPy nor Numba.
_HOMES = {
    "Optimizer": "optimizer",
    "Result": "optimizer",
    "Combined": "spaces",
    "PointSets": "spaces",
    "Pool": "spaces",
    "Subsets": "spaces",
    "SetGP": "surrogates",
    "maximize": "runner",
    "minimize": "runner",
    "pareto": "runner",
    "read_spec": "spec",
    "read_sites": "tables.sites",
    "read_region": "tables.regions",
    "read_distances": "tables.distances",
    "Dialect": "tables.table",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"combiset.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"combiset.{name}")
    raise AttributeError(f"module 'combiset' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
