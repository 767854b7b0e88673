"""The types of what the constructors of spaces take. No optional library is imported for them."""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Protocol

from numpy.typing import ArrayLike


class ReadFromFile(Protocol):
    """A site list or a region, as ``read_sites`` and ``read_region`` give them."""

    @property
    def notes(self) -> list[str]: ...


class HasGeometry(Protocol):
    """A shapely geometry or a GeoDataFrame."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


class HasWkt(Protocol):
    """A ``pyproj.CRS``."""

    def to_wkt(self) -> str: ...


TableLike = ArrayLike | Mapping[Any, Any] | Sequence[Any] | ReadFromFile
"""Rows of numbers: an array, nested lists, a mapping, a data frame or a site list."""

PerSite = Iterable[Any]
"""One entry per site: a sequence, a mapping or a Series by label, or the name of a column."""

SiteSelection = Collection[Any]
"""Some sites: their labels, or a mask with True or False for each site."""

MarkCostsLike = Mapping[str, float | Mapping[Any, float]]
"""For each mark that has a price: that of one unit, or that of each of its choices."""

AreaLike = HasGeometry | ReadFromFile | str | os.PathLike[str] | Collection[Any]
"""A polygon: a geometry, its vertices, WKT, GeoJSON, a GeoDataFrame, a region or a file's path."""

CrsLike = str | int | HasWkt
"""A reference system: an EPSG code, WKT, a PROJ string or a ``pyproj.CRS``."""
