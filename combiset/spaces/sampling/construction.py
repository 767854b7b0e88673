"""Put a whole set together from blocks that keep their parts' rules and leave each other room."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from combiset.errors import InfeasibleError
from combiset.options import option
from combiset.spaces.constraints.balancing import Variants
from combiset.spaces.parts.part_list import PartList
from combiset.spaces.parts.shared_sums import Allowance
from combiset.spaces.sampling import packing
from combiset.spaces.sampling.milp import solve_sites
from combiset.spaces.sampling.sites import SiteChoice

Blocks = dict[int, np.ndarray]
"""The blocks of some parts, by the parts' positions."""

_ORDERS_TRIED = 8  # of several lists one after another, before they are solved together
_BALANCED_DRAWS = 6  # that miss a total or a budget, after which the sizes too are solved for


def draw(part_list: PartList, rng: np.random.Generator) -> list[np.ndarray] | None:
    """Random blocks that keep every rule from which sets can be constructed; None at a dead end."""
    if (balance := part_list.balance) is None:
        return _draw_members(part_list, rng)
    for _ in range(_BALANCED_DRAWS):
        blocks = _draw_members(part_list, rng)
        if blocks is None or balance.admits(blocks):
            return blocks
    fixed = {k: part_list.anchors[k] for k in part_list.point_parts}
    for _ in range(packing.TRIES):
        if (solved := solve_sites(part_list, fixed, [], rng)) is None:
            return None
        sites = {k: solved[k] for k in part_list.site_parts}
        points = _place_points(part_list, {k: len(solved[k]) for k in fixed}, sites, rng)
        if points is not None:
            for k, block in points.items():
                d = part_list.parts[k].dimension
                solved[k][:, :d] = block[:, :d]
            if balance.admits(blocks := with_marks(part_list, solved, rng)):
                return blocks
    raise InfeasibleError(
        f"found no set that meets {part_list.summary()} together; relax one of them"
    )


def _draw_sizes(
    part_list: PartList, largest: Mapping[int, int], rng: np.random.Generator
) -> tuple[dict[int, int], Allowance]:
    """How many points each part gets, and what that leaves of a shared budget."""
    sizes, allowance = dict(largest), part_list.allowance
    for k in _shuffled(largest, rng) if allowance.least else largest:
        part = part_list.parts[k]
        options = allowance.affordable(k, [p for p in part.sizes if p <= largest[k]])
        sizes[k] = part.draw_size(rng, options or part.sizes[:1])
        allowance = allowance.with_size(k, sizes[k])
    return sizes, allowance


def _draw_members(part_list: PartList, rng: np.random.Generator) -> list[np.ndarray] | None:
    """Blocks whose marks are as near to the totals and budgets as these members allow.

    Sites go first, as points can be pushed aside. Where that jams, sizes shrink, and the points go
    first every other time.
    """
    point_parts, anchors = part_list.point_parts, part_list.anchors
    largest, failures = {k: part.sizes[-1] for k, part in point_parts.items()}, 0
    while failures < packing.TRIES:
        sizes, allowance = _draw_sizes(part_list, largest, rng)
        if part_list.site_parts and failures % 2:
            included = {k: anchors[k] for k in part_list.site_parts}
            points = _place_points(part_list, sizes, included, rng)
            sites = None if points is None else _choose_sites(part_list, points, allowance, rng)
        else:
            sites = _choose_sites(part_list, {k: anchors[k] for k in point_parts}, allowance, rng)
            if sites is None:
                return None
            points = _place_points(part_list, sizes, sites, rng)
        if sites is not None and points is not None:
            return with_marks(part_list, sites | points, rng)
        if all(sizes[k] == part.sizes[0] for k, part in point_parts.items()):
            failures += 1
        largest = {k: max(part.sizes[0], sizes[k] * 3 // 4) for k, part in point_parts.items()}
    raise InfeasibleError(
        f"found no way to place {sum(sizes.values())} points by the rules "
        f"({part_list.summary()}); lower a size or {option('min_distance')}"
    )


def with_marks(part_list: PartList, blocks: Blocks, rng: np.random.Generator) -> list[np.ndarray]:
    """The blocks with random marks in place of NaN, brought onto the totals and budgets."""
    marked = [part.with_marks(blocks[k], rng) for k, part in enumerate(part_list.parts)]
    if part_list.balance:
        alive = [np.ones((1, len(block)), dtype=bool) for block in marked]
        free = [part.free_cells(block) for part, block in zip(part_list.parts, marked, strict=True)]
        part_list.balance.repair(Variants([block[None] for block in marked], alive, free), rng)
    return marked


def _choose_sites(
    part_list: PartList, points: Blocks, allowance: Allowance, rng: np.random.Generator
) -> Blocks | None:
    """The lists' blocks, with open marks, that leave room for these points."""
    lists = part_list.site_parts
    for _ in range(_ORDERS_TRIED if len(lists) > 1 else 1):
        blocks, left = {k: part_list.anchors[k] for k in lists}, allowance
        for k in _shuffled(lists, rng):
            others = {j: block for j, block in (blocks | points).items() if j != k}
            if (sites := SiteChoice(part_list, k, others, left).draw(rng)) is None:
                break
            blocks[k], left = lists[k].block_of(sites), left.with_sites(k, lists[k], sites)
        else:
            return blocks
    # Where sites are all there is, the sampler solves for them, as it knows which have been tried.
    solved = None if part_list.has_only_sites else solve_sites(part_list, points, [], rng)
    return solved and {k: solved[k] for k in lists}


def _shuffled(parts: Mapping[int, object], rng: np.random.Generator) -> list[int]:
    return rng.permutation(list(parts)).tolist() if len(parts) > 1 else list(parts)


def _place_points(
    part_list: PartList, sizes: Mapping[int, int], sites: Blocks, rng: np.random.Generator
) -> Blocks | None:
    """The blocks of the free points: placed one by one, or else pushed apart."""
    blocks = {k: part_list.anchors[k] for k in sizes}
    for k in _shuffled(sizes, rng):
        part, separation = part_list.point_parts[k], part_list.separations[k][k]
        if not separation.limit:
            blocks[k] = part.unspaced(sizes[k], rng)
            continue
        missing = sizes[k] - len(blocks[k])
        options = part.sample_members(rng, packing.OPTIONS_A_POINT * missing)
        options = options[~part_list.blocked(k, options, sites | blocks)]
        if (picked := packing.pick_apart(options, missing, separation.too_close)) is not None:
            blocks[k] = np.vstack([blocks[k], picked])
        elif part_list.min_distance:
            return _pack_points(part_list, sizes, sites, rng)
        elif packed := _pack_points(part_list, {k: sizes[k]}, {}, rng):  # no other is in its way
            blocks |= packed
        else:
            return None
    return blocks


def _pack_points(
    part_list: PartList, sizes: Mapping[int, int], sites: Blocks, rng: np.random.Generator
) -> Blocks | None:
    blocks = {k: part_list.parts[k].unspaced(size, rng) for k, size in sizes.items()}
    everything = blocks | sites
    kinds = np.repeat(list(everything), [len(block) for block in everything.values()])
    start = np.vstack([part_list.parts[k].config.places(b) for k, b in everything.items()])
    on_site = np.isin(kinds, list(sites))
    limits = np.array([[each.limit for each in row] for row in part_list.separations])
    spacing = np.where(on_site[:, None] & on_site, 0, limits[np.ix_(kinds, kinds)])

    def restore(places: np.ndarray) -> np.ndarray:
        """Sites and fixed points go back, and the others as near to their places as allowed."""
        places[on_site] = start[on_site]
        for k, block in blocks.items():
            part, n_fixed = part_list.point_parts[k], len(part_list.anchors[k])
            block[n_fixed:, : part.dimension] = places[kinds == k][n_fixed:]
            block[n_fixed:] = part.project(block[n_fixed:])
            places[kinds == k] = part.config.places(block)
        return places

    geographic = part_list.parts[kinds[0]].config.geographic
    return None if packing.push_apart(start, spacing, restore, geographic, rng) is None else blocks


def every_set(part_list: PartList, chosen: Blocks | None = None) -> Iterator[list[np.ndarray]]:
    """Every way to add the further parts' blocks to those ``chosen``, in a fixed order."""
    chosen = chosen or {}
    if (k := len(chosen)) == len(part_list.parts):
        if not part_list.shared_violation(blocks := list(chosen.values())):
            yield blocks
        return
    for block in _every_block(part_list, k, chosen):
        yield from every_set(part_list, chosen | {k: block})


def _every_block(part_list: PartList, k: int, others: Blocks) -> Iterator[np.ndarray]:
    part, anchors = part_list.parts[k], part_list.anchors[k]
    unmarked: Iterator[np.ndarray]
    if k in part_list.site_parts:
        choice = SiteChoice(part_list, k, others, part_list.allowance)
        unmarked = map(choice.part.block_of, itertools.chain.from_iterable(choice.every_set()))
    else:
        unmarked = iter([] if part_list.blocked(k, anchors, others).any() else [anchors])
    for block in unmarked:
        rows, columns = np.nonzero(np.isnan(block))
        marks = [part.config.marking.each[j - part.config.first_mark] for j in columns]
        for values in itertools.product(*(mark.levels for mark in marks)):
            marked = block.copy()
            marked[rows, columns] = values
            if part.admits(marked[None])[0]:
                yield marked
