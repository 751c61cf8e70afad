"""The formats that can be read, and telling which one a file is in."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from spanloc.errors import InputError, quote
from spanloc.io import epanet, orlib, pandapower
from spanloc.io.archives import ZIP, zipped_format
from spanloc.io.gis import lines
from spanloc.io.gis.layers import GEOJSON, GEOPACKAGE, SHAPEFILE
from spanloc.io.graphs import gml, graphml
from spanloc.io.hints import Hints
from spanloc.io.osm import extracts, streets
from spanloc.io.tables import workbook
from spanloc.io.tables.delimited import read_delimited
from spanloc.io.tables.edge_tables import edge_roles, network_of
from spanloc.io.tables.table import Table, Wanted
from spanloc.io.text import ascii_in, read_bytes
from spanloc.model.network import Network


class Format(NamedTuple):
    reader: Callable[[Path, Hints], Network]
    suffixes: str
    options: str
    """The hints that mean something to it, besides those about a nodes file."""
    signature: bytes | str | None = None
    """Its first bytes, or a pattern for the ASCII characters at its start."""


def _read_csv(path: Path, hints: Hints) -> Network:
    return network_of(read_delimited(path, edge_roles(hints), hints.encoding), hints)


_TABLE, _LAYER = "u v length decimal", "u v length layer snap"

FORMATS = {
    "xlsx": Format(workbook.read_workbook, ".xlsx .xlsm", f"{_TABLE} id weight layer", ZIP),
    "geopackage": Format(lines.read_lines, ".gpkg", _LAYER, GEOPACKAGE),
    "shapefile": Format(lines.read_lines, ".shp", _LAYER, SHAPEFILE),
    "osm": Format(streets.read_osm, ".osm .pbf", "length profile", extracts.SIGNATURE),
    "pandapower": Format(
        pandapower.read_pandapower,
        "",
        "length close_ties",
        r'\s*\{.*?("pandapowerNet"|"DataFrame")',
    ),
    "geojson": Format(lines.read_lines, ".geojson .json", _LAYER, rf"\s*\{{.*?({GEOJSON})"),
    "graphml": Format(graphml.read_graphml, ".graphml", "length id weight", r"\s*<.*?graphml"),
    "gml": Format(gml.read_gml, ".gml", "length id weight", r".*?^[ \t]*graph\s*\["),
    "epanet": Format(
        epanet.read_epanet, ".inp", "skip_closed", r".*?^[ \t]*\[(TITLE|JUNCTIONS|PIPES)\]"
    ),
    "orlib": Format(orlib.read_orlib, "", "", orlib.HEADER.pattern),
    "csv": Format(_read_csv, ".csv .tsv .txt", _TABLE),
}

SUFFIXES = tuple(suffix for known in FORMATS.values() for suffix in known.suffixes.split())
LAYERS = ("geopackage", "shapefile", "geojson")


def table_reader(kind: str, encoding: str | None) -> Callable[[Path, Wanted], Table]:
    """What reads one table from a file of this format: a workbook, or else delimited text."""
    return workbook.read_sheet if kind == "xlsx" else partial(read_delimited, encoding=encoding)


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
        if isinstance(sign, str) and re.match(sign.encode(), text, flags):
            return name
    suffix = path.suffix.lower()
    return next((name for name, x in FORMATS.items() if suffix in x.suffixes.split()), "csv")
