"""How one set differs from another, in what matters to whoever builds it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from combiset.report import text
from combiset.report.analysis.ranked_study import RankedStudy
from combiset.report.notation import Notation
from combiset.spaces import Member
from combiset.spaces.parts.base import Part

_MARK_CHANGE = 0.25  # of its range: less is the same design, tuned
# Another site is a real change beyond this share of the distance that counts for a free point.
# Sites are distinct by nature, but among thousands the next one is the same choice.
_NEXT_DOOR = 0.3
_MOST_TOLD = 6  # changes that are spelt out one by one


@dataclass(frozen=True)
class Pair:
    """A member and the one that takes its role; None on the side that has none.

    ``moved``: it is another site, or a point at another place. ``marks`` are those that differ
    clearly. A ``substantial`` change is more than fine tuning.
    """

    old: Member | None
    new: Member | None
    moved: bool = True
    marks: tuple[str, ...] = ()
    substantial: bool = True

    @property
    def member(self) -> Member:
        """The old one, if there is one."""
        member = self.old or self.new
        assert member is not None
        return member

    @property
    def changed(self) -> bool:
        return self.moved or bool(self.marks)


def paired(ranked_study: RankedStudy, old: list[Member], new: list[Member]) -> list[Pair]:
    """Each member of ``new``, in order, with its match in ``old``; then those that have gone.

    Members are matched within their kind so that they move least. A matched point takes over the
    number of the old one.
    """
    radius = ranked_study.ground.same_place(len(old))
    matched: dict[Member, Pair] = {}
    for kind, part in ranked_study.space.parts.items():
        before, after = ([m for m in side if m.kind == kind] for side in (old, new))
        gaps = ranked_study.ground.gaps(before, after)
        same = np.array([[a.is_named and a.label == b.label for b in after] for a in before])
        # The root favours leaving most members where they are over shifting all a little.
        effort = np.where(same.reshape(gaps.shape), -1e6, np.sqrt(gaps))
        for i, j in zip(*linear_sum_assignment(effort), strict=True):
            matched[after[j]] = _pair(part, before[i], after[j], gaps[i, j] / radius)
        for number, member in enumerate((m for m in after if m not in matched), len(before) + 1):
            named = member if member.is_named else replace(member, id=number, number=number)
            matched[member] = Pair(None, named)
    kept = {pair.old for pair in matched.values()}
    return [matched[member] for member in new] + [Pair(m, None) for m in old if m not in kept]


def _pair(part: Part, old: Member, new: Member, gap: float) -> Pair:
    """``gap`` is 1 at the edge of what counts as the same place."""
    marks = tuple(
        name
        for name, values in part.marks.items()
        if (
            abs(new.marks[name] - old.marks[name]) > _MARK_CHANGE * (values[1] - values[0])
            if isinstance(values, tuple)
            else new.marks[name] != old.marks[name]
        )
    )
    if not old.is_site:
        if not old.is_named and not new.is_named:
            new = replace(new, id=old.id, number=old.number)
        return Pair(old, new, gap > 1, marks, gap > 1 or bool(marks))
    moved = old.label != new.label
    texts = [name for name, cell in old.cells.items() if isinstance(cell, str)]
    # Sites at one very place, or without any, differ in something else than their place.
    unlike = gap > _NEXT_DOOR or gap == 0 or any(old.cells[n] != new.cells[n] for n in texts)
    return Pair(old, new, moved, marks, (moved and unlike) or bool(marks))


def in_words(pairs: list[Pair], notation: Notation) -> list[str]:
    changed = sorted((pair for pair in pairs if pair.changed), key=lambda pair: pair.member.order)
    if not changed:
        return ["Only small adjustments"]
    if len(changed) <= _MOST_TOLD:
        return [_sentence(pair, notation) for pair in changed]
    return list(_in_short(changed, sum(pair.old is not None for pair in pairs), notation))


def _sentence(pair: Pair, notation: Notation) -> str:
    old, new = pair.old, pair.new
    if old is None or new is None:
        return f"adds {notation.member(new)}" if new else f"drops {pair.member.name}"
    marks = [
        f"{name} {notation.cell(old, name)} → {notation.with_unit(notation.cell(new, name), name)}"
        for name in pair.marks
    ]
    if not pair.moved:
        return f"{old.name}: {', '.join(marks)}"
    if old.is_site:
        return ", ".join([f"{new.name} instead of {old.label}", *marks])
    far = f" {notation.length(notation.ground.length(old, new))}" * notation.ground.is_uniform
    return ", ".join([f"{old.name} moves{far} to {notation.place(new)}", *marks])


def _in_short(changed: list[Pair], size: int, notation: Notation) -> Iterator[str]:
    sites_in = [p.new.name for p in changed if p.moved and p.new and p.new.is_site]
    sites_out = [p.old.name for p in changed if p.moved and p.old and p.old.is_site]
    points = [p for p in changed if p.moved and not p.member.is_site]
    lengths = [notation.ground.length(p.old, p.new) for p in points if p.old and p.new]
    if sites_in:
        yield f"adds {text.listed(sites_in)}"
    if sites_out:
        yield f"drops {text.listed(sites_out)}"
    if lengths:
        far = f", by up to {notation.length(max(lengths))}" * notation.ground.is_uniform
        yield f"moves {len(lengths)} of {text.counted(size, 'point')}{far}"
    if added := sum(p.old is None for p in points):
        yield f"adds {text.counted(added, 'point')}"
    if dropped := sum(p.new is None for p in points):
        yield f"drops {text.counted(dropped, 'point')}"
    for name in dict.fromkeys(name for pair in changed for name in pair.marks):
        yield f"changes {name} at {text.counted(sum(name in p.marks for p in changed), 'member')}"
