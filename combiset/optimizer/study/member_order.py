"""Keep each member's number with its member, in whatever order a set is written.

A study stores them in the order of the code's rows. Users give and get them in the order of the
set that they hold.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from combiset.goals.by_label import MemberKey, member_keys
from combiset.spaces import Code, Member, Space
from combiset.store.columns import unwrapped
from combiset.store.entries import SeriesEntries
from combiset.store.records import Outputs


def has_members_numbers(outputs: Mapping[str, object]) -> bool:
    return any(isinstance(output, np.ndarray) for output in outputs.values())


def has_lists(outputs: Outputs) -> bool:
    """Whether some output is, or with another goal would be, one number per member."""
    return has_members_numbers(outputs) or any(
        isinstance(output, SeriesEntries) and output.names is None for output in outputs.values()
    )


def is_reordered(space: Space, a_set: Any) -> bool:
    """Whether a set is written in another order than the space gives it in."""
    own = space.decode(space.encode(a_set))
    return not np.array_equal(space.positions(a_set), space.positions(own))


def permuted(outputs: Outputs, order: Any) -> Outputs:
    """An array of another length than the set has no members' order, and is left as it is."""
    return {
        name: x[order] if isinstance(x, np.ndarray) and len(x) == len(order) else x
        for name, x in outputs.items()
    }


def in_code_order(
    space: Space, a_set: Any, outputs: Outputs, asked_in: Space | None = None
) -> Outputs:
    """From the order of ``a_set`` as written to that of its code.

    The kinds count in the order of ``asked_in``, if the set is of that space before an amendment.
    """
    if not has_members_numbers(outputs):
        return outputs
    order = np.asarray(space.positions(a_set), int)
    if asked_in is not None and list(asked_in.parts) != list(space.parts):
        kinds = [member.kind for member in asked_in.members(asked_in.encode(a_set))]
        order = space.part_list.order_of(kinds)[order]
    return permuted({name: unwrapped(x, len(order)) for name, x in outputs.items()}, order)


def written_members(space: Space, a_set: Any) -> list[MemberKey]:
    """The members' keys, in the order of ``a_set`` as written."""
    code = space.encode(a_set)
    members = _with_rounded_names(space, code)
    order = space.positions(space.decode(code))[np.argsort(space.positions(a_set))]
    # A point without a name goes by its number as written.
    pairs = zip((members[k] for k in order), members, strict=True)
    return member_keys(m if m.is_named else replace(m, id=there.number) for m, there in pairs)


def _with_rounded_names(space: Space, code: Code) -> list[Member]:
    """The members, where a fixed point keeps its name although a spreadsheet has rounded it."""
    members, blocks = space.members(code), space.blocks(code)
    for k, part in space.part_list.point_parts.items():
        first, rows = sum(map(len, blocks[:k])), part.rows_at_fixed_places(blocks[k], part.extents)
        for point, row in zip(part.config.fixed, rows.tolist(), strict=True):
            if point.name and row >= 0:
                members[first + row] = replace(members[first + row], id=point.name)
    return members


def in_set_order(space: Space, code: Code, outputs: Outputs) -> Outputs:
    """From the order of ``code`` to that of ``space.decode(code)``, as a copy."""
    if not has_members_numbers(outputs):
        return dict(outputs)
    copy = {name: x.copy() if isinstance(x, np.ndarray) else x for name, x in outputs.items()}
    return permuted(copy, np.argsort(space.positions(space.decode(code))))


def asked_order(told: Code, asked: Code) -> np.ndarray:
    """For each row of the asked code, its row in a rounded one; rounding can change the order."""
    if np.array_equal(told, asked):
        return np.arange(len(told))
    from scipy.optimize import linear_sum_assignment

    spread = np.ptp(np.vstack([told, asked]), axis=0)
    shift = (asked[:, None] - told) / np.where(spread > 0, spread, 1)
    return linear_sum_assignment((shift**2).sum(axis=2))[1]
