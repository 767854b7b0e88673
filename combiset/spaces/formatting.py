"""The rows and texts of a set, all from its members."""

from collections.abc import Sequence
from typing import Any

from combiset.spaces.member import Member


def row(member: Member, columns: Sequence[str]) -> list[Any]:
    """Under a space's ``columns``, with None where another kind has a column of its own."""
    if member.kind:
        return list(map(member.as_dict().get, columns))
    return [*member.place, *member.features.values(), *member.marks.values()]


def _short(cell: Any) -> str:
    return cell if isinstance(cell, str) else f"{cell:.7g}"


def _described(member: Member) -> str:
    if not member.is_site:
        return f"({', '.join(map(_short, [*member.place, *member.marks.values()]))})"
    marks = ", ".join(f"{name} {_short(value)}" for name, value in member.marks.items())
    return f"{member.id} ({marks})" if marks else member.label


def describe(members: Sequence[Member], kinds: Sequence[str]) -> str:
    """The set on one line, for people to read."""
    texts = []
    for kind in kinds:
        own = ", ".join(_described(member) for member in members if member.kind == kind) or "{}"
        texts.append(f"{kind}: {own}" if kind else own)
    return "; ".join(texts)
