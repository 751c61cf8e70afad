"""Coordinate systems, and measuring in true metres whatever the system is."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.model.points import Metric, Points
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.extras import require

LON_LAT = "EPSG:4326"
PLAIN = "none"
"""What a user gives as the system of coordinates that have no place on Earth."""

EARTH_RADIUS = 6_371_009.0

DISTORTION = 0.01
"""A projection that stretches any line by more than this, as Web Mercator does, is not used."""

CRS_HINT = "give the coordinate system with crs= or --crs, such as EPSG:25832"
SWAPPED = "latitude and longitude may be swapped"
AT_ORIGIN = "0, 0 often stands for an address that was not found"

_ROUNDING = 1e-6  # metres by which two measures of one line may differ
_PROBE = 100.0  # the step, in a projection's own unit, by which its scale is measured


def system(crs: str) -> Any:
    pyproj = require("pyproj", "geo")
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"the coordinate system {quote(crs)} is not known; {CRS_HINT}") from None


def system_name(crs: Any) -> str | None:
    """LON_LAT for the degrees of GPS by any name, and None for a file's placeholder for none."""
    if crs is None or str(crs).lower() == PLAIN:
        return None
    if str(crs).upper() == LON_LAT:
        return LON_LAT
    known = system(crs)
    has_unit = known.axis_info and known.axis_info[0].unit_conversion_factor > 0
    if not has_unit or re.search(r"undefined.*srs", known.name, re.IGNORECASE):
        return None
    name, probe = crs if isinstance(crs, str) else known.srs, np.array([[10.0, 50], [-120, 40]])
    is_gps = known.is_geographic and np.allclose(transformed(probe, name, LON_LAT), probe, 0, 3e-5)
    return LON_LAT if is_gps else name


def is_geographic(crs: str | None) -> bool:
    return crs is not None and (crs == LON_LAT or system(crs).is_geographic)


def transformed(xy: Floats, source: str | None, target: str | None) -> Floats:
    """Positions in another system. With either system unknown, they are taken to be in it."""
    if source is None or target is None or source == target:
        return xy
    pyproj = require("pyproj", "geo")
    try:
        move = pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        name = quote(system(source).name)
        raise InputError(f"{name} has no place on Earth; {CRS_HINT}") from None
    moved = np.c_[move.transform(xy[:, 0].tolist(), xy[:, 1].tolist())]
    return np.where(np.isnan(xy), np.nan, moved)


def is_placed(xy: Floats) -> Flags:
    """Which rows have both of their coordinates."""
    return np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])


def looks_like_degrees(xy: Floats) -> bool:
    return not (np.abs(xy) > [180, 90]).any()


def aspect_at(xy: Floats | None, crs: str | None) -> float:
    """How long a unit of x is beside a unit of y: the cosine of the latitude, for degrees."""
    if xy is None or crs != LON_LAT or not is_placed(xy).any():
        return 1.0
    return float(np.cos(np.radians(np.nanmean(xy[:, 1]))))


@dataclass(frozen=True)
class Plane:
    """A plane in metres for positions in `crs`. With no system, it is in their own unit."""

    crs: str | None
    scale: float = 1.0
    projection: str | None = None
    """A local projection, for a system that is no true plane itself."""

    @staticmethod
    def around(xy: Floats, crs: str | None) -> "Plane":
        """The plane that is true near these positions."""
        if crs is None:
            return Plane(None)
        if (unit := _metres_per_unit(crs, xy)) is not None:
            return Plane(crs, scale=unit)
        lon, lat = transformed(xy[[len(xy) // 2]], crs, LON_LAT)[0]
        if not abs(lat) <= 90:
            raise InputError(f"the coordinates are not degrees; {CRS_HINT}")
        return Plane(crs, projection=f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")

    @property
    def unit(self) -> str:
        return "m" if self.crs else "units"

    def project(self, xy: Floats) -> Floats:
        return transformed(xy, self.crs, self.projection) * self.scale

    def unproject(self, points: Floats) -> Floats:
        return transformed(points / self.scale, self.projection, self.crs)

    def between(self, a: Floats, b: Floats) -> Floats:
        """The distance between points of the plane, true even far from a projection's centre."""
        if self.projection is None:
            return np.hypot(*(a - b).T)
        return geodesics(*(transformed(xy, self.projection, LON_LAT) for xy in (a, b)))


def _metres_per_unit(crs: str, around: Floats) -> float | None:
    """The unit of a system whose plane is true near these points, as Web Mercator's is not."""
    if is_geographic(crs):
        return None
    known = system(crs)
    unit = float(known.axis_info[0].unit_conversion_factor)
    if known.is_engineering:
        return unit
    start = np.tile(np.median(around, axis=0), (2, 1))
    ends = (transformed(xy, crs, LON_LAT) for xy in (start, start + _PROBE * np.eye(2)))
    if not np.isfinite(ground := geodesics(*ends)).all():
        raise InputError(f"the coordinates do not fit {quote(known.name)}; {CRS_HINT}")
    return unit if np.allclose(_PROBE * unit, ground, DISTORTION) else None


def geodesics(a: Floats, b: Floats) -> Floats:
    ellipsoid = require("pyproj", "geo").Geod(ellps="WGS84")
    return np.array(ellipsoid.inv(*a.T.tolist(), *b.T.tolist())[2])


def great_circles(a: Floats, b: Floats) -> Floats:
    """Metres from each longitude and latitude of `a` to its like in `b`."""
    return _arcs_over(np.linalg.norm(_on_sphere(a) - _on_sphere(b), axis=1))


def _on_sphere(degrees: Floats) -> Floats:
    """On a sphere of diameter 1, where a chord is the sine of half its angle."""
    lon, lat = np.radians(degrees).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)] / 2


def _arcs_over(chords: Floats) -> Floats:
    """In metres, and in place."""
    np.arcsin(np.minimum(chords, 1, out=chords), out=chords)
    chords *= 2 * EARTH_RADIUS
    return chords


def line_lengths(points: Floats, line: Ints, crs: str | None) -> tuple[Floats, str]:
    """Each line's length, and a note of how it was found.

    `points` holds the x and y of all lines in order, and `line` numbers the line of each, from 0.
    """
    inside = line[1:] == line[:-1]

    def summed(steps: Floats) -> Floats:
        return np.bincount(line[1:][inside], steps[inside], line[-1] + 1).astype(np.float64)

    plane = summed(np.hypot(*np.diff(points, axis=0).T))
    if crs is None:
        return plane, "lengths are in the layer's own unit"
    known = system(crs)
    if known.is_geographic and (np.abs(points) > [360, 90]).any():
        swapped = f"{SWAPPED}, or else " if looks_like_degrees(points[:, ::-1]) else ""
        raise InputError(f"its coordinates are not degrees; {swapped}{CRS_HINT}")
    unit = known.axis_info[0]
    plane *= unit.unit_conversion_factor
    if not known.is_engineering:
        degrees = transformed(points, crs, LON_LAT)
        ground = summed(geodesics(degrees[:-1], degrees[1:]))
        # Line by line: in a sum, what an equal-area projection stretches hides what it shrinks.
        if known.is_geographic or (np.abs(plane - ground) > DISTORTION * ground + _ROUNDING).any():
            return ground, "lengths are geodesic, in metres"
    return plane, f"lengths are in metres, measured in {known.name} ({unit.unit_name})"


@dataclass(frozen=True)
class Space:
    """Where positions become points, so that each distance follows from a straight line."""

    crs: str | None
    scale: float | None = 1.0
    """None on the sphere."""

    @staticmethod
    def around(xy: Floats, crs: str | None) -> "Space":
        return Space(crs) if crs is None else Space(crs, _metres_per_unit(crs, xy))

    @property
    def kind(self) -> str:
        if self.crs is None:
            return "straight lines, in the coordinates' own unit"
        return f"{'straight lines' if self.scale else 'great circles'}, in metres"

    def points(self, xy: Floats) -> Floats:
        return xy * self.scale if self.scale else _on_sphere(transformed(xy, self.crs, LON_LAT))

    def study(self, source: str, demand: Floats, sites: Floats) -> Points:
        """The points of a study, from the positions of its demands and of its sites."""
        metric = Metric(0.0 if self.scale else 2 * EARTH_RADIUS)
        return Points.of(source, self.points(demand), self.points(sites), metric)
