"""GIS layers as tables: GeoJSON as plain JSON, GeoPackage and Shapefile through GDAL."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.geo.systems import LON_LAT, system_name
from spanloc.io.archives import SIDECARS, ZIP, unpacked_layers
from spanloc.io.table import Table, typed_column
from spanloc.io.text import parse_json, read_bytes, read_text, stored_bytes
from spanloc.runtime.extras import require

GEOPACKAGE, SHAPEFILE = b"SQLite format 3\0", b"\0\0\x27\x0a"
"""How these files begin. GDAL is given no other kind, since some make it open further sources."""

GEOJSON = r'"Feature|"type"\s*:\s*"((Multi)?(Point|LineString|Polygon)|GeometryCollection)"'
"""What tells GeoJSON from other JSON."""

LINES, PLACES, ROWS = "LineString", "Point or Polygon", ""
"""The kinds of layer that may be asked for."""

_Content = tuple[Any, dict[str, Any], str | None]  # geometries, fields and coordinate system


def sidecars(path: Path) -> list[Path]:
    """The other files of a Shapefile."""
    if path.suffix.lower() != ".shp":
        return []
    spellings = ([path.with_suffix(x), path.with_suffix(x.upper())] for x in SIDECARS)
    return [found for pair in spellings if (found := next(filter(os.path.exists, pair), None))]


def layer_table(path: Path, kind: str, name: str | None, encoding: str | None) -> Table:
    """The layer of this name, or else the only one of that kind, with a row for each feature."""
    geometries, fields, crs = _content(path, kind, name, encoding)
    return Table(
        source=str(path) if name is None or kind == LINES else f"{path}:{name}",
        header=list(fields),
        columns=list(map(typed_column, fields.values())),
        lines=np.arange(1, len(geometries) + 1),  # type: ignore[arg-type]
        row_word="feature",
        geometries=geometries,
        crs=system_name(crs),
    )


def _content(path: Path, kind: str, name: str | None, encoding: str | None) -> _Content:
    if read_bytes(path, 4) != ZIP:
        if not _is_for_gdal(path):
            return _geojson(path, encoding)
        return _through_gdal(_chosen(path, _layers_in(path), kind, name), encoding)
    with unpacked_layers(path) as files:
        found = [(inside, x) for inside, file in files.items() for x in _layers_in(file).values()]
        layers = {x.name: x for _, x in found}
        if len(layers) < len(found):  # the same name in several folders or files
            layers = {f"{inside}/{x.name}": x for inside, x in found}
        chosen = _chosen(path, layers, kind, name)
        if not _is_for_gdal(chosen.file):
            return _geojson(chosen.file, encoding)
        return _through_gdal(chosen, encoding)


def _is_for_gdal(path: Path) -> bool:
    return stored_bytes(path, 16).startswith((GEOPACKAGE, SHAPEFILE))


class _StoredLayer(NamedTuple):
    file: Path
    name: str
    shape: str
    """The kind of its geometries, as GDAL calls it. Empty for a plain table."""


def _layers_in(path: Path) -> dict[str, _StoredLayer]:
    if not _is_for_gdal(path):
        return {path.stem: _StoredLayer(path, path.stem, "Unknown")}
    _require_whole(path)
    with warnings.catch_warnings(action="ignore"):  # about measures, which are unused
        layers = require("pyogrio", "geo").list_layers(path.resolve()).tolist()
    return {name: _StoredLayer(path, name, shape or "") for name, shape in layers}


def _chosen(
    path: Path, layers: dict[str, _StoredLayer], kind: str, name: str | None
) -> _StoredLayer:
    if name in layers:
        return layers[name]
    for shapes in ([*kind.split(" or "), "Unknown"], ["GeometryCollection"]):
        if fitting := [x for x in layers.values() if any(shape in x.shape for shape in shapes)]:
            break
    if name is None and len(fitting) == 1:
        return fitting[0]
    sought = f"one layer of {kind or 'row'}s" if name is None else f"the layer {quote(name)}"
    hint = "layer= or --layer" if kind == LINES else f"{path.name}:LAYER"
    listed = name_some(list(layers), 12)
    raise InputError(f"{path}: expected {sought} among {listed}; choose with {hint}")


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


def _through_gdal(layer: _StoredLayer, encoding: str | None) -> _Content:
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
