"""`read`: from a path to a Network."""

import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from spanloc.errors import InputError, quote, warn
from spanloc.io.formats import FORMATS, LAYERS, format_of, table_reader
from spanloc.io.gis import points
from spanloc.io.gis.layers import frame_layer, is_geodataframe, read_layer, sidecars
from spanloc.io.gis.lines import network_of_lines
from spanloc.io.hints import Hints
from spanloc.io.pandapower import from_pandapower, is_live_net
from spanloc.io.tables.edge_tables import node_roles, with_nodes
from spanloc.io.text import blamed_on
from spanloc.model.column_names import LON_LAT, OSM_CREDIT, in_unit
from spanloc.model.geometry import system
from spanloc.model.network import Network, amended, context_of, noted
from spanloc.model.scalars import amount
from spanloc.runtime.files import Pathlike

READING_OPTIONS = tuple(field.name for field in fields(Hints) if field.name != "nodes")

LIVE_NAMES = {"GeoDataFrame": "GeoDataFrame", "pandapower": "pandapower net"}
"""What messages call a source that is an object in memory."""

PREFIX = "example:"
EXAMPLES = Path(__file__).parent.parent / "examples"  # its README has their credits and licenses


class Known(NamedTuple):
    """What is known of a bundled network that its files do not say."""

    crs: str | None = None
    unit: str | None = None
    directed: bool | None = None
    credit: str | None = None


_PORTO_ALEGRE = "+proj=eqc +lat_ts=-30.05 +lat_0=-30.05 +lon_0=-51.19 +R=6371009 +units=m +type=crs"
BUNDLED = {
    "schutterwald": Known(LON_LAT, "m"),
    "net2": Known(unit="m"),
    "forthnet": Known(LON_LAT),
    "porto_alegre": Known(_PORTO_ALEGRE, "m", directed=True, credit=OSM_CREDIT),
}


def read(
    path: Any,
    nodes: Pathlike | None = None,
    *,
    format: str | None = None,
    u: str | None = None,
    v: str | None = None,
    length: str | None = None,
    id: str | None = None,
    weight: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    snap: float | None = None,
    close_ties: bool = False,
    skip_closed: bool = False,
    directed: bool | None = None,
    profile: str = "drive",
    largest_piece: bool = False,
) -> Network:
    """Read a network from a file, or from a folder with `edges.csv` and perhaps `nodes.csv`.

    Parameters
    ----------
    path
        The file or folder, "example:NAME" for a bundled network, a GeoDataFrame of lines, or a
        live pandapower net.
    nodes
        The demand, in place of any that the file has: a table of `id,weight[,x,y]`, a table of
        `x,y,weight`, or a layer of points ("town.gpkg:homes" names one).
    format
        "csv", "xlsx", "epanet", "pandapower", "graphml", "gml", "geojson", "geopackage",
        "shapefile", "osm" or "orlib". By default it is told from the file.
    u, v, length, id, weight
        The names of these columns or attributes, where they are not among the usual ones.
        For OpenStreetMap, `length` is "metres" or "minutes"; for pandapower, "impedance",
        "resistance" or "reactance".
    decimal
        "." or ",", for a table in which 1,234 or 1.234 could be read both ways.
    encoding
        That of the text files, such as "cp1251", if it is not UTF-8, UTF-16 or Windows-1252.
    layer
        The layer of a GeoPackage or the sheet of a workbook, if several could hold the edges.
    crs
        The coordinate system, such as "EPSG:25832", if the file has none or a wrong one.
    snap
        Metres within which the end of a line meets another line; by default 0.01.
    close_ties
        Close a pandapower net's open switches, and use its lines that are out of service.
    skip_closed
        Leave out an EPANET file's links that start closed.
    directed
        True keeps the source's directions. False makes every edge two-way. By default only
        OpenStreetMap and the example "porto_alegre" are directed, and a warning says if another
        source loses its directions.
    profile
        "drive" or "walk": whose ways are taken from OpenStreetMap.
    largest_piece
        Keep only `Network.largest_piece`. Points of demand go to its vertices, and a warning says
        how much other demand is left out.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {quote(decimal)}; it must be '.' or ','")
    snap = None if snap is None else amount(snap, "snap")
    if crs is not None:
        crs = LON_LAT if str(crs).upper() == LON_LAT else system(crs).srs
    live = "GeoDataFrame" if is_geodataframe(path) else "pandapower" if is_live_net(path) else None
    beside = None if nodes is None else _as_path(nodes)
    source, beside = (Path(LIVE_NAMES[live]), beside) if live else locate(path, beside)
    known = known_of(source.parent)
    directed = known.directed if directed is None else directed
    hints = Hints(
        nodes=beside,
        u=u,
        v=v,
        length=length,
        id=id,
        weight=weight,
        decimal=decimal,
        encoding=encoding,
        format=format,
        layer=layer,
        crs=crs,
        snap=snap,
        close_ties=close_ties,
        skip_closed=skip_closed,
        directed=None if directed is None else bool(directed),
        profile=profile,
        largest_piece=bool(largest_piece),
    )
    kind = live or format_of(source, format)
    _refuse_idle_hints(source, kind, hints)
    for_edges = replace(hints, id=None, weight=None) if hints.nodes else hints
    with blamed_on(source, kind):
        if live == "GeoDataFrame":
            net = network_of_lines(frame_layer(path, "LineString", crs), hints)
        elif live:
            net = from_pandapower(path, hints)
        else:
            net = FORMATS[kind].reader(source, for_edges)
    if directed and not net.directed:
        net = noted(net, "the source is undirected, so every edge runs both ways")
    if crs is not None and kind not in (*LAYERS, "GeoDataFrame"):
        net = amended(net, crs=crs)
    if hints.nodes is not None:
        net = _with_demand(net, source, hints.nodes, hints)
    elif unread := unread_nodes(source):
        warn(unread)
    if largest_piece:
        net = _largest_piece(net, source)
    files = [x for main in (source, hints.nodes) if main for x in (main, *sidecars(main))]
    notes = context_of(net).notes
    if known.unit:
        notes = tuple(note.replace(in_unit(None), in_unit(known.unit)) for note in notes)
    return amended(
        net,
        credit=known.credit or context_of(net).credit,
        crs=known.crs or context_of(net).crs or crs,
        unit=known.unit or context_of(net).unit,
        files=tuple(map(os.path.abspath, files)),
        notes=(f"read as {kind}", *notes),
    )


def _refuse_idle_hints(source: Path, kind: str, hints: Hints) -> None:
    """Refuse an option that does not apply to this format, as it is probably a mistake."""
    own = "u v length snap" if kind == "GeoDataFrame" else f"format {FORMATS[kind].options}"
    usable = ["largest_piece", "crs", "directed", "encoding", *own.split()]
    usable += ["id", "weight", "decimal"] if hints.nodes else []
    for name in READING_OPTIONS:
        if name not in usable and getattr(hints, name) != getattr(Hints, name):
            raise InputError(f"{source}: the option {name} does not apply to this {kind} input")


def _with_demand(net: Network, source: Path, nodes: Path, hints: Hints) -> Network:
    nodes, layer = points.file_and_layer(nodes)
    kind = format_of(nodes)
    with blamed_on(nodes, kind):
        if kind in LAYERS:
            return points.with_layer_demand(
                _for_points(net, hints),
                read_layer(nodes, "Point", layer, encoding=hints.encoding),
                hints,
            )
        read_table = table_reader(kind, hints.encoding)
        table = read_table(nodes, node_roles(hints))
        if points.goes_by_position(table.header, net, hints.id):
            table = read_table(nodes, {**points.COORDINATES, "weight": hints.weight})
            return points.with_table_demand(_for_points(net, hints), table, hints)
        points.refuse_ids_for_numbers(table, net, hints.id)
        return with_nodes(net, table, str(source), hints)


def _for_points(net: Network, hints: Hints) -> Network:
    """The network that points of demand go to. They replace its weights, so none is left out."""
    if not hints.largest_piece:
        return net
    return amended(net, 0 * net.weights).largest_piece()


def _largest_piece(net: Network, source: Path) -> Network:
    piece = net.largest_piece()
    if (piece.weights > 0).sum() < (net.weights > 0).sum():
        warn(f"{source}: {context_of(piece).notes[-1]}")
    return piece


def example(name: str) -> Network:
    """A bundled real network.

    "schutterwald" is a power grid, "net2" water mains, "forthnet" a telecom backbone, and
    "porto_alegre" a city's streets, many of them one-way, with its population.

    >>> example("forthnet")
    <Network: 60 vertices, 59 edges, total weight 60>
    """
    return read(_example_folder(name))


def known_of(folder: Path) -> Known:
    return BUNDLED.get(folder.name, Known()) if folder.parent == EXAMPLES else Known()


def _example_folder(name: str) -> Path:
    if not isinstance(name, str) or name not in BUNDLED:
        raise InputError(f"there is no example {quote(name)}; there are: {', '.join(BUNDLED)}")
    return EXAMPLES / name


def locate(path: Pathlike, nodes: Pathlike | None = None) -> tuple[Path, Path | None]:
    """The main file and the nodes file that these arguments mean."""
    if isinstance(path, str) and path.startswith(PREFIX):
        path = _example_folder(path.removeprefix(PREFIX))
    source, beside = _as_path(path), None if nodes is None else _as_path(nodes)
    if not os.path.isdir(source):
        return source, beside
    edges = _inside(source, "edges.csv")
    if edges is None:
        raise InputError(f"{source}: the folder has no edges.csv")
    return edges, beside or _inside(source, "nodes.csv")


def files_of(path: Pathlike) -> tuple[list[Path], bool]:
    """The files that `read(path)` opens, the main one first, and whether `path` is their folder."""
    source, beside = locate(path)
    return [source, *([beside] if beside else sidecars(source))], source != _as_path(path)


def unread_nodes(source: Path) -> str | None:
    """A warning, if reading this file alone leaves its demand behind."""
    if source.name.lower() == "edges.csv" and _inside(source.parent, "nodes.csv"):
        fix = "give the folder, or nodes= (--nodes)"
        return f"{source}: the nodes.csv beside it is not read; {fix}"
    return None


def is_network_folder(folder: Path) -> bool:
    return _inside(folder, "edges.csv") is not None


def _as_path(path: Pathlike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file or folder, not {type(path).__name__}")
    return Path(os.path.expanduser(path))


def _inside(folder: Path, name: str) -> Path | None:
    """The folder's file of this name, in any letter case."""
    if os.path.lexists(folder / name):
        return folder / name
    return next((path for path in sorted(folder.glob("*")) if path.name.lower() == name), None)
