"""What the spaces share whose sets are put together from blocks: see ``part_list``."""

import itertools
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from combiset.errors import InputError, SpaceExhaustedError
from combiset.sets import IndexedSets, check_enumerable
from combiset.spaces.base import Code, Space
from combiset.spaces.encoding.encoder import FeatureEncoder
from combiset.spaces.encoding.schema import InputSchema
from combiset.spaces.moves.context import LocalSearch, Scored, SearchContext, all_at_once
from combiset.spaces.part_list import PartList

_CHUNK = 4096
_ALL_SCORED = 2_000  # sets: up to here, scoring all costs no more than climbing
_LISTED_UP_TO = 20_000  # sets: below, listing them all is the surest way to an untried one
_REPEATS = 100  # draws of tried sets, after which few others can be left
_PREDICATE_TRIES = 20_000
_SOLVER_TRIES = 20


class CompositeSpace(Space):
    part_list: PartList

    @abstractmethod
    def blocks(self, code: Code) -> list[np.ndarray]:
        """The members of each part."""

    @abstractmethod
    def join(self, blocks: Sequence[np.ndarray]) -> Code:
        """The code of these blocks, whose rows may come in any order."""

    @cached_property
    def encoder(self) -> FeatureEncoder:
        return FeatureEncoder(self.part_list)

    def normalize(self, codes: Sequence[Code]) -> IndexedSets:
        return self.encoder.normalize([self.blocks(code) for code in codes])

    def input_schema(self) -> InputSchema:
        return self.encoder.input_schema()

    def local_searches(self, context: SearchContext) -> Sequence[LocalSearch]:
        from combiset.spaces.moves import mixed

        if self._has_at_most(_ALL_SCORED) and (codes := self._listed):
            return all_at_once(Scored(context.score(self._listed_unit), codes.__getitem__))
        return mixed.local_searches(self, context)

    def known_output(self, name: str, sets: IndexedSets) -> np.ndarray | None:
        priced = {k: p.costs for k, p in self.part_list.lists.items() if p.costs is not None}
        if name != "cost" or not priced:
            return Space.known_output(self, name, sets)
        costs = np.zeros(len(sets.points) + 1)
        for k, of_sites in priced.items():
            rows = np.flatnonzero(sets.points[:, self.encoder.dimension] == k)
            costs[rows] = of_sites[InputSchema.sites_of(sets.points[rows])]
        return costs[sets.members].sum(axis=1)

    def _has_at_most(self, limit: int) -> bool:
        return self.count is not None and self.count <= limit

    def enumerate(self) -> Iterator[list[Code]]:
        if self.count is None:
            raise InputError(
                "free points and ranges of marks give infinitely many sets; use minimize"
            )
        check_enumerable(self.count)
        codes = filter(self.accepts, map(self.join, self.part_list.every_set()))
        return iter(lambda: list(itertools.islice(codes, _CHUNK)), [])

    @cached_property
    def _listed(self) -> list[Code]:
        return [code for chunk in self.enumerate() for code in chunk]

    @cached_property
    def _listed_unit(self) -> IndexedSets:
        return self.normalize(self._listed)

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        small, repeats = self._has_at_most(_LISTED_UP_TO), 0
        for _ in range(_REPEATS if small else _PREDICATE_TRIES):
            if (blocks := self.part_list.draw(rng)) is None:
                raise self._nothing_left(0)
            if self.key(code := self.join(blocks)) in taken:
                if (repeats := repeats + 1) == _REPEATS:
                    break
            elif self.accepts(code):
                return code
        if small:
            if left := [code for code in self._listed if self.key(code) not in taken]:
                return left[rng.integers(len(left))]
            raise self._nothing_left(len(self._listed))
        if repeats == _REPEATS:
            return self._solved(rng, taken, code.shape[1])
        hints = (part.marking.hint() for part in self.part_list.free.values())
        raise InputError(
            f"feasible refused {_PREDICATE_TRIES:,} random sets; loosen it, or state the rule by "
            "the other arguments, from which sets can be constructed"
            + next(filter(None, hints), "")
        )

    def _solved(self, rng: np.random.Generator, taken: Collection[bytes], width: int) -> Code:
        """An untried set where tight rules leave few, although the space is too large to list."""
        part_list = self.part_list
        avoid = [np.frombuffer(key).reshape(-1, width) for key in sorted(taken)]
        fixed = {k: part_list.anchors[k] for k in part_list.free}
        for _ in range(_SOLVER_TRIES if part_list.lists and self.count is not None else 0):
            sites = part_list.solve_sites(fixed, list(map(self.blocks, avoid)), rng)
            if sites is None and not any(part.marks for part in part_list.parts):
                raise self._nothing_left(sum(self.violation(code) is None for code in avoid))
            if sites is None:
                break
            blocks = sites | fixed
            code = self.join([p.with_marks(blocks[k], rng) for k, p in enumerate(part_list.parts)])
            if self.accepts(code):
                return code
            avoid.append(code)
        raise SpaceExhaustedError(f"{_REPEATS} draws gave only sets that have been tried")

    def _nothing_left(self, n_feasible: int) -> Exception:
        if n_feasible:
            return SpaceExhaustedError(f"all {n_feasible:,} feasible sets have been tried")
        rules = self.part_list.summary() + ("; feasible" if self.feasible else "")
        return InputError(f"no set meets these rules together ({rules}); relax one of them")
