"""Read a set from any line that ``formatting`` writes, or that a user types."""

import json
import re
from functools import partial
from typing import Any

from combiset.errors import InputError
from combiset.spaces.base import Space
from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.points import PointConfig
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.sites import SitePart
from combiset.tables.results import set_cells
from combiset.tables.results.set_cells import QUOTED, SetForm, parse_cell, quoted, split, unquoted


def read_set(space: Space, text: str) -> Any:
    """The set in the user's form, with its members in the order written."""
    literal = _read_literally(space, text)
    if literal is None:
        return _read_notation(space, text.strip())
    try:
        a_set = _read_notation(space, text.strip())
        space.encode(a_set)
    except InputError:
        return literal
    return a_set


def _read_literally(space: Space, text: str) -> Any:
    """A simulator's ``{set}``, in which brackets, quotes and spaces belong to the names.

    None if the text is no such line.
    """
    members = []
    for row in text.split("," if space.part_list.is_plain_subset else ";"):
        cells = row.split(",")
        kind = cells.pop(0) if space.part_list.has_kinds else ""
        if kind not in space.parts:
            return None
        part = space.parts[kind]
        names = ["id", *part.marks] if part.is_sites else part.columns
        if len(cells) != len(names):
            return None
        members.append({"kind": kind} | dict(zip(names, cells, strict=True)))
    if not _in_order(space, [member["kind"] for member in members]):
        return None
    try:
        a_set = space.from_members(members)
        return a_set if len(space.encode(a_set)) == len(members) else None
    except InputError:
        return None


def _in_order(space: Space, kinds: list[str]) -> bool:
    """Whether they follow the parts, as the members' numbers do."""
    return kinds == sorted(kinds, key=list(space.parts).index)


def _read_notation(space: Space, text: str) -> Any:
    if not space.part_list.has_kinds:
        if not text and space.size[0]:
            raise InputError("the set is empty; name its members")
        return _read_part(space.parts[""], text)
    if text.startswith("{"):
        return _read_json(text)
    a_set = {}
    for kind, own in (_by_heading(space, text) or _by_row(space, text)).items():
        try:
            a_set[kind] = _read_part(space.parts[kind], own.strip())
        except InputError as error:
            raise InputError(f"in part {kind}, {error}") from None
    return a_set


def set_form(space: Space, any_size: bool = False) -> SetForm:
    """What the reader of a table of results needs to find the sets of this space."""
    labels, needed = {}, []
    if space.part_list.has_kinds:
        needed = ["kind"]
    elif space.part_list.is_plain_subset:
        labels = _labels(space.parts[""])
    elif space.part_list.site_parts:
        needed = ["id", *space.marks]
    columns = dict.fromkeys(space.member_columns, ()) | space.marks
    size = None if any_size else space.size
    return SetForm(partial(read_set, space), space.from_members, columns, labels, needed, size)


def _labels(part: Part) -> dict[str, None]:
    """The labels as strings, in order; none for free points."""
    return dict.fromkeys(map(str, part.labels if isinstance(part, SitePart) else ()))


def _spellings(name: str) -> str:
    """A pattern for a name, with or without its quotes."""
    return f"{re.escape(quoted(name))}|{re.escape(name)}"


def _not_by_kind(space: Space, text: str) -> InputError:
    example = " ".join(f"{quoted(kind)}=..." for kind in space.parts)
    return InputError(f"{text[:60]!r} must name each kind once, as in {example!r}")


def _by_heading(space: Space, text: str) -> dict[str, str] | None:
    """Each kind's text, if it is written ``pump=... gauge=...`` or ``pump: ...; gauge: ...``."""
    kinds = {kind: kind for kind in space.parts} | {quoted(kind): kind for kind in space.parts}
    before, *pieces = split(text, rf"(?:^|[\s;|]+)({'|'.join(map(re.escape, kinds))})\s*[=:]")
    if before:
        return None
    named = [kinds[heading] for heading in pieces[::2]]
    if len(set(named)) < len(named):
        raise _not_by_kind(space, text)
    return dict(zip(named, pieces[1::2], strict=True))


def _by_row(space: Space, text: str) -> dict[str, str]:
    """Each kind's text, if it is written ``pump,3,4;gauge,A;gauge,B``."""
    rows = [split(row, ",") for row in split(text, ";") if row.strip()]
    kinds = [unquoted(row[0]) for row in rows]
    members = [",".join(row[1:]).strip() for row in rows]
    if not set(kinds) <= set(space.parts) or not all(members) or (space.size[0] and not rows):
        raise _not_by_kind(space, text)
    if not _in_order(space, kinds):
        raise InputError(f"write the members' kinds in the order {', '.join(space.parts)}")
    found = dict.fromkeys(kinds, "")
    for kind, member in zip(kinds, members, strict=True):
        is_label = space.parts[kind].is_sites and not space.parts[kind].marks
        found[kind] += f"{quoted(unquoted(member))}," if is_label else f"{member};"
    return found


def _read_part(part: Part, text: str) -> Any:
    labels = _labels(part)
    is_mapping = labels and part.marks
    if not text or set_cells.is_empty_set(text, labels, part.size):
        return {} if is_mapping else []
    if not labels:
        text = _without_names(part.config, text)
        return set_cells.parse_points(text, dict.fromkeys(part.columns, ()) | part.marks)
    if not is_mapping:
        return set_cells.parse_labels(text, labels)
    if text.startswith("{"):
        return _read_json(text)
    rows = _described_sites(part, text) or [split(row, ",") for row in split(text, ";")]
    return _once_each([_marked_site(part, labels, row) for row in rows if "".join(row).strip()])


def _without_names(config: PartConfig, text: str) -> str:
    """The points as numbers alone: ``EW1 (3, 4)`` loses its name, and ``EW1;5,6`` gets its row."""
    for point in config.fixed if isinstance(config, PointConfig) else ():
        if point.name is None:
            continue
        name = f"(?:{_spellings(point.name)})"
        text = re.sub(rf"(^|(?<=\)), |;\s*){name} ?(?=\()", r"\1", text)
        if alone := re.search(rf"(?:^|(?<=;))\s*{name}\s*(?=;|$)", text):
            if open_marks := [mark for mark in config.marks if mark not in point.marks]:
                raise InputError(
                    f"the {open_marks[0]} of {point.name} is not fixed; write its coordinates and "
                    "marks in place of its name"
                )
            cells = [*point.place, *point.marks.values()]
            row = ",".join(quoted(x) if isinstance(x, str) else repr(x) for x in cells)
            text = text[: alone.start()] + row + text[alone.end() :]
    return text


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the set names {twice[0]!r} twice; name it once")
    return dict(pairs)


def _read_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_once_each)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{text[:60]!r} is not JSON ({error}); write the set as ask prints it, in single quotes"
        ) from None


def _described_sites(part: Part, text: str) -> list[list[str]] | None:
    """Each site's label and marks, if it is written ``A (rate 4, use in), B (rate 3, use out)``."""
    marks = ", ".join(f"(?:{_spellings(name)}) ({QUOTED}|[^(),]*)" for name in part.marks)
    site, rows, start = re.compile(rf"(?s)({QUOTED}|.+?) \({marks}\)(?:, |$)"), [], 0
    while found := site.match(text, start):
        rows.append(list(found.groups()))
        start = found.end()
    if rows and start < len(text):
        set_cells.check_whole(text)
    return rows if start == len(text) else None


def _marked_site(part: Part, labels: dict[str, None], row: list[str]) -> tuple[str, dict[str, Any]]:
    """The last cells are the marks, so the label may hold commas."""
    label, cells = ",".join(row[: -len(part.marks)]), row[-len(part.marks) :]
    if not label.strip():
        example = ",".join([quoted(next(iter(labels))), *(name.upper() for name in part.marks)])
        raise InputError(
            f"{','.join(row)[:60]!r} lacks its marks; write each site as {example!r}, with "
            "semicolons between the sites"
        )
    site = unquoted(label)
    if site not in labels:
        site, *others = set_cells.parse_labels(label, labels)
        if others:
            raise InputError(f"{','.join(row)[:60]!r} must hold one site and its marks")
    return site, dict(zip(part.marks, map(parse_cell, cells, part.marks.values()), strict=True))
