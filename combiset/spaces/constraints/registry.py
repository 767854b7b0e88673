"""Every kind of rule. A set that breaks several is told of the first one here."""

from dataclasses import fields
from typing import Any

from combiset.spaces.config.base import PartConfig
from combiset.spaces.config.points import PointConfig
from combiset.spaces.config.sites import SiteConfig
from combiset.spaces.constraints.base import Constraint
from combiset.spaces.constraints.budget import Budget
from combiset.spaces.constraints.fixed import FixedPoints, IncludedSites
from combiset.spaces.constraints.groups import GroupLimits
from combiset.spaces.constraints.placement import Excluded, InBounds, InRegion, KeepOut
from combiset.spaces.constraints.ranges import MarkRanges, SetSize
from combiset.spaces.constraints.spacing import Spacing
from combiset.spaces.constraints.totals import MarkTotal

CONSTRAINTS: list[type[Constraint[Any]]] = [
    SetSize,
    KeepOut,
    InRegion,
    InBounds,
    IncludedSites,
    FixedPoints,
    Excluded,
    Budget,
    GroupLimits,
    MarkRanges,
    MarkTotal,
    Spacing,
]


def further_arguments() -> list[str]:
    """The arguments of the rules that the constructors do not name, and take as ``**rules``."""
    named = {field.name for field in (*fields(SiteConfig), *fields(PointConfig))}
    return [kind.argument for kind in CONSTRAINTS if kind.argument not in named]


def constraints_of(config: PartConfig) -> list[Constraint[Any]]:
    return [constraint for kind in CONSTRAINTS for constraint in kind.stated_by(config)]
