"""From flags to a study's scenarios, and to changes of them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from combiset.cli.printing import note, note_reading
from combiset.errors import InputError

if TYPE_CHECKING:
    from combiset.goals.ensemble import Ensemble, Scenario
    from combiset.store.records import DroppedScenario

_LIST = "0:19|A,B|FILE"


@dataclass(frozen=True)
class ScenarioFlags:
    """These flags state the scenarios, and how a set's runs in them are judged."""

    scenarios: Annotated[
        str | None,
        Option(metavar=_LIST, help="The realisations, each a run: a range, names or a table."),
    ] = None
    test_scenarios: Annotated[
        str | None, Option(metavar=_LIST, help="Further ones, run only on the answer.")
    ] = None
    risk: Annotated[
        str | None,
        Option(metavar="HOW", help="The summary over them: mean, sum, worst or cvar:0.1."),
    ] = None
    reliability: Annotated[
        str | None,
        Option(metavar="SHARE", help="The share in which all limits must hold, as 0.9 or 90%."),
    ] = None

    def settings(self, known: "Ensemble", dropped: "Ensemble") -> dict[str, Any]:
        """The arguments of ``Optimizer`` or ``amend``, given the scenarios that the study knows."""
        found: dict[str, Any] = {}
        for argument in ("scenarios", "test_scenarios"):
            if (text := getattr(self, argument)) is not None:
                found[argument] = (
                    None if text == "none" else _stated(argument, text, known, dropped)
                )
        if self.risk is not None:
            found["risk"] = self.risk.strip().lower()
        if self.reliability is not None:
            found["reliability"] = parse_reliability(self.reliability)
        return found


@dataclass(frozen=True)
class ScenarioChanges:
    """These flags add and drop scenarios, and leave the others as they are."""

    add_scenarios: Annotated[
        str | None, Option(metavar=_LIST, help="More scenarios beside the study's.")
    ] = None
    drop_scenarios: Annotated[
        str | None, Option(metavar=_LIST, help="Scenarios that are no longer to count.")
    ] = None

    def arguments(
        self, flags: ScenarioFlags, known: "Ensemble", former: "Sequence[DroppedScenario]"
    ) -> dict[str, Any]:
        """For ``Optimizer.amend``. A study has the ``known`` scenarios, and had the ``former``."""
        from combiset.goals.ensemble import Ensemble, Scenario
        from combiset.spec.scenarios import check_alike

        dropped = Ensemble(tuple(Scenario(s.name, s.weight, s.columns) for s in former))
        found = flags.settings(known, dropped)
        if self.add_scenarios is not None:
            found["add_scenarios"] = _stated("add_scenarios", self.add_scenarios, known, dropped)
        if self.drop_scenarios is not None:
            to_drop = _stated("drop_scenarios", self.drop_scenarios, known, dropped)
            found["drop_scenarios"] = [scenario.name for scenario in to_drop]
        stated = found.get("scenarios") or [*known.scenarios, *found.get("add_scenarios", ())]
        kept = [each for each in stated if known.get(each.name) is not None]
        notes: list[str] = []
        new = [each for each in stated if not (known.get(each.name) or dropped.get(each.name))]
        check_alike(new, kept, notes)
        note_reading(notes)
        return found


def _stated(argument: str, text: str, known: "Ensemble", dropped: "Ensemble") -> "list[Scenario]":
    from combiset.spec.scenarios import StatedScenarios, with_known_rows

    notes: list[str] = []
    scenarios = StatedScenarios(argument, text, notes, known=known, dropped=dropped).read()
    note_reading(notes)
    return with_known_rows(scenarios, known, dropped)


def parse_reliability(text: str) -> float:
    """
    >>> parse_reliability("0.9"), parse_reliability("90%")
    (0.9, 0.9)
    """
    from combiset.tables.tabular.numbers import parse_number

    digits = text.strip().removesuffix("%").strip()
    try:
        number = parse_number(digits)
    except InputError:
        raise InputError(f"--reliability takes a share, as 0.9 or 90%, not {text!r}") from None
    as_percent = float(f"{number / 100:.15g}")
    if "%" in text:
        return as_percent
    if 1 < number <= 100:
        raise InputError(
            f"--reliability {digits} may be a percentage or a number of scenarios; give a share, "
            f"such as --reliability {as_percent:g} for {number:g}%"
        )
    return number


def note_doubts(before: "Ensemble", after: "Ensemble") -> None:
    """A risk such as CVaR 95 is named by the other share here."""
    share = after.summary.share
    if after.risk != before.risk and 0.5 < share < 1:
        note(
            f"Note: {after.risk} is the mean of the worst {100 * share:g}% of the scenarios; for "
            f"the worst {100 - 100 * share:g}%, amend the study with --risk cvar:{1 - share:g}"
        )


def warn_of_removed(before: "Ensemble", after: "Ensemble", dropped: Collection[Any]) -> None:
    """A list takes the place of the study's own, although its user may have meant to add it."""
    from combiset.goals.series import some_of

    on_purpose = set(map(str, dropped))
    for scenarios, remedy in (
        (before.scenarios, "--add-scenarios brings them back"),
        (before.test_scenarios, "to keep them, list them in --test-scenarios too"),
    ):
        names = [str(each.name) for each in scenarios if after.get(each.name) is None]
        if removed := [name for name in names if name not in on_purpose]:
            note(
                f"Warning: the study no longer has the scenarios {some_of(removed)}. Their runs "
                f"stay on record and do not count; {remedy}"
            )


def ensemble_facts(ensemble: "Ensemble") -> dict[str, Any]:
    """The scenarios as --json prints them; nothing for a study without any."""
    if not ensemble:
        return {}
    return {
        "scenarios": [scenario.name for scenario in ensemble.scenarios],
        "weights": [scenario.weight for scenario in ensemble.scenarios],
        "test_scenarios": [scenario.name for scenario in ensemble.test_scenarios],
        "risk": ensemble.risk,
        "reliability": ensemble.reliability,
    }
