"""A plan as a GeoPackage in the study's own system, with a layer for each table."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from spanloc.errors import InputError
from spanloc.model.study import StudyData
from spanloc.report.findings import Report
from spanloc.report.geojson import required_positions
from spanloc.report.tables import Column, Columns, Tables, plain_cells
from spanloc.report.wording import credit_line
from spanloc.runtime.extras import require


def check_geopackage(study: StudyData) -> None:
    for module in ("pyogrio", "shapely"):
        require(module, "geo")
    required_positions(study, "a GeoPackage")


def as_geopackage(report: Report) -> bytes:
    study, shapely = report.study, require("shapely", "geo")
    tables = Tables(study, report.plan)
    layers = {
        name: (table.columns, shapely.points(table.shapes), "Point")
        for name, table in (("facilities", tables.facilities), ("demand", tables.demand))
    }
    if study.network is not None:
        columns, lines = tables.edges
        owner = np.repeat(np.arange(len(lines)), list(map(len, lines)))
        shapes = shapely.linestrings(np.concatenate(lines), indices=owner) if lines else []
        layers["edges"] = columns, shapes, "LineString"
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "plan.gpkg")
        for name, layer in layers.items():
            _add_layer(draft, name, *layer, study)
        return draft.read_bytes()


def _add_layer(
    path: Path, name: str, columns: Columns, shapes: Any, kind: str, study: StudyData
) -> None:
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
