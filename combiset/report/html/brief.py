"""The question that a study asked, and where its answer comes from, in words."""

import math
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any

import numpy as np

from combiset.optimizer import Result
from combiset.report import text
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.notation import Notation
from combiset.spaces import Pool, Space
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.constraints.totals import MarkTotal
from combiset.spaces.parts.base import Part
from combiset.tables.gis.crs import Reference


def _size(part: Part) -> str:
    low, high = part.size
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _choice_from(part: Part) -> str:
    if part.is_sites:
        return f"{_size(part)} of {text.counted(len(part.outline()), 'site')}"
    return f"{_size(part)} point{'s' * (part.size[1] > 1)}"


def choice(space: Space) -> str:
    """What is chosen, such as ``4 of 40 sites``."""
    if isinstance(space, Pool):
        return f"one of {text.counted(space.count, 'set')}"
    return text.listed(
        f"{_choice_from(part)} for {kind}" if kind else _choice_from(part)
        for kind, part in space.parts.items()
    )


def is_by_member(ranked_study: RankedStudy, name: str) -> bool:
    """Whether the output has a number for each member."""
    if name in ranked_study.goal.summaries:
        return False
    told = (ranked_study.history.outputs[row] or {} for row in ranked_study.history.done)
    return any(isinstance(outputs.get(name), np.ndarray) for outputs in told)


def _summary_text(ranked_study: RankedStudy, name: str) -> str:
    """Such as ``worst drawdown``; the bare name if the output is no series."""
    summary = ranked_study.goal.summary_of(name)
    return name if summary is None else f"{summary.in_words('worst')} {name}"


def objectives_text(ranked_study: RankedStudy) -> str:
    """What is wanted, such as ``the highest profit``."""
    noun, wanted = ranked_study.notation.noun, []
    for name, way in ranked_study.goal.objectives.items():
        if name == "size":
            wanted.append(f"the {'fewest' if way == 'min' else 'most'} {noun}s")
        else:
            total = "total " * is_by_member(ranked_study, name)
            what = _summary_text(ranked_study, name)
            wanted.append(f"the {'lowest' if way == 'min' else 'highest'} {total}{what}")
    return text.listed(wanted)


def limits(ranked_study: RankedStudy) -> list[str]:
    notation = ranked_study.notation
    each = f" at every {notation.noun}"
    return [
        f"{_summary_text(ranked_study, name)} {notation.with_unit(text.between(*bounds), name)}"
        + each * is_by_member(ranked_study, name)
        for name, bounds in ranked_study.goal.limits.items()
    ]


def goal(ranked_study: RankedStudy) -> str:
    wanted = objectives_text(ranked_study)
    if ranked_study.goal.is_front:
        wanted = f"the best trade-offs between {wanted}"
    if kept := limits(ranked_study):
        wanted += f", with {text.listed(kept)}"
    return f"Choose {choice(ranked_study.space)} to get {wanted}.{_under_scenarios(ranked_study)}"


def _under_scenarios(ranked_study: RankedStudy) -> str:
    """The sentences on the risk, the reliability and the test; empty without scenarios."""
    if not (ensemble := ranked_study.goal.ensemble):
        return ""
    is_weighted = bool(np.ptp(ensemble.weights))
    scenarios = text.counted(len(ensemble), "weighted scenario" if is_weighted else "scenario")
    said = f" The study has {scenarios}."
    if aims := [q.name for q in ranked_study.modelled if q.upper_bound is None]:
        said += f" A set's {text.listed(aims)} {'is' if len(aims) == 1 else 'are each'} the "
        said += f"{ensemble.summary.in_words('worst').removesuffix(' of')} of its runs in them."
    if ranked_study.goal.limits:
        part = "all" if ensemble.reliability == 1 else f"{text.stated(100 * ensemble.reliability)}%"
        said += f" The limits must hold together in {part} of them."
    if ensemble.test_scenarios:
        said += f" The answer is then tested in {len(ensemble.test_scenarios):,} more."
    return said


def default_title(ranked_study: RankedStudy) -> str:
    plural = f"{ranked_study.notation.noun}s"
    if ranked_study.space.part_list.has_kinds and "size" not in ranked_study.goal.objectives:
        plural = text.listed(ranked_study.space.parts, most=4)
    if ranked_study.goal.is_front:
        return f"Choice of {plural}: {' against '.join(ranked_study.goal.objectives)}"
    if "size" in ranked_study.goal.objectives:
        return f"How many {plural} it takes"
    return f"Choice of {plural} for {objectives_text(ranked_study)}"


def rules(ranked_study: RankedStudy) -> dict[str, list[str]]:
    """The sentences for each kind of member; under no name, those for the whole set."""
    space, notation = ranked_study.space, ranked_study.notation
    if isinstance(space, Pool):
        return {"": [f"The set is one of a list of {space.count:,}."]}
    found = {kind: list(_rules_of(part, notation)) for kind, part in space.parts.items()}
    whole = found.pop("", [])
    if spacing := space.part_list.min_distance:
        whole.append(f"Any two members are at least {notation.length(spacing, exact=True)} apart.")
    for rule in space.part_list.shared:
        if rule.mark is None:
            most = notation.with_unit(text.stated(rule.high), "cost")
            whole.append(f"All members together cost at most {most}.")
        else:
            ends = (end if math.isfinite(end) else None for end in (rule.low, rule.high))
            allowed = notation.with_unit(text.between(*ends), rule.mark)
            whole.append(f"The total {rule.mark} of all members is {allowed}.")
    if space.part_list.share_sites:
        whole.append("Members of different kinds may share a site.")
    if space.feasible is not None or ranked_study.result.lacks_predicate:
        whole.append("The set passes a further rule, which is written in Python.")
    return found | ({"": whole} if whole else {})


def _rules_of(part: Part, notation: Notation) -> Iterator[str]:
    config: Any = part.config  # a rule's argument exists on the description that states it
    noun = config.noun
    placed = f"new {noun}" if len(config.existing) else noun
    if part.is_sites:
        sites = text.counted(len(config.labels), "candidate site")
        yield f"There are {sites}, and a set has {_size(part)}."
    elif config.region is None:
        ranges = (
            f"{axis} from {notation.with_unit(f'{low:.10g} to {high:.10g}', axis)}"
            for axis, (low, high) in zip(config.axes, config.bounds.tolist(), strict=True)
        )
        yield f"A set has {_choice_from(part)}, with {text.listed(ranges)}."
    else:
        yield f"A set has {_choice_from(part)}."
    yield from _prices_of(part, notation)
    for rule in part.constraints:
        match rule.argument:
            case "size" | "bounds":
                continue
            case "region":
                yield f"Every {placed} lies within the area outlined on the map."
            case "keep_out":
                yield f"No {placed} lies in the keep-out area on the map."
            case "include" | "fixed":
                fixed = (_fixed_member(part, row, notation) for row in config.anchors)
                yield f"Every set includes {text.listed(fixed)}."
            case "exclude":
                yield f"No set includes {text.listed(rule.value)}."
            case "max_cost":
                most = notation.with_unit(text.stated(rule.value), "cost")
                yield f"The {noun}s together cost at most {most}."
            case "group_limits":
                for name, ends in rule.value.items():
                    if tuple(ends) != (None, None):
                        yield f"The number of sites in group {name} is {text.between(*ends)}."
            case "marks":
                for name, values in part.marks.items():
                    if isinstance(values, tuple):
                        allowed = text.between(*values)
                    else:
                        allowed = f"one of {text.listed(map(text.stated, values))}"
                    yield f"The {name} of each {noun} is {notation.with_unit(allowed, name)}."
            case "totals" if isinstance(rule, MarkTotal):
                name = rule.mark.name
                allowed = text.between(*config.totals[name])
                yield f"The total {name} is {notation.with_unit(allowed, name)}."
            case "min_distance" if part.is_sites and config.distances is not None:
                yield f"Sites are at least {text.stated(rule.value)} apart, by the given distances."
            case "min_distance":
                yield f"The {noun}s are at least {notation.length(rule.value, exact=True)} apart."
            case _:
                yield f"The set keeps the rule {str(rule) or rule.argument}."


def _prices_of(part: Part, notation: Notation) -> Iterator[str]:
    """The prices that hold for any member. A list's own are too many to tell."""
    config = part.config

    def money(price: float) -> str:
        return notation.with_unit(text.stated(price), "cost")

    if isinstance(config.costs, float):
        yield f"Each new {config.noun} costs {money(config.costs)}."
    for name, price in config.mark_costs.items():
        if isinstance(price, dict):
            prices = (f"{money(each)} for {choice}" for choice, each in price.items())
            yield f"The {name} costs {text.listed(prices)}."
        else:
            yield f"Each unit of {name} costs {money(price)}."


def _fixed_member(part: Part, row: np.ndarray, notation: Notation) -> str:
    """Its label or its place, with those marks that are fixed too."""
    config = part.config
    if isinstance(config, SiteConfig):
        where = str(config.labels[int(row[0])])
    else:
        where = config.name(row)
        where = f"a point at {where}" if where.startswith("(") else where
    marks = [
        f"{mark.name} {notation.with_unit(text.stated(mark.shown(number)), mark.name)}"
        for mark, number in zip(config.marking.each, row[config.first_mark :].tolist(), strict=True)
        if not math.isnan(number)
    ]
    return f"{where} (with {text.listed(marks)})" if marks else where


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
