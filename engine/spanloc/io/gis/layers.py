"""Opening a GIS layer: GeoJSON as plain JSON, GeoPackage and Shapefile through GDAL."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.archives import SIDECARS, ZIP, unpacked_layers
from spanloc.io.text import parse_json, read_bytes, read_text
from spanloc.model.checks import amounts
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import defined
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

GEOPACKAGE, SHAPEFILE = b"SQLite format 3\0", b"\0\0\x27\x0a"
"""How these files begin. GDAL is given no other kind, since some make it open further sources."""

GEOJSON = r'"Feature|"type"\s*:\s*"((Multi)?(Point|LineString|Polygon)|GeometryCollection)"'
"""What tells GeoJSON from other JSON."""

_KINDS = {"Point": 0, "LineString": 1, "Polygon": 3}  # shapely's type ids
_FIRST_COLLECTION = 4  # this type id and those above it have parts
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
    # A layer of polygons serves for points, but only for want of a layer of points.
    wishes = [kind, "Polygon"] if kind == "Point" else [kind]
    return _layer(str(path), _content(path, wishes, name, encoding), kind, crs)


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
    parts, feature = _single_parts(geometries)
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError(f"{source}: a coordinate is not a finite number")
    if kind == "Point":
        parts = _with_points_for_polygons(parts, feature)
    wanted = shapely.get_type_id(parts) == _KINDS[kind]
    if not wanted.any():
        raise InputError(f"{source}: there is no {kind} in it")
    if others := len(geometries) - len(np.unique(feature[wanted])):
        warn(f"{source}: features that are not a {kind} are left out: {others:,}")
    return Layer(source, parts[wanted], feature[wanted], fields, defined(crs or own_crs))


def _single_parts(geometries: Any) -> tuple[Any, Ints]:
    """The points, lines and polygons that are not empty, however nested, and each one's feature."""
    shapely = require("shapely", "geo")
    parts, feature = shapely.get_parts(geometries, return_index=True)
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        feature = feature[whole]
    filled = ~shapely.is_empty(parts)
    return parts[filled], feature[filled]


def _with_points_for_polygons(parts: Any, feature: Ints) -> Any:
    """A feature that has polygons and no point gets one point, inside its largest polygon."""
    shapely, parts = require("shapely", "geo"), parts.copy()
    kinds = shapely.get_type_id(parts)
    has_point = np.isin(feature, feature[kinds == _KINDS["Point"]])
    polygons = np.flatnonzero((kinds == _KINDS["Polygon"]) & ~has_point)
    polygons = polygons[np.argsort(-shapely.area(parts[polygons]), kind="stable")]
    largest = polygons[np.unique(feature[polygons], return_index=True)[1]]
    parts[largest] = shapely.point_on_surface(parts[largest])
    return parts


def read_features(path: Path, name: str | None = None, encoding: str | None = None) -> _Content:
    """Every feature of a layer of places, whole. One with no geometry has None."""
    return _content(path, ["Point or Polygon"], name, encoding)


def read_fields(path: Path, name: str | None = None, encoding: str | None = None) -> dict[str, Any]:
    """The table of a layer, whatever its geometries are, if it has any."""
    return _content(path, [""], name, encoding)[1]


def _content(path: Path, wishes: list[str], name: str | None, encoding: str | None) -> _Content:
    """The layer of this name, or else the only one of the first wished-for kind that there is."""
    if read_bytes(path, 4) != ZIP:
        if not _is_for_gdal(path):
            return _geojson(path, encoding)
        return _through_gdal(_chosen(path, _layers_in(path), wishes, name), encoding)
    with unpacked_layers(path) as files:
        found = [(inside, x) for inside, file in files.items() for x in _layers_in(file).values()]
        layers = {x.name: x for _, x in found}
        if len(layers) < len(found):  # the same name in several folders or files
            layers = {f"{inside}/{x.name}": x for inside, x in found}
        chosen = _chosen(path, layers, wishes, name)
        if not _is_for_gdal(chosen.file):
            return _geojson(chosen.file, encoding)
        return _through_gdal(chosen, encoding)


def _is_for_gdal(path: Path) -> bool:
    return read_bytes(path, 16).startswith((GEOPACKAGE, SHAPEFILE))


class _Listed(NamedTuple):
    file: Path
    name: str
    shape: str
    """The kind of its geometries, as GDAL calls it. Empty for a plain table."""


def _layers_in(path: Path) -> dict[str, _Listed]:
    if not _is_for_gdal(path):
        return {path.stem: _Listed(path, path.stem, "Unknown")}
    _require_whole(path)
    with warnings.catch_warnings(action="ignore"):  # about measures, which are unused
        layers = require("pyogrio", "geo").list_layers(path.resolve()).tolist()
    return {name: _Listed(path, name, shape or "") for name, shape in layers}


def _chosen(path: Path, layers: dict[str, _Listed], wishes: list[str], name: str | None) -> _Listed:
    if name in layers:
        return layers[name]
    for wish in (*wishes, "GeometryCollection"):
        kinds = [*wish.split(" or "), "Unknown"]
        if fitting := [x for x in layers.values() if any(kind in x.shape for kind in kinds)]:
            break
    if name is None and len(fitting) == 1:
        return fitting[0]
    wish = f"one layer of {wishes[0] or 'row'}s" if name is None else f"the layer {quote(name)}"
    hint = "layer= or --layer" if wishes == ["LineString"] else f"{path.name}:LAYER"
    listed = name_some(list(layers), 12)
    raise InputError(f"{path}: expected {wish} among {listed}; choose with {hint}")


def _geojson(path: Path, encoding: str | None) -> _Content:
    content = parse_json(path, read_text(path, encoding))
    features = list(_features(content))
    shapes = [_shape(x.get("geometry")) for x in features]
    properties = [x.get("properties") or {} for x in features]
    names = list(dict.fromkeys(name for found in properties for name in found))
    if len(names) * len(features) > 100 * (sum(map(len, properties)) + len(features)):
        raise InputError(f"{path}: its features have {len(names):,} properties, and share few")
    fields = {name: np.fromiter((x.get(name) for x in properties), object) for name in names}
    crs = ((content.get("crs") or {}).get("properties") or {}).get("name") or LON_LAT
    return np.array([shape or None for shape in shapes], object), fields, crs


def _features(content: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The features of a collection, however nested. A bare geometry is one."""
    if "coordinates" in content or "geometries" in content:
        yield {"geometry": content}
    elif content.get("type") == "Feature":
        yield content
    else:
        for member in content["features"]:
            yield from [member] if "geometry" in member else _features({"type": "Feature"} | member)


def _shape(geometry: dict[str, Any] | None) -> Any:
    if not geometry:
        return None
    shapely = require("shapely", "geo")
    if "geometries" in geometry:
        return shapely.GeometryCollection(list(filter(None, map(_shape, geometry["geometries"]))))
    try:
        return shapely.geometry.shape(geometry)
    except (ValueError, TypeError, shapely.errors.ShapelyError):
        # A position may have a fourth number, or lack the height that its neighbours have.
        return shapely.geometry.shape(geometry | {"coordinates": _xyz(geometry["coordinates"])})


def _xyz(coordinates: list[Any]) -> list[Any]:
    """Positions of exactly three numbers, with NaN for a height that is not given."""
    if not coordinates or isinstance(coordinates[0], list):
        return list(map(_xyz, coordinates))
    x, y, z, *_ = *coordinates, None
    return [x, y, np.nan if z is None else z]


def _through_gdal(layer: _Listed, encoding: str | None) -> _Content:
    pyogrio, shapely = require("pyogrio", "geo"), require("shapely", "geo")
    if read_bytes(layer.file, 16) == GEOPACKAGE:  # its text is always UTF-8
        encoding = None
    with warnings.catch_warnings(action="ignore"):  # about measures, which are unused
        about, _, geometry, values = pyogrio.raw.read(
            layer.file.resolve(), layer=layer.name, encoding=encoding
        )
    if geometry is None:  # a GeoPackage's table of attributes
        geometry = np.full(len(values[0]), None)
    return shapely.from_wkb(geometry), dict(zip(about["fields"], values)), about["crs"]


def _require_whole(path: Path) -> None:
    """GDAL reads a cut-off Shapefile without complaint, as if its last features were empty."""
    for part in (path, *sidecars(path)):
        head = read_bytes(part, 100)
        if head.startswith(SHAPEFILE) and part.stat().st_size < 2 * int.from_bytes(head[24:28]):
            raise InputError(f"{part}: the file is shorter than its header says, so it is cut off")
