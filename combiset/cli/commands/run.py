"""The `run` command, and the flags that say how a simulator is called."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from combiset.cli import exchange
from combiset.cli.commands.status import show_status
from combiset.cli.flags.shared import Feasible, Json, Study
from combiset.cli.printing import check_output
from combiset.cli.progress import Progress, tell_user
from combiset.errors import EvaluationError

Command = Annotated[
    list[str],
    Argument(
        metavar="-- COMMAND...",
        help="The simulator; {set}, {file}, {id} and {scenario} are filled in.",
    ),
]
Timeout = Annotated[
    str | None, Option(metavar="TIME", help="End and fail a slower call: seconds, or as 45m or 2h.")
]
TemplateFolder = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="Run each call in its own copy, with each NAME.j2 rendered to NAME."
    ),
]
ResultFile = Annotated[
    str | None, Option("--result", metavar="FILE", help="Read the outputs from this file.")
]


def run(
    study: Study,
    command: Command,
    evals: Annotated[int, Option(min=1, metavar="N", help="Until the study holds so many.")] = 50,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="How many at once: 1, or the whole cluster.")
    ] = None,
    template: TemplateFolder = None,
    result_file: ResultFile = None,
    keep: Annotated[
        str, Option(metavar="WHICH", help="The copies of the template to keep: failed, all, none.")
    ] = "failed",
    timeout: Timeout = None,
    max_time: Annotated[
        str | None, Option(metavar="TIME", help="Start no call that would end later, as 8h.")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask cluster.")] = None,
    target: Annotated[float | None, Option(metavar="VALUE", help="Stop on reaching it.")] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="Keep this HTML report up to date.")
    ] = None,
    feasible: Feasible = None,
    as_json: Json = False,
) -> None:
    """Run your simulator on one set after another. Run it again to resume."""
    from combiset.runner import run_command
    from combiset.runner.plan import as_time_limit
    from combiset.runner.signals import Terminated

    max_seconds = as_time_limit(max_time, "--max-time")
    if report is not None:
        from combiset.report.html.writing import check_report_path

        check_output(report, study)
        check_report_path(report)
    opt = exchange.open_to_search(study, feasible)
    progress = Progress(opt, evals, jobs if scheduler else jobs or 1, max_seconds, report)
    try:
        result = run_command(
            opt,
            command,
            evals,
            n_jobs=jobs,
            timeout=as_time_limit(timeout, "--timeout"),
            scheduler=scheduler,
            target=target,
            callback=progress.show,
            template=template,
            result=result_file,
            keep=keep,
            max_time=max_seconds,
        )
    except KeyboardInterrupt as interrupt:
        tell_user("Interrupted. The results that were in are saved; run it again to resume.")
        if isinstance(interrupt, Terminated):
            raise Exit(128 + interrupt.number) from None
        raise
    except EvaluationError:
        progress.write_report()
        raise
    progress.write_report()
    show_status(result, as_json)
