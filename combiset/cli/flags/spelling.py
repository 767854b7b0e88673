"""The flag that stands for each of the library's options, for its messages."""

import re
import shlex
from collections.abc import Mapping
from typing import Any

_FLAGS = {
    "id_column": "--id",
    "features": "--feature",
    "marks": "--mark",
    "totals": "--total",
    "costs": "--cost",
    "mark_costs": "--mark-cost",
    "groups": "--group",
    "group_limits": "--at-least or --at-most",
    "parts": "--part",
    "n_evals": "--evals",
    "objectives": "--objective",
    "summaries": "--summary",
    "share_sites": "share_sites = true in a spec file",
}
_SWITCHED_OFF = {"geographic": "--planar", "coords": "--no-coords", "id_column": "--id none"}


def as_flags(values: Mapping[str, Any]) -> str:
    """Options by their names in Python, as they are typed in a shell.

    >>> as_flags({"coords": ["east m", "north"], "geographic": False})
    "--coords 'east m,north' --planar"
    """
    return " ".join(_as_flag(name, value) for name, value in values.items())


def _as_flag(name: str, value: Any) -> str:
    flag = _FLAGS.get(name, f"--{name.replace('_', '-')}")
    if value is False:
        return _SWITCHED_OFF[name]
    if value is True or value is ...:
        return flag
    if value is None:
        return f"{flag} none"
    if name == "mark_costs" and isinstance(value, dict):
        ((mark, prices),) = value.items()
        return _as_flag(name, f"{mark}={','.join(f'{k}:{price}' for k, price in prices.items())}")
    if isinstance(value, dict):
        sign = "=" if name == "summaries" else ":"
        return " ".join(_as_flag(name, f"{key}{sign}{word}") for key, word in value.items())
    if isinstance(value, list):
        value = ",".join(map(_as_scenario if name.endswith("scenarios") else str, value))
    return f"{flag} {shlex.quote(str(value))}"


def _as_scenario(name: object) -> str:
    """A name as a list of scenarios takes it."""
    text = str(name)
    return text if re.fullmatch(r"[\w+-]+", text) else '"' + text.replace('"', '""') + '"'
