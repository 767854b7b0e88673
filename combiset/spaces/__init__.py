"""What may be chosen."""

from collections.abc import Callable
from typing import Any

from combiset.errors import InputError
from combiset.spaces.base import Code, Space
from combiset.spaces.combined import Combined
from combiset.spaces.constraints.outline import Outline, is_polygon_text
from combiset.spaces.inputs import distances
from combiset.spaces.inputs.sources import Stored
from combiset.spaces.point_sets import PointSets
from combiset.spaces.pool import Pool
from combiset.spaces.subsets import Subsets

__all__ = ["Code", "Combined", "PointSets", "Pool", "Space", "Subsets", "from_dict", "identity"]


def _is_named(features: Any) -> bool:
    return isinstance(features, list) and all(isinstance(pair[0], str) for pair in features)


def from_dict(description: dict[str, Any], feasible: Callable[..., bool] | None = None) -> Space:
    """Rebuild a space from its ``to_dict()``. A predicate cannot be stored: pass it again.

    An entry may also have the form that the constructor takes, which is how a study is amended.
    """
    arguments = {k: v for k, v in description.items() if k not in ("kind", "has_predicate")}
    # Features, marks and parts are stored as lists, because their order matters.
    if isinstance(arguments.get("marks"), list):
        arguments["marks"] = {
            name: tuple(values) if kind == "range" else values
            for name, kind, values in arguments["marks"]
        }
    if isinstance(arguments.get("crs"), str):
        arguments["crs"] = Stored(arguments["crs"])
    if is_polygon_text(arguments.get("keep_out")):
        arguments["keep_out"] = Outline(arguments["keep_out"])
    match description.get("kind"):
        case "subsets":
            if _is_named(arguments["features"]):
                arguments["features"] = dict(arguments["features"])
            if isinstance(arguments.get("distances"), str):
                arguments["distances"] = distances.from_text(arguments["distances"])
            return Subsets(**arguments, feasible=feasible)
        case "point_sets":
            return PointSets(**arguments, feasible=feasible)
        case "combined":
            arguments["parts"] = {
                name: part if isinstance(part, Space) else from_dict(part)
                for name, part in dict(arguments["parts"]).items()
            }
            return Combined(**arguments, feasible=feasible)
        case "pool":
            return Pool(**arguments)
    raise InputError(f"unknown kind of space {description.get('kind')!r}; upgrade combiset")


def identity(space: Space) -> dict[str, Any]:
    """``to_dict()`` without the reference system, which changes no set and no value."""
    description = {key: value for key, value in space.to_dict().items() if key != "crs"}
    if "parts" in description:
        description["parts"] = [
            [name, {key: value for key, value in part.items() if key != "crs"}]
            for name, part in description["parts"]
        ]
    return description
