"""A model without a search: `fit` and `predict`. The saved model is a study, refitted on use."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from combiset.cli import exchange
from combiset.cli.flags import (
    ColumnFlags,
    FileFlags,
    Json,
    Maximize,
    Model,
    Noisy,
    Output,
    SetColumn,
    Study,
    ValueColumn,
)
from combiset.cli.printing import check_output, is_hdf5, note, say_json, say_table
from combiset.cli.space_flags import RuleFlags, SpaceFlags, build_space
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.optimizer import Result

_FEWEST = 3


def _fitted(result: "Result") -> Any:
    if result.n_done < _FEWEST:
        raise InputError(f"a model needs {_FEWEST} values, and there are {result.n_done}; add some")
    return result.strategy.regressor().fit(result.sets, result.values, space=result.space)


def fit(
    source: Annotated[
        Path, Argument(metavar="TABLE|STUDY", help="A table of sets and values, or a study.")
    ],
    where: SpaceFlags,
    columns: ColumnFlags,
    file: FileFlags,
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
    import numpy as np

    from combiset import spaces
    from combiset.optimizer import Optimizer

    if is_hdf5(source):
        if output or where != SpaceFlags() or model != "default" or noisy or maximize:
            raise InputError(f"{source} is a study, with its own space and model; give it alone")
        result = Optimizer.open(source).result()
        gp = _fitted(result)
    else:
        space = build_space(where, RuleFlags(), columns, file.dialect(), (1, 1))
        table = exchange.read_records(
            source, space, file.dialect(), set_column, value_column or True
        )
        if not all(sizes := [len(record.members or ()) for record in table]):
            raise InputError(f"{source} has ids but no sets; give --set-column")
        space = spaces.from_dict(space.to_dict() | {"size": [min(sizes), max(sizes)]})
        rows = [(record.members, record.value, record.reason, None) for record in table]
        settings: dict[str, Any] = {"model": model, "noisy": noisy, "maximize": maximize}
        opt = Optimizer(space, **settings)
        opt.tell_many(rows)
        gp = _fitted(result := opt.result())
        if output:
            Optimizer.create(output, space, **settings).tell_many(rows)
            note(f"Wrote {output}")
    check = gp.leave_one_out()
    rmse = float(np.sqrt(np.mean((check.observed - check.mean) ** 2)))
    if as_json:
        facts = {"n_sets": result.n_done, "q2": check.q2, "rmse": rmse}
        say_json(facts | {"noise_std": gp.noise_std_, "shares": gp.shares_})
        return
    lines = [("Sets", str(result.n_done)), ("Leave-one-out Q²", f"{check.q2:.3f}")]
    lines += [("Leave-one-out RMSE", f"{rmse:.4g}"), ("Noise", f"{gp.noise_std_:.4g}")]
    say_table(lines + [(f"Share of {name}", f"{share:.0%}") for name, share in gp.shares_.items()])


def predict(
    study: Study,
    file: FileFlags,
    table: Annotated[Path | None, Argument(metavar="TABLE", help="A table of sets.")] = None,
    typed: Annotated[
        list[str] | None, Option("--set", metavar="A,B,C", help="One set. Repeatable.")
    ] = None,
    set_column: SetColumn = None,
    output: Output = None,
    as_json: Json = False,
) -> None:
    """Predict the values of sets, as CSV."""
    from combiset.optimizer import Optimizer

    check_output(output, study, table)
    if as_json and output:
        raise InputError("--json prints to standard output; drop -o and redirect it")
    result = Optimizer.open(study).result()
    space = result.space
    given = [exchange.from_text(space, text) for text in typed or []]
    if table:
        records = exchange.read_records(table, space, file.dialect(), set_column, False)
        given += [record.members for record in records if record.members]
    if not given:
        raise InputError("say which sets to predict: a TABLE, or --set A,B,C")
    sets = [space.decode(space.encode(a_set)) for a_set in given]
    rows = list(zip(sets, *_fitted(result).predict(sets, return_std=True), strict=True))
    if as_json:
        say_json([{"set": exchange.members(space, s), "mean": m, "std": d} for s, m, d in rows])
    else:
        cells = [(exchange.as_text(space, s), m, d) for s, m, d in rows]
        exchange.write_table(output, ("set", "mean", "std"), cells)
