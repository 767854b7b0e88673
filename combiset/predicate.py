"""A user's own rule, named on the command line or in a spec. A study file never holds code."""

import runpy
from collections.abc import Callable
from functools import wraps
from typing import Any

from combiset.errors import InputError
from combiset.options import option


def load_predicate(name: str | None) -> Callable[..., bool] | None:
    if name is None:
        return None
    path, _, function_name = name.rpartition(":")
    if not path or not function_name.isidentifier():
        raise InputError(
            f"{option('feasible')} takes FILE.py:NAME, such as rules.py:allowed, not {name!r}"
        )
    try:
        function = runpy.run_path(path).get(function_name)
    except Exception as error:
        raise InputError(f"cannot load {path}: {type(error).__name__}: {error}") from error
    if not callable(function):
        raise InputError(
            f"{path} defines no function {function_name!r}; check {option('feasible')}"
        )

    @wraps(function)  # its signature says whether it wants the members by name
    def allowed(a_set: Any, **by_name: Any) -> bool:
        try:
            return bool(function(a_set, **by_name))
        except Exception as error:
            raise InputError(f"{name} raised {error!r}; it must return True or False") from error

    return allowed
