"""The command that changes a study's problem and keeps its evaluations: `amend`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli import exchange
from combiset.cli.flags.goal import GoalFlags, parse_limits, parse_objectives, parse_units
from combiset.cli.flags.rule_changes import RuleChanges, with_other_side
from combiset.cli.flags.shared import ColumnFlags, FileFlags, Json, Many, Study
from combiset.cli.printing import note, note_reading, say, say_json
from combiset.errors import InputError
from combiset.predicate import load_predicate

if TYPE_CHECKING:
    from combiset.optimizer import Result
    from combiset.search import Goal


@dataclass(frozen=True)
class SettingChanges:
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
        names = ("maximize", "noisy", "model", "acquisition", "earlier", "title")
        found = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        if self.earlier == ["none"]:
            found["earlier"] = []
        if flags.objective:
            found["objectives"] = _objectives(flags.objective, found.pop("maximize", None), goal)
        limits: dict[str, Any] = dict.fromkeys(self.no_limit or [])
        for name, pair in parse_limits(flags.limit or []).items():
            limits[name] = with_other_side(pair, None if name in limits else goal.limits.get(name))
        return found | {"limits": limits, "units": parse_units(flags.unit or [])}


def _objectives(texts: list[str], maximize: bool | None, goal: "Goal") -> dict[str, str]:
    """Without a stated direction an objective keeps its own, and a new one is minimised."""
    objectives = parse_objectives(texts, bool(maximize))
    if maximize is not None:
        return objectives
    for name in (text.strip() for text in texts if ":" not in text):
        if name in goal.objectives:
            objectives[name] = goal.objectives[name]
        elif len(texts) == 1 and list(goal.objectives.values()) == ["max"]:
            raise InputError(
                f"the study maximises; say what it should do with {name}: --objective {name}:max "
                f"or --objective {name}:min"
            )
    return objectives


def _from_spec(path: Path, goal: "Goal") -> dict[str, Any]:
    """The file states the whole problem, so what it leaves out is undone. The seed stays."""
    from combiset.search import Strategy
    from combiset.spec import read_spec

    spec = read_spec(path)
    note_reading(spec.notes)
    defaults: dict[str, Any] = {**Strategy().to_dict(), "earlier": [], "title": ""}
    settings = defaults | spec.settings
    del settings["seed"]
    if spec.space.feasible is None:
        settings["feasible"] = None
    limits = dict.fromkeys(goal.limits) | dict(settings.get("limits") or {})
    return settings | {"space": spec.space, "limits": limits}


def _note_effects(before: "Result", after: "Result") -> None:
    def outside(result: "Result", state: str) -> set[int]:
        space, among = result.space, (e for e in result.evaluations if e.state == state)
        return {e.id for e in among if space.violation(space.encode(e.set))}

    if after.space is not before.space:
        if done := outside(after, "done") - outside(before, "done"):
            note(
                f"Note: {len(done)} evaluated sets now break a rule. They still inform the search."
            )
        if pending := sorted(outside(after, "pending")):
            ids = " ".join(map(str, pending))
            note(f"Note: these pending sets now break a rule; tell or `drop` them: {ids}")
        if dropped := before.n_queued - after.n_queued:
            note(f"Note: {dropped} queued sets now break a rule, and were dropped")
    if flawed := [e for e in after.evaluations if e.flaw]:
        note(f"Note: the goal cannot use {len(flawed)} of the evaluations: {flawed[0].flaw}")


def amend(
    study: Study,
    rules: RuleChanges,
    goal: GoalFlags,
    settings: SettingChanges,
    columns: ColumnFlags,
    file: FileFlags,
    part: Annotated[
        str | None, Option(metavar="KIND", help="The kind whose sites or rules change.")
    ] = None,
    spec: Annotated[
        Path | None, Option(metavar="FILE.toml", help="The whole problem, as it now is.")
    ] = None,
    feasible: Annotated[
        str | None, Option(metavar="FILE.py:NAME", help="The rule in Python; none lifts it.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Change the sites, the size, a rule or the goal, and keep every evaluation."""
    from combiset.optimizer import Optimizer

    has_flags = (rules, goal, settings) != (RuleChanges(), GoalFlags(), SettingChanges())
    if spec and (has_flags or part):
        raise InputError("--spec states the whole problem; put the other changes in that file")
    if not (spec or has_flags or feasible):
        raise InputError("say what to change, such as --size 4; combiset amend --help lists all")
    opt = Optimizer.open(study)
    before = opt.result()
    if spec:
        changes = _from_spec(spec, opt.goal)
    else:
        changes = settings.arguments(goal, opt.goal)
        if part is None:
            changes |= rules.arguments(opt.space, columns, file)
        else:
            own = rules.arguments(exchange.part_named(opt.space, part), columns, file)
            changes["parts"] = {part: own}
    if feasible:
        changes["feasible"] = None if feasible == "none" else load_predicate(feasible)
    made = opt.amend(**changes)
    _note_effects(before, opt.result())
    if as_json:
        say_json({"study": str(study), "changes": made})
    else:
        say(f"Amended {study}: {'; '.join(made)}" if made else f"{study} was so already.")
