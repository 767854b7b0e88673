"""The command that changes a study's problem and keeps its evaluations: `amend`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli.flags.goal import (
    GoalFlags,
    parse_limits,
    parse_objectives,
    parse_summaries,
    parse_units,
)
from combiset.cli.flags.scenarios import (
    ScenarioChanges,
    ScenarioFlags,
    note_doubts,
    warn_of_removed,
)
from combiset.cli.flags.shared import ColumnFlags, FileFlags, Json, Many, Study
from combiset.cli.flags.space import PartFlags, parse_max_cost, parse_totals
from combiset.cli.printing import note, note_reading, say, say_json
from combiset.errors import InputError
from combiset.predicate import load_predicate

if TYPE_CHECKING:
    from combiset.optimizer import Result
    from combiset.search import Goal
    from combiset.spaces import Space


@dataclass(frozen=True)
class SettingChanges:
    """These flags change the goal or the search, and leave alone what they do not name."""

    no_limit: Annotated[
        Many, Option(metavar="NAME", help="Lift the limit on an output. Repeatable.")
    ] = None
    maximize: Annotated[
        bool | None, Option("--maximize/--minimize", help="Whether higher values are better.")
    ] = None
    noisy: Annotated[
        bool | None, Option("--noisy/--exact", help="Whether a set can give different values.")
    ] = None
    model: Annotated[str | None, Option(metavar="NAME", help="default, de, ds or random.")] = None
    acquisition: Annotated[str | None, Option(metavar="NAME", help="As for init.")] = None
    earlier: Annotated[
        Many, Option(metavar="STUDY", help="Learn from these in place of any before; or none.")
    ] = None
    title: Annotated[str | None, Option(metavar="TEXT", help="The study's name.")] = None

    def arguments(self, flags: GoalFlags, goal: "Goal") -> dict[str, Any]:
        """For ``Optimizer.amend``."""
        from combiset.optimizer.study.amending import with_directions
        from combiset.spec.part import with_other_side

        names = ("maximize", "noisy", "model", "acquisition", "earlier", "title")
        found = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.earlier == ["none"]:
            found["earlier"] = []
        if flags.objective:
            objectives = parse_objectives(flags.objective, found.pop("maximize", None))
            found["objectives"] = with_directions(objectives, goal)
        limits: dict[str, Any] = dict.fromkeys(self.no_limit or [])
        for name, pair in parse_limits(flags.limit or []).items():
            limits[name] = with_other_side(pair, None if name in limits else goal.limits.get(name))
        summaries = parse_summaries(flags.summary or [])
        found["summaries"] = {k: None if how == "none" else how for k, how in summaries.items()}
        return found | {"limits": limits, "units": parse_units(flags.unit or [])}


def _shared_changes(space: "Space", rules: PartFlags) -> dict[str, Any]:
    """The arguments of ``Optimizer.amend`` for the rules that hold over all kinds."""
    from combiset.spec.part import with_other_side

    kept, totals = getattr(space, "totals", {}), parse_totals(rules.total or [])
    changes = {
        "min_distance": rules.min_distance,
        "max_cost": parse_max_cost(rules.max_cost),
        "totals": {k: with_other_side(ends, kept.get(k)) for k, ends in totals.items()} or None,
    }
    return {name: value for name, value in changes.items() if value is not None}


def _without_lifted(rules: PartFlags, has_sites: bool) -> tuple[PartFlags, dict[str, Any]]:
    """The flags without those that say none, and the changes that lift their rules."""
    names = ["region", "keep_out", "max_cost"]
    if not has_sites:
        names.append("fixed")
    if not rules.sites:  # beside a list, it names a column
        names.append("cost")
    lifted = {name: None for name in names if getattr(rules, name) in ("none", ["none"])}
    changes: dict[str, Any] = {"costs" if name == "cost" else name: None for name in lifted}
    return replace(rules, **lifted), changes


def _space_changes(
    space: "Space", kind: str, rules: PartFlags, allow: Many, columns: ColumnFlags, file: FileFlags
) -> dict[str, Any]:
    """The arguments of ``Optimizer.amend`` for one kind of member, or for the whole space."""
    is_for_all = space.part_list.has_kinds and not kind and not allow
    shared = PartFlags(min_distance=rules.min_distance, max_cost=rules.max_cost, total=rules.total)
    if is_for_all and rules == shared:
        if columns.names_a_system:
            note("Note: the reference system was left as it is; name its kind with --part")
        shared, lifted = _without_lifted(shared, has_sites=False)
        return _shared_changes(space, shared) | lifted
    if kind not in space.parts:
        if "" in space.parts:
            raise InputError("this study has one kind of member; leave out --part")
        raise InputError(f"say which kind changes, with --part and one of {', '.join(space.parts)}")
    old = space.parts[kind].config
    rules, lifted = _without_lifted(rules, space.parts[kind].is_sites)
    columns, labels = replace(columns, no_coords=old.dimension == 0), getattr(old, "labels", ())
    with rules.stated(columns, file, labels, allow) as stated:
        changes = stated.changes(old) | lifted
    return {"parts": {kind: changes}} if kind else changes


def _from_spec(path: Path, old: "Result") -> dict[str, Any]:
    """The file states the whole problem, so what it leaves out is undone. The seed stays."""
    from combiset.search import Strategy
    from combiset.spec import read_spec

    spec = read_spec(path)
    note_reading(spec.notes)
    defaults: dict[str, Any] = {**Strategy().to_dict(), "earlier": [], "title": ""}
    if old.goal.ensemble:
        defaults |= {"scenarios": None, "test_scenarios": None, "risk": "mean", "reliability": 1.0}
    settings = defaults | spec.settings
    del settings["seed"]
    if spec.space.feasible is None:
        settings["feasible"] = None
    limits = dict.fromkeys(old.goal.limits) | settings["limits"]
    settings["summaries"] = dict.fromkeys(old.goal.summaries) | settings.get("summaries", {})
    units = dict.fromkeys(old.units) | settings["units"]
    return settings | {"space": spec.space, "limits": limits, "units": units}


def _note_effects(before: "Result", after: "Result") -> None:
    from combiset.spec.part import outlying_points

    def outside(result: "Result", state: str) -> set[int]:
        space, among = result.space, (e for e in result.evaluations if e.state == state)
        return {e.id for e in among if space.violation(space.encode(e.set))}

    if after.space is not before.space:
        said = set(outlying_points(before.space))
        note_reading([text for text in outlying_points(after.space) if text not in said])
        if done := outside(after, "done") - outside(before, "done"):
            note(
                f"Note: {len(done)} evaluated sets now break a rule. They still inform the search."
            )
        if pending := sorted(outside(after, "pending")):
            ids = " ".join(map(str, pending))
            note(f"Note: these pending sets now break a rule; tell or `drop` them: {ids}")
        if dropped := before.n_queued - after.n_queued:
            note(f"Note: {dropped} queued sets now break a rule, and were dropped")
    note_doubts(before.goal.ensemble, after.goal.ensemble)
    if flawed := [e for e in after.evaluations if e.flaw]:
        note(f"Note: the goal cannot use {len(flawed)} of the evaluations: {flawed[0].flaw}")


def amend(
    study: Study,
    rules: PartFlags,
    goal: GoalFlags,
    ensemble: ScenarioFlags,
    scenario_changes: ScenarioChanges,
    settings: SettingChanges,
    columns: ColumnFlags,
    file: FileFlags,
    part: Annotated[
        str | None, Option(metavar="KIND", help="The kind whose sites or rules change.")
    ] = None,
    add_sites: Annotated[Path | None, Option(metavar="FILE", help="The same as --sites.")] = None,
    allow: Annotated[Many, Option(metavar="A,B", help="Undo --include or --exclude.")] = None,
    spec: Annotated[
        Path | None, Option(metavar="FILE.toml", help="The whole problem, as it now is.")
    ] = None,
    feasible: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="The rule in Python; none lifts it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Change the sites, the size, a rule or the goal, and keep every evaluation.

    The flags are those of init. --sites, --feature, --include, --exclude and --keep-out add to what
    the study has, and the others replace it. The value none lifts --keep-out, --region, --fixed,
    --cost, --max-cost or --test-scenarios. NAME=none lifts a --total, a --mark-cost or a --summary.
    """
    from combiset.optimizer import Optimizer

    if add_sites and rules.sites:
        raise InputError("--add-sites and --sites mean the same; give one list at a time")
    rules = replace(rules, sites=add_sites or rules.sites)
    has_flags = allow or (rules, goal, settings) != (PartFlags(), GoalFlags(), SettingChanges())
    has_flags = has_flags or (ensemble, scenario_changes) != (ScenarioFlags(), ScenarioChanges())
    if spec and (has_flags or part):
        raise InputError("--spec states the whole problem; put the other changes in that file")
    if not (spec or has_flags or feasible or columns.names_a_system):
        raise InputError("say what to change, such as --size 4; combiset amend --help lists all")
    opt = Optimizer.open(study)
    before = opt.result()
    if spec:
        changes = _from_spec(spec, before)
    else:
        changes = settings.arguments(goal, opt.goal)
        _, contents = opt.study_state.read()
        changes |= scenario_changes.arguments(
            ensemble, opt.goal.ensemble, contents.dropped_scenarios
        )
        changes |= _space_changes(opt.space, part or "", rules, allow, columns, file)
    if feasible:
        changes["feasible"] = None if feasible == "none" else load_predicate(feasible)
    made = opt.amend(**changes)
    _note_effects(before, opt.result())
    warn_of_removed(before.goal.ensemble, opt.goal.ensemble, changes.get("drop_scenarios", ()))
    if as_json:
        say_json({"study": str(study), "changes": made})
    else:
        say(f"Amended {study}: {'; '.join(made)}" if made else f"{study} was so already.")
