"""What every space offers to the surrogate, the search and the store."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from combiset.sets import IndexedSets
from combiset.spaces.constraints.predicate import Predicate, read_predicate, verdict
from combiset.spaces.encoding.encoders import MemberEncoder, SiteEncoder
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.member import Member
from combiset.spaces.moves.context import LocalSearch, Neighbourhood, Scored, SearchContext
from combiset.spaces.parts.base import Part
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.rounding import is_rounding
from combiset.spaces.sampling.sampler import Sampler

_ALL_SCORED = 2_000  # sets: up to here, scoring all costs no more than a local search
_SAME_PLACE = 1e-12  # in the unit box

OnePart = TypeVar("OnePart", bound=Part)


class Space:
    """A family of sets: a list of parts, and perhaps a user's predicate.

    The user sees sets of labels or points, and the package sees codes. The methods here serve a
    space of one kind; ``Combined`` adds the names of the kinds.
    """

    def __init__(self, part_list: PartList, feasible: Predicate | None) -> None:
        self.part_list, self.feasible, parts = part_list, read_predicate(feasible), part_list.parts
        self.parts = dict(zip(part_list.names, parts, strict=True))
        self.size = sum(part.size[0] for part in parts), sum(part.size[1] for part in parts)
        self.marks = {name: values for part in parts for name, values in part.marks.items()}
        self.geographic, self.crs = part_list.geographic, parts[0].config.crs
        self.columns = parts[0].columns
        self.axes = max((part.config.axes for part in parts), key=len)

    @property
    def count(self) -> int | None:
        """How many sets hold the fixed members and no barred site; None if infinitely many.

        Rules on several members, such as a spacing or a budget, may leave fewer.
        """
        return self.part_list.count

    @property
    def n_ranked_sites(self) -> int | None:
        """The number of sites, if every code is a plain combination of them: a scan needs that."""
        return self.part_list.site_parts[0].n_sites if self.part_list.is_plain_subset else None

    def to_dict(self) -> dict[str, Any]:
        """The space as JSON values, for ``from_dict``."""
        return self.parts[""].config.to_dict() | {"has_predicate": self.feasible is not None}

    def identity(self) -> dict[str, Any]:
        """``to_dict()`` without what changes no set and no value. Studies and caches compare it."""
        return self.parts[""].config.identity() | {"has_predicate": self.feasible is not None}

    def _encode_blocks(self, a_set: Any) -> list[np.ndarray]:
        return [self.parts[""].encode(a_set)]

    def encode(self, a_set: Any) -> Code:
        """Check a user's set, feasible or not, and give its code."""
        return self.part_list.join(self._encode_blocks(a_set))

    def decode(self, code: Code) -> Any:
        """The set as the objective gets it."""
        return self.parts[""].decode(self.blocks(code)[0])

    def from_members(self, members: Sequence[Mapping[str, Any]]) -> Any:
        """The set with these members, whose numbers may be strings. Other keys are ignored."""
        return self.parts[""].from_members(members)

    def key(self, code: Code) -> bytes:
        return code.tobytes()

    def blocks(self, code: Code) -> list[np.ndarray]:
        """The rows of each part, in the order in which the objective gets them."""
        return self.part_list.blocks(code)

    def members(self, code: Code) -> list[Member]:
        """In the order in which the objective gets them."""
        parts = enumerate(zip(self.parts.items(), self.blocks(code), strict=True))
        return [each for k, ((kind, part), block) in parts for each in part.members(block, k, kind)]

    def positions(self, a_set: Any) -> np.ndarray:
        """For each row of ``encode(a_set)``, where that member stands in ``a_set`` as given.

        Members count in the order of the parts, whatever the order of a mapping of kinds.
        """
        found: list[int] = []
        for block in self._encode_blocks(a_set):
            found += (len(found) + np.lexsort(block.T[::-1])).tolist()
        return np.array(found, dtype=int)

    def is_rounding_of(self, told: Code, asked: Code) -> bool:
        """Whether ``told`` is ``asked`` after a trip through a spreadsheet."""
        blocks = zip(self.part_list.parts, self.blocks(told), self.blocks(asked), strict=True)
        for part, ours, theirs in blocks:
            if part.is_sites and not np.array_equal(ours[:, 0], theirs[:, 0]):
                return False
            if not (np.array_equal(ours, theirs) or is_rounding(ours, theirs, part.extents)):
                return False
        return True

    @property
    def member_columns(self) -> list[str]:
        """``columns``, with the ``id`` that tells a site in a table of members."""
        is_site_list = self.part_list.site_parts and not self.part_list.has_kinds
        return ["id", *self.columns] if is_site_list else list(self.columns)

    @property
    def known_names(self) -> tuple[str, ...]:
        """The names of the outputs that need no evaluation."""
        return ("size", "cost") if self.part_list.prices else ("size",)

    def known_outputs(self, code: Code) -> dict[str, float]:
        """The outputs that need no evaluation."""
        if not self.part_list.prices:
            return {"size": float(len(code))}
        return {"size": float(len(code)), "cost": self.part_list.cost(self.blocks(code))}

    def known_output(self, name: str, sets: IndexedSets) -> np.ndarray | None:
        """One of those for sets as a surrogate sees them, or None if it must be modelled."""
        prices = self.part_list.prices
        if name != "cost" or not prices:
            return sets.sizes.astype(float) if name == "size" else None
        of_rows = np.zeros(len(sets.points) + 1)  # the last one is for the padding
        waived = np.zeros(len(sets))
        for k, rows, block in self._encoder.member_rows(sets.points):
            if k in prices:
                of_rows[rows] = prices[k].of_members(block)
                if prices[k].waived:
                    waived += prices[k].of_place * self._count_fixed(k, rows, sets)
        return of_rows[sets.members].sum(axis=1) - waived

    def _count_fixed(self, k: int, rows: np.ndarray, sets: IndexedSets) -> np.ndarray:
        """How many of a part's fixed places each set holds. One that was told may lack some.

        ``rows`` are that part's rows among the sets' points.
        """
        assert isinstance(self._encoder, MemberEncoder)
        config = self.part_list.parts[k].config
        fixed = self._encoder.normalize_rows(k, config.existing)[:, : config.dimension]
        places, n_fixed_there = np.unique(fixed, axis=0, return_counts=True)
        is_there = np.zeros((len(sets.points) + 1, len(places)), dtype=bool)
        offsets = sets.points[rows, None, : config.dimension] - places
        is_there[rows] = (np.abs(offsets) <= _SAME_PLACE).all(axis=2)
        return np.minimum(is_there[sets.members].sum(axis=1), n_fixed_there).sum(axis=1)

    def accepts(self, code: Code) -> bool:
        """The verdict of the user's predicate alone."""
        return self.feasible is None or verdict(
            self.feasible, self.decode(code), lambda: [m.as_dict() for m in self.members(code)]
        )

    def violation(self, code: Code) -> str | None:
        """Why the set is infeasible; None if it is feasible."""
        broken = self.part_list.violation(self.blocks(code))
        return broken or (None if self.accepts(code) else "feasible refuses it")

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.part_list, None if self.feasible is None else self.accepts)

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        """A random feasible set whose key is not among ``taken``."""
        return self._sampler.sample(rng, taken)

    def enumerate(self) -> Iterator[Any]:
        """Every feasible code, in chunks and in a fixed order."""
        return self._sampler.enumerate()

    @cached_property
    def _encoder(self) -> SiteEncoder | MemberEncoder:
        if self.part_list.is_one_list:
            return SiteEncoder(self.part_list)
        return MemberEncoder(self.part_list)

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        """The sets as a surrogate sees them, with coordinates scaled to the unit box."""
        return self._encoder.normalize(codes)

    def input_schema(self) -> InputSchema:
        """The space as a surrogate should see it."""
        return self._encoder.schema()

    @cached_property
    def _listed(self) -> list[Code]:
        """Every feasible code, if there are few enough to score them all."""
        return self._sampler.listed if self._sampler.has_at_most(_ALL_SCORED) else []

    @cached_property
    def _normalized_list(self) -> IndexedSets:
        return self.normalize(self._listed)

    def local_searches(self, context: SearchContext) -> Sequence[LocalSearch]:
        """Where the search for the highest acquisition value starts, and how it moves."""
        if self._listed:
            scored = Scored(context.score(self._normalized_list), lambda i: self._listed[i].copy())
            return [LocalSearch(np.empty(0), [Neighbourhood(lambda _: scored)])]
        from combiset.spaces.moves import members, swaps  # they load SciPy and Numba

        if isinstance(self._encoder, SiteEncoder):
            return swaps.local_searches(self._sampler, context)
        return members.local_searches(self._sampler, self._encoder.normalize_rows, context)


class SpaceOfOneKind(Space, Generic[OnePart]):
    """A space of a single ``part``, which has no name."""

    def __init__(self, part: OnePart) -> None:
        super().__init__(PartList({"": part}), part.feasible)
        self.part, self.dimension = part, part.dimension
        self.min_distance, self.totals = part.config.min_distance, part.config.totals
        self.mark_costs, self.max_cost = part.config.mark_costs, part.config.max_cost

    @property
    def region(self) -> Any:
        """The shapely polygon, or None."""
        return self.part.config.region and self.part.config.region.shape

    @property
    def keep_out(self) -> Any:
        """The shapely polygon, or None."""
        return self.part.config.keep_out and self.part.config.keep_out.shape
