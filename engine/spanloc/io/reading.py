"""`read` and `example`."""

from typing import Any

from spanloc.io.hints import Hints
from spanloc.io.networks import Network, as_public
from spanloc.io.on_network import study_on_network
from spanloc.io.places import read_tables
from spanloc.io.sources import example_folder, read_parts
from spanloc.io.studies import Study
from spanloc.model.study import StudyData


def read(
    path: Any,
    nodes: Any = None,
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
    directed: bool | None = None,
    profile: str = "drive",
    largest_piece: bool = False,
    rounding: str | None = None,
) -> Any:
    """Read a network from a file, or from a folder with `edges.csv` and perhaps `nodes.csv`.

    An instance file of a benchmark set is read as a Study, with its own p, costs and capacities.

    Parameters
    ----------
    path
        The file or folder, "example:NAME" for a bundled network, a DataFrame of edges, a
        GeoDataFrame of lines, a rustworkx or networkx graph, or a live pandapower net.
    nodes
        The demand, in place of any that the file has: a table of `id,weight[,x,y]`. Rows that
        have positions and name no vertices are places, and the result is then the Study of
        `Study.on_network`.
    format
        "csv", "xlsx", "parquet", "epanet", "pandapower", "graphml", "gml", "geojson",
        "geopackage", "shapefile", "osm", "orlib", "tsplib", "ufllib", "scp", "cap", "holmberg",
        "pmedcap" or "lorena". By default it is told from the file.
    u, v, length, id, weight
        The names of these columns or attributes, where they are not among the usual ones.
        For OpenStreetMap, `length` is "metres" or "minutes"; for pandapower, "impedance",
        "resistance" or "reactance".
    decimal
        "." or ",", for a table in which 1,234 or 1.234 could be read both ways.
    encoding
        That of the text files, such as "cp1251", if it is not UTF-8, UTF-16 or Windows-1252.
    layer
        The layer of a GeoPackage or the sheet of a workbook, if several could hold the edges; or
        the number of an instance in a file of several.
    crs
        The coordinate system, such as "EPSG:25832", if the file has none or a wrong one.
    snap
        Metres within which the end of a line meets another line. By default, gaps of up to 1 m
        are closed.
    close_ties
        Use the links that are out of use too: a pandapower net's open switches and lines out of
        service, or an EPANET file's closed pipes.
    directed
        By default the directions that the source states count. True also makes each row an arc
        where it states none, and False makes every edge two-way.
    profile
        "drive" or "walk": whose ways are taken from OpenStreetMap or Overture.
    largest_piece
        Keep only `Network.largest_piece`. Places of demand join it, and a warning says
        how much other demand is left out.
    rounding
        "down", "nearest", "up" or "none", for the distances of an instance file of points. By
        default they are rounded as its format says.
    """
    hints = Hints(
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
        directed=directed,
        profile=profile,
        largest_piece=bool(largest_piece),
        rounding=rounding,
    )
    net, points = read_parts(path, nodes, hints)
    if isinstance(net, StudyData):
        return Study(net)
    if points is None:
        return as_public(net)
    return Study(study_on_network(net, read_tables(points, None, None, hints), None, None))


def example(name: str) -> Network:
    """A bundled real network.

    "schutterwald" is a power grid, "net2" water mains, "forthnet" a telecom backbone, and
    "porto_alegre" a city's streets, many of them one-way, with its population.

    >>> example("forthnet")
    <Network: 60 vertices, 59 edges, total weight 60>
    """
    return read(example_folder(name))
