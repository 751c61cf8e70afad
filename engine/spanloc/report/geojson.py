"""A plan as GeoJSON in longitude and latitude: its facilities, its demands and the edges."""

import json
import math
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, warn
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import (
    CRS_HINT,
    aspect_of,
    line_between,
    looks_like_degrees,
    place_of,
    transformed,
)
from spanloc.model.network import Network, context_of, graph_of
from spanloc.model.solution import Plan
from spanloc.runtime.arrays import Floats


def require_positions(net: Network) -> Floats:
    xy = context_of(net).xy
    if xy is None or not np.isfinite(xy).any():
        raise InputError(
            "GeoJSON needs coordinates, and the network has none; give x and y for its nodes"
        )
    if unplaced := [
        graph_of(net).labels[i] for i in np.flatnonzero(~np.isfinite(xy).all(axis=1)).tolist()
    ]:
        raise InputError(f"GeoJSON needs coordinates, and there are none for {name_some(unplaced)}")
    if not looks_like_degrees(transformed(xy, context_of(net).crs or LON_LAT, LON_LAT)):
        raise InputError(f"GeoJSON needs longitude and latitude; {CRS_HINT}")
    return xy


def as_geojson(net: Network, plan: Plan) -> bytes:
    xy, aspect, nearest = require_positions(net), aspect_of(net), plan._nearest
    if context_of(net).crs is None:
        warn(f"the coordinates are taken for longitude and latitude; if they are not, {CRS_HINT}")
    sites = [*plan.facilities, *plan.existing]
    names = [*map(str, sites), None]
    served = np.bincount(nearest + 1, net.weights, len(sites) + 1)[1:].tolist()
    shapes: list[tuple[Floats, dict[str, Any]]] = []
    for a, b, length in zip(
        graph_of(net).u.tolist(), graph_of(net).v.tolist(), graph_of(net).lengths.tolist()
    ):
        nearer = min(a, b, key=plan._distances.__getitem__)
        about = {"role": "edge", "facility": names[nearest[nearer]], "length": length}
        shapes.append((line_between(net, xy, a, b), about))
    for i in np.flatnonzero(net.weights).tolist():
        distance = float(plan._distances[i])
        about = {
            "role": "demand",
            "facility": names[nearest[i]],
            "vertex": str(graph_of(net).labels[i]),
        }
        about |= {
            "weight": net.weights[i],
            "distance": distance if math.isfinite(distance) else None,
        }
        shapes.append((xy[[i]], about))
    for s, site in enumerate(sites):
        role = "new" if s < len(plan.facilities) else "existing"
        about = {"role": role, "facility": names[s], "weight": served[s]}
        shapes.append((place_of(net, xy, site, aspect)[None], about))
    points = np.concatenate([shape for shape, _ in shapes])
    points = transformed(points, context_of(net).crs or LON_LAT, LON_LAT).round(8)
    parts = np.split(points, np.cumsum([len(shape) for shape, _ in shapes])[:-1])
    features = (json.dumps(_feature(part.tolist(), x)) for part, (_, x) in zip(parts, shapes))
    return (
        '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    ).encode()


def _feature(points: list[list[float]], properties: dict[str, Any]) -> dict[str, Any]:
    kind, coordinates = ("Point", points[0]) if len(points) == 1 else ("LineString", points)
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
