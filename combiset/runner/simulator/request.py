"""A set as the simulator gets it: as JSON, as a CSV file, in arguments and in templates."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from combiset.spaces import Code, Member, Space, Subsets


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
        members = space.members(code)
        named = [member.as_dict() for member in members]
        columns = ["id", *space.columns] if isinstance(space, Subsets) else list(space.columns)
        rows = [[member.get(name) for name in columns] for member in named]
        sets = {
            kind: [m.id if m.is_site else _chosen(m) for m in members if m.kind == kind]
            for kind in space.parts
        }
        message = {
            "id": id,
            "set": sets.get("", sets),
            "points": space.rows(code),
            "members": named,
        }
        return cls(id, message, [columns, *rows], _as_text(space, members), is_check)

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


def _chosen(member: Member) -> list[Any]:
    """Its site's id or its coordinates, and its marks."""
    return [*([member.id] if member.is_site else member.place), *member.marks.values()]


def _as_text(space: Space, members: list[Member]) -> str:
    """What was chosen of each member: its kind, its site's id or its coordinates, and its marks."""
    if space.n_ranked_sites is not None:
        return ",".join(member.label for member in members)
    rows = (
        [member.kind, *_chosen(member)] if member.kind else _chosen(member) for member in members
    )
    return ";".join(",".join(map(str, row)) for row in rows)
