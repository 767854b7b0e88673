"""Load a ``SetGP`` that combiset 0.1.0 pickled. Nothing else uses this module.

Such a pickle names the internal classes of that version, first of all
``combiset.gp.estimator.SetGP``, so unpickling it imports this module before any other of them.
Each of those names that no longer exists is answered with an inert stand-in. The parameters, the
space and the training data are then read from the stored attributes, and the model is fitted again.

A space that was pickled beside the model is of no use, and must be built again. If it comes before
the model in the file, it loads only after ``import combiset.gp``.
"""

import math
import sys
import warnings
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from combiset.errors import CombisetWarning, FileFormatError
from combiset.spaces import Combined, PointSets, Pool, Space, Subsets
from combiset.surrogates import SetGP, Validation
from combiset.surrogates.training import Training

_PICKLED_CLASSES = {
    "gp.blend": "BlendKernel",
    "gp.catalogue": "Candidate",
    "gp.estimator": "SetGP _Reader",
    "gp.kinds": "_InOwnBox _Joined _Sites",
    "gp.kriging": "Kriging",
    "gp.paper": "PaperKernel",
    "gp.posterior": "Posterior",
    "gp.validation": "Validation",
    "gp.warp": "Warp",
    "kernels.by_kind": "Between Nearest OfKind Selection Sum Weight Weighted",
    "kernels.embeddings": (
        "Displacements Explicit Identity Pooled Tabled TabledPairs Total View Worst"
    ),
    "sets.batch": "IndexedSets",
    "spaces.assembly": "Assembly",
    "spaces.combined": "Combined _AllPredicates",
    "spaces.frame": "Frame",
    "spaces.marked_subsets": "MarkedSubsets",
    "spaces.marks": "Mark Marks",
    "spaces.outline": "Outline",
    "spaces.point_sets": "PointSets",
    "spaces.pool": "Pool",
    "spaces.region": "Region",
    "spaces.rules": "Quota Rules",
    "spaces.space": "_WithMembers",
    "spaces.subsets": "Subsets",
    "spaces.totals": "Total",
}
# The constructors' arguments that a space kept under their own names, as far as it had them.
_SHARED = ("size", "geographic", "crs", "min_distance", "marks", "totals")
_OF_SITES = ("coords", "labels", "features", "distances", "costs", "groups")
_SITE_RULES = ("include", "exclude", "max_cost", "group_limits")
_SITE_TAG = 2.0**-50  # times a site's index, in the last column of a member with a kind


class _StandIn:
    """A stand-in receives the attributes of an object whose class is gone, and does nothing."""


class _ReleasedReader:
    """This stand-in is in every fitted model, whose ``__setstate__`` asks it for a new fit."""

    space: _StandIn | None
    bounds: np.ndarray

    def refit(self, model: SetGP) -> None:
        """Replace the old fit among the model's attributes."""
        old, old_noise = vars(model), model.noise_std_
        del old["_reader"]
        posterior, y = vars(old["_posterior"]), old.pop("_y")
        params, known = _fitted_params(model, vars(posterior["kernel"])), vars(posterior["known"])
        rows = [members[members >= 0] for members in known["members"]]
        if self.space is None:
            points = _unscaled(known["points"], self.bounds)
            sets, space = [points[own] for own in rows], None
        else:
            sets = [_set(vars(self.space), known["points"][own], own) for own in rows]
            space = _space(vars(self.space))
        model._fit(Training(params, sets, y, space))
        if not math.isclose(model.noise_std_, old_noise, rel_tol=1e-3):
            warnings.warn(
                "this SetGP was pickled by combiset 0.1.0 and has been fitted again, with other "
                "predictions: the default kernel has changed since, or set_params followed the "
                "fit; check it with leave_one_out(), and pickle it again",
                CombisetWarning,
                stacklevel=3,
            )


def _fitted_params(model: SetGP, kernel: dict[str, Any]) -> dict[str, Any]:
    """The parameters of the fit, as far as its kernel shows them. The model's may be later ones."""
    if "theta_x" not in kernel:
        return {"embeddings": model.embeddings, "warp": model.warp, "nugget": model.nugget}
    fixed = {name: kernel[name] for name in ("inner", "theta_x", "theta_h", "nugget")}
    return fixed | {"kernel": "ds" if kernel["theta_h"] is None else "de", "jitter": kernel["a"]}


def _space(old: dict[str, Any]) -> Space:
    """The space with these attributes. Its predicate means nothing to a model, and is left out."""
    if "_parts" in old:
        parts: Any = {name: _space(vars(part)) for name, part in old["_parts"].items()}
        return Combined(parts, min_distance=old["min_distance"], share_sites=old["share_sites"])
    if "sets" in old:
        return Pool(old["sets"])
    arguments = {name: old[name] for name in _SHARED + _OF_SITES + _SITE_RULES if name in old}
    if old.get("_barred") is not None:
        arguments["keep_out"] = vars(old["_barred"])["text"]
    if "labels" in old:
        return Subsets(**arguments)
    if len(old.get("fixed", ())):
        arguments["fixed"] = [[None if np.isnan(x) else x for x in row] for row in old["fixed"]]
    region = vars(old["_outline"])["text"] if old.get("_outline") else old.get("_region_text")
    return PointSets(old["bounds"], region=region, **arguments)


def _set(space: dict[str, Any], unit: np.ndarray, rows: np.ndarray) -> Any:
    """The user's set, from its members in the unit box and their rows in the model's table."""
    if "_parts" in space:
        parts = enumerate(space["_parts"].items())
        return {name: _part(vars(space["frame"]), k, vars(part), unit) for k, (name, part) in parts}
    if "frame" in space:
        return _part(vars(space["frame"]), 0, space, unit)
    if "labels" in space:
        return [space["labels"][site] for site in rows]
    if "sets" in space:
        return _unscaled(unit, space["bounds"])
    if "_box" in space:
        return _unscaled(unit, space["_box"], space["attributes"])
    raise FileFormatError(
        "this SetGP was pickled by combiset 0.1.0 with a space of your own class; fit it again"
    )


def _part(frame: dict[str, Any], k: int, part: dict[str, Any], unit: np.ndarray) -> Any:
    """The members of kind ``k``. A row has the place, the kind, features, marks and the site."""
    unit, marking = unit[unit[:, frame["dimension"]] == k], vars(part["marking"])
    end = frame["_columns"][k].stop
    marks = _unscaled(
        unit[:, end - len(part["marks"]) : end], marking["box"], marking["attributes"]
    )
    if "labels" not in part:
        places = _unscaled(unit[:, : part["dimension"]], frame["_boxes"][part["dimension"]])
        if frame["_seam"] is not None:
            places[:, 0] = (places[:, 0] + frame["_seam"] + 180) % 360 - 180
        return np.hstack([places, marks])
    labels = [part["labels"][round(tag / _SITE_TAG)] for tag in unit[:, -1]]
    named = [dict(zip(part["marks"], row, strict=True)) for row in marks.tolist()]
    return dict(zip(labels, named, strict=True)) if part["marks"] else labels


def _unscaled(unit: np.ndarray, bounds: np.ndarray, n_choices: tuple[int, ...] = ()) -> np.ndarray:
    """Numbers that scale to exactly ``unit``, so that a point that recurs is still recognised.

    The last columns have ``n_choices``; those with any hold an index, which was not scaled.
    """
    low, high = bounds.T
    extent = np.where(high > low, high - low, 1)
    offset = unit * extent
    values = np.where(unit == 1, high, low + offset)
    for direction in (-np.inf, np.inf):
        nudged = low + np.nextafter(offset, direction)
        values = np.where((values - low) / extent != unit, nudged, values)
    is_index = np.array([0] * (len(bounds) - len(n_choices)) + list(n_choices)) > 0
    return np.where(is_index, unit, values)


def _stand_in(module: ModuleType, names: list[str], name: str) -> type:
    """A module's ``__getattr__``, which Python calls only for a name that the module lacks."""
    if name not in names:
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
    live = {"SetGP": SetGP, "Validation": Validation, "_Reader": _ReleasedReader}
    return live.get(name, _StandIn)


def _register(path: str, names: list[str]) -> None:
    """Let a module answer these names. One that still exists keeps everything that it has."""
    try:
        module = ModuleType(path) if path.startswith(f"{__name__}.") else import_module(path)
    except ModuleNotFoundError:
        module = ModuleType(path)
    if not all(hasattr(module, name) for name in names):
        vars(module).setdefault("__getattr__", partial(_stand_in, module, names))
    sys.modules[path] = module


for _path, _names in _PICKLED_CLASSES.items():
    _register(f"combiset.{_path}", _names.split())
