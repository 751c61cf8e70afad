"""A study with no network: distances are great circles or straight lines."""

from dataclasses import replace

import numpy as np

from spanloc.errors import InputError, warn
from spanloc.io.gis.astray import AT_ORIGIN, SWAPPED
from spanloc.io.places.rows import PlaceRows
from spanloc.io.places.systems import in_system, metres_per_unit, shared_system
from spanloc.io.places.tables import PlaceTables, with_existing
from spanloc.model.column_names import LON_LAT
from spanloc.model.cost_table import CostTable
from spanloc.model.geometry import CRS_HINT, is_placed, looks_like_degrees, system
from spanloc.model.shapes import EARTH_RADIUS
from spanloc.model.study import StudyData
from spanloc.runtime.arrays import Floats

MOST_PAIRS = 50_000_000
"""Of a demand and a site. Their costs take 400 MB."""

_PAIRS_AT_ONCE = 1 << 16
_OPEN_SEA = 5.0  # there is no land within this many degrees of longitude 0, latitude 0
_FAR_APART = 5  # times the width of a group of places


def study_from_points(tables: PlaceTables) -> StudyData:
    if tables.demand is None or tables.demand.weights is None:
        raise InputError("straight lines need a table of demand")
    _refuse_too_many(tables.demand, [tables.sites or tables.demand, *tables.existing])
    own = [_positions(rows) for rows in tables.given]
    crs = tables.demand.crs or shared_system(tables.given, own[0], tables.demand.source)
    places = [
        replace(rows.places, xy=_in_system(rows, xy, crs)) for rows, xy in zip(tables.given, own)
    ]
    demand = places.pop(0)
    sites, existing = with_existing(demand if tables.sites is None else places.pop(0), places)
    assert demand.xy is not None and sites.xy is not None
    for rows, xy in zip(tables.given, own):
        _check_origin(rows, xy)
    for rows, xy in zip(tables.given[1:], own[1:]):
        _check_swap(rows, xy, demand.xy, crs)
    costs, how = _costs(demand.xy, sites.xy, crs)
    return StudyData(
        demand=demand,
        weights=tables.demand.weights,
        sites=sites,
        ways=CostTable.dense(costs),
        existing=existing,
        crs=crs,
        notes=tables.notes,
        summary=(f"distances are {how}",),
        files=tables.files,
        cost_unit="m" if crs else None,
    )


def _refuse_too_many(demand: PlaceRows, sites: list[PlaceRows]) -> None:
    rows, columns = len(demand.places.ids), sum(len(x.places.ids) for x in sites)
    if rows * columns > MOST_PAIRS:
        raise InputError(
            f"{demand.source}: {rows:,} demands and {columns:,} sites make more than "
            f"{MOST_PAIRS:,} pairs; list fewer sites with sites= or --sites, merge nearby demands, "
            "or join the places to a network, which needs no table of pairs"
        )


def _positions(rows: PlaceRows) -> Floats:
    xy = rows.places.xy
    if xy is None:
        raise InputError(f"{rows.source}: it has no positions, such as lon and lat, or x and y")
    if len(lost := np.flatnonzero(~is_placed(xy))):
        raise rows.fault(lost[0], "it has no position")
    return xy


def _in_system(rows: PlaceRows, own: Floats, crs: str | None) -> Floats:
    xy = in_system(own, rows.crs, crs)
    fits = is_placed(xy) & ((np.abs(xy) <= [360, 90]).all(axis=1) | (crs != LON_LAT))
    if rows.crs is None and crs is not None and looks_like_degrees(own):
        fits &= crs == LON_LAT or not system(crs).is_projected
    if not fits.all():
        raise rows.fault(int(fits.argmin()), f"it is not in the other places' system; {CRS_HINT}")
    return xy


def _check_origin(rows: PlaceRows, xy: Floats) -> None:
    """With no network to be far from, a row at 0, 0 is judged by the other rows."""
    at_origin = ~xy.any(axis=1)
    if not at_origin.any() or at_origin.all():
        return
    others = xy[~at_origin]
    away, width = np.hypot(*others.T).min(), np.hypot(*np.ptp(others, axis=0))
    if away > (_OPEN_SEA if rows.crs == LON_LAT else 1e4):
        fault = rows.fault(int(at_origin.argmax()), f"it is far from every other row; {AT_ORIGIN}")
        if away > _FAR_APART * width > 0:
            raise fault
        if rows.crs == LON_LAT:
            warn(str(fault))


def _check_swap(rows: PlaceRows, own: Floats, demand: Floats, crs: str | None) -> None:
    """Refuse a site far from all the demand that would lie among it with its degrees swapped."""
    if rows.crs != LON_LAT:
        return
    low, high = demand.min(axis=0), demand.max(axis=0)
    middle, width = (low + high) / 2, np.hypot(*(high - low))
    away, swapped = (
        np.hypot(*(in_system(x, LON_LAT, crs) - middle).T) for x in (own, own[:, ::-1])
    )
    if len(wrong := np.flatnonzero((away > _FAR_APART * width) & (swapped < width))):
        raise rows.fault(wrong[0], f"it is far from all the demand; {SWAPPED}")


def _costs(demand: Floats, sites: Floats, crs: str | None) -> tuple[Floats, str]:
    if crs is None:
        if looks_like_degrees(demand) and 2 * np.ptp(demand, axis=0).max() < np.abs(demand).max():
            warn("x and y may be degrees; if so, call them lon and lat, or give crs= or --crs")
        return _straight_lines(demand, sites), "straight lines, in the coordinates' own unit"
    if (unit := metres_per_unit(crs, demand)) is not None:
        return _straight_lines(demand * unit, sites * unit), "straight lines, in metres"
    costs = _straight_lines(*(_on_sphere(in_system(xy, crs, LON_LAT)) for xy in (demand, sites)))
    # On a sphere of diameter 1, a chord is the sine of half its angle.
    np.arcsin(np.minimum(costs, 1, out=costs), out=costs)
    costs *= 2 * EARTH_RADIUS
    return costs, "great circles, in metres"


def _on_sphere(degrees: Floats) -> Floats:
    lon, lat = np.radians(degrees).T
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)] / 2


def _straight_lines(a: Floats, b: Floats) -> Floats:
    """From each of `a` to each of `b`, a few rows at a time so that no temporary is large."""
    costs, step = np.zeros((len(a), len(b))), max(_PAIRS_AT_ONCE // len(b), 1)
    axes = np.ascontiguousarray(b.T)
    for start in range(0, len(a), step):
        block = costs[start : start + step]
        for own, others in zip(a[start : start + step].T, axes):
            block += (own[:, None] - others) ** 2
        np.sqrt(block, out=block)
    return costs
