"""The one way to a random untried set of any space, and to the list of all its sets."""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from combiset.errors import InfeasibleError, InputError, SpaceExhaustedError
from combiset.options import option
from combiset.sets import check_enumerable
from combiset.spaces.parts.part_list import Code, PartList
from combiset.spaces.sampling import construction
from combiset.spaces.sampling.milp import solve_sites
from combiset.spaces.sampling.sites import SiteChoice

_CHUNK = 4096
# Up to so many sets, listing them all is the surest way to an untried one. Plain subsets are listed
# as arrays, and all others one by one.
_LISTED_SUBSETS, _LISTED_OTHERS = 200_000, 20_000
_REPEATS = 100  # draws of tried sets, after which few others can be left
_REFUSED_DRAWS = 200_000  # of plain sites, before a rule that can only be tested counts as unmet
_EFFORT_OF_OTHERS = 4  # a part with free points or marks takes this many times as long to draw
_EFFORT_OF_BALANCING = 10  # the same where totals and budgets are met together
_SOLVER_TRIES = 20


class Sampler:
    """Gives the codes of sets that keep the rules of the parts, and that ``accepts`` accepts."""

    def __init__(self, part_list: PartList, accepts: Callable[[Code], bool] | None) -> None:
        self.part_list, self._accepts = part_list, accepts

    def has_at_most(self, n_sets: int) -> bool:
        return (count := self.part_list.count) is not None and count <= n_sets

    def passes(self, code: Code) -> bool:
        """Whether a constructed set passes the rules that can only be tested."""
        blocks = self.part_list.blocks(code)
        for part, block in zip(self.part_list.parts, blocks, strict=True):
            if part.tested and not part.admits(block[None])[0]:
                return False
        if self.part_list.shared_violation(blocks):
            return False
        return self._accepts is None or self._accepts(code)

    def enumerate(self) -> Iterator[Sequence[Code] | np.ndarray]:
        """Every feasible code in a fixed order, in chunks. Those of plain subsets are arrays."""
        if (count := self.part_list.count) is None:
            raise InputError(
                "free points and ranges of marks give infinitely many sets; use minimize"
            )
        check_enumerable(count)
        if self.part_list.is_one_list and not self.part_list.shared:
            return self._subset_chunks()
        codes = map(self.part_list.join, construction.every_set(self.part_list))
        accepted = codes if self._accepts is None else filter(self._accepts, codes)
        return iter(lambda: list(itertools.islice(accepted, _CHUNK)), [])

    def _subset_chunks(self) -> Iterator[Sequence[Code] | np.ndarray]:
        choice = SiteChoice(self.part_list, 0, {})
        for sets in choice.every_set():
            sets = sets[choice.part.admits(sets[..., None])]
            if self.part_list.has_kinds:  # each row starts with the position of the one part
                sets = np.stack([np.zeros(sets.shape), sets], axis=2)
            if self._accepts is not None:
                sets = sets[np.array(list(map(self._accepts, sets)), dtype=bool)]
            if len(sets):
                yield list(sets) if self.part_list.has_kinds else sets

    @cached_property
    def listed(self) -> list[Code]:
        """Every feasible code of a small space."""
        return [code for chunk in self.enumerate() for code in chunk]

    def sample(self, rng: np.random.Generator, taken: Collection[bytes] = ()) -> Code:
        """A random feasible code whose bytes are not among ``taken``.

        Where draws keep failing or repeating, a small space is listed and a large one solved.
        """
        part_list, repeats = self.part_list, 0
        is_small = self.has_at_most(_LISTED_SUBSETS if part_list.is_one_list else _LISTED_OTHERS)
        efforts = [1 if p.is_sites and not p.marks else _EFFORT_OF_OTHERS for p in part_list.parts]
        effort = sum(efforts) * (_EFFORT_OF_BALANCING if part_list.balance else 1)
        for _ in range(_REPEATS if is_small else _REFUSED_DRAWS // effort):
            if (blocks := construction.draw(part_list, rng)) is None:
                break
            code = part_list.join(blocks)
            if code.tobytes() in taken:
                repeats += 1
                if repeats == _REPEATS:
                    break
            elif self.passes(code):
                return code
        else:
            if not is_small:
                raise self._refusal()
        if is_small:
            return self._from_list(rng, taken)
        if blocks is None and not part_list.has_only_sites:  # the draw has asked the solver
            raise self._nothing_left(0)
        return self._solved(rng, taken)

    def _from_list(self, rng: np.random.Generator, taken: Collection[bytes]) -> Code:
        for i in rng.permutation(len(self.listed))[: len(taken) + 1]:
            if self.listed[i].tobytes() not in taken:
                return self.listed[i].copy()
        raise self._nothing_left(len(self.listed))

    def _solved(self, rng: np.random.Generator, taken: Collection[bytes]) -> Code:
        """An untried set where tight rules leave few, although the space is too large to list."""
        part_list = self.part_list
        avoid = [part_list.blocks(part_list.code_of(key)) for key in taken]
        avoid.sort(key=lambda blocks: [block.tolist() for block in blocks])
        fixed = {k: part_list.anchors[k] for k in part_list.point_parts}
        for _ in range(_SOLVER_TRIES):
            is_finite = part_list.site_parts and part_list.count is not None
            sites = solve_sites(part_list, fixed, avoid, rng) if is_finite else None
            if sites is None and part_list.has_only_sites:
                kept = [part_list.join(b) for b in avoid if part_list.violation(b) is None]
                raise self._nothing_left(sum(map(self.passes, kept)))
            if sites is None:
                raise SpaceExhaustedError(f"{_REPEATS} draws gave only sets that have been tried")
            avoid.append(construction.with_marks(part_list, fixed | sites, rng))
            if self.passes(code := part_list.join(avoid[-1])):
                return code
        raise self._refusal()

    def _nothing_left(self, n_feasible: int) -> Exception:
        if n_feasible:
            return SpaceExhaustedError(f"all {n_feasible:,} feasible sets have been tried")
        rules = self.part_list.summary() + (", feasible" if self._accepts else "")
        if self.part_list.has_kinds:
            rules = f"these rules ({rules})"
        return InfeasibleError(f"no set meets {rules} together; relax one of them")

    def _refusal(self) -> InfeasibleError:
        if self._accepts is None:
            return InfeasibleError(f"no set drawn meets {self.part_list.summary()}; relax a rule")
        advice = (
            f"{option('feasible')} refused every set drawn; loosen it, or state it by the other "
            "rules of the space, from which sets can be constructed"
        )
        marks = [m for p in self.part_list.point_parts.values() for m in p.config.marking.each]
        if text := next((mark for mark in marks if mark.n_texts), None):
            advice += (
                f". Note that it gets the mark {text.name} as an index (0 for "
                f"{text.choices[0]!r}); to compare strings, write def allowed(points, members) "
                f"and test members[0][{text.name!r}]"
            )
        return InfeasibleError(advice)
