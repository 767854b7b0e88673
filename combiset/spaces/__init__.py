"""What may be chosen.

A constructor reads its arguments into a ``PartConfig``. That states the constraints of a ``Part``,
and a ``Space`` is a list of parts with one sampler and one check of its rules.
"""

from combiset.spaces.base import Space
from combiset.spaces.combined import Combined
from combiset.spaces.member import Member
from combiset.spaces.parts.part_list import Code
from combiset.spaces.point_sets import PointSets
from combiset.spaces.pool import Pool
from combiset.spaces.rebuilding import from_dict
from combiset.spaces.subsets import Subsets

__all__ = ["Code", "Combined", "Member", "PointSets", "Pool", "Space", "Subsets", "from_dict"]
