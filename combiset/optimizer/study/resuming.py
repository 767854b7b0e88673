"""Begin a study at a path, or go on with the one that is there if it is the same problem."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from combiset.errors import InputError
from combiset.optimizer.problem import StudyProblem
from combiset.optimizer.study.state import StudyState, new_contents
from combiset.optimizer.study.transfer import as_earlier, earlier_names
from combiset.optimizer.wording import goal_text
from combiset.spaces.areas.area import Area
from combiset.store.study import FileStudy

_REMEDY = (
    "use Optimizer.open(path) to take the study's own and its amend() to change them, or choose "
    "another path"
)


def resume(path: Path, problem: StudyProblem, earlier: Any) -> StudyState:
    """``earlier`` is read only for a new study: an existing one has its own copy."""
    if not os.path.lexists(path):
        FileStudy.create(
            path, new_contents(replace(problem, earlier=as_earlier(earlier)).to_text())
        )
    store = FileStudy(path)
    text = store.read().problem
    stored = StudyProblem.from_text(text)
    _check_space(path, stored, problem)
    _check_settings(path, stored, problem)
    given, kept = earlier_names(earlier), [study.name for study in stored.earlier]
    if given and sorted(given) != sorted(kept):
        raise InputError(
            f"{path} was made with earlier={kept!r}, not {given!r}; leave out earlier, {_REMEDY}"
        )
    present = replace(
        stored,
        space=problem.space,
        units=stored.units | problem.units,
        title=problem.title or stored.title,
        # A missing predicate is refused only on asking: results can be told and read without it.
        lacks_predicate=stored.lacks_predicate and problem.space.feasible is None,
    )
    return StudyState(store, text, present)


def _check_space(path: Path, stored: StudyProblem, given: StudyProblem) -> None:
    differing = space_differences(stored.space.identity(), given.space.identity())
    if given.space.feasible is not None and not stored.lacks_predicate:
        differing.append("has_predicate")
    if differing:
        raise InputError(
            f"{path} was made for another space (it differs in {', '.join(differing)}); "
            f"give the same space, {_REMEDY}"
        )


def space_differences(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The keys in which two spaces' descriptions differ, their predicates aside."""
    return [key for key in new | old if not _means_the_same(key, old.get(key), new.get(key))]


def _means_the_same(key: str, old: Any, new: Any) -> bool:
    # A tuple is stored as a list.
    if key == "has_predicate" or old == new or json.dumps(old) == json.dumps(new):
        return True
    if not old or not new:
        return False
    if key == "parts" and list(dict(old)) == list(dict(new)):
        return not any(space_differences(dict(old)[kind], part) for kind, part in new)
    # The order of an area's vertices depends on the order in which its pieces were joined.
    return key in ("region", "keep_out") and Area(old).shape.equals(Area(new).shape)


def _check_settings(path: Path, stored: StudyProblem, given: StudyProblem) -> None:
    before, after = (
        json.loads(json.dumps(p.strategy.to_dict())) | {"maximize": p.goal.maximize}
        for p in (stored, given)
    )
    clashes = [f"{k}={before[k]!r}, not {v!r}" for k, v in after.items() if before[k] != v]
    plain = stored.goal.names == given.goal.names == ("value",)
    if stored.goal.to_dict() != given.goal.to_dict() and not (plain and clashes):
        clashes.append(f"the goal '{goal_text(stored.goal)}', not '{goal_text(given.goal)}'")
    if clashes:
        raise InputError(
            f"{path} was made with {'; '.join(clashes)}; give the same settings, {_REMEDY}"
        )
