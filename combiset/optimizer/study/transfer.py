"""Copy from earlier studies what a new one learns from."""

import os
from pathlib import Path
from typing import Any

from combiset.errors import InputError
from combiset.optimizer.arguments import real_path
from combiset.optimizer.result import Result
from combiset.optimizer.study.state import StudyState
from combiset.search import SourceStudy


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def earlier_names(given: Any) -> list[str]:
    """What each is called in messages and reports. No file is read."""
    names = []
    for position, one in enumerate(_listed(given), 1):
        path = one if isinstance(one, str | os.PathLike) else getattr(one, "study", None)
        if isinstance(one, SourceStudy):
            names.append(one.name)
        else:
            names.append(Path(path).name if path else f"earlier study {position}")
    return names


def as_earlier(given: Any) -> tuple[SourceStudy, ...]:
    """From a result, an optimiser or a study's path, or a list of them."""
    return tuple(map(_copy, earlier_names(given), _listed(given)))


def _copy(name: str, source: Any) -> SourceStudy:
    if isinstance(source, SourceStudy):
        return source
    if isinstance(source, str | os.PathLike):
        source = Result(*StudyState.open(real_path(source)).read())
    elif isinstance(getattr(source, "study_state", None), StudyState):
        source = source.result()
    if not isinstance(source, Result):
        raise InputError(
            f"earlier takes results, optimisers and paths of studies, not {type(source).__name__}"
        )
    earlier = source.as_earlier(name)
    if not earlier.codes:
        raise InputError(
            f"{name} has no finished evaluation to learn from; run it, or leave it out"
        )
    return earlier
