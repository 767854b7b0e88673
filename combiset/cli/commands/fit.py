"""A model without a search: `fit` and `predict`. The saved model is a study, refitted on use."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from combiset.cli import exchange
from combiset.cli.flags.goal import GoalFlags
from combiset.cli.flags.shared import (
    ColumnFlags,
    FileFlags,
    Json,
    Maximize,
    Model,
    Noisy,
    Output,
    SetColumn,
    Study,
    TypedSets,
    ValueColumn,
)
from combiset.cli.flags.space import PartFlags, SpaceFlags
from combiset.cli.printing import check_output, is_hdf5, note, say, say_json, say_table
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.goals.goal import Quantity
    from combiset.optimizer import Result
    from combiset.spaces import Space

_FEWEST = 3
_ONE_VALUE_PER_SET = (
    "this command models one value per set. Export the study, keep the rows of one scenario, and "
    "give that table to fit"
)


def _modelled(result: "Result", names: list[str] | None) -> "dict[str, Quantity]":
    """The outputs that were named, or else those of the goal that have to be evaluated."""
    from combiset.goals.goal import Quantity

    told = [e.outputs for e in result.evaluations if e.state == "done"]
    if not names:
        needed = exchange.told_outputs(result.space, result.goal) or result.goal.names
        return {title: q for title, q in result.goal.titled(told).items() if q.name in needed}
    there = dict.fromkeys(name for outputs in told for name in outputs)
    if told and (unknown := [name for name in names if name not in there]):
        raise InputError(f"the study has no output {unknown[0]!r}; it has {', '.join(there)}")
    # The goal says which entries of a series are the worst; where it does not, the highest are.
    series = {q.name: q for q in reversed(result.goal.quantities) if q.summary is not None}
    plain = {name: Quantity(name, 1.0, summary=result.goal.summary_of(name)) for name in names}
    return {q.title: q for q in (series.get(name, plain[name]) for name in names)}


def _fitted(result: "Result", quantity: "Quantity") -> tuple[Any, int]:
    """The model of one output, and the number of sets that gave it."""
    pairs = [(e.set, quantity.value(e.outputs)) for e in result.evaluations if e.state == "done"]
    pairs = [(a_set, value) for a_set, value in pairs if math.isfinite(value)]
    if len(pairs) < _FEWEST:
        of = "" if quantity.name == "value" else f" of {quantity.name}"
        raise InputError(
            f"a model needs {_FEWEST} values{of}, and there are {len(pairs)}; add some"
        )
    sets, values = map(list, zip(*pairs, strict=True))
    return result.strategy.regressor().fit(sets, values, space=result.space), len(pairs)


def _validation(result: "Result", quantity: "Quantity") -> dict[str, Any]:
    import numpy as np

    gp, n_sets = _fitted(result, quantity)
    check = gp.leave_one_out()
    rmse = float(np.sqrt(np.mean((check.observed - check.mean) ** 2)))
    facts = {"n_sets": n_sets, "q2": check.q2, "rmse": rmse}
    return facts | {"noise_std": gp.noise_std_, "shares": gp.shares_}


def _say_validation(title: str, facts: dict[str, Any]) -> None:
    lines = [] if title == "value" else [("Output", title)]
    lines += [("Sets", str(facts["n_sets"])), ("Leave-one-out Q²", f"{facts['q2']:.3f}")]
    lines += [
        ("Leave-one-out RMSE", f"{facts['rmse']:.4g}"),
        ("Noise", f"{facts['noise_std']:.4g}"),
    ]
    shares = [(f"Share of {name}", f"{share:.0%}") for name, share in facts["shares"].items()]
    say_table(lines + shares)


def _sized(space: "Space", sets: list[Any], source: Path) -> "Space":
    """The space with the range of sizes that the table has."""
    from combiset.spaces.rebuilding import changed_space

    if any(a_set is None for a_set in sets):
        raise InputError(f"{source} has ids but no sets; give --set-column")
    sizes = [len(a_set) for a_set in sets]
    return changed_space(space, {"size": (min(sizes), max(sizes))})


def fit(
    source: Annotated[
        Path, Argument(metavar="TABLE|STUDY", help="A table of sets and values, or a study.")
    ],
    where: SpaceFlags,
    columns: ColumnFlags,
    file: FileFlags,
    goal: GoalFlags,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="STUDY", help="Save the model for predict.")
    ] = None,
    set_column: SetColumn = None,
    value_column: ValueColumn = None,
    model: Model = "default",
    noisy: Noisy = False,
    maximize: Maximize = False,
    as_json: Json = False,
) -> None:
    """Fit a model and say how well it predicts."""
    from combiset.optimizer import Optimizer

    if is_hdf5(source):
        has_settings = where != SpaceFlags() or model != "default" or noisy or maximize
        if output or has_settings or goal.limit or goal.summary or goal.unit:
            raise InputError(f"{source} is a study, with its own space and model; give it alone")
        result = Optimizer.open(source).result()
        exchange.refuse_scenarios(result.goal, source, _ONE_VALUE_PER_SET)
        modelled = _modelled(result, goal.objective)
    else:
        with PartFlags(size="1", **vars(where)).stated(columns, file) as part:
            space: Space = part.space()
        settings: dict[str, Any] = goal.settings(maximize) | {"model": model, "noisy": noisy}
        needed = exchange.told_outputs(space, Optimizer(space, **settings).goal)
        table = exchange.read_records(
            source,
            space,
            file.dialect(),
            set_column,
            value_column or True,
            needed,
            any_size=True,
            series=settings["summaries"],
        )
        space = _sized(space, [record.members for record in table], source)
        rows = [(record.members, record.outputs or None, record.reason) for record in table]
        opt = Optimizer(space, **settings)
        opt.tell_many(rows)
        modelled = _modelled(result := opt.result(), None)
    checks = {title: _validation(result, quantity) for title, quantity in modelled.items()}
    if output:
        Optimizer.create(output, space, **settings).tell_many(rows)
        note(f"Wrote {output}")
    if as_json:
        say_json(next(iter(checks.values())) | {"outputs": checks})
        return
    for i, (title, facts) in enumerate(checks.items()):
        if i:
            say("")
        _say_validation(title, facts)


def predict(
    study: Study,
    file: FileFlags,
    table: Annotated[Path | None, Argument(metavar="TABLE", help="A table of sets.")] = None,
    typed: TypedSets = None,
    set_column: SetColumn = None,
    objective: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="An output to predict, if not the goal's. Repeatable."),
    ] = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Predict the values of sets, as CSV."""
    from combiset.optimizer import Optimizer

    check_output(output, study, table, as_json=as_json)
    result = Optimizer.open(study).result()
    exchange.refuse_scenarios(result.goal, study, _ONE_VALUE_PER_SET)
    space = result.space
    given = [exchange.from_text(space, text) for text in typed or []]
    if table:
        records = exchange.read_records(table, space, file.dialect(), set_column, False)
        given += [record.members for record in records]
    if not given:
        raise InputError("say which sets to predict: a TABLE, or --set A,B,C")
    sets = [space.decode(space.encode(a_set)) for a_set in given]
    predicted = {
        title: _fitted(result, quantity)[0].predict(sets, return_std=True)
        for title, quantity in _modelled(result, objective).items()
    }
    if as_json:
        say_json([_prediction(space, a_set, predicted, i) for i, a_set in enumerate(sets)])
        return
    header = ["mean", "std"]
    if len(predicted) > 1:
        header = [f"{title} {moment}" for title in predicted for moment in header]
    moments = [column for pair in predicted.values() for column in pair]
    cells = zip((exchange.as_text(space, a_set) for a_set in sets), *moments, strict=True)
    exchange.write_table(output, ["set", *header], cells)


def _prediction(space: "Space", a_set: Any, predicted: dict[str, Any], i: int) -> dict[str, Any]:
    """``mean`` and ``std`` are those of the first output."""
    outputs = {title: {"mean": mean[i], "std": std[i]} for title, (mean, std) in predicted.items()}
    first = next(iter(outputs.values()))
    return {"set": exchange.members(space, a_set), **first, "outputs": outputs}
