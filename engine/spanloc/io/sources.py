"""Finding what a path or an object names, and handing it to the reader of its format."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.systems import LON_LAT, system_name
from spanloc.io import epanet, gml, graphml, pandapower
from spanloc.io.edges import edge_roles, network_of_edges
from spanloc.io.formats import FORMATS, LAYERS, as_path, file_table, format_of, open_table
from spanloc.io.frames import is_frame
from spanloc.io.graphs import is_graph, network_of_graph
from spanloc.io.hints import NONE, READING_OPTIONS, Hints
from spanloc.io.layers import LINES, sidecars
from spanloc.io.levels import with_osm_tags
from spanloc.io.lines import has_lines, network_of_lines
from spanloc.io.nodes import key_columns, vertex_column, with_nodes
from spanloc.io.osm.streets import read_osm
from spanloc.io.overture import has_segments, network_of_segments
from spanloc.io.places import place_roles
from spanloc.io.roles import OSM_CREDIT, in_unit, matches
from spanloc.io.sets.instances import INSTANCES, read_instance
from spanloc.io.sets.pmed import read_orlib
from spanloc.io.table import Table
from spanloc.io.text import blamed_on
from spanloc.io.workbook import chosen_sheet, read_sheets, roles_in, sheet_table
from spanloc.model.network import BaseNetwork, amended, context_of, noted
from spanloc.model.study import StudyData
from spanloc.model.units import MEASURES
from spanloc.runtime.files import Pathlike

READERS = {
    "osm": read_osm,
    "pandapower": pandapower.read_pandapower,
    "graphml": graphml.read_graphml,
    "gml": gml.read_gml,
    "epanet": epanet.read_epanet,
    "orlib": read_orlib,
}
"""For the formats that are no table."""

LIKE_FILES = {"frame": "csv", "graph": "graphml", "pandapower net": "pandapower"}
"""The objects that can be read, each with the format whose options it takes."""

PREFIX = "example:"
EXAMPLES = Path(__file__).parent.parent / "examples"  # its README has their credits and licenses


class Bundled(NamedTuple):
    """What is known of a bundled network that its files do not say."""

    crs: str | None = None
    unit: str | None = None
    directed: bool | None = None
    credit: str | None = None


_PORTO_ALEGRE = "+proj=eqc +lat_ts=-30.05 +lat_0=-30.05 +lon_0=-51.19 +R=6371009 +units=m +type=crs"
BUNDLED = {
    "schutterwald": Bundled(LON_LAT, "m"),
    "net2": Bundled(unit="m"),
    "forthnet": Bundled(LON_LAT),
    "porto_alegre": Bundled(_PORTO_ALEGRE, "m", directed=True, credit=OSM_CREDIT),
}


def read_parts(
    path: Any, nodes: Any, hints: Hints, has_demand: bool = False
) -> tuple[BaseNetwork | StudyData, Table | None]:
    """The network, and the table of nodes if its rows are places that have yet to join it.

    With `has_demand` the caller has such places, so no weight is lost with a piece. An instance
    file is a whole study.
    """
    known, files = Bundled(), []
    kind = _kind_of_object(path)
    source = "edges" if kind == "frame" else f"the {kind}"
    if kind is None:
        path, nodes = locate(path, nodes)
        source, kind, known = str(path), format_of(path, hints.format), known_of(path.parent)
        files = [os.path.abspath(file) for file in (path, *sidecars(path))]
    if hints.directed is None and known.directed:
        hints = replace(hints, directed=True)
    _refuse_idle_hints(source, kind, hints, nodes is not None)
    if kind in INSTANCES:
        return read_instance(path, kind, hints), None
    table = (
        None if nodes is None else open_table(nodes, "nodes", place_roles("nodes", hints), hints)
    )
    with blamed_on(source, kind):
        net, table = _network(path, kind, table, hints)
    if hints.directed and not net.directed:
        net = noted(net, "the source is undirected, so every edge runs both ways")
    if table is not None:
        files += table.files
        if (key := vertex_column(table, _in_system(net, known, hints), hints)) is not None:
            net, table = with_nodes(net, table, key, source, hints), None
    net = _in_system(net, known, hints)
    if hints.largest_piece:
        is_replaced = has_demand or table is not None
        net = _largest_piece(amended(net, 0 * net.weights) if is_replaced else net, source)
    context = context_of(net)
    notes = (x.replace(in_unit(None), in_unit(known.unit)) for x in context.notes)
    return amended(
        net,
        credit=known.credit or context.credit,
        unit=known.unit or context.unit,
        files=tuple(files),
        notes=(f"read as {kind}", *notes),
    ), table


def network_of_frames(edges: Any, nodes: Any, **options: Any) -> BaseNetwork:
    """`Network.from_frame`. The index of the nodes serves if no column names the vertices."""
    for frame in [edges] if nodes is None else [edges, nodes]:
        if not is_frame(frame):
            raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    if hasattr(edges, "crs"):  # its columns say which edges meet, and not its lines
        edges = edges.drop(columns=edges.geometry.name)
    if nodes is not None and not (options["id"] or key_columns(list(map(str, nodes.columns)))):
        nodes, options["id"] = nodes.rename_axis("id"), "id"
    net, points = read_parts(edges, nodes, Hints(**options))
    if points is not None or not isinstance(net, BaseNetwork):
        raise InputError("nodes: its rows are places; give them to Study.on_network as the demand")
    return net


def _kind_of_object(source: Any) -> str | None:
    tests = {"frame": is_frame, "graph": is_graph, "pandapower net": pandapower.is_live_net}
    return next((kind for kind, is_one in tests.items() if is_one(source)), None)


def _refuse_idle_hints(source: str, kind: str, hints: Hints, has_nodes: bool) -> None:
    """Refuse an option that does not apply to this format, as it is probably a mistake."""
    if kind in INSTANCES and has_nodes:
        raise InputError(f"{source}: an instance file has its own demand, so it takes no nodes")
    usable = ["format", "encoding"] + ["largest_piece", "crs", "directed"] * (kind not in INSTANCES)
    usable += FORMATS[LIKE_FILES.get(kind, kind)].options.split()
    usable += ["id", "weight", "decimal"] if has_nodes else []
    for name in READING_OPTIONS:
        if name not in usable and getattr(hints, name) != getattr(Hints, name):
            raise InputError(f"{source}: the option {name} does not apply to this {kind} input")


def _network(source: Any, kind: str, nodes: Table | None, hints: Hints) -> tuple[BaseNetwork, Any]:
    """With the table of nodes, which a workbook may bring itself."""
    own = hints if nodes is None else replace(hints, id=None, weight=None)
    if kind == "osm":
        own = _in_measure(own)
    if kind in READERS:
        return READERS[kind](source, own), nodes
    if kind == "graph":
        return network_of_graph(source, own), nodes
    if kind == "pandapower net":
        return pandapower.from_pandapower(source, own), nodes
    if kind == "frame":
        edges = open_table(source, "edges", {}, hints)
    elif kind == "xlsx":
        edges, nodes = _sheets(source, nodes, hints)
    else:
        edges = file_table(source, kind, hints.layer, "edges", edge_roles(hints), hints, LINES)
    if has_segments(edges):
        return network_of_segments(edges, _in_measure(hints)), nodes
    if hints.profile != Hints.profile:
        raise InputError(f"{edges.source}: the option profile does not apply to this {kind} input")
    names_ends = all(matches(edges.header, *role) for role in edge_roles(hints).items())
    is_drawn = kind in LAYERS or hasattr(source, "crs") or (not names_ends and has_lines(edges))
    if is_drawn and edges.geometries is not None:
        return network_of_lines(with_osm_tags(edges), hints), nodes
    return network_of_edges(edges, hints, nodes), nodes


def _in_measure(hints: Hints) -> Hints:
    return replace(hints, length=hints.length or MEASURES.get(hints.measure or ""))


def _sheets(path: Path, nodes: Table | None, hints: Hints) -> tuple[Table, Table | None]:
    """A workbook's edges and, unless other `nodes` are given, the sheet that has the weights."""

    def table(title: str, wanted: Any) -> Table:
        return open_table(sheet_table(path, sheets, title, wanted), title, wanted, hints)

    sheets, wanted = read_sheets(path), place_roles("nodes", hints)
    title = hints.layer or chosen_sheet(path, sheets, edge_roles(hints), ["edges"])
    edges, others = table(title, edge_roles(hints)), [name for name in sheets if name != title]
    if nodes is not None:
        return edges, nodes
    weight = {"weight": None if hints.weight == NONE else hints.weight}
    likely = [x for x in others if x.lower() in ("nodes", "vertices")]
    if likely := likely or [x for x in others if roles_in(sheets[x], weight)]:
        return edges, table(chosen_sheet(path, {x: sheets[x] for x in likely}, wanted, ()), wanted)
    if asked := [name for name in (hints.id, hints.weight) if name is not None]:
        raise InputError(f"{path}: no sheet beside the edges has {name_some(asked)} and weights")
    unread = [f"sheets that were not read: {name_some(others)}"] if others else []
    return replace(edges, notes=(*edges.notes, *unread)), None


def _in_system(net: BaseNetwork, known: Bundled, hints: Hints) -> BaseNetwork:
    crs = known.crs or (context_of(net).crs if hints.crs is None else system_name(hints.crs))
    return net if crs == context_of(net).crs else amended(net, crs=crs)


def _largest_piece(net: BaseNetwork, source: str) -> BaseNetwork:
    piece = net.largest_piece()
    if (piece.weights > 0).sum() < (net.weights > 0).sum():
        warn(f"{source}: {context_of(piece).notes[-1]}")
    return piece


def known_of(folder: Path) -> Bundled:
    return BUNDLED.get(folder.name, Bundled()) if folder.parent == EXAMPLES else Bundled()


def example_folder(name: str) -> Path:
    if not isinstance(name, str) or name not in BUNDLED:
        raise InputError(f"there is no example {quote(name)}; there are: {', '.join(BUNDLED)}")
    return EXAMPLES / name


def locate(path: Pathlike, nodes: Any = None) -> tuple[Path, Any]:
    """The main file and the nodes that these mean. A nodes.csv goes with its edges.csv."""
    if isinstance(path, str) and path.startswith(PREFIX):
        path = example_folder(path.removeprefix(PREFIX))
    source = as_path(path)
    if (edges := _inside(source, "edges.csv") if os.path.isdir(source) else source) is None:
        raise InputError(f"{source}: the folder has no edges.csv")
    if nodes is None and edges.name.lower().removesuffix(".gz") == "edges.csv":
        nodes = _inside(edges.parent, "nodes.csv")
    return edges, nodes


def files_of(path: Pathlike) -> list[Path]:
    """The files that `read(path)` opens, the main one first."""
    source, beside = locate(path)
    return [source, *([beside] if beside else sidecars(source))]


def is_network_folder(folder: Path) -> bool:
    return _inside(folder, "edges.csv") is not None


def _inside(folder: Path, name: str) -> Path | None:
    """The folder's file of this name, in any letter case, gzipped or not."""
    if os.path.lexists(folder / name):
        return folder / name
    alike = folder.glob("".join(f"[{x}{x.upper()}]" for x in name) + "*")
    return next((x for x in sorted(alike) if x.name.lower() in (name, f"{name}.gz")), None)
