"""Scenarios as a user states them: a range, a list of names, or a table's file."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from combiset.errors import FileFormatError, InputError
from combiset.goals.ensemble import MOST_SCENARIOS, Ensemble, Scenario
from combiset.options import only_options, option
from combiset.tables.results.set_cells import split, unquoted
from combiset.tables.scenarios import is_weight_heading, read_scenario_table, typed_names

_RANGE = re.compile(r"(-?[0-9]{1,15})\s*:\s*(-?[0-9]{1,15})")
_OTHER_RANGE = re.compile(r"([0-9]+)\s*(?:-|–|\.\.\.?|to)\s*([0-9]+)")
_SAVE_AS_CSV = (
    "save it as CSV in UTF-8, with the header on its first line, commas between the cells and "
    "points in the numbers"
)


@dataclass(frozen=True)
class StatedScenarios:
    """These are the scenarios that ``text`` states for the option called ``argument``.

    A file's path starts from ``folder``. ``known`` has the scenarios that the study has so far,
    and ``dropped`` those that it once had. How a table was read is added to ``notes``.
    """

    argument: str
    text: str
    notes: list[str]
    folder: Path = Path()
    known: Ensemble = field(default_factory=Ensemble)
    dropped: Ensemble = field(default_factory=Ensemble)

    def read(self) -> list[Scenario]:
        text = self.text.strip()
        is_dropped = self.argument == "drop_scenarios"
        if is_dropped and self.known.get(text) is not None:
            return self._named([text])
        if self.argument == "add_scenarios" and self.dropped.get(text) is not None:
            return self._named([text])
        path = Path(text).expanduser() if text.startswith("~/") else self.folder / text
        is_number = re.fullmatch(r"[0-9]+", text) is not None
        # Unlike Path.is_file, this takes a list of names that is too long for a path.
        if not is_number and not _RANGE.fullmatch(text) and os.path.isfile(path):  # noqa: PTH113
            return self._from_table(path)
        items = [item.strip() for item in split(text, ",")]
        if len(items) == 1 and not is_dropped and not _RANGE.fullmatch(text):
            self._check_is_one_name(text, path)
        names: list[str] = []
        for item in filter(None, items):
            names += self._names_in(item, room=MOST_SCENARIOS - len(names))
        if not names:
            raise InputError(
                f"{option(self.argument)} is empty; give 0:19, a,b,c or a table's file"
            )
        return self._named(names)

    def _named(self, texts: Sequence[str]) -> list[Scenario]:
        """Where the study's names are text, as 007 is, so is a further one such as 100."""
        are_texts = any(isinstance(each.name, str) for each in self.known.scenarios)
        return [Scenario(name) for name in (texts if are_texts else typed_names(texts))]

    def _from_table(self, path: Path) -> list[Scenario]:
        with only_options((), _SAVE_AS_CSV) as completed:
            table = read_scenario_table(path)
        self.notes.extend(map(completed, table.notes))
        return [Scenario(*row) for row in table.rows]

    def _as(self, text: str) -> str:
        return option(self.argument, text)

    def _check_is_one_name(self, text: str, path: Path) -> None:
        """A lone word is more often a count, a range or a mistyped file than the only scenario."""
        is_more_than_a_word = "=" in text or ":" in text[2:] or _OTHER_RANGE.fullmatch(text)
        if not text or text.startswith('"') or is_more_than_a_word:
            return
        one = f"for one scenario of that name, {self._as(f'{text},')}"
        if re.fullmatch(r"[0-9]{1,15}", text):
            taken = (*self.known.scenarios, *self.known.test_scenarios)
            start = max((each.name + 1 for each in taken if isinstance(each.name, int)), default=0)
            if self.argument == "scenarios":
                start = 0
            many = self._as(f"{start}:{start + max(int(text), 1) - 1}")
            raise InputError(
                f"{self._as(text)} may be a count or a name. For that many scenarios give their "
                f"range, as in {many}; {one}"
            )
        if os.path.isdir(path):  # noqa: PTH112 (a name may be too long for a path)
            raise FileFormatError(
                f"{path} is a folder; give {option(self.argument)} a table with a column name and "
                f"a row for each scenario, or {one}"
            )
        if self.argument == "scenarios" or re.search(r"[./\\;\s]", text):
            raise FileFormatError(
                f"there is no file {path}, which {option(self.argument)} names. Check the path, or "
                f"put commas between several names; {one}"
            )

    def _names_in(self, item: str, room: int) -> list[str]:
        if item.startswith('"') or self.known.get(item) or self.dropped.get(item):
            return [unquoted(item)]
        if found := _RANGE.fullmatch(item):
            return self._range(found[1], found[2], room)
        in_quotes = '"' + item.replace('"', '""') + '"'
        quote = f"if it is a name, put it in double quotes, as in {self._as(in_quotes)}"
        if item == self.text.strip() and (found := _OTHER_RANGE.fullmatch(item)):
            raise InputError(f"write a range as {self._as(f'{found[1]}:{found[2]}')}; {quote}")
        if re.search(r"[:=]|\.\.(?!/)|…", item):
            raise InputError(
                f"{item!r} is neither a plain name nor a range such as 0:19, which has no step. "
                f"List each name, and give weights in a table with the columns name and weight; "
                f"{quote}"
            )
        return [item]

    def _range(self, first: str, last: str, room: int) -> list[str]:
        """Both ends are included. ``001:020`` keeps its zeros."""
        low, high = int(first), int(last)
        if low > high:
            raise InputError(f"a range starts at its lower end: {self._as(f'{last}:{first}')}")
        if high - low >= room:
            raise InputError(
                f"{self._as(self.text)} has more than the limit of {MOST_SCENARIOS:,} scenarios, "
                "and the answer must be run in each; take a sample, for which 20 to 100 are usual"
            )
        width = len(first) if first.startswith("0") else 0
        return [str(number).zfill(width) for number in range(low, high + 1)]


def with_known_rows(
    stated: Sequence[Scenario], known: Ensemble, dropped: Ensemble
) -> list[Scenario]:
    """A bare name of one of the study's scenarios stands for it whole, with weight and columns."""
    return [
        each if each.columns else known.get(each.name) or dropped.get(each.name) or each
        for each in stated
    ]


def check_alike(added: Sequence[Scenario], kept: Sequence[Scenario], notes: list[str]) -> None:
    """New scenarios need weights where the others have some, and probably their columns too."""
    for scenario in added:
        has_weight = any(map(is_weight_heading, scenario.columns)) or scenario.weight != 1
        if not has_weight and any(other.weight != 1 for other in kept):
            raise InputError(
                f"the study's scenarios have weights, and {scenario.name!r} has none; give the "
                "new ones in a table with the columns name and weight"
            )
    shared = (
        [c for c in kept[0].columns if all(c in other.columns for other in kept)] if kept else []
    )
    for scenario in added:
        if lacking := [c for c in shared if c not in scenario.columns and not is_weight_heading(c)]:
            notes.append(
                f"{scenario.name!r} lacks the column {lacking[0]!r}, which the other scenarios "
                "have; if the simulator needs it, give the scenarios in a table"
            )
            return
