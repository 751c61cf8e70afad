"""The replies of routers' matrix services: OSRM, Valhalla and Google's two. Sources are demand."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.geo.systems import LON_LAT, great_circles, is_placed, looks_like_degrees, transformed
from spanloc.io.completing import without_stand_ins
from spanloc.io.hints import Hints
from spanloc.io.matrices import Costs, as_numbers, from_array, without_rounding
from spanloc.io.places import PlaceRows
from spanloc.io.roles import require_column
from spanloc.runtime.arrays import Floats

SAME_POINT = 25.0
"""Metres by which a reply's point may differ from its place's, beyond what the router moved it."""

_IN_METRES = "distances", "distance", "distanceMeters"
_NO_ROUTE = (
    "ZERO_RESULTS",
    "MAX_ROUTE_LENGTH_EXCEEDED",
    "ROUTE_NOT_FOUND",
    2,
)  # the last, as a number

Matrices = dict[str, Callable[[], Any]]
"""For each kind of cost in a reply, what makes its matrix."""


def costs_of_reply(source: str, reply: Any, hints: Hints) -> Costs:
    if isinstance(reply, list) and not (reply and isinstance(reply[0], dict)):
        return without_stand_ins(from_array(reply, source), round_too=True)
    if hints.u is not None or hints.v is not None:
        raise InputError(f"{source}: u and v do not apply to it; its sources are the demand")
    points, is_valhalla = None, "sources_to_targets" in reply
    if isinstance(reply, list):
        matrices = _routes(source, reply)
    elif "rows" in reply:
        matrices = _distance_matrix(source, reply)
    else:
        matrices = _valhalla(reply["sources_to_targets"]) if is_valhalla else _plain(reply)
        sides = [reply.get(x) for x in ("sources", "targets" if is_valhalla else "destinations")]
        points = (_points(sides[0]), _points(sides[1])) if all(sides) else None
    if not (names := list(matrices)):
        said = [reply[x] for x in ("message", "error_message", "error") if x in reply]
        saying = f" (it says {quote(said[0])})" if said else ""
        raise InputError(f"{source}: the JSON has no 'durations' or 'distances'{saying}")
    if hints.length is None and len(names) > 1:
        fix = "name one with length= or --length-column"
        raise InputError(f"{source}: {name_some(names)} could each be the costs; {fix}")
    name = names[require_column(source, names, "length", hints.length or names[0])]
    return replace(
        from_array(_rounded(source, matrices[name]()), source),
        layout=f"sources are demand, destinations are sites, and costs are {quote(name)}",
        unit="m" if name in _IN_METRES and not is_valhalla else None,
        points=points,
    )


def _rounded(source: str, rows: list[list[Any]]) -> Any:
    if len(set(map(len, rows))) != 1 or not rows[0]:
        return rows  # to be refused for its shape
    cells = as_numbers(
        np.array(rows, object), lambda i: f"{source}, row {i // len(rows[0])}: a cost"
    )
    return without_rounding(cells)


def _plain(reply: dict[str, Any]) -> Matrices:
    return {name: reply[name].copy for name in ("durations", "distances") if name in reply}


def _by_cell(rows: list[list[dict[str, Any]]], names: list[str], value: Any) -> Matrices:
    def matrix(name: str) -> Callable[[], Any]:
        return lambda: [[value(cell, name) for cell in row] for row in rows]

    return {name: matrix(name) for name in names if any(name in x for row in rows for x in row)}


def _valhalla(table: Any) -> Matrices:
    if isinstance(table, dict):
        return _plain(table)
    rows = [sorted(row, key=lambda cell: cell["to_index"]) for row in table]
    return _by_cell(
        sorted(rows, key=lambda row: row[0]["from_index"]), ["time", "distance"], dict.get
    )


def _distance_matrix(source: str, reply: dict[str, Any]) -> Matrices:
    def value(cell: dict[str, Any], name: str) -> Any:
        return cell[name]["value"] if cell["status"] == "OK" else None

    rows = [row["elements"] for row in reply["rows"]]
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            if cell["status"] not in ("OK", *_NO_ROUTE):
                raise _failed(source, i, j, cell["status"])
    return _by_cell(rows, ["duration", "duration_in_traffic", "distance"], value)


def _routes(source: str, elements: list[dict[str, Any]]) -> Matrices:
    """The elements come in any order, and leave out every field that is 0."""

    def value(cell: dict[str, Any], name: str) -> Any:
        if "condition" not in cell and not cell.keys() & {*timed, name}:
            if not timed:
                raise InputError(
                    f"{source}: a pair with no {name} may have no route; ask for the condition too"
                )
            return None
        return None if cell.get("condition") in _NO_ROUTE else str(cell.get(name, 0)).rstrip("s")

    timed = [name for name in ("duration", "staticDuration") if any(name in x for x in elements)]
    cells = {(x.get("originIndex", 0), x.get("destinationIndex", 0)): x for x in elements}
    height, width = (max(side) + 1 for side in zip(*cells))
    if not len(elements) == len(cells) == height * width:
        problem = f"{len(elements):,} elements for {height:,} origins and {width:,} destinations"
        raise InputError(f"{source}: it has {problem}, so some are missing or repeated")
    for (i, j), cell in cells.items():
        if (status := cell.get("status") or {}).get("code"):
            raise _failed(source, i, j, status.get("message", status))
    rows = [[cells[i, j] for j in range(width)] for i in range(height)]
    return _by_cell(rows, ["duration", "staticDuration", "distanceMeters"], value)


def _failed(source: str, origin: int, destination: int, status: Any) -> InputError:
    pair = f"origin {origin} and destination {destination}"
    return InputError(f"{source}: the router failed for {pair}, and says {quote(status)}")


def _points(side: list[Any]) -> Floats:
    """OSRM gives the points that it moved, and how far. Valhalla does not say how far."""
    listed = side[0] if isinstance(side[0], list) else side
    rows = [
        [*x["location"], x.get("distance")] if "location" in x else [x["lon"], x["lat"], None]
        for x in listed
    ]
    return np.array(rows, np.float64)


def _in_degrees(rows: PlaceRows, points: Floats, reach: float) -> Floats | None:
    """Positions with no system are degrees if they then lie where the router's points do."""
    if (xy := rows.places.xy) is None or rows.crs is not None:
        return xy if xy is None else transformed(xy, rows.crs, LON_LAT)
    placed = is_placed(xy)
    middles = (x[placed, :2].mean(axis=0, keepdims=True) for x in (xy, points))
    return xy if looks_like_degrees(xy) and great_circles(*middles)[0] <= reach else None


def check_points(source: str, points: Floats, rows: PlaceRows | None, reach: float) -> None:
    """Refuse a reply whose points on one side were moved far, or are not these places in order."""
    moved, gap = points[:, 2], np.zeros(len(points))
    if rows is not None and (own := _in_degrees(rows, points, reach)) is not None:
        gap = np.where(is_placed(own), great_circles(own, points[:, :2]), 0)
        for i in np.flatnonzero(~(gap <= 1.1 * moved + SAME_POINT) & (gap > SAME_POINT)).tolist():
            nearest = np.nanmin(great_circles(own, points[[i], :2]))
            if not np.isnan(moved[i]) or nearest < gap[i] - SAME_POINT:
                raise rows.table.fault(
                    i,
                    f"it is {gap[i]:,.0f} m from point {i} of {source}; list the places that the "
                    "router was asked about, in the same order",
                )
    if len(far := np.flatnonzero((moved := np.fmax(moved, gap)) > reach)):
        which = f"point {far[0]}" if rows is None else rows.table.where(far[0])
        raise InputError(
            f"{source}: the router moved {which} by {moved[far[0]]:,.0f} m, beyond "
            f"{reach:,.10g} m; correct it, or allow more with max_snap= or --max-snap"
        )
