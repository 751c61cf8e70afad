"""A plan for a GIS: GeoJSON in longitude and latitude, or a GeoPackage in the study's system."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some
from spanloc.geo.antimeridian import cut_at_antimeridian
from spanloc.geo.systems import CRS_HINT, LON_LAT, is_placed, looks_like_degrees, transformed
from spanloc.model.network import context_of
from spanloc.model.study import Places, StudyData
from spanloc.report.findings import Report
from spanloc.report.tables import (
    Column,
    Columns,
    FeatureTable,
    PlanTables,
    demand_key,
    plain_cells,
    plain_rows,
)
from spanloc.report.text import answer, counted, credit_line, question
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require


def required_positions(study: StudyData, what: str) -> list[Floats]:
    """A network's vertices must all have positions. With no network, the places must."""
    if (net := study.network) is not None:
        vertices = Places(net.labels, context_of(net).xy)
        return [_placed(vertices, what, "the network has none; give x and y for its nodes")]
    return [
        _placed(study.demand, what, "the demand has none; give x and y for it"),
        _placed(study.sites, what, "the sites have none; give x and y for them"),
    ]


def _placed(places: Places, what: str, lack: str) -> Floats:
    xy = places.xy
    if xy is None or not np.isfinite(xy).any():
        raise InputError(f"{what} needs coordinates, and {lack}")
    if unplaced := [places.ids[i] for i in np.flatnonzero(~is_placed(xy)).tolist()]:
        raise InputError(f"{what} needs coordinates, and there are none for {name_some(unplaced)}")
    return xy


def check_geojson(study: StudyData) -> None:
    for xy in required_positions(study, "GeoJSON"):
        if study.crs is None or not looks_like_degrees(transformed(xy, study.crs, LON_LAT)):
            raise InputError(
                f"GeoJSON needs longitude and latitude; {CRS_HINT}, or {LON_LAT} for degrees"
            )


def as_geojson(report: Report) -> bytes:
    study = report.study
    shapes, properties = zip(*_shapes(report))
    points = transformed(np.concatenate(shapes), study.crs or LON_LAT, LON_LAT).round(8)
    parts = np.split(points, np.cumsum([len(shape) for shape in shapes])[:-1])
    features = ",\n".join(json.dumps(_feature(x, y)) for x, y in zip(parts, properties))
    credit = f'"attribution": {json.dumps(credit_line(study))}, ' if study.credit else ""
    about = f'{credit}"description": {json.dumps(_description(report))}, '
    return f'{{"type": "FeatureCollection", {about}"features": [\n{features}\n]}}\n'.encode()


def _description(report: Report) -> str:
    return " ".join([question(report), answer(report), *counted(report.plan)])


def _shapes(report: Report) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """The points and properties of each feature."""
    study = report.study
    tables, key = PlanTables(study, report.plan, report.alternatives), demand_key(study)
    if study.network is not None:
        for line, about in _rows(tables.edges):
            yield line, {"role": "edge", **about}
    for point, about in _rows(tables.demand):
        if about["weight"] > 0:
            yield point[None], {"role": "demand", key: about.pop("id"), **about}
    for point, about in (*_rows(tables.facilities), *_rows(tables.closed)):
        yield point[None], about


def _rows(table: FeatureTable) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """Without x and y, which are in the study's own system."""
    columns = {name: cells for name, cells in table.columns.items() if name not in ("x", "y")}
    return zip(table.shapes, (dict(zip(columns, row)) for row in plain_rows(columns)))


def _feature(points: Floats, properties: dict[str, Any]) -> dict[str, Any]:
    listed = points.tolist()
    kind, coordinates = ("Point", listed[0]) if len(listed) == 1 else ("LineString", listed)
    if max(listed)[0] - min(listed)[0] > 180:
        parts = [part.round(8).tolist() for part in cut_at_antimeridian(points)]
        kind, coordinates = (kind, parts[0]) if len(parts) == 1 else ("MultiLineString", parts)
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def check_geopackage(study: StudyData) -> None:
    for module in ("pyogrio", "shapely"):
        require(module, "geo")
    required_positions(study, "a GeoPackage")


def as_geopackage(report: Report) -> bytes:
    study, shapely = report.study, require("shapely", "geo")
    tables = PlanTables(study, report.plan, report.alternatives)
    layers = {
        name: (table.columns, shapely.points(table.shapes), "Point")
        for name, table in (("facilities", tables.facilities), ("demand", tables.demand))
    }
    if report.plan.closed:
        layers["closed"] = tables.closed.columns, shapely.points(tables.closed.shapes), "Point"
    if study.network is not None:
        columns, lines = tables.edges
        owner = np.repeat(np.arange(len(lines)), list(map(len, lines)))
        shapes = shapely.linestrings(np.concatenate(lines), indices=owner) if lines else []
        layers["edges"] = columns, shapes, "LineString"
        if study.crs == LON_LAT and lines and np.ptp(np.concatenate(lines)[:, 0]) > 180:
            cut = [shapely.MultiLineString(cut_at_antimeridian(line)) for line in lines]
            layers["edges"] = columns, cut, "MultiLineString"
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "plan.gpkg")
        for name, layer in layers.items():
            _add_layer(draft, name, *layer, report)
        return draft.read_bytes()


def _add_layer(
    path: Path, name: str, columns: Columns, shapes: Any, kind: str, report: Report
) -> None:
    study = report.study
    raw, errors = require("pyogrio.raw", "geo"), require("pyogrio.errors", "geo")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            raw.write(
                str(path),
                require("shapely", "geo").to_wkb(np.asarray(shapes, object)),
                list(map(_field, columns.values())),
                list(map(_storable, columns)),
                layer=name,
                driver="GPKG",
                geometry_type=kind,
                crs=study.crs,
                dataset_metadata={"plan": _storable(_description(report))},
                layer_options={"DESCRIPTION": credit_line(study)},
                dataset_options={"VERSION": "1.2"},  # older GIS programs warn of later versions
            )
    except (errors.DataSourceError, errors.DataLayerError) as error:
        raise InputError(f"the GeoPackage's layer {name} cannot be written: {error}") from None


def _field(column: Column) -> Any:
    if isinstance(column, list):
        return np.array([text and _storable(text) for text in plain_cells(column)], object)
    return column


def _storable(text: str) -> str:
    """GDAL ends a text at a NUL, and takes only what UTF-8 can hold, so the rest is spelt out."""
    return text.replace("\0", "\\x00").encode(errors="backslashreplace").decode()
