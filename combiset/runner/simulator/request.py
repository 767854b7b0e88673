"""A set as the simulator gets it: as JSON, as a CSV file, in arguments and in templates."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from combiset.goals.ensemble import Scenario
from combiset.spaces import Code, Space, formatting


@dataclass(frozen=True)
class Request:
    """A request has the JSON ``message``, the CSV's ``table``, and the ``text`` for ``{set}``."""

    id: int
    message: dict[str, Any]
    table: list[list[Any]]
    text: str
    is_check: bool = False

    @classmethod
    def of(
        cls,
        space: Space,
        code: Code,
        id: int,
        is_check: bool = False,
        scenario: Scenario | None = None,
    ) -> Self:
        members = [member.as_dict() for member in space.members(code)]
        message: dict[str, Any] = {
            "id": id,
            "set": formatting.as_json(space, code, site_marks=False),
            "points": formatting.rows(space, code),
            "members": members,
        }
        if scenario is not None:
            further = {key: cell for key, cell in scenario.columns.items() if key != "name"}
            message["scenario"] = {"name": scenario.name, **further}
        columns = space.member_columns
        if "id" not in columns and any(member.is_named for member in space.members(code)):
            columns.append("id")  # last, so that giving a point a name moves no other column
        rows = [list(map(member.get, columns)) for member in members]
        return cls(id, message, [columns, *rows], formatting.as_argument(space, code), is_check)

    @property
    def name(self) -> str:
        """The name of its logs and its folder. A check leaves the evaluation's own as they are."""
        return f"{self.id}-check" if self.is_check else str(self.id)

    def write(self, json_file: Path, csv_file: Path) -> None:
        json_file.write_text(json.dumps(self.message) + "\n")
        with csv_file.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(self.table)

    def fill(self, word: str, csv_file: Path) -> str:
        fields = {"{set}": self.text, "{file}": str(csv_file), "{id}": str(self.id)}
        if "scenario" in self.message:
            fields["{scenario}"] = str(self.message["scenario"]["name"])
        # In one pass, so that a label which looks like a placeholder stays a label.
        return re.sub("|".join(map(re.escape, fields)), lambda found: fields[found[0]], word)
