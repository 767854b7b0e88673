"""The question that a study asked, and where its answer comes from, in words."""

import math
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from combiset.optimizer import Result
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.notation import Notation, noun_for
from combiset.spaces import Combined, Pool, Subsets
from combiset.spaces.parts.sites import SitePart
from combiset.tables.gis.crs import Reference


def _size(space: Any) -> str:
    low, high = space.size
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def choice(space: Any) -> str:
    """Such as ``4 of 40 sites``."""
    if isinstance(space, Pool):
        return f"one of {text.counted(space.count, 'set')}"
    if isinstance(space, Combined):
        return text.listed(f"{choice(part)} for {kind}" for kind, part in space.parts.items())
    if isinstance(space, Subsets | SitePart):
        return f"{_size(space)} of {text.counted(space.n_sites, 'site')}"
    return f"{_size(space)} point{'s' * (space.size[1] > 1)}"


def is_by_member(ranked_study: RankedStudy, name: str) -> bool:
    """Whether the output has a number for each member."""
    told = (ranked_study.history.outputs[row] or {} for row in ranked_study.history.done)
    return any(isinstance(outputs.get(name), np.ndarray) for outputs in told)


def objectives_text(ranked_study: RankedStudy) -> str:
    """Such as ``the highest profit``."""
    wanted = []
    for name, way in ranked_study.goal.objectives.items():
        if name == "size":
            wanted.append(
                f"the {'fewest' if way == 'min' else 'most'} {noun_for(ranked_study.space)}s"
            )
        else:
            total = "total " * is_by_member(ranked_study, name)
            wanted.append(f"the {'lowest' if way == 'min' else 'highest'} {total}{name}")
    return text.listed(wanted)


def limits(ranked_study: RankedStudy, notation: Notation) -> list[str]:
    each = f" at every {noun_for(ranked_study.space)}"
    return [
        f"{name} {notation.with_unit(text.between(*bounds), name)}"
        + each * is_by_member(ranked_study, name)
        for name, bounds in ranked_study.goal.limits.items()
    ]


def goal(ranked_study: RankedStudy, notation: Notation) -> str:
    wanted = objectives_text(ranked_study)
    if ranked_study.goal.is_front:
        wanted = f"the best trade-offs between {wanted}"
    kept = limits(ranked_study, notation)
    return f"Choose {choice(ranked_study.space)} to get {wanted}" + (
        f", with {text.listed(kept)}." if kept else "."
    )


def default_title(ranked_study: RankedStudy) -> str:
    plural = f"{noun_for(ranked_study.space)}s"
    if isinstance(ranked_study.space, Combined) and "size" not in ranked_study.goal.objectives:
        plural = text.listed(ranked_study.space.parts, most=4)
    if ranked_study.goal.is_front:
        return f"Choice of {plural}: {' against '.join(ranked_study.goal.objectives)}"
    if "size" in ranked_study.goal.objectives:
        return f"How many {plural} it takes"
    return f"Choice of {plural} for {objectives_text(ranked_study)}"


def rules(ranked_study: RankedStudy, notation: Notation) -> dict[str, list[str]]:
    """The sentences for each kind of member; under no name, those for the whole set."""
    space: Any = ranked_study.space
    if isinstance(space, Pool):
        return {"": [f"The set is one of a list of {space.count:,}."]}
    found = {kind: list(_rules_of(part, notation)) for kind, part in space.parts.items()}
    whole = found.pop("", [])
    if isinstance(space, Combined):
        if space.min_distance:
            apart = notation.length(space.min_distance, exact=True)
            whole.append(f"Any two members are at least {apart} apart.")
        if space.share_sites:
            whole.append("Members of different kinds may share a site.")
    if space.feasible is not None or ranked_study.result.lacks_predicate:
        whole.append("The set passes a further rule, which is written in Python.")
    return found | ({"": whole} if whole else {})


def _rules_of(part: Any, notation: Notation) -> Iterator[str]:
    yield from (_site_rules if part.is_sites else _point_rules)(part, notation)
    noun = part.config.noun
    if part.config.keep_out is not None:
        yield f"No {noun} lies in the keep-out area on the map."
    spacing = part.config.min_distance
    if spacing and getattr(part.config, "distances", None) is not None:
        yield f"Sites are at least {text.stated(spacing)} apart, by the given distances."
    elif spacing:
        yield f"The {noun}s are at least {notation.length(spacing, exact=True)} apart."
    for name, values in part.marks.items():
        if isinstance(values, tuple):
            allowed = text.between(*values)
        else:
            allowed = f"one of {text.listed(map(text.stated, values))}"
        yield f"The {name} of each {noun} is {notation.with_unit(allowed, name)}."
    for name, ends in part.config.totals.items():
        yield f"The total {name} is {notation.with_unit(text.between(*ends), name)}."


def _site_rules(part: Any, notation: Notation) -> Iterator[str]:
    yield f"There are {text.counted(part.n_sites, 'candidate site')}, and a set has {_size(part)}."
    if part.config.include:
        yield f"Every set includes {text.listed(part.config.include)}."
    if part.config.exclude:
        yield f"No set includes {text.listed(part.config.exclude)}."
    if part.config.max_cost is not None:
        most = notation.with_unit(text.stated(part.config.max_cost), "cost")
        yield f"The sites together cost at most {most}."
    for name, ends in part.config.group_limits.items():
        if tuple(ends) != (None, None):
            yield f"The number of sites in group {name} is {text.between(*ends)}."


def _point_rules(part: Any, notation: Notation) -> Iterator[str]:
    if part.config.region is None:
        ranges = (
            f"{axis} from {notation.with_unit(f'{low:.10g} to {high:.10g}', axis)}"
            for axis, (low, high) in zip(part.config.axes, part.config.bounds.tolist(), strict=True)
        )
        yield f"A set has {choice(part)}, with {text.listed(ranges)}."
    else:
        yield f"A set has {choice(part)}, within the area outlined on the map."
    if len(part.config.anchors):
        places = part.config.anchors[:, : part.dimension].tolist()
        shown = text.listed(f"({', '.join(f'{x:.10g}' for x in place)})" for place in places)
        yield f"Of these, {len(places)} {'is' if len(places) == 1 else 'are'} fixed, at {shown}."


def provenance(result: Result) -> list[tuple[str, list[str]]]:
    """Headings, each with its lines."""
    strategy, every = result.strategy, result.evaluations
    states = [evaluation.state for evaluation in every]
    counts = (f"{states.count(state):,} {state}" for state in dict.fromkeys(["done", *states]))
    told = sorted(text.moment(e.told_at) for e in every if math.isfinite(e.told_at))
    seconds = [e.seconds for e in every if math.isfinite(e.seconds)]
    versions = dict.fromkeys(filter(None, [result.version, *(run.version for run in result.runs)]))
    model = strategy.model if isinstance(strategy.model, str) else "custom"
    search = (
        f"seed {strategy.seed}, {text.counted(strategy.n_init, 'initial set')}, model {model}, "
        f"acquisition {strategy.acquisition}{', noisy values' * strategy.noisy}"
    )
    commands = list(dict.fromkeys(run.command for run in result.runs if run.command))
    reference = Reference.of(result.space)
    lines = {
        "Study": [result.study.name] if result.study else [],
        "Simulator": commands or ["Not on record: the results were told to the study."],
        "Evaluations": [", ".join(counts)],
        "Time in the simulator": [text.duration(math.fsum(seconds))] if seconds else [],
        "Stopped": [result.stop_reason],
        "Search": [search],
        "Coordinates": [str(reference)] if reference.system else [],
        "Study created (UTC)": [text.moment(result.created_at)],
        "Results told (UTC)": [" to ".join(dict.fromkeys(told[:1] + told[-1:]))],
        "Searched with": [f"combiset {text.listed(versions)}"] if versions else [],
        "Reported with": [f"combiset {version('combiset')}"],
    }
    return [(heading, found) for heading, found in lines.items() if any(found)]
