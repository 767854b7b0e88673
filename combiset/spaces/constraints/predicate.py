"""A user's own rule on whole sets, written in Python. Sets can only be tested against it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from combiset.errors import InputError

Predicate = Callable[..., bool]
"""Says whether a set is allowed. It may have a second argument called ``members``."""


@dataclass(frozen=True)
class _WithMembers:
    """A predicate that asks for the members by name, as well as for the set."""

    function: Predicate

    def __call__(self, a_set: Any, members: list[dict[str, Any]]) -> bool:
        return self.function(a_set, members=members)


def read_predicate(feasible: Any) -> Predicate | None:
    if feasible is not None and not callable(feasible):
        raise InputError("feasible must be a function that takes a set and returns True or False")
    try:
        later = list(inspect.signature(feasible).parameters.values())[1:]
    except (TypeError, ValueError):  # None, or a built-in function
        return feasible
    asks = any(p.name == "members" and p.default is p.empty for p in later)
    return _WithMembers(feasible) if asks and not isinstance(feasible, _WithMembers) else feasible


def verdict(feasible: Predicate, a_set: Any, members: Callable[[], list[dict[str, Any]]]) -> bool:
    """Ask what ``read_predicate`` gave. The members are worked out only if it wants them."""
    if isinstance(feasible, _WithMembers):
        return bool(feasible(a_set, members()))
    return bool(feasible(a_set))


@dataclass(frozen=True)
class AllPredicates:
    """The parts' predicates and the whole's, as one that holds no space: it outlives an amend."""

    of_parts: Mapping[str, Predicate]
    of_whole: Predicate | None

    def __call__(self, a_set: Mapping[str, Any], members: list[dict[str, Any]]) -> bool:
        for name, feasible in self.of_parts.items():
            own = [member for member in members if member["kind"] == name]
            if name in a_set and not verdict(feasible, a_set[name], own.copy):
                return False
        return self.of_whole is None or verdict(self.of_whole, a_set, members.copy)
