"""Opening a GIS layer: GeoJSON as plain JSON, GeoPackage and Shapefile through GDAL."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.text import parse_json, read_bytes, read_text
from spanloc.model.checks import amounts
from spanloc.model.column_names import LON_LAT
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

GEOPACKAGE, SHAPEFILE = b"SQLite format 3\0", b"\0\0\x27\x0a"
"""How these files begin. GDAL is given no other kind, since some make it open further sources."""

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")

_KINDS = {"Point": 0, "LineString": 1}  # shapely's type ids
_Content = tuple[Any, dict[str, Any], str | None]  # geometries, fields and coordinate system


class Layer(NamedTuple):
    """The single points or lines of a layer. A multi-part feature gives several.

    The parts keep their heights (z), where the file has any.
    """

    source: str
    parts: Any
    feature: Ints
    fields: dict[str, Any]
    crs: str | None

    def cells(self, field: str) -> list[Any]:
        """A field's value for the feature of each part."""
        return np.asarray(self.fields[field], object)[self.feature].tolist()

    def where(self, part: int) -> str:
        return f"{self.source}, feature {self.feature[part] + 1}"

    def amounts(self, field: str) -> Floats:
        return amounts(self.cells(field), lambda part: f"{self.where(part)}: {field}")


def sidecars(path: Path) -> list[Path]:
    """The other files of a Shapefile."""
    if path.suffix.lower() != ".shp":
        return []
    spellings = ([path.with_suffix(x), path.with_suffix(x.upper())] for x in SIDECARS)
    return [found for pair in spellings if (found := next(filter(os.path.exists, pair), None))]


def read_layer(
    path: Path,
    kind: str,
    name: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
) -> Layer:
    """The geometries of one kind, "Point" or "LineString". `crs` overrides the file's own."""
    binary = read_bytes(path, 16).startswith((GEOPACKAGE, SHAPEFILE))
    content = _through_gdal(path, kind, name, encoding) if binary else _geojson(path, encoding)
    return _layer(str(path), content, kind, crs)


def is_geodataframe(value: Any) -> bool:
    return any(kind.__name__ == "GeoDataFrame" for kind in type(value).__mro__)


def frame_layer(frame: Any, kind: str, crs: str | None = None) -> Layer:
    """`read_layer` for a GeoDataFrame."""
    geometry = frame.geometry
    fields = {str(x): cells.to_numpy(object) for x, cells in frame.items() if x != geometry.name}
    own_crs = None if frame.crs is None else frame.crs.to_string()
    return _layer("GeoDataFrame", (geometry.to_numpy(), fields, own_crs), kind, crs)


def _layer(source: str, content: _Content, kind: str, crs: str | None) -> Layer:
    shapely, (geometries, fields, own_crs) = require("shapely", "geo"), content
    parts, feature = shapely.get_parts(geometries, return_index=True)
    wanted = (shapely.get_type_id(parts) == _KINDS[kind]) & ~shapely.is_empty(parts)
    if not wanted.any():
        raise InputError(f"{source}: there is no {kind} in it")
    if others := len(geometries) - len(np.unique(feature[wanted])):
        warn(f"{source}: features that are not a {kind} are left out: {others:,}")
    if not np.isfinite(shapely.get_coordinates(parts[wanted])).all():
        raise InputError(f"{source}: a coordinate is not a finite number")
    return Layer(source, parts[wanted], feature[wanted], fields, crs or own_crs)


def read_features(path: Path, name: str | None = None, encoding: str | None = None) -> _Content:
    """Every feature of a layer of places, whole. One with no geometry has None."""
    binary = read_bytes(path, 16).startswith((GEOPACKAGE, SHAPEFILE))
    return (
        _through_gdal(path, "Point or Polygon", name, encoding)
        if binary
        else _geojson(path, encoding)
    )


def read_fields(path: Path, name: str | None = None, encoding: str | None = None) -> dict[str, Any]:
    """The table of a layer, whatever its geometries are, if it has any."""
    binary = read_bytes(path, 16).startswith((GEOPACKAGE, SHAPEFILE))
    return (_through_gdal(path, "", name, encoding) if binary else _geojson(path, encoding))[1]


def _geojson(path: Path, encoding: str | None) -> _Content:
    shapely, content = require("shapely", "geo"), parse_json(path, read_text(path, encoding))
    features = [content] if content.get("type") == "Feature" else content["features"]
    shapes = [x.get("geometry") and shapely.geometry.shape(x["geometry"]) for x in features]
    properties = [x.get("properties") or {} for x in features]
    names = list(dict.fromkeys(name for found in properties for name in found))
    if len(names) * len(features) > 100 * (sum(map(len, properties)) + len(features)):
        raise InputError(f"{path}: its features have {len(names):,} properties, and share few")
    fields = {name: np.fromiter((x.get(name) for x in properties), object) for name in names}
    crs = ((content.get("crs") or {}).get("properties") or {}).get("name") or LON_LAT
    return np.array([shape or None for shape in shapes], object), fields, crs


def _through_gdal(path: Path, kind: str, name: str | None, encoding: str | None) -> _Content:
    pyogrio, shapely = require("pyogrio", "geo"), require("shapely", "geo")
    _require_whole(path)
    if read_bytes(path, 16) == GEOPACKAGE:  # its text is always UTF-8
        encoding = None
    with warnings.catch_warnings(action="ignore"):  # about measures, which are unused
        layers = dict(pyogrio.list_layers(file := path.resolve()).tolist())
        kinds = [*kind.split(" or "), "Unknown"]
        fitting = [x for x, shape in layers.items() if any(k in (shape or "") for k in kinds)]
        if name not in layers and (name is not None or len(fitting) != 1):
            wish = f"one layer of {kind or 'row'}s" if name is None else f"the layer {quote(name)}"
            hint = f"{path.name}:LAYER" if kind != "LineString" else "layer= or --layer"
            listed = name_some(list(layers), 12)
            raise InputError(f"{path}: expected {wish} among {listed}; choose with {hint}")
        about, _, geometry, values = pyogrio.raw.read(file, layer=name or fitting[0])
    if geometry is None:  # a GeoPackage's table of attributes
        geometry = np.full(len(values[0]), None)
    return shapely.from_wkb(geometry), dict(zip(about["fields"], values)), about["crs"]


def _require_whole(path: Path) -> None:
    """GDAL reads a cut-off Shapefile without complaint, as if its last features were empty."""
    for part in (path, *sidecars(path)):
        head = read_bytes(part, 100)
        if head.startswith(SHAPEFILE) and part.stat().st_size < 2 * int.from_bytes(head[24:28]):
            raise InputError(f"{part}: the file is shorter than its header says, so it is cut off")
