"""Small changes to a set, and the repair of a set that breaks a constraint."""

from collections.abc import Container

import numpy as np

from combiset.errors import InputError
from combiset.spaces import Code, PointSets, Space, Subsets
from combiset.spaces.moves.neighbours import neighbours as one_step_away

Movable = Subsets | PointSets

POINT_MOVES = 128
RELOCATED = 0.2  # the share of point moves that jump anywhere
LEAST_STEP, MOST_STEP = 0.01, 0.3  # of the other moves, log-uniform, as a share of the box


def movable(space: Space) -> Movable:
    """The space itself, if its sets can be changed a member at a time."""
    if not isinstance(space, Subsets | PointSets):
        raise InputError("the peers search Subsets and PointSets only: choose another problem")
    return space


def mark_levels(space: PointSets) -> dict[int, np.ndarray]:
    """The values that each column of choices may hold, by column."""
    return {
        column: np.arange(len(mark), dtype=float)
        if isinstance(mark[0], str)
        else np.array(mark, dtype=float)
        for column, mark in enumerate(space.marks.values(), len(space.bounds))
        if isinstance(mark, list)
    }


def box(space: PointSets) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of each coordinate and mark."""
    levels = mark_levels(space)
    ranges = [*space.bounds, *space.marks.values()]
    spans = [levels.get(column, span) for column, span in enumerate(ranges)]
    return np.array([min(span) for span in spans]), np.array([max(span) for span in spans])


def project(space: PointSets, points: np.ndarray) -> np.ndarray:
    """The nearest allowed place for each point. Optima often lie on the boundary."""
    points = space.part.project(points)
    for column, levels in mark_levels(space).items():
        points[:, column] = levels[np.abs(points[:, column, None] - levels).argmin(axis=1)]
    return points


def neighbours(space: Movable, code: Code, rng: np.random.Generator) -> list[Code]:
    """Sets one change away, perhaps infeasible: all swaps of a site, or some moves of a point."""
    if isinstance(space, Subsets):
        rows = one_step_away(space.part, space.part.separation, code, np.arange(space.n_sites))
        return list(rows) if (rows >= 0).all() else [row[row >= 0] for row in rows]
    size, (low, high) = len(code), box(space)
    members = rng.integers(size, size=POINT_MOVES)
    steps = np.exp(rng.uniform(np.log(LEAST_STEP), np.log(MOST_STEP), size=(POINT_MOVES, 1)))
    nearby = code[members] + steps * (high - low) * rng.standard_normal((POINT_MOVES, len(low)))
    anywhere = space.part.sample_members(rng, POINT_MOVES)
    moved = np.tile(code, (POINT_MOVES, 1, 1))
    moved[np.arange(POINT_MOVES), members] = project(
        space, np.where(rng.random((POINT_MOVES, 1)) < RELOCATED, anywhere, nearby)
    )
    found = list(moved)
    if size > space.size[0]:
        found += [np.delete(code, i, axis=0) for i in range(size)]
    if size < space.size[1]:
        found += [np.vstack([code, point]) for point in space.part.sample_members(rng, size)]
    return found


def canonical(space: Movable, code: Code) -> Code:
    """The same set with its members in the order of the space."""
    return np.sort(code) if isinstance(space, Subsets) else space.encode(code)


def is_open(space: Movable, code: Code, taken: Container[bytes]) -> bool:
    """Whether the set is feasible and its key is not taken."""
    code = canonical(space, code)
    return space.key(code) not in taken and space.violation(code) is None


def open_neighbour(
    space: Movable, code: Code, taken: Container[bytes], rng: np.random.Generator
) -> Code | None:
    """A random neighbour that is feasible and not taken, if there is one."""
    candidates = neighbours(space, code, rng)
    shuffled = (candidates[i] for i in rng.permutation(len(candidates)))
    return next((canonical(space, c) for c in shuffled if is_open(space, c, taken)), None)


def repair(space: Movable, wanted: Code, anchor: Code) -> Code:
    """``wanted`` if feasible, else as far as single changes lead to it from a feasible anchor."""
    if isinstance(space, PointSets):
        wanted = project(space, wanted)
    if space.violation(canonical(space, wanted)) is None:
        return canonical(space, wanted)
    code = anchor
    # A member that is blocked at first may move once the others have.
    for _ in range(3):
        if isinstance(space, Subsets):
            code = _swap_towards(space, code, wanted)
        else:
            code = _move_towards(space, code, wanted)
    return canonical(space, code)


def _swap_towards(space: Subsets, code: Code, wanted: Code) -> Code:
    for site in np.setdiff1d(wanted, code):
        options = [np.where(code == old, site, code) for old in np.setdiff1d(code, wanted)]
        if len(code) < len(wanted):
            options.insert(0, np.append(code, site))
        code = next((option for option in options if is_open(space, option, ())), code)
    return code


def _move_towards(space: PointSets, code: Code, wanted: Code) -> Code:
    from scipy.optimize import linear_sum_assignment

    d = len(space.bounds)
    distances = np.square(code[:, None, :d] - wanted[None, :, :d]).sum(axis=2)
    shares = np.array([[1.0], [0.75], [0.5], [0.25]])
    for i, j in zip(*linear_sum_assignment(distances), strict=True):
        options = np.tile(code, (len(shares), 1, 1))
        options[:, i] = project(space, code[i] + shares * (wanted[j] - code[i]))
        code = next((option for option in options if is_open(space, option, ())), code)
    return code
