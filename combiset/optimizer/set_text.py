"""A set of any space as JSON values and as one line of text, and back again exactly."""

import json
import re
from collections.abc import Mapping
from typing import Any

from combiset.errors import InputError
from combiset.spaces import Space
from combiset.tables.results.set_cells import EMPTY_SETS, format_set, parse_labels, parse_points
from combiset.tables.tabular.numbers import is_number, parse_number


def site_labels(space: Any) -> dict[str, None] | None:
    labels = getattr(space, "labels", None)
    return None if labels is None else dict.fromkeys(map(str, labels))


def kinds(space: Space) -> dict[str, Any]:
    """The named parts; none for a space with one kind of member."""
    return {name: part for name, part in getattr(space, "parts", {}).items() if name}


def is_compound(space: Space) -> bool:
    """Whether its sets are mappings: of kinds, or of sites to their marks."""
    return bool(kinds(space)) or (site_labels(space) is not None and bool(space.marks))


def as_json(space: Space, a_set: Any) -> Any:
    """Labels, rows of points, ``{label: marks}``, or ``{kind: one of those}``."""
    if parts := kinds(space):
        members = space.members(space.encode(a_set))
        return {
            name: as_json(part, a_set[name])
            if part.is_sites
            else [[*m.place, *m.marks.values()] for m in members if m.kind == name]
            for name, part in parts.items()
        }
    if isinstance(a_set, Mapping):
        return {str(label): dict(marks) for label, marks in a_set.items()}
    return list(a_set) if isinstance(a_set, tuple) else space.rows(space.encode(a_set))


def as_text(space: Space, a_set: Any) -> str:
    values = as_json(space, a_set)
    if isinstance(values, dict) or not values:
        return json.dumps(values, ensure_ascii=False)
    return format_set(values)


def from_text(space: Space, text: str) -> Any:
    """What ``as_text`` gives, or the shorter forms ``A,4.2;B,3`` and ``inj=... prod=...``."""
    text, labels = text.strip(), site_labels(space)
    if is_compound(space) and text.startswith("{"):
        return _from_json(text)
    if parts := kinds(space):
        return {
            name: _part_from_text(name, parts[name], own) for name, own in _by_kind(parts, text)
        }
    if text in EMPTY_SETS and text not in (labels or ()):
        return {} if is_compound(space) else []
    if labels is None:
        return parse_points(text, len(space.columns))
    return _marked_sites(space, labels, text) if space.marks else parse_labels(text, labels)


def _from_json(text: str) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = [name for name, _ in pairs]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"the set names {twice[0]!r} twice; name it once")
        return dict(pairs)

    try:
        return json.loads(text, object_pairs_hook=once_each)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{text[:60]!r} is not JSON ({error}); write the set as ask prints it, in single quotes"
        ) from None


def _by_kind(parts: Mapping[str, Space], text: str) -> list[tuple[str, str]]:
    names = "|".join(map(re.escape, parts))
    before, *pieces = re.split(rf"(?:^|[\s;|]+)({names})\s*[=:]", text)
    named = pieces[::2]
    if before or not named or len(set(named)) < len(named):
        example = " ".join(f"{name}=..." for name in parts)
        raise InputError(f"{text[:60]!r} must name each kind once, as in {example!r}")
    return list(zip(named, pieces[1::2], strict=True))


def _part_from_text(name: str, part: Space, text: str) -> Any:
    try:
        return from_text(part, text.strip() or "[]")
    except InputError as error:
        raise InputError(f"in part {name}, {error}") from None


def _marked_sites(space: Space, labels: dict[str, None], text: str) -> dict[str, Any]:
    chosen: dict[str, Any] = {}
    for row in filter(str.strip, text.split(";")):
        label, *cells = (cell.strip() for cell in row.rsplit(",", len(space.marks)))
        if len(cells) < len(space.marks):
            example = ",".join([next(iter(labels)), *(name.upper() for name in space.marks)])
            raise InputError(
                f"{row[:60]!r} lacks its marks; write each site as {example!r}, with semicolons "
                "between the sites"
            )
        site, *others = parse_labels(label, labels)
        if others or site in chosen:
            raise InputError(f"{row[:60]!r} must hold one more site and its marks")
        chosen[site] = {
            name: parse_number(cell) if is_number(cell) and cell not in values else cell
            for (name, values), cell in zip(space.marks.items(), cells, strict=True)
        }
    return chosen
