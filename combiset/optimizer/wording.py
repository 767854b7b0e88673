"""Outputs and goals in words, for messages and the log of corrections."""

from collections.abc import Mapping

import numpy as np

from combiset.search import Goal
from combiset.store.records import Outputs


def outputs_text(outputs: Outputs, exact: bool = False) -> str:
    """As ``tell`` takes them: ``1.5``, or ``mass=3 load=[1,2]``."""

    def text(output: float | np.ndarray) -> str:
        if isinstance(output, np.ndarray):
            return f"[{','.join(map(text, output))}]"
        return repr(float(output)) if exact else f"{output:.10g}"

    if list(outputs) == ["value"]:
        return text(outputs["value"])
    return " ".join(f"{name}={text(output)}" for name, output in outputs.items())


def limit_text(name: str, low: float | None, high: float | None, unit: str = "") -> str:
    if low is None or high is None:
        bound = f"<= {high:.10g}" if low is None else f">= {low:.10g}"
        return f"{name} {bound} {unit}".rstrip()
    return f"{low:.10g} <= {name} <= {high:.10g} {unit}".rstrip()


def goal_text(goal: Goal, units: Mapping[str, str] | None = None) -> str:
    """Such as ``lowest extent, with mass <= 50000 kg``."""
    ends = {"min": "lowest", "max": "highest"}
    wanted = " against ".join(f"{ends[way]} {name}" for name, way in goal.objectives.items())
    limits = [limit_text(n, *pair, (units or {}).get(n, "")) for n, pair in goal.limits.items()]
    return f"{wanted}, with {' and '.join(limits)}" if limits else wanted
