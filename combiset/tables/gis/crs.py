"""Reference systems: what a pair of coordinates means on the Earth.

A system is kept as text, such as ``EPSG:25832``. None stands for WGS 84 where coordinates are
geographic, and for an unknown plane where they are not.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Union

import numpy as np

from combiset.errors import InputError
from combiset.options import option

if TYPE_CHECKING:
    import pyproj

# A name such as "EPSG:25832", an EPSG number, WKT, a PROJ string, or the system itself.
CrsInput = Union[str, int, "pyproj.CRS"]

WGS84 = "EPSG:4326"
# A straight edge bends when it is transformed, so it is first cut to this share of the extent.
_EDGE_SHARE = 1 / 200


@dataclass(frozen=True)
class Reference:
    """A reference system: whether it is in degrees, and its name unless that is WGS 84."""

    geographic: bool = False
    crs: str | None = None

    @classmethod
    def of(cls, thing: Any) -> "Reference":
        """That of a space, a site list or a region."""
        return cls(bool(thing.geographic), getattr(thing, "crs", None))

    @classmethod
    def named(cls, name: Any) -> "Reference":
        """From an EPSG code, WKT, a PROJ string or a ``pyproj.CRS``."""
        crs = _parsed(name).to_2d()
        if crs.is_engineering or crs.name.startswith("Undefined"):
            return cls()
        if not crs.is_geographic and not crs.is_projected:
            raise _no_system(f"{crs.name} is no system for maps")
        if crs.equals(WGS84, ignore_axis_order=True):
            return cls(True)
        authority = crs.to_authority()
        return cls(crs.is_geographic, ":".join(authority) if authority else crs.to_wkt())

    @property
    def system(self) -> str | None:
        """What to hand to pyproj or GDAL; None if it is unknown."""
        return self.crs or (WGS84 if self.geographic else None)

    def __str__(self) -> str:
        if self.system is None:
            return "an unknown plane"
        name = _parsed(self.system).name
        return name if "[" in self.system else f"{name} ({self.system})"

    @property
    def unit(self) -> str | None:
        """``m`` or ``ft`` for a known plane; None for degrees and where it is unknown."""
        if self.geographic or self.crs is None:
            return None
        name = _parsed(self.crs).axis_info[0].unit_name
        return "m" if name.startswith("met") else "ft" if "foot" in name.lower() else name

    @property
    def in_grads(self) -> bool:
        """Whether its angles are not the usual degrees, as in some old French systems."""
        if not self.geographic or self.crs is None:
            return False
        return _parsed(self.crs).axis_info[0].unit_name.lower() != "degree"

    def overruled(self, geographic: bool | None, crs: Any) -> "Reference":
        """This system, as a file gives it, unless the user asks for another."""
        if crs is not None:
            stated = Reference.named(crs)
            if geographic not in (None, stated.geographic):
                said = option("geographic", geographic)
                raise InputError(f"{said} contradicts the reference system {stated}; give one")
            return stated
        return self if geographic in (None, self.geographic) else Reference(bool(geographic))


def _no_system(problem: str) -> InputError:
    return InputError(f"{problem}; give one like {option('crs', 'EPSG:25832')}")


def _parsed(name: Any) -> Any:
    import pyproj

    try:
        # pyproj takes no subclass of str, and a study's own name for its system is one.
        return pyproj.CRS.from_user_input(str(name) if isinstance(name, str) else name)
    except pyproj.exceptions.CRSError:
        raise _no_system(f"{str(name)[:60]!r} is no known reference system") from None


def transform(xy: np.ndarray, source: Reference, target: Reference) -> np.ndarray:
    """``(m, 2)`` points, east first, in another system. A row of NaN stays one."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_crs(source.system, target.system, always_xy=True)
    except ProjError as error:
        raise InputError(
            f"there is no way from {source} to {target}; check {option('crs')}"
        ) from error
    moved = np.column_stack(transformer.transform(xy[:, 0].tolist(), xy[:, 1].tolist()))
    placed = ~np.isnan(xy).any(axis=1)
    lost = placed & ~np.isfinite(moved).all(axis=1)
    if lost.any():
        x, y = xy[lost][0]
        raise InputError(
            f"({x:g}, {y:g}) in {source} has no place in {target}; check {option('crs')}"
        )
    return np.where(placed[:, None], moved, np.nan)


def transform_shapes(shapes: Any, source: Reference, target: Reference) -> Any:
    """A shapely geometry, or an array of them, in another system."""
    import shapely

    west, south, east, north = shapely.total_bounds(shapes)
    if extent := max(east - west, north - south):
        shapes = shapely.segmentize(shapes, _EDGE_SHARE * extent)
    return shapely.transform(shapes, lambda xy: transform(xy, source, target))
