"""A set as the simulator gets it: as JSON, as a CSV file, in arguments and in templates."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from combiset.spaces import Code, Combined, Space, Subsets


@dataclass(frozen=True)
class Request:
    """``message`` is the JSON, ``table`` the CSV with its header, and ``text`` is for ``{set}``."""

    id: int
    message: dict[str, Any]
    table: list[list[Any]]
    text: str
    is_check: bool = False

    @classmethod
    def of(cls, space: Space, code: Code, id: int, is_check: bool = False) -> Self:
        members, parts, own = space.members(code), space.parts, space.split(code)
        columns = ["id", *space.columns] if isinstance(space, Subsets) else list(space.columns)
        rows = [[member.get(name) for name in columns] for member in members]
        sets = {kind: _as_list(part, own[kind]) for kind, part in parts.items()}
        a_set = sets if isinstance(space, Combined) else sets[""]
        message = {"id": id, "set": a_set, "points": space.rows(code), "members": members}
        return cls(id, message, [columns, *rows], _as_text(space, code), is_check)

    @property
    def name(self) -> str:
        """Of its logs and its folder. A check leaves those of the set's evaluation as they are."""
        return f"{self.id}-check" if self.is_check else str(self.id)

    def write(self, json_file: Path, csv_file: Path) -> None:
        json_file.write_text(json.dumps(self.message) + "\n")
        with csv_file.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(self.table)

    def fill(self, word: str, csv_file: Path) -> str:
        fields = {"{set}": self.text, "{file}": str(csv_file), "{id}": str(self.id)}
        # In one pass, so that a label which looks like a placeholder stays a label.
        return re.sub(r"\{(set|file|id)\}", lambda found: fields[found[0]], word)


def _as_list(part: Space, code: Code) -> list[Any]:
    """The ids of sites, or the rows of points."""
    if isinstance(part, Subsets):
        return [member["id"] for member in part.members(code)]
    return part.rows(code)


def _as_text(space: Space, code: Code) -> str:
    """What was chosen of each member: its kind, its site's id or its coordinates, and its marks."""
    if isinstance(space, Subsets) and not space.marks:
        return ",".join(map(str, _as_list(space, code)))
    rows = []
    for kind, own in space.split(code).items():
        part = space.parts[kind]
        chosen = part.rows(own)
        if isinstance(part, Subsets):
            chosen = [[m[name] for name in ("id", *part.marks)] for m in part.members(own)]
        rows += [[kind, *row] if isinstance(space, Combined) else row for row in chosen]
    return ";".join(",".join(map(str, row)) for row in rows)
