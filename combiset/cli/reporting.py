"""The `report` command."""

from combiset.cli import exchange
from combiset.cli.flags import Feasible, Json, Output, Study
from combiset.cli.printing import check_output, say, say_json


def report(
    study: Study, output: Output = None, feasible: Feasible = None, as_json: Json = False
) -> None:
    """Write one self-contained HTML page."""
    from combiset.optimizer import Optimizer
    from combiset.report import write_report

    opt = exchange.open_to_search(study, feasible) if feasible else Optimizer.open(study)
    output = output or study.with_suffix(".html")
    check_output(output, study)
    write_report(opt.result(), output)
    if as_json:
        say_json({"report": str(output)})
    else:
        say(f"Wrote {output}")
