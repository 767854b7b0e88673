"""The rows, JSON values and lines of a set, all from its members.

``parsing.read_set`` reads every line back. Labels, kinds and marks stand as they are, unless the
line would then be refused or read as another set: awkward ones are then put in double quotes.
"""

import json
from collections.abc import Callable, Sequence
from typing import Any

from combiset.errors import InputError
from combiset.spaces.base import Space
from combiset.spaces.member import Member
from combiset.spaces.parsing import read_set
from combiset.spaces.parts.part_list import Code
from combiset.tables.results.set_cells import quoted
from combiset.tables.tabular.writing import join_labels

_Spelling = Callable[[str], str]  # how a label, a kind or a text mark is written


def rows(space: Space, code: Code) -> list[list[Any]]:
    """One row per member under ``space.columns``, with None in the columns of other kinds."""
    if space.part_list.has_kinds:
        return [list(map(member.as_dict().get, space.columns)) for member in space.members(code)]
    return [[*m.place, *m.features.values(), *m.marks.values()] for m in space.members(code)]


def _chosen(member: Member) -> list[Any]:
    """Its site's id or its coordinates, and its marks."""
    return [*([member.id] if member.is_site else member.place), *member.marks.values()]


def as_json(space: Space, code: Code, *, site_marks: bool = True) -> Any:
    """Labels, rows of points, ``{label: marks}``, or ``{kind: one of those}``."""
    members, values = space.members(code), dict[str, Any]()
    for kind, part in space.parts.items():
        own = [member for member in members if member.kind == kind]
        if part.is_sites and part.marks and site_marks:
            values[kind] = {member.label: member.marks for member in own}
        else:
            values[kind] = [member.id if part.is_sites else _chosen(member) for member in own]
    return values if space.part_list.has_kinds else values[""]


def as_text(space: Space, code: Code) -> str:
    """With every digit, as the command line prints and exports it: CSV of labels, or else JSON."""
    values = as_json(space, code)
    if not space.part_list.is_plain_subset or not values:
        return json.dumps(values, ensure_ascii=False)
    in_quotes = ",".join(quoted(str(label)) for label in values)
    return _first_readable(space, code, [join_labels(values), in_quotes])


def as_argument(space: Space, code: Code) -> str:
    """For a simulator's ``{set}``: of each member, its kind and what was chosen."""
    cells = [[m.kind, *_chosen(m)] if m.kind else _chosen(m) for m in space.members(code)]
    between = "," if space.part_list.is_plain_subset else ";"

    def line(spelt: _Spelling) -> str:
        return between.join(",".join(spelt(str(cell)) for cell in row) for row in cells)

    return _first_readable(space, code, [line(str), line(quoted)])


def describe(space: Space, code: Code) -> str:
    """For people to read: with 7 digits, unless those are too few to know the set again."""
    members = space.members(code)

    def line(spelt: _Spelling, digits: str) -> str:
        texts = []
        for kind in space.parts:
            own = ", ".join(_described(m, spelt, digits) for m in members if m.kind == kind) or "{}"
            texts.append(f"{spelt(kind)}: {own}" if kind else own)
        return "; ".join(texts)

    lines = [line(spelt, digits) for digits in (".7g", "") for spelt in (str, quoted)]
    return _first_readable(space, code, lines)


def _described(member: Member, spelt: _Spelling, digits: str) -> str:
    def written(cell: Any) -> str:
        return spelt(cell) if isinstance(cell, str) else format(cell, digits)

    if not member.is_site:
        point = f"({', '.join(map(written, _chosen(member)))})"
        return f"{spelt(member.label)} {point}" if member.is_named else point
    marks = ", ".join(f"{spelt(name)} {written(value)}" for name, value in member.marks.items())
    return f"{spelt(member.label)} ({marks})" if marks else spelt(member.label)


def _first_readable(space: Space, code: Code, lines: Sequence[str]) -> str:
    """The first line that reads back as the set. The last one always does."""
    for line in lines:
        try:
            if line == lines[-1] or space.is_rounding_of(space.encode(read_set(space, line)), code):
                break
        except InputError:
            continue
    return line
