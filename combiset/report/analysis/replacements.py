"""The sets that differ from a given one in the site or the place of a single member."""

from collections.abc import Iterator

import numpy as np

from combiset.report.analysis.ranked_study import RankedSet
from combiset.report.notation import Notation
from combiset.report.text import decimals_for
from combiset.sets import canonical
from combiset.spaces import Code, Combined, Space
from combiset.spaces.parts.points import PointPart
from combiset.spaces.parts.sites import SitePart

_DRAWN = 100  # places at a time
_MOST_DRAWS = 50


def replacements(
    space: Space, notation: Notation, entry: RankedSet, index: int, rng: np.random.Generator
) -> Iterator[Code]:
    """With member ``index`` elsewhere and its marks kept. They may break the rules."""
    member = entry.members[index]
    part = space.parts[member.kind]
    if member.fixed:
        return
    if isinstance(part, SitePart):
        sites = space.blocks(entry.code)[member.part][:, 0].astype(int)
        others = _other_sites(part, notation, member.place, sites, rng)
    else:
        assert isinstance(part, PointPart)
        others = _other_places(part, notation, member.place, len(entry.code), rng)
    start = 1 if isinstance(space, Combined) else 0  # its rows begin with the part's index
    for cells in others:
        code = entry.code.copy()
        if code.ndim == 1:
            code[index] = cells[0]
            yield np.sort(code)
        else:
            code[index, start : start + len(cells)] = cells
            yield canonical(code)


def _other_sites(
    part: SitePart,
    notation: Notation,
    place: tuple[float, ...],
    chosen: np.ndarray,
    rng: np.random.Generator,
) -> Iterator[list[float]]:
    """The nearest sites and random ones by turns."""
    order = rng.permutation(part.n_sites)
    if part.config.coords is not None:
        apart = notation.ground.scaled(part.config.coords) - notation.ground.scaled([place])
        order = np.column_stack([np.argsort((apart**2).sum(axis=1), kind="stable"), order]).ravel()
    taken = set(chosen.tolist())
    for site in order.tolist():
        if site not in taken:
            taken.add(site)
            yield [site]


def _other_places(
    part: PointPart,
    notation: Notation,
    place: tuple[float, ...],
    size: int,
    rng: np.random.Generator,
) -> Iterator[list[float]]:
    """Random places that are a real move, rounded so that the page can give them exactly."""
    ground = notation.ground
    decimals = [max(decimals_for(notation.place_step(axis)), 0) for axis in range(len(place))]
    for _ in range(_MOST_DRAWS):
        places = part.sample_members(rng, _DRAWN)[:, : len(place)]
        gaps = np.linalg.norm(ground.scaled(places) - ground.scaled([place]), axis=1)
        for far in places[gaps > ground.same_place(size)].tolist():
            yield [round(x, k) + 0.0 for x, k in zip(far, decimals, strict=True)]
