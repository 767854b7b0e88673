"""The `report` command."""

from pathlib import Path
from typing import Annotated

from typer import Option

from combiset.cli import exchange
from combiset.cli.flags.goal import parse_units
from combiset.cli.flags.shared import Feasible, Json, Many, Output, Study
from combiset.cli.printing import check_output, say, say_json


def report(
    study: Study,
    output: Output = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The page's heading.")] = None,
    unit: Annotated[
        Many, Option(metavar="NAME=UNIT", help="The unit of an output, a mark or x. Repeatable.")
    ] = None,
    baseline: Annotated[
        int | None, Option(metavar="ID", help="An evaluation to compare the answer with.")
    ] = None,
    background: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A boundary, pipes or roads for the maps. Repeatable."),
    ] = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page."""
    from combiset.optimizer import Optimizer
    from combiset.report import write_report

    opt = exchange.open_to_search(study, feasible) if feasible else Optimizer.open(study)
    output = output or study.with_suffix(".html")
    check_output(output, study, *background or [])
    units = parse_units(unit or [])
    write_report(
        opt.result(), output, title=title, units=units, baseline=baseline, background=background
    )
    if as_json:
        say_json({"report": str(output)})
    else:
        say(f"Wrote {output}")
