"""What may be chosen."""

from collections.abc import Callable
from typing import Any

from combiset.errors import InputError
from combiset.spaces.point_sets import PointSets
from combiset.spaces.pool import Pool
from combiset.spaces.space import Code, Space
from combiset.spaces.subsets import Subsets

__all__ = ["Code", "PointSets", "Pool", "Space", "Subsets", "from_dict"]


def from_dict(description: dict[str, Any], feasible: Callable[[Any], bool] | None = None) -> Space:
    """Rebuild a space from its ``to_dict()``. A predicate cannot be stored: pass it again."""
    arguments = {k: v for k, v in description.items() if k not in ("kind", "has_predicate")}
    match description.get("kind"):
        case "subsets":
            # Features and marks are stored as lists of pairs, because their order matters.
            arguments["features"] = dict(arguments["features"])
            return Subsets(**arguments, feasible=feasible)
        case "point_sets":
            arguments["marks"] = {
                name: tuple(values) if kind == "range" else values
                for name, kind, values in arguments["marks"]
            }
            return PointSets(**arguments, feasible=feasible)
        case "pool":
            return Pool(**arguments)
    raise InputError(f"unknown kind of space {description.get('kind')!r}; upgrade combiset")
