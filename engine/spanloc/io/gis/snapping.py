"""Measuring in metres on the ground, and snapping points to vertices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.gis.astray import MAX_SNAP, how_far, likely_slip
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import (
    CRS_HINT,
    defined,
    is_placed,
    looks_like_degrees,
    system,
    transformed,
)
from spanloc.model.network import Network, context_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

FARTHEST = 3
"""Points that all lie this many times the network's width away are in another place or system."""


NOTABLE_SHARE, NOTABLE_METRES = 0.01, (1.0, 250.0)
"""A move is warned of if it is over this share of the network's width, kept within these metres."""


def plainest_name(crs: str | None) -> str | None:
    """LON_LAT for the degrees of GPS, to within a few metres, whatever their name."""
    if (crs := defined(crs)) is None or not system(crs).is_geographic:
        return crs
    probe = np.array([[10.0, 50.0], [-120.0, 40.0]])
    return LON_LAT if np.allclose(transformed(probe, crs, LON_LAT), probe, 0, 3e-5) else crs


def in_metres(xy: Floats, crs: str | None, around: Floats) -> Floats:
    """Plane coordinates in metres, true near the points `around`. With no CRS, as they are."""
    if crs is None:
        return xy
    if system(crs).is_engineering:
        return xy * system(crs).axis_info[0].unit_conversion_factor
    lon, lat = transformed(around[[len(around) // 2]], crs, LON_LAT)[0]
    if not np.isfinite([lon, lat]).all() or abs(lat) > 90:
        raise InputError(f"the coordinates do not fit {quote(system(crs).name)}; {CRS_HINT}")
    return transformed(xy, crs, f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84")


class Points(NamedTuple):
    source: str
    xy: list[list[float]]
    crs: str | None
    rows: Sequence[int]
    """The number of each point's line or feature."""
    row_word: str


class _Vertices:
    """The vertices that have positions, to be searched in metres if any system is known."""

    def __init__(self, net: Network, points: Points) -> None:
        xy, self._crs = context_of(net).xy, defined(context_of(net).crs)
        if xy is None or not is_placed(xy).any():
            raise InputError(
                f"{points.source}: the network has no coordinates to snap its points to"
            )
        self._placed, self._own = np.flatnonzero(is_placed(xy)), plainest_name(points.crs)
        self._xy = xy[self._placed]
        if self._crs is None and self._system_of(np.array(points.xy)) == LON_LAT:
            if not looks_like_degrees(self._xy):
                problem = f"it is in degrees, but the network is not; {CRS_HINT}"
                raise InputError(f"{points.source}: {problem}")
            self._crs = LON_LAT
        shapely, plane = require("shapely", "geo"), in_metres(self._xy, self._crs, self._xy)
        self._tree = shapely.STRtree(shapely.points(plane))
        self.width = float(np.hypot(*np.ptp(plane, axis=0)))
        self.unit = "m" if self._crs else "units"

    def _system_of(self, xy: Floats) -> str | None:
        """GeoJSON claims degrees even when it is saved in the network's own system."""
        return None if self._own == LON_LAT and not looks_like_degrees(xy) else self._own

    def nearest(self, xy: Floats) -> tuple[Ints, Floats]:
        """Each position's vertex and its gap to it, which is inf if it does not fit the system."""
        if self._crs and (own := self._system_of(xy)):
            xy = transformed(xy, own, self._crs)
        plane = in_metres(xy, self._crs, self._xy)
        vertex, gaps, fits = np.full(len(xy), -1), np.full(len(xy), np.inf), is_placed(plane)
        points = require("shapely", "geo").points(plane[fits])
        found, gaps[fits] = self._tree.query_nearest(
            points, return_distance=True, all_matches=False
        )
        vertex[fits] = self._placed[found[1]]
        return vertex, gaps


def snapped(points: Points, net: Network) -> tuple[Ints, str]:
    """The nearest vertex to each point, and a note of the worst move (a warning, if it matters)."""
    vertices = _Vertices(net, points)
    vertex, gaps = vertices.nearest(np.array(points.xy))
    moved = f"{len(gaps):,} points are moved to their nearest vertices"
    note = f"{points.source}: {moved}, by at most {gaps.max():,.1f} {vertices.unit}"
    notable, reach = NOTABLE_SHARE * vertices.width, vertices.width or np.inf
    if vertices.unit == "m":
        notable, reach = np.clip(notable, *NOTABLE_METRES), min(reach, MAX_SNAP)
    if gaps.max() > reach:
        _report_far(points, vertices, gaps, reach)
    elif gaps.max() > notable:
        warn(f"{note} ({points.row_word} {points.rows[int(gaps.argmax())]})")
    return vertex, note


def _report_far(points: Points, vertices: _Vertices, gaps: Floats, reach: float) -> None:
    """Name the farthest row. It is refused if it is surely a mistake, and else warned of."""
    worst, others = int(gaps.argmax()), np.count_nonzero(gaps > reach) - 1
    position, gap, outside = np.array(points.xy[worst]), gaps[worst], FARTHEST * vertices.width
    gap_if_swapped = vertices.nearest(position[None, ::-1])[1][0]
    slip = likely_slip(position, gap, gap_if_swapped, max(reach, vertices.width))
    if slip is None and np.inf > gaps.min() > outside > 0:
        raise InputError(
            f"{points.source}: its points are {gaps.min():,.0f} {vertices.unit} or more from the "
            "network; check the coordinate systems of both"
        )
    problem = f"{points.source}, {points.row_word} {points.rows[worst]}: "
    problem += how_far(position, gap, vertices.unit)
    problem += f" (and {others:,} more are far off)" if others else ""
    if gap == np.inf or (slip and gap > outside):
        raise InputError(f"{problem}; {slip or 'it does not fit its coordinate system'}")
    warn(f"{problem}, and is moved to its nearest vertex" + (f"; {slip}" if slip else ""))
