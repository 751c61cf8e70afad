"""Bringing tables of places into one coordinate system, and measuring there in true metres."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.io.gis.measuring import DISTORTION
from spanloc.io.places.rows import PlaceRows
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import CRS_HINT, looks_like_degrees, system, transformed
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require

_PROBE = 100.0  # the step, in a projection's own unit, by which its scale is measured


def shared_system(tables: Iterable[PlaceRows], unknown: Floats, whose: str) -> str | None:
    """The first system that a table states, which the positions `unknown` are taken to share."""
    for rows in tables:
        if rows.crs is not None:
            if rows.crs == LON_LAT and not looks_like_degrees(unknown):
                raise InputError(f"{rows.source}: it is in degrees, but {whose} is not; {CRS_HINT}")
            return rows.crs
    return None


def in_system(xy: Floats, own: str | None, crs: str | None) -> Floats:
    """Positions in `crs`. Those with no system of their own are taken to be in it."""
    if own is None or crs is None:
        return xy
    return np.where(np.isnan(xy), np.nan, transformed(xy, own, crs))


def metres_per_unit(crs: str, around: Floats) -> float | None:
    """The unit of a system whose plane is true near these points, as Web Mercator's is not."""
    if crs == LON_LAT or (known := system(crs)).is_geographic:
        return None
    unit = float(known.axis_info[0].unit_conversion_factor)
    if known.is_engineering:
        return unit
    start = np.tile(np.median(around, axis=0), (2, 1))
    ground = _on_the_ground(start, start + _PROBE * np.eye(2), crs)
    if not np.isfinite(ground).all():
        raise InputError(f"the coordinates do not fit {quote(known.name)}; {CRS_HINT}")
    return unit if np.allclose(_PROBE * unit, ground, DISTORTION) else None


def _on_the_ground(a: Floats, b: Floats, crs: str) -> Floats:
    start, stop = transformed(a, crs, LON_LAT).T.tolist(), transformed(b, crs, LON_LAT).T.tolist()
    return np.array(require("pyproj", "geo").Geod(ellps="WGS84").inv(*start, *stop)[2])


@dataclass(frozen=True)
class Plane:
    """A plane in metres for positions in `crs`. With no system, it is in their own unit."""

    crs: str | None
    scale: float = 1.0
    projection: str | None = None
    """A local projection, for a system that is no true plane itself."""

    @staticmethod
    def around(xy: Floats, crs: str | None) -> "Plane":
        if crs is None:
            return Plane(None)
        if (unit := metres_per_unit(crs, xy)) is not None:
            return Plane(crs, scale=unit)
        lon, lat = transformed(xy[[len(xy) // 2]], crs, LON_LAT)[0]
        if abs(lat) > 90:
            raise InputError(f"the network's coordinates are not degrees; {CRS_HINT}")
        return Plane(crs, projection=f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")

    @property
    def unit(self) -> str:
        return "m" if self.crs else "units"

    def project(self, xy: Floats) -> Floats:
        return in_system(xy, self.crs, self.projection) * self.scale

    def unproject(self, points: Floats) -> Floats:
        return in_system(points / self.scale, self.projection, self.crs)

    def between(self, a: Floats, b: Floats) -> Floats:
        """The distance between points of the plane, true even far from a projection's centre."""
        if self.projection is None:
            return np.hypot(*(a - b).T)
        return _on_the_ground(a, b, self.projection)
