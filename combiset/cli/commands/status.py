"""The commands that read a study and take sets from it: ask, status and export."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli import exchange, standing
from combiset.cli.flags.goal import goal_arguments
from combiset.cli.flags.scenarios import ensemble_facts
from combiset.cli.flags.shared import Feasible, Json, Output, Study
from combiset.cli.printing import check_output, note, note_reading, say, say_json, say_table

if TYPE_CHECKING:
    from combiset.goals.goal import Goal
    from combiset.optimizer import Evaluation, Result
    from combiset.spaces import Space

_MAX_ASKED = 10_000


def _result(study: Path) -> "Result":
    from combiset.optimizer import Optimizer

    return Optimizer.open(study).result()


def describe(space: "Space", evaluation: "Evaluation", goal: "Goal | None" = None) -> str:
    from combiset.optimizer.wording import outputs_text

    if evaluation.state == "failed":
        outcome = f"failed: {evaluation.reason}"
    elif evaluation.state == "done":
        outcome = f"= {outputs_text(evaluation.outputs, goal=goal)}"
    else:
        outcome = f"({evaluation.state})"
    return f"{evaluation.id}: {exchange.run_text(space, evaluation)} {outcome}"


def _brief(space: "Space", evaluation: "Evaluation") -> dict[str, Any]:
    facts = {"id": evaluation.id, "set": exchange.members(space, evaluation.set)}
    return facts if evaluation.scenario is None else facts | {"scenario": evaluation.scenario}


def _status_facts(result: "Result") -> dict[str, Any]:
    def brief(e: "Evaluation") -> dict[str, Any]:
        return _brief(result.space, e)

    def measured(e: "Evaluation") -> dict[str, Any]:
        facts = brief(e) | {"outputs": e.outputs}
        if result.goal.ensemble:
            facts["reliability"] = standing.tally_of(result, e).share
        return facts

    best, miss = result.best, result.nearest_miss
    keys = ("n_done", "n_pending", "n_failed", "best_set", "best_value", "maximize")
    return {key: getattr(result, key) for key in keys} | {
        "best_set": best and exchange.members(result.space, best.set),
        "pending": [brief(e) for e in result.evaluations if e.state == "pending"],
        "stop_reason": result.stop_reason or None,
        "queued": [brief(e) for e in result.evaluations if e.state == "queued"],
        "goal": goal_arguments(result.goal) | ensemble_facts(result.goal.ensemble),
        "best_outputs": best and best.outputs,
        "front": [measured(e) for e in result.front],
        "nearest_miss": miss and measured(miss) | {"why": result.shortfall(miss)},
        "leader": standing.leader_facts(result),
        "limit_chances": result.limit_chances,
        **standing.scenario_facts(result),
    }


def _counts(result: "Result") -> str:
    from combiset.store.records import WITHDRAWN

    counts = f"{result.n_done} done, {result.n_pending} pending, {result.n_failed} failed"
    withdrawn = sum(e.state in WITHDRAWN for e in result.evaluations)
    more = [(result.n_queued, "queued"), (withdrawn, "withdrawn")]
    return counts + "".join(f", {count} {state}" for count, state in more if count)


def _answer_rows(result: "Result") -> list[tuple[str, str]]:
    from combiset.optimizer.wording import outputs_text, series_rows

    space, best, miss = result.space, result.best, result.nearest_miss
    if miss is not None:
        return [
            ("Best set", "none yet"),
            ("Nearest miss", describe(space, miss, result.goal)),
            ("", f"It {result.shortfall(miss)}. Evaluate more, or loosen that with `amend`."),
            *standing.leader_rows(result),
        ]
    if best is None:
        leader = standing.leader_rows(result)
        return [("Best set", "none confirmed yet"), *leader] if leader else []
    if result.goal.is_front:
        return [("Front", f"{len(result.front)} sets, listed below")]
    kind = "highest" if result.maximize else "lowest"
    (name,) = result.goal.objectives
    if name != "value":
        kind += f" {name}"
    if name in result.goal.summaries:  # "highest head" alone would read as its highest entry
        kind += f", by its {result.goal.summaries[name]}"
    if ensemble := result.goal.ensemble:
        if name not in space.known_names:
            kind += f", {ensemble.risk} over {len(ensemble)} scenarios"
    elif result.strategy.noisy:
        kind += ", estimated"
    value = f"{result.best_value:.10g} {result.units.get(name, '')}".rstrip()
    rows = [("Best set", exchange.as_text(space, best.set)), ("Best value", f"{value} ({kind})")]
    named = [m for m in space.members(space.encode(best.set)) if m.is_named and not m.is_site]
    if named:
        places = (f"{m.name} at ({', '.join(f'{x:.10g}' for x in m.place)})" for m in named)
        rows.insert(1, ("Fixed in it", ", ".join(places)))
    if ensemble:  # each limited output has the one number that decides
        if limited := {k: x for k, x in best.outputs.items() if k != name}:
            share = ensemble.reliability
            among = "all scenarios" if share == 1 else f"its best {100 * share:g}% of the scenarios"
            rows.append(("At the limits", f"{outputs_text(limited)} (the worst of {among})"))
        return rows
    if list(best.outputs) != [name]:
        rows.append(("Its outputs", outputs_text(best.outputs, goal=result.goal)))
    return rows + series_rows(result.goal, best.outputs, result.units)


def _trouble_rows(result: "Result") -> list[tuple[str, str]]:
    rows = []
    ensemble = result.goal.ensemble
    failed = [e for e in result.evaluations if e.state == "failed"]
    if ensemble:  # a run in a dropped scenario, or in none, is never tried again
        failed = [e for e in failed if ensemble.get(e.scenario) is not None]
    if failed:
        rows.append(("Last failure", describe(result.space, failed[-1])))
    if n_excused := sum(e.excused for e in failed):
        rows.append(("", f"The next run tries {n_excused} of the failed sets again."))
    if len(failed) > n_excused:
        rows.append(("", "If a failure was not the set's fault, `retry` frees the set."))
    if flawed := [e for e in result.evaluations if e.flaw]:
        rows.append(("Not usable", f"{len(flawed)} of those done: {flawed[-1].flaw}"))
    return rows + standing.scenario_trouble_rows(result)


def _say_summarised_front(result: "Result") -> None:
    names = result.goal.names
    titles = [f"{name} ({result.units[name]})" if name in result.units else name for name in names]
    rows = [
        [
            e.id,
            *map(e.outputs.get, names),
            standing.passes_text(standing.tally_of(result, e)),
            exchange.as_text(result.space, e.set),
        ]
        for e in result.front
    ]
    say("")
    say_table([["id", *titles, "reliability", "set"], *rows])


def _say_front(result: "Result") -> None:
    """A member's limit is shown by its worst member, and an objective by its sum."""
    shown = result.goal.titled([e.outputs for e in result.front])
    units = {title: result.units.get(quantity.name) for title, quantity in shown.items()}
    titles = [f"{title} ({unit})" if unit else title for title, unit in units.items()]
    rows = [
        [e.id, *(q.value(e.outputs) for q in shown.values()), exchange.as_text(result.space, e.set)]
        for e in result.front
    ]
    say("")
    say_table([["id", *titles, "set"], *rows])


def show_status(result: "Result", as_json: bool) -> None:
    from combiset.optimizer.outlook import outlook
    from combiset.optimizer.wording import goal_text

    advice = outlook(result)
    if as_json:
        say_json(_status_facts(result) | {"outlook": asdict(advice)})
        return
    rows = [("Evaluations", _counts(result))]
    goal = result.goal
    if goal.names != ("value",) or goal.limits or goal.summaries or goal.ensemble:
        rows.append(("Goal", goal_text(result.goal, result.units)))
    rows += _answer_rows(result) + standing.reliability_rows(result)
    rows += standing.chance_rows(result)
    rows += [
        (f"{e.state.capitalize()} {e.id}", exchange.run_text(result.space, e))
        for e in result.evaluations
        if e.state in ("pending", "queued")
    ]
    rows += _trouble_rows(result)
    if result.n_done:
        rows.append(("Going on", advice.text))
    if result.stop_reason:
        rows.append(("Stopped", result.stop_reason))
    say_table(rows)
    if result.goal.is_front and result.front:
        (_say_summarised_front if goal.ensemble else _say_front)(result)


def say_sets(space: "Space", evaluations: "list[Evaluation]", as_json: bool) -> None:
    if as_json:
        say_json([_brief(space, e) for e in evaluations])
    else:
        say_table(
            (e.id, exchange.as_text(space, e.set), exchange.in_scenario(e).strip())
            for e in evaluations
        )


def _why_fewer(result: "Result", n_asked: int, evals: int | None) -> str:
    n_spent = result.n_done + result.n_failed + result.n_pending
    if evals is not None and n_spent >= evals:
        return f"Only {n_asked} were left to ask: the budget of {evals} evaluations is spent."
    if not result.goal.ensemble:
        return f"Only {n_asked} feasible sets were left to ask."
    if result.n_pending:
        how_many = f"Only {n_asked}" if n_asked else "Nothing"
        return f"{how_many} can be asked now; tell the pending results, and ask again."
    return "Nothing is left to ask: the remaining evaluations could confirm no other set."


def ask(
    study: Study,
    n: Annotated[int, Option("-n", min=1, max=_MAX_ASKED, metavar="N", help="How many.")] = 1,
    evals: Annotated[
        int | None,
        Option(
            min=1, metavar="N", help="The study's budget, within which its answer is confirmed."
        ),
    ] = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Print the next sets to try, each after its id."""
    opt = exchange.open_to_search(study, feasible)
    asked = opt.ask_evaluations(n, evals)
    if len(asked) < n:
        note(_why_fewer(opt.result(), len(asked), evals))
    if evals is None and opt.goal.ensemble.test_scenarios:
        note("Note: the test scenarios are asked only at the end of a budget; give it as --evals")
    say_sets(opt.space, asked, as_json)


def status(study: Study, as_json: Json = False) -> None:
    """Show where a study stands."""
    show_status(_result(study), as_json)


def export(
    study: Study,
    output: Output = None,
    best: Annotated[
        bool, Option("--best", help="Only the answer or the front, one row per member.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Write the evaluations as .csv, .xlsx, .geojson, .gpkg or .kml."""
    from combiset.optimizer.export import listed_fields, sheet_of

    check_output(output, study, as_json=as_json)
    result = _result(study)
    if as_json:
        say_json(listed_fields(result, best))
    elif output:
        note_reading(result.export(output, best=best))
        note(f"Wrote {output}")
    else:
        exchange.write_table(None, *sheet_of(result, best))
