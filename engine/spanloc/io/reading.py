"""`read`: from a path to a Network."""

import os
from dataclasses import fields
from pathlib import Path

from spanloc.errors import InputError, quote
from spanloc.io.delimited import read_delimited
from spanloc.io.edge_tables import edge_roles, network_of, node_roles, warn
from spanloc.io.examples import PREFIX, example_folder
from spanloc.io.hints import Hints
from spanloc.network import Network

Pathlike = str | os.PathLike[str]

SUFFIXES = (".csv", ".tsv")
"""The files that count as networks when a folder is searched."""

READING_OPTIONS = tuple(field.name for field in fields(Hints) if field.name != "nodes")


def read(
    path: Pathlike,
    nodes: Pathlike | None = None,
    *,
    u: str | None = None,
    v: str | None = None,
    length: str | None = None,
    id: str | None = None,
    weight: str | None = None,
    decimal: str | None = None,
) -> Network:
    """Read a network from a table of edges, or from a folder with `edges.csv` and `nodes.csv`.

    Parameters
    ----------
    path
        The file or folder, or "example:NAME" for a bundled network.
    nodes
        A table of `id,weight[,x,y]`. Without one every vertex weighs 1.
    u, v, length, id, weight
        The names of these columns, where they are not among the usual ones.
    decimal
        "." or ",", for a file in which 1,234 or 1.234 could be read both ways.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {quote(decimal)}; it must be '.' or ','")
    source, beside = locate(path, nodes)
    hints = Hints(beside, u, v, length, id, weight, decimal)
    edges = read_delimited(source, edge_roles(hints))
    if (
        beside is None
        and source.name.lower() == "edges.csv"
        and _inside(source.parent, "nodes.csv")
    ):
        warn(f"{source}: the nodes.csv beside it is not read; give the folder, or nodes= (--nodes)")
    return network_of(edges, read_delimited(beside, node_roles(hints)) if beside else None, hints)


def example(name: str) -> Network:
    """A bundled real network: "schutterwald" (power), "net2" (water) or "forthnet" (telecom).

    >>> example("forthnet")
    <Network: 60 vertices, 59 edges, total weight 60>
    """
    return read(example_folder(name))


def locate(path: Pathlike, nodes: Pathlike | None = None) -> tuple[Path, Path | None]:
    """The main file and the nodes file that these arguments mean."""
    if isinstance(path, str) and path.startswith(PREFIX):
        path = example_folder(path.removeprefix(PREFIX))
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
    return [source, beside] if beside else [source], source != _as_path(path)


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
