"""A plan as GeoJSON in longitude and latitude: its facilities, its demands and the edges."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, warn
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import CRS_HINT, is_placed, looks_like_degrees, transformed
from spanloc.model.network import context_of
from spanloc.model.solution import Plan, loading_of, loads_of
from spanloc.model.study import Places, StudyData
from spanloc.report.findings import Report
from spanloc.report.scene import Scene, Street
from spanloc.report.tables import DemandTable, demand_key, plan_tables
from spanloc.runtime.arrays import Floats


def require_positions(study: StudyData) -> None:
    """A network's vertices must all have positions. With no network, the places must."""
    if (net := study.network) is not None:
        vertices = Places(net.labels, context_of(net).xy)
        _require_placed(vertices, study.crs, "the network has none; give x and y for its nodes")
    else:
        _require_placed(study.demand, study.crs, "the demand has none; give x and y for it")
        _require_placed(study.sites, study.crs, "the sites have none; give x and y for them")


def _require_placed(places: Places, crs: str | None, lack: str) -> None:
    xy = places.xy
    if xy is None or not np.isfinite(xy).any():
        raise InputError(f"GeoJSON needs coordinates, and {lack}")
    if unplaced := [places.ids[i] for i in np.flatnonzero(~is_placed(xy)).tolist()]:
        raise InputError(f"GeoJSON needs coordinates, and there are none for {name_some(unplaced)}")
    if not looks_like_degrees(transformed(xy, crs or LON_LAT, LON_LAT)):
        raise InputError(f"GeoJSON needs longitude and latitude; {CRS_HINT}")


def as_geojson(report: Report) -> bytes:
    study, plan = report.study, report.plan
    require_positions(study)
    if study.crs is None:
        warn(f"the coordinates are taken for longitude and latitude; if they are not, {CRS_HINT}")
    shapes, properties = zip(*_shapes(study, plan))
    points = transformed(np.concatenate(shapes), study.crs or LON_LAT, LON_LAT).round(8)
    parts = np.split(points, np.cumsum([len(shape) for shape in shapes])[:-1])
    features = ",\n".join(json.dumps(_feature(x.tolist(), y)) for x, y in zip(parts, properties))
    return f'{{"type": "FeatureCollection", "features": [\n{features}\n]}}\n'.encode()


def _shapes(study: StudyData, plan: Plan) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """The points and properties of each feature."""
    facilities, demand = plan_tables(study, plan)
    scene, names, key = Scene(study), [*map(str, facilities.facility), None], demand_key(study)
    directed = study.network is not None and study.network.directed
    loaded = loading_of(plan) is not None
    for street in scene.streets():
        name = names[_serving(street, demand)] if key == "vertex" and not loaded else None
        about: dict[str, Any] = {"role": "edge", "facility": name, "length": street.length}
        yield street.line, about | ({"oneway": street.one_way} if directed else {})
    for label, weight, row, distance, share, position in zip(*demand):
        if weight > 0:
            about = {"role": "demand", "facility": names[row], key: str(label)}
            about |= {"weight": weight, "distance": distance if distance < math.inf else None}
            yield scene.demand[position][None], about | ({"share": share} if loaded else {})
    places, loads = scene.facilities(facilities.facility), loads_of(plan)
    for point, name, role, weight, load in zip(
        places, names, facilities.role, facilities.weight, loads
    ):
        yield point[None], {"role": role, "facility": name, "weight": weight, **load}


def _serving(street: Street, demand: DemandTable) -> int:
    """A street goes with its nearer end or, if one-way, with the end where it is entered."""
    from_a = street.one_way or demand.distance[street.a] <= demand.distance[street.b]
    return demand.served_by[street.a if from_a else street.b]


def _feature(points: list[list[float]], properties: dict[str, Any]) -> dict[str, Any]:
    kind, coordinates = ("Point", points[0]) if len(points) == 1 else ("LineString", points)
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
