"""A set as the simulator gets it: as JSON, as a CSV file, in arguments and in templates."""

import csv
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from combiset.spaces import Code, Space, Subsets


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
        rows = space.rows(code)
        if isinstance(space, Subsets):
            a_set: Any = list(space.decode(code))
            table = [["id", *space.columns], *([a, *b] for a, b in zip(a_set, rows, strict=True))]
            text = ",".join(map(str, a_set))
        else:
            a_set, table = rows, [list(space.columns), *rows]
            text = ";".join(",".join(map(str, row)) for row in rows)
        message = {"id": id, "set": a_set, "points": rows, "members": space.members(code)}
        return cls(id, message, table, text, is_check)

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
