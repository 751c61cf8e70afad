"""Measuring in metres on the ground, and snapping points to vertices."""

from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import CRS_HINT, is_placed, looks_like_degrees, system, transformed
from spanloc.model.network import Network, context_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

FARTHEST = 3
"""Points that all lie this many times the network's width away are in another place or system."""


def plainest_name(crs: str | None) -> str | None:
    """LON_LAT for the degrees of GPS, to within a few metres, whatever their name."""
    if crs is None or not system(crs).is_geographic:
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


def snapped(points: Points, net: Network) -> tuple[Ints, str]:
    """The nearest vertex to each point, and a note of the worst distance (also a warning)."""
    shapely, source = require("shapely", "geo"), points.source
    xy, crs = context_of(net).xy, context_of(net).crs
    if xy is None or not len(placed := np.flatnonzero(is_placed(xy))):
        raise InputError(f"{source}: the network has no coordinates to snap its points to")
    vertices, others, own = xy[placed], np.array(points.xy), plainest_name(points.crs)
    if own == LON_LAT and not looks_like_degrees(others):
        own = None  # GeoJSON that is saved in the network's own system
    if crs is None and own == LON_LAT:
        if not looks_like_degrees(vertices):
            raise InputError(f"{source}: it is in degrees, but the network is not; {CRS_HINT}")
        crs = LON_LAT
    if crs and own:
        others = transformed(others, own, crs)
    vertices, others = in_metres(vertices, crs, vertices), in_metres(others, crs, vertices)
    if not np.isfinite(others).all():
        raise InputError(f"{source}: its points do not fit its coordinate system")
    nearest = shapely.STRtree(shapely.points(vertices)).query_nearest
    found, gaps = nearest(shapely.points(others), return_distance=True, all_matches=False)
    unit = "m" if crs else "units"
    if gaps.min() > FARTHEST * np.hypot(*np.ptp(vertices, axis=0)) > 0:
        raise InputError(
            f"{source}: its points are {gaps.min():,.0f} {unit} or more from the network; "
            "check the coordinate systems of both"
        )
    moved = f"{len(others):,} points are moved to their nearest vertices"
    warn(note := f"{source}: {moved}, by at most {gaps.max():,.1f} {unit}")
    return placed[found[1]], note
