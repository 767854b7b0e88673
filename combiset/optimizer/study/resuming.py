"""Begin a study at a path, or go on with the one that is there if it is the same problem."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from combiset.errors import InputError
from combiset.goals.ensemble import Ensemble, Scenario
from combiset.goals.series import some_of
from combiset.optimizer.problem import StudyProblem
from combiset.optimizer.study.ensemble_changes import has_other_columns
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
    own, other = (replace(p.goal, ensemble=Ensemble()) for p in (stored, given))
    if own.to_dict() != other.to_dict() and not (plain and clashes):
        clashes.append(f"the goal '{goal_text(own)}', not '{goal_text(other)}'")
    clashes += _ensemble_clashes(stored.goal.ensemble, given.goal.ensemble)
    if clashes:
        raise InputError(
            f"{path} was made with {'; '.join(clashes)}; give the same settings, {_REMEDY}"
        )


def _ensemble_clashes(stored: Ensemble, given: Ensemble) -> list[str]:
    """The order of the scenarios is no difference: the study goes on with its own."""
    clashes = _scenario_clashes("scenario", stored.scenarios, given.scenarios)
    clashes += _scenario_clashes("test scenario", stored.test_scenarios, given.test_scenarios)
    for name in ("risk", "reliability"):
        if (own := getattr(stored, name)) != (other := getattr(given, name)):
            clashes.append(f"{name}={own!r}, not {other!r}")
    return clashes


def _scenario_clashes(
    called: str, stored: tuple[Scenario, ...], given: tuple[Scenario, ...]
) -> list[str]:
    own, other = ({str(each.name): each for each in listed} for listed in (stored, given))
    clashes = []
    if lacking := [name for name in own if name not in other]:
        clashes.append(f"{called}s that are not given now ({some_of(lacking)})")
    if further := [name for name in other if name not in own]:
        clashes.append(f"no {called} {some_of(further)}")
    shared = [name for name in own if name in other]
    if reweighted := [name for name in shared if own[name].weight != other[name].weight]:
        name = reweighted[0]
        clashes.append(
            f"the weight {own[name].weight!r} for {called} {name}, not {other[name].weight!r}"
        )
    if changed := [name for name in shared if has_other_columns(own[name], other[name])]:
        clashes.append(f"other columns for {called} {some_of(changed)}")
    return clashes
