"""The types and checks of the arguments that the optimiser and the runners share."""

import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Union

from numpy.typing import ArrayLike

from combiset.errors import InputError
from combiset.spaces import Space

if TYPE_CHECKING:
    from combiset.surrogates import SetGP

PathLike = str | os.PathLike[str]
SetLike = Iterable[Any]
"""A set as the objective gets it: labels, an array of points, or a mapping by label or by kind."""
OutputsLike = ArrayLike | Mapping[Any, Any] | None
"""What an objective may return: a number, members' numbers, a series, or those by name."""
ModelChoice = Union[Literal["default", "de", "ds", "random"], "SetGP"]
AcquisitionName = Literal["ei", "ucb", "thompson", "kg", "mes"]


def check_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_space(space: Any) -> None:
    if not isinstance(space, Space):
        raise InputError(
            f"space must be a Subsets, PointSets, Combined or Pool, not {type(space).__name__}"
        )


def real_path(path: PathLike) -> Path:
    """Absolute and free of links, so that a change of folder or an alias shares the same locks."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a study or a cache is given by its path, not by {path!r}")
    return Path(os.path.realpath(Path(path).expanduser()))
