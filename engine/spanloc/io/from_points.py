"""A study with no network: distances are great circles or straight lines."""

from dataclasses import replace

import numpy as np

from spanloc.errors import InputError
from spanloc.geo.systems import (
    AT_ORIGIN,
    CRS_HINT,
    LON_LAT,
    SWAPPED,
    Space,
    is_placed,
    looks_like_degrees,
    system,
    transformed,
)
from spanloc.io.places import PlaceRows, PlaceTables
from spanloc.model.points import refuse_too_many
from spanloc.model.study import StudyData
from spanloc.runtime.arrays import Floats

_OPEN_SEA = 5.0  # there is no land within this many degrees of longitude 0, latitude 0
_FAR_APART = 5  # times the width of a group of places


def study_from_points(tables: PlaceTables, is_plain: bool) -> StudyData:
    """`is_plain` is the user's word that positions with no system are not degrees."""
    if tables.demand is None or tables.demand.weights is None:
        raise InputError("straight lines need a table of demand")
    for rows in tables.given:
        refuse_too_many(rows.table.source, len(rows.places.ids))
    own = [_positions(rows) for rows in tables.given]
    crs = tables.demand.crs or tables.shared_system(own[0], tables.demand.table.source)
    places = [
        replace(rows.places, xy=_in_system(rows, xy, crs)) for rows, xy in zip(tables.given, own)
    ]
    demand = places.pop(0)
    sites, existing = tables.all_sites(demand if tables.sites is None else places.pop(0), places)
    assert demand.xy is not None and sites.xy is not None
    for rows, xy in zip(tables.given, own):
        _check_origin(rows, xy)
    for rows, xy in zip(tables.given[1:], own[1:]):
        _check_swap(rows, xy, demand.xy, crs)
    if crs is None and not is_plain:
        _refuse_likely_degrees(tables.demand.table.source, np.concatenate(own))
    space = Space.around(demand.xy, crs)
    return StudyData(
        demand=demand,
        weights=tables.demand.weights,
        sites=sites,
        ways=space.study(tables.demand.table.source, demand.xy, sites.xy),
        existing=existing,
        crs=crs,
        notes=tables.notes,
        summary=(f"distances are {space.kind}",),
        files=tables.files,
        cost_unit="m" if crs else None,
    )


def _positions(rows: PlaceRows) -> Floats:
    xy = rows.places.xy
    if xy is None:
        raise InputError(
            f"{rows.table.source}: it has no positions, such as lon and lat, or x and y"
        )
    if len(lost := np.flatnonzero(~is_placed(xy))):
        raise rows.table.fault(lost[0], "it has no position")
    return xy


def _in_system(rows: PlaceRows, own: Floats, crs: str | None) -> Floats:
    xy = transformed(own, rows.crs, crs)
    fits = is_placed(xy) & ((np.abs(xy) <= [360, 90]).all(axis=1) | (crs != LON_LAT))
    if rows.crs is None and crs is not None and looks_like_degrees(own):
        fits &= crs == LON_LAT or not system(crs).is_projected
    if not fits.all():
        raise rows.table.fault(
            int(fits.argmin()), f"it is not in the other places' system; {CRS_HINT}"
        )
    return xy


def _check_origin(rows: PlaceRows, xy: Floats) -> None:
    """With no network to be far from, a row at 0, 0 is judged by the other rows."""
    at_origin = ~xy.any(axis=1)
    if not at_origin.any() or at_origin.all():
        return
    others = xy[~at_origin]
    away, width = np.hypot(*others.T).min(), np.hypot(*np.ptp(others, axis=0))
    if away > _OPEN_SEA if rows.crs == LON_LAT else away > max(1e4, _FAR_APART * (width or np.inf)):
        raise rows.table.fault(
            int(at_origin.argmax()), f"it is far from every other row; {AT_ORIGIN}"
        )


def _check_swap(rows: PlaceRows, own: Floats, demand: Floats, crs: str | None) -> None:
    """Refuse a site far from all the demand that would lie among it with its degrees swapped."""
    if rows.crs != LON_LAT:
        return
    low, high = demand.min(axis=0), demand.max(axis=0)
    middle, width = (low + high) / 2, np.hypot(*(high - low))
    away, swapped = (
        np.hypot(*(transformed(x, LON_LAT, crs) - middle).T) for x in (own, own[:, ::-1])
    )
    if len(wrong := np.flatnonzero((away > _FAR_APART * width) & (swapped < width))):
        raise rows.table.fault(wrong[0], f"it is far from all the demand; {SWAPPED}")


def _refuse_likely_degrees(source: str, xy: Floats) -> None:
    """A town's degrees are close together, far from 0, and have several decimals."""
    is_small = 2 * np.ptp(xy, axis=0).max() < np.abs(xy).max()
    if looks_like_degrees(xy) and is_small and (xy.round(1) != xy).any():
        raise InputError(
            f"{source}: x and y may be degrees; say which with crs= or --crs: EPSG:4326 if they "
            "are, or 'none' if they are on a plane"
        )
