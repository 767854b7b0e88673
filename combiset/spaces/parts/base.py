"""One kind of member: its rules, and the way between a user's set and a block of rows."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from combiset.errors import InfeasibleError
from combiset.spaces.config.base import PartConfig
from combiset.spaces.constraints.fixed import find_anchors
from combiset.spaces.constraints.predicate import Predicate, read_predicate
from combiset.spaces.constraints.registry import constraints_of, further_arguments
from combiset.spaces.constraints.spacing import Separation
from combiset.spaces.inputs.values import Label
from combiset.spaces.member import Member


class Part(ABC):
    """The sites or the free points that a ``PartConfig`` describes.

    Attributes:
        constraints: the rules in force.
        feasible: the predicate that it was stated with, for its space to ask.
        tested: the constraints that samples and moves do not keep by construction.
        separation: keeps its own members apart.
        sizes: the sizes that the rules leave.
        extents: ``(width,)``, how far each number of a row can move by small steps.
    """

    is_sites: ClassVar[bool]
    sizes: list[int]
    extents: np.ndarray

    def __init__(self, config: PartConfig, feasible: Predicate | None) -> None:
        for name in config.rules:
            if name not in further_arguments():
                raise TypeError(f"got an unexpected keyword argument {name!r}")
        self.config, self.size, self.marks = config, config.size, config.marks
        self.dimension, self.width = config.dimension, config.width
        self.constraints, self.feasible = constraints_of(config), read_predicate(feasible)
        self.separation = Separation(config, config, config.min_distance or 0.0)
        self.tested = [each for each in self.constraints if not each.holds_by_construction]
        for constraint in self.constraints:
            if constraint.is_hereditary and not constraint.is_satisfied(config.anchors[None])[0]:
                raise InfeasibleError(
                    f"among the {config.fixed_noun}s, {constraint.explain(config.anchors)}; "
                    "change them, or relax that rule"
                )

    def _usable_sizes(self, largest: int, free_sites: np.ndarray) -> list[int]:
        sizes = list(range(self.size[0], min(self.size[1], largest) + 1))
        for constraint in self.constraints:
            sizes = constraint.usable_sizes(sizes, free_sites)
        return sizes

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """The names of a member's coordinates, features and marks."""

    @property
    @abstractmethod
    def count(self) -> int | None:
        """How many blocks have the fixed members and no barred site; None if infinitely many."""

    @abstractmethod
    def encode(self, a_set: Any) -> np.ndarray:
        """Check a user's set, feasible or not, and give its rows in the order given."""

    @abstractmethod
    def decode(self, block: np.ndarray) -> Any:
        """The set as the objective gets it."""

    @abstractmethod
    def read_row(self, member: Mapping[str, Any]) -> list[float]:
        """The row of a member that is given by names, whose numbers may be strings."""

    @abstractmethod
    def _identify(
        self, row: list[float], number: int, anchor: int | None
    ) -> tuple[Label, dict[str, Any]]:
        """The id and the features of the ``number``-th member, which may be one of the anchors."""

    @abstractmethod
    def outline(self) -> np.ndarray:
        """Places that span the part, close enough together to show if it crosses the date line."""

    @abstractmethod
    def sample_members(self, rng: np.random.Generator, m: int) -> np.ndarray:
        """The rows of ``m`` independent members."""

    @abstractmethod
    def unspaced(self, p: int, rng: np.random.Generator) -> np.ndarray:
        """A random block of the fixed members and others that may stand where they do.

        It heeds no further rule, and marks that are still to be chosen may be NaN.
        """

    def members(self, block: np.ndarray, position: int, kind: str) -> list[Member]:
        config, found = self.config, []
        rows = find_anchors(config.anchors, block).tolist() if len(config.anchors) else []
        fixed = {row: anchor for anchor, row in enumerate(rows)}
        axes, places = config.axes, config.places(block).tolist()
        for i, row in enumerate(block.tolist()):
            id, features = self._identify(row, i + 1, fixed.get(i))
            place, marks = tuple(places[i]), config.marking.shown(row[config.first_mark :])
            found.append(
                Member(
                    position,
                    kind,
                    id,
                    i + 1,
                    self.is_sites,
                    i in fixed,
                    axes,
                    place,
                    features,
                    marks,
                )
            )
        return found

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> Any:
        rows = np.array(list(map(self.read_row, members)), dtype=np.float64)
        return self.decode(rows.reshape(-1, self.width))

    def violation(self, block: np.ndarray) -> str | None:
        """The first rule that the block breaks, in words."""
        for constraint in self.constraints:
            if not constraint.is_satisfied(block[None])[0]:
                return constraint.explain(block)
        return None

    def admits(self, blocks: np.ndarray) -> np.ndarray:
        """Which ``(m, p, width)`` sets that were sampled or moved keep the ``tested`` rules too."""
        admitted = np.ones(len(blocks), dtype=bool)
        for constraint in self.tested:
            admitted &= constraint.is_satisfied(blocks)
        return admitted

    def summary(self) -> str:
        """The rules in force, for a message."""
        return ", ".join(filter(None, map(str, self.constraints)))

    def draw_size(self, rng: np.random.Generator, among: Sequence[int] = ()) -> int:
        sizes = among or self.sizes
        return sizes[int(rng.integers(len(sizes)))]

    def free_cells(self, block: np.ndarray) -> np.ndarray:
        """Which numbers of a block may change."""
        free, anchors = np.ones(block.shape, dtype=bool), self.config.anchors
        if len(anchors):
            rows = find_anchors(anchors, block)
            free[rows[rows >= 0]] = np.isnan(anchors[rows >= 0])
        return free

    def repair_marks(
        self, blocks: np.ndarray, alive: np.ndarray, free: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Bring the marks of many sets onto their totals; see ``Constraint.repair``."""
        for constraint in self.tested:
            constraint.repair(blocks, alive, free, rng)

    def with_marks(self, block: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The block with random marks in place of NaN, brought onto the totals."""
        if not self.marks:
            return block
        block, free = block.copy(), self.free_cells(block)
        marks = block[:, self.config.first_mark :]
        if (missing := np.isnan(marks)).any():
            marks[missing] = self.config.marking.sample(rng, len(block))[missing]
        self.repair_marks(block[None], np.ones((1, len(block)), dtype=bool), free, rng)
        return block
