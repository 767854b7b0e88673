"""What an evaluation gave, from whatever an objective returns or a user tells."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from combiset.errors import InputError
from combiset.store.records import Outputs


@dataclass(frozen=True, eq=False)
class Outcome:
    """Named numbers, or the reason why there are none.

    An array has one number a member, in the order in which the objective got the members. Whether
    a NaN among several outputs is a failure depends on the goal, so the study judges that.
    """

    outputs: Outputs = field(default_factory=dict)
    reason: str = ""
    seconds: float = math.nan
    note: str = ""

    @property
    def failed(self) -> bool:
        return not self.outputs

    @property
    def value(self) -> float:
        """The output ``value``, summed over the members; NaN if there is none."""
        return float(np.sum(self.outputs.get("value", math.nan)))


def as_outcome(value: Any, reason: str = "", a_set: Any = None) -> Outcome:
    """Read a number, one number a member, or a mapping of names to either.

    None, NaN, infinities and masked numbers are failures. What can never be a value is refused.
    If ``a_set`` is a list of sites, an output may also give their numbers by label.

    >>> as_outcome({"extent": 9120, "load": [3, 4]}).outputs
    {'extent': 9120.0, 'load': array([3., 4.])}
    """
    if value is None:
        return Outcome(reason=reason or "no value was given")
    if isinstance(value, float) and math.isfinite(value):  # millions come from exhaustive searches
        return Outcome({"value": float(value)})
    if not isinstance(value, Mapping):  # whose keys name outputs, even if sites have those names
        value = _by_label(value, a_set)
    if (named := _as_mapping(value)) is not None:
        return _named_outcome({k: _by_label(v, a_set) for k, v in named.items()}, reason)
    output = _as_output(value)
    if output is None:
        raise InputError(
            "a value must be one real number, a list with one number a member, or a mapping of "
            f"names to those, not {_shown(value)}"
        )
    if isinstance(output, np.ndarray) and len(output) == 1:
        output = float(output[0])
    if np.isfinite(output).all():
        return Outcome({"value": output})
    shown = "masked" if np.ma.is_masked(value) else _shown(np.asarray(output).tolist())
    return Outcome(reason=reason or f"the value is {shown}")


def _by_label(given: Any, a_set: Any) -> Any:
    """A mapping or a pandas column whose keys are the set's sites, as a list in the set's order."""
    if not hasattr(given, "keys") or not np.iterable(a_set) or getattr(given, "ndim", 1) != 1:
        return given
    keys = list(given.keys())
    if hasattr(given, "iloc") and keys == list(range(len(keys))):
        return given  # row numbers, even where sites have such labels
    is_kinds = isinstance(a_set, Mapping) and not all(map(_is_marks, a_set.values()))
    labels, key_of = [str(site) for site in a_set], {str(key): key for key in keys}
    if is_kinds or not labels or sorted(labels) != sorted(map(str, keys)):
        return given
    return [given[key_of[label]] for label in labels]


def _is_marks(entry: Any) -> bool:
    """Whether an entry of a set is one site's marks, and not the members of a kind."""
    return isinstance(entry, Mapping) and any(map(np.isscalar, entry.values()))


def _named_outcome(named: Mapping[Any, Any], reason: str) -> Outcome:
    outputs: Outputs = {}
    left_out = []
    for name, given in named.items():
        if not isinstance(name, str) or not name.isprintable() or not name.strip():
            raise InputError(
                f"an output's name must be a line of text, not {_shown(name)}; give the members' "
                "values as a list, in the order of the set"
            )
        if (output := _as_output(given)) is None:
            left_out.append(f"{name}={_shown(given)}")
        else:
            outputs[str(name)] = output
    if not outputs:
        raise InputError(f"the outputs must hold a number, and these do not: {_shown(named)}")
    if not any(np.size(x) == 0 or np.isfinite(x).any() for x in outputs.values()):
        return Outcome(reason=reason or f"no output is a finite number: {_shown(named)}")
    note = f"left out, as no numbers: {', '.join(left_out)}" if left_out else ""
    return Outcome(outputs, note=note)


def _as_mapping(value: Any) -> Mapping[Any, Any] | None:
    """A named tuple or a pandas row has names too, and must not be summed as members' values."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    is_series = hasattr(value, "iloc") and value.ndim == 1 and len(value) > 1
    if is_series and all(isinstance(name, str) for name in value.index):
        return dict(value.items())
    return None


def _as_output(given: Any) -> float | np.ndarray | None:
    """One number or a flat array, with NaN for what is masked; None if it is neither."""
    if given is None:
        return math.nan
    if isinstance(given, str | bytes | complex | Mapping):
        return None
    try:
        numbers = _as_numbers(given)
    except Exception:  # an object of any library may be given, and each has its own errors
        return None
    if numbers.ndim == 0 or (numbers.ndim > 1 and numbers.size == 1):
        return float(numbers.item())
    return numbers.ravel() if numbers.size == max(numbers.shape) else None


def _as_numbers(given: Any) -> np.ndarray:
    if isinstance(given, list | tuple):
        items = [_as_output(item) for item in given]
        if any(item is None or np.size(item) != 1 for item in items):
            raise TypeError
        return np.array([np.ravel(item)[0] for item in items], float)  # type: ignore[arg-type]
    if not hasattr(given, "shape"):
        return np.array(float(given))
    try:
        array = np.asanyarray(given)
    except Exception:  # a tensor that carries gradients, or lies on a GPU
        array = np.asarray(given.tolist() if hasattr(given, "tolist") else float(given))
    if array.dtype.kind == "O":
        return _as_numbers(array.ravel().tolist()).reshape(array.shape)
    if array.dtype.kind not in "biuf":
        raise TypeError
    return np.array(np.ma.filled(array.astype(float), math.nan), float)


def _shown(value: Any) -> str:
    return f"{' '.join(repr(value).split()):.80}"
