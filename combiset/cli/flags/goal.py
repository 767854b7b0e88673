"""From flags to a goal."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli.flags.shared import Many
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.goals.goal import Goal
    from combiset.spaces.inputs.values import Ends

_SENSES = {
    **dict.fromkeys(("min", "minimize", "minimise"), "min"),
    **dict.fromkeys(("max", "maximize", "maximise"), "max"),
}
_SIGNS = {"≤": "<=", "≥": ">=", "=<": "<=", "=>": ">="}
_LIMIT_FORMS = "such as 'mass<=50000', 'flow>=2' or '6<=ph<=8', with the quotes"


@dataclass(frozen=True)
class GoalFlags:
    """These flags state what is wanted."""

    objective: Annotated[
        Many,
        Option(metavar="NAME[:max]", help="The output to improve. Repeat it to ask for a front."),
    ] = None
    limit: Annotated[
        Many, Option(metavar="'NAME<=X'", help="A limit on an output, with <= or >=. Repeatable.")
    ] = None
    summary: Annotated[
        Many,
        Option(
            metavar="NAME=HOW",
            help="Declare a series, judged by its mean, sum, worst or cvar:0.1. Repeatable.",
        ),
    ] = None
    unit: Annotated[
        Many, Option(metavar="NAME=UNIT", help="An output's unit, for reports. Repeatable.")
    ] = None

    def settings(self, maximize: bool) -> dict[str, Any]:
        """The arguments of ``Optimizer`` that these flags and --maximize state."""
        return {
            "objectives": parse_objectives(self.objective or ["value"], maximize),
            "limits": parse_limits(self.limit or []),
            "summaries": parse_summaries(self.summary or []),
            "units": parse_units(self.unit or []),
        }


def goal_arguments(goal: "Goal") -> dict[str, Any]:
    """A goal as the arguments that state it, which is also how --json prints it."""
    arguments: dict[str, Any] = {"objectives": goal.objectives, "limits": goal.limits}
    return arguments | {"summaries": goal.summaries} if goal.summaries else arguments


def parse_objectives(texts: list[str], maximize: bool | None = False) -> dict[str, Any]:
    """``maximize`` gives the direction of those that state none; None leaves it open."""
    objectives: dict[str, str | None] = {}
    for text in texts:
        name, colon, word = (part.strip() for part in text.rpartition(":"))
        if not colon:
            name, word = word, "max" if maximize else "min"
        if not name or word.lower() not in _SENSES:
            raise InputError(f"--objective takes NAME, NAME:min or NAME:max, not {text!r}")
        if re.search(r"[,<>=]", name) and not colon:
            raise InputError(
                f"--objective {text!r} looks like more than one output's name. Repeat --objective "
                f"for each, and give limits with --limit; if it is a name, write '{name}:{word}'"
            )
        if name in objectives:
            raise InputError(f"--objective names {name!r} twice; name it once")
        objectives[name] = _SENSES[word.lower()] if colon or maximize is not None else None
    if maximize and "min" in objectives.values():
        raise InputError("--maximize contradicts :min; drop it, and write :max where you mean it")
    return objectives


def parse_limits(texts: list[str], flag: str = "--limit") -> dict[str, "Ends"]:
    """Several limits on one output must all hold."""
    ends: dict[str, tuple[float, float]] = {}
    for text in texts:
        name, low, high = _limit(text, flag)
        least, most = ends.get(name, (low, high))
        ends[name] = max(low, least), min(high, most)
    return {
        name: (None if low == -math.inf else low, None if high == math.inf else high)
        for name, (low, high) in ends.items()
    }


def _limit(text: str, flag: str) -> tuple[str, float, float]:
    plain = re.sub("|".join(_SIGNS), lambda sign: _SIGNS[sign[0]], text)
    pieces = [piece.strip() for piece in re.split(r"(<=|>=|<|>)", plain)]
    terms, signs = pieces[::2], set(pieces[1::2])
    if signs & {"<", ">"}:
        fixed = re.sub(r"([<>])(?!=)", r"\1=", plain)
        raise InputError(f"a limit includes its bound, so write {flag} {fixed!r}")
    if signs == {">="}:
        terms.reverse()
    numbers = [_bound(term) for term in terms]
    if len(signs) == 1 and all(terms):
        match numbers:
            case [None, float(high)]:
                return terms[0], -math.inf, high
            case [float(low), None]:
                return terms[1], low, math.inf
            case [float(low), None, float(high)]:
                return terms[1], low, high
    raise InputError(f"{flag} takes a name and a plain number, {_LIMIT_FORMS}, not {text!r}")


def _bound(term: str) -> float | None:
    """A comma is refused: 50,000 is fifty in half of the world."""
    try:
        number = float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", term.replace("−", "-")))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def parse_summaries(texts: list[str]) -> dict[str, str]:
    summaries = {}
    for text in texts:
        name, _, summary = (part.strip() for part in text.rpartition("="))
        if not name or not summary:
            raise InputError(
                "--summary takes NAME=HOW, such as drawdown=worst, or value=worst if the "
                f"simulator gives just the series, not {text!r}"
            )
        if name in summaries:
            raise InputError(f"--summary names {name!r} twice; a series has one summary")
        summaries[name] = summary.lower()
    return summaries


def parse_units(texts: list[str]) -> dict[str, str]:
    units = {}
    for text in texts:
        name, _, unit = (part.strip() for part in text.partition("="))
        if not name or not unit:
            raise InputError(f"--unit takes NAME=UNIT, such as mass=kg, not {text!r}")
        units[name] = unit
    return units
