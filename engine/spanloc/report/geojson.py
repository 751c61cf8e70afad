"""A plan as GeoJSON in longitude and latitude: its facilities, its demands and the edges."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, warn
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import (
    CRS_HINT,
    aspect_of,
    is_placed,
    line_between,
    looks_like_degrees,
    place_of,
    transformed,
)
from spanloc.model.network import Network, context_of, graph_of
from spanloc.model.solution import Plan
from spanloc.report.tables import plan_tables
from spanloc.runtime.arrays import Floats


def require_positions(net: Network) -> Floats:
    xy = context_of(net).xy
    if xy is None or not np.isfinite(xy).any():
        fix = "give x and y for its nodes"
        raise InputError(f"GeoJSON needs coordinates, and the network has none; {fix}")
    if unplaced := [net.labels[i] for i in np.flatnonzero(~is_placed(xy))]:
        raise InputError(f"GeoJSON needs coordinates, and there are none for {name_some(unplaced)}")
    if not looks_like_degrees(transformed(xy, context_of(net).crs or LON_LAT, LON_LAT)):
        raise InputError(f"GeoJSON needs longitude and latitude; {CRS_HINT}")
    return xy


def as_geojson(net: Network, plan: Plan) -> bytes:
    xy, crs = require_positions(net), context_of(net).crs
    if crs is None:
        warn(f"the coordinates are taken for longitude and latitude; if they are not, {CRS_HINT}")
    shapes, properties = zip(*_shapes(net, plan, xy))
    points = transformed(np.concatenate(shapes), crs or LON_LAT, LON_LAT).round(8)
    parts = np.split(points, np.cumsum([len(shape) for shape in shapes])[:-1])
    features = ",\n".join(json.dumps(_feature(x.tolist(), y)) for x, y in zip(parts, properties))
    return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'.encode()


def _shapes(net: Network, plan: Plan, xy: Floats) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """The points and properties of each feature. An edge goes with its nearer end."""
    facilities, demand = plan_tables(net, plan)
    names, aspect = [*map(str, facilities.facility), None], aspect_of(net)
    for a, b, length in graph_of(net).pygraph.weighted_edge_list():
        name = names[demand.served_by[a if demand.distance[a] <= demand.distance[b] else b]]
        yield line_between(net, xy, a, b), {"role": "edge", "facility": name, "length": length}
    for point, label, weight, row, distance in zip(xy, *demand):
        if weight > 0:
            about = {"role": "demand", "facility": names[row], "vertex": str(label)}
            about |= {"weight": weight, "distance": distance if distance < math.inf else None}
            yield point[None], about
    for site, role, weight in zip(facilities.facility, facilities.role, facilities.weight):
        about = {"role": role, "facility": str(site), "weight": weight}
        yield place_of(net, xy, site, aspect)[None], about


def _feature(points: list[list[float]], properties: dict[str, Any]) -> dict[str, Any]:
    kind, coordinates = ("Point", points[0]) if len(points) == 1 else ("LineString", points)
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
