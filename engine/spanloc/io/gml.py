"""GML (Himsolt, 1997), as igraph, networkx, yEd and the Internet Topology Zoo write it."""

import re
import sys
from html.entities import html5
from pathlib import Path
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.io.declared import DeclaredEdge, DeclaredGraph, as_flag, as_number, gathered
from spanloc.io.graphs import network_of_declared
from spanloc.io.hints import Hints
from spanloc.io.text import DEEPEST, read_text
from spanloc.model.network import BaseNetwork

# A # starts a comment, except within a number such as 1.#INF.
_TOKEN = re.compile(r'"[^"]*"?|#.*|[\[\]]|[+-]?1\.#(?:INF|IND|[QS]NAN)0*|[^\s\[\]"#]+')
_KEY = re.compile(r"[^\W\d]\w*")
_ENTITY = re.compile(r"&(?:#([0-9]{1,8})|#[xX]([0-9a-fA-F]{1,8})|\w+);")
_NAMING = ("id", "label", "source", "target")


class _List(list[tuple[str, Any]]):
    """A list in brackets: keys and their values, in order. A key may repeat."""

    def lists(self, name: str) -> list["_List"]:
        return [value for key, value in self if key.lower() == name and isinstance(value, _List)]

    def attributes(self, *without: str) -> dict[str, Any]:
        """The values by key, leaving out the lists that have these keys."""
        return gathered(
            (key, value.attributes() if isinstance(value, _List) else value)
            for key, value in self
            if not (isinstance(value, _List) and key.lower() in without)
            and value != "_networkx_list_start"
        )


def read_gml(path: Path, hints: Hints) -> BaseNetwork:
    graphs = _parse(path, read_text(path, hints.encoding)).lists("graph")
    if len(graphs) != 1:
        raise InputError(f"it holds {'several graphs' if graphs else 'no graph'}")
    about = graphs[0].attributes("node", "edge", "graph")
    graph = DeclaredGraph(
        directed=_is_directed(about, False, "the graph"),
        crs=about.get("crs"),
        # networkx writes these two for a graph that it has read from GraphML.
        node_defaults=about.get("node_default", {}),
        edge_defaults=about.get("edge_default", {}),
    )
    _add_graph(graph, graphs[0], graph.directed)
    labels = {str(node["label"]) for node in graph.nodes.values() if "label" in node}
    label = "label" if len(labels) == len(graph.nodes) else None
    return network_of_declared(str(path), graph, hints, hints.id or label)


def _add_graph(graph: DeclaredGraph, items: _List, directed: bool) -> None:
    """Add the nodes and edges of this list, and those of the graphs within it."""
    directed = _is_directed(items.attributes("node", "edge", "graph"), directed, "a graph")
    for number, node in enumerate(items.lists("node"), 1):
        data = node.attributes("graph", "node", "edge")
        id = _take(data, "id", f"node number {number:,}")
        graph.add_node(id, data)
        count = len(graph.nodes)
        if any(isinstance(value, _List) for _, value in node):
            _add_graph(graph, _List(x for x in node if isinstance(x[1], _List)), directed)
        if len(graph.nodes) > count or data.get("isGroup") == 1:
            graph.groups.add(id)
    for number, edge in enumerate(items.lists("edge"), 1):
        data = edge.attributes()
        u, v = (_take(data, end, f"edge number {number:,}") for end in ("source", "target"))
        own = _is_directed(data, directed, f"edge {quote(u)}-{quote(v)}")
        graph.edges.append(DeclaredEdge(u=u, v=v, directed=own, data=data))
    for inner in items.lists("graph"):
        _add_graph(graph, inner, directed)


def _is_directed(data: dict[str, Any], inherited: bool, owner: str) -> bool:
    return as_flag(data.get("directed", data.get("Directed", inherited)), owner)


def _take(data: dict[str, Any], key: str, owner: str) -> Any:
    if not isinstance(value := data.pop(key, None), int | float | str):
        raise InputError(f"{owner} must have one {key}")
    return value


def _parse(path: Path, text: str) -> _List:
    def refuse(at: int, problem: str) -> InputError:
        line = text.count("\n", 0, at) + 1
        return InputError(f"{path}, line {line}: this is not a sound gml file: {problem}")

    open_lists, key = [_List()], None
    for found in _TOKEN.finditer(text):
        token = found[0]
        if token[0] == "#":
            continue
        if key is None:
            if token == "]" and len(open_lists) > 1:
                open_lists.pop()
            elif _KEY.fullmatch(token):
                key = token
            else:
                raise refuse(found.start(), f"{quote(token)} stands where a key should")
            continue
        if token == "]" or token.count('"') == 1:
            raise refuse(found.start(), f"{quote(key)} has no value, or no closing quote")
        value = _List() if token == "[" else _value(key, token)
        open_lists[-1].append((key, value))
        key = None
        if isinstance(value, _List):
            if len(open_lists) > DEEPEST:
                raise refuse(found.start(), f"lists are nested over {DEEPEST} deep")
            open_lists.append(value)
    if key is not None or len(open_lists) > 1:
        raise refuse(len(text), "it is cut off")
    return open_lists[0]


def _value(key: str, token: str) -> Any:
    if token[0] == '"':
        lines = token.split("\n")
        return _ENTITY.sub(_character, " ".join(map(str.strip, lines))[1:-1])
    return token if key in _NAMING and token.isalpha() else as_number(token)  # Nan is a name too


def _character(entity: re.Match[str]) -> str:
    if not entity[1] and not entity[2]:
        return html5.get(entity[0][1:], entity[0])
    code = int(entity[1]) if entity[1] else int(entity[2], 16)
    return chr(code) if code <= sys.maxunicode else entity[0]
