"""Telling which format a file is in, and opening any file or frame that holds a table."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from spanloc.errors import InputError, quote
from spanloc.io.archives import ZIP, zipped_format
from spanloc.io.delimited import delimited_table
from spanloc.io.frames import PARQUET, frame_table, is_frame, parquet_table
from spanloc.io.hints import Hints
from spanloc.io.layers import GEOJSON, GEOPACKAGE, PLACES, SHAPEFILE, layer_table, sidecars
from spanloc.io.osm import extracts
from spanloc.io.roles import Wanted, ranked
from spanloc.io.sets import layouts, pmed, tsplib
from spanloc.io.sets.instances import INSTANCES, UNTOLD
from spanloc.io.table import Table, is_numeric
from spanloc.io.text import ascii_in, blamed_on, read_bytes, read_text
from spanloc.io.workbook import chosen_sheet, read_sheets, sheet_table
from spanloc.runtime.extras import require


class Format(NamedTuple):
    suffixes: str
    options: str
    """The hints that mean something to it, besides those about a nodes file."""
    signature: bytes | str | None = None
    """Its first bytes, or a pattern for the ASCII characters at its start."""


TABLE_OPTIONS = "u v length decimal snap profile"

FORMATS = {
    "xlsx": Format(".xlsx .xlsm", f"{TABLE_OPTIONS} id weight layer", ZIP),
    "geopackage": Format(".gpkg", f"{TABLE_OPTIONS} layer", GEOPACKAGE),
    "shapefile": Format(".shp", f"{TABLE_OPTIONS} layer", SHAPEFILE),
    "parquet": Format(".parquet .geoparquet", TABLE_OPTIONS, PARQUET),
    "osm": Format(".osm .pbf", "length profile", extracts.SIGNATURE),
    "pandapower": Format("", "length close_ties", r'\s*\{.*?("pandapowerNet"|"DataFrame")'),
    "geojson": Format(".geojson .json", f"{TABLE_OPTIONS} layer", rf"\s*\{{.*?({GEOJSON})"),
    "graphml": Format(".graphml", "length id weight", r"\s*<.*?graphml"),
    "gml": Format(".gml", "length id weight", r".*?^[ \t]*graph\s*\["),
    "epanet": Format(".inp", "close_ties", r".*?^[ \t]*\[(TITLE|JUNCTIONS|PIPES)\]"),
    "orlib": Format("", "", pmed.HEADER.pattern),
    "tsplib": Format(".tsp .atsp", "rounding", tsplib.SIGNATURE),
    "ufllib": Format("", "", rf"{layouts.UFLLIB}\s+[0-9]+[ \t]+[0-9]+\s"),
    UNTOLD: Format("", "rounding layer", layouts.SIGNATURE),
    **{name: Format("", "rounding layer") for name in layouts.LAYOUTS},
    "csv": Format(".csv .tsv .txt", TABLE_OPTIONS),
}

SUFFIXES = tuple(suffix for known in FORMATS.values() for suffix in known.suffixes.split())
LAYERS = ("geopackage", "shapefile", "geojson")
TABLES = ("csv", "xlsx", "parquet", *LAYERS)

_WKT = re.compile(r"(SRID=(\d+);)?(MULTI)?(POINT|LINESTRING|POLYGON)\b", re.IGNORECASE)


def suffix_of(path: Path) -> str:
    """In lower case, and for a gzipped file that of what it holds."""
    return os.path.splitext(path.name.lower().removesuffix(".gz"))[1]


def format_of(path: Path, stated: str | None = None) -> str:
    """The format stated, or else the one that the content shows, or else that of the suffix."""
    if stated is not None:
        if stated not in FORMATS:
            raise InputError(f"format is {quote(stated)}; it must be one of: {', '.join(FORMATS)}")
        return stated
    head = read_bytes(path, 8192)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or encrypted Excel file; save it as .xlsx or CSV")
    if head.startswith(ZIP) and (zipped := zipped_format(path)):
        return zipped
    if path.name.lower().endswith(extracts.PACKED):
        return "osm"
    text, flags = ascii_in(head), re.DOTALL | re.MULTILINE | re.IGNORECASE
    for name, (*_, sign) in FORMATS.items():
        if isinstance(sign, bytes) and head.startswith(sign):
            return name
        # Every pattern that searches is after a bracket, and most tables have none.
        is_likely = name not in ("gml", "epanet") or b"[" in text
        if isinstance(sign, str) and is_likely and re.match(sign.encode(), text, flags):
            return name
    suffix = suffix_of(path)
    return next((name for name, x in FORMATS.items() if suffix in x.suffixes.split()), "csv")


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file or folder, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


def file_and_layer(given: Any) -> tuple[Path, str | None]:
    """town.gpkg:homes is one layer of a GeoPackage, and town.xlsx:homes one sheet."""
    path = as_path(given)
    file, colon, layer = os.fspath(path).rpartition(":")
    has_parts = colon and file.lower().endswith((".gpkg", ".zip", ".xlsx", ".xlsm"))
    return (Path(file), layer) if has_parts and not os.path.exists(path) else (path, None)


def is_table(source: Any) -> bool:
    return isinstance(source, str | os.PathLike | Table) or is_frame(source)


def open_table(source: Any, name: str, wanted: Wanted, hints: Hints, shapes: str = PLACES) -> Table:
    """From a path or a frame. `name` is what to call a frame, and the likely title of a sheet.

    A file's header is the row with most of `wanted`, and its layer the one with those `shapes`.
    """
    if is_frame(source):
        source = frame_table(source, name)
    if isinstance(source, Table):
        return _finished(source, hints)
    if not is_table(source):
        kinds = "a path, a DataFrame or a GeoDataFrame"
        raise InputError(f"{name} must be {kinds}, not {type(source).__name__}")
    path, layer = file_and_layer(source)
    return file_table(path, format_of(path), layer, name, wanted, hints, shapes)


def file_table(
    path: Path, kind: str, layer: str | None, name: str, wanted: Wanted, hints: Hints, shapes: str
) -> Table:
    with blamed_on(path, kind):
        if kind in LAYERS:
            table = layer_table(path, shapes, layer, hints.encoding)
        elif kind == "parquet":
            table = parquet_table(path)
        elif kind == "xlsx":
            sheets = read_sheets(path)
            title = layer or chosen_sheet(path, sheets, wanted, [name])
            table = sheet_table(path, sheets, title, wanted)
        elif kind in ("csv", "orlib", *INSTANCES):
            text = read_text(path, hints.encoding)
            table = delimited_table(str(path), text, wanted, hints.decimal)
        else:
            raise InputError(f"{path}: this is a network ({kind}), not a table of {name}")
        files = tuple(os.path.abspath(file) for file in (path, *sidecars(path)))
        return _finished(replace(table, files=files), hints)


def _finished(table: Table, hints: Hints) -> Table:
    """With the user's decimal mark, and with a column of WKT as the table's geometries."""
    if hints.decimal is not None:
        table = replace(table, decimal=hints.decimal)
    for column in ranked(table.header, "geometry") if table.geometries is None else ():
        cells = [] if is_numeric(table.columns[column]) else table.text(column)
        if found := _WKT.match(next(filter(None, cells), "")):
            crs = Hints(crs=found[2] and f"EPSG:{found[2]}").crs
            others = [i for i in range(len(table.header)) if i != column]
            return replace(table.keep(others), geometries=_from_wkt(table, column), crs=crs)
    return table


def _from_wkt(table: Table, column: int) -> Any:
    texts = [cell.rpartition(";")[2] or None for cell in table.text(column)]
    geometries = require("shapely", "geo").from_wkt(texts, on_invalid="ignore")
    for row, (text, geometry) in enumerate(zip(texts, geometries)):
        if text and geometry is None:
            raise table.fault(row, f"{table.header[column]} is {quote(text)}, which is not WKT")
    return geometries
