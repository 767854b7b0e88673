"""The sets that differ from a given one in the site or the place of a single member."""

from collections.abc import Iterator

import numpy as np

from combiset.report.analysis.geometry import Ground
from combiset.report.analysis.ranked_study import RankedSet, RankedStudy
from combiset.report.notation import Notation
from combiset.report.text import decimals_for
from combiset.spaces import Code, Member
from combiset.spaces.config.sites import site_indices
from combiset.spaces.parts.base import Part

_DRAWN = 100  # places at a time
_MOST_DRAWS = 50


def replacements(
    ranked_study: RankedStudy, entry: RankedSet, index: int, rng: np.random.Generator
) -> Iterator[Code]:
    """With member ``index`` elsewhere and its marks kept. They may break the rules."""
    space, member = ranked_study.space, entry.members[index]
    if member.fixed:
        return
    part, blocks = space.parts[member.kind], [block.copy() for block in space.blocks(entry.code)]
    own = blocks[member.part]
    if part.is_sites:
        others = _other_sites(part, ranked_study.ground, member, site_indices(own), rng)
    else:
        others = _other_places(part, ranked_study.notation, member, len(entry.code), rng)
    row = sum(other.part == member.part for other in entry.members[:index])
    for where in others:
        own[row, : part.config.first_mark] = where
        yield space.part_list.join(blocks)


def _other_sites(
    part: Part, ground: Ground, member: Member, chosen: np.ndarray, rng: np.random.Generator
) -> Iterator[list[float]]:
    """The nearest sites and random ones by turns."""
    places = part.outline()
    order = rng.permutation(len(places))
    if part.dimension:
        apart = ground.scaled(places) - ground.scaled([member.place])
        order = np.column_stack([np.argsort((apart**2).sum(axis=1), kind="stable"), order]).ravel()
    taken = set(chosen.tolist())
    for site in order.tolist():
        if site not in taken:
            taken.add(site)
            yield [site]


def _other_places(
    part: Part, notation: Notation, member: Member, size: int, rng: np.random.Generator
) -> Iterator[list[float]]:
    """Random places that are a real move, rounded so that the page can give them exactly."""
    ground, place = notation.ground, member.place
    decimals = [max(decimals_for(notation.place_step(axis)), 0) for axis in range(len(place))]
    for _ in range(_MOST_DRAWS):
        places = part.sample_members(rng, _DRAWN)[:, : len(place)]
        gaps = np.linalg.norm(ground.scaled(places) - ground.scaled([place]), axis=1)
        for far in places[gaps > ground.same_place(size)].tolist():
            yield [round(x, k) + 0.0 for x, k in zip(far, decimals, strict=True)]
