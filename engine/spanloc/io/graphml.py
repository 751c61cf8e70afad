"""GraphML, as its specification has it and as OSMnx, igraph, Gephi and yEd write it.

It is parsed here, like GML, as networkx misreads sound files of both in silence.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, fromstring

from spanloc.errors import InputError, quote
from spanloc.io.declared import DeclaredEdge, DeclaredGraph, as_flag, as_number, gathered
from spanloc.io.graphs import network_of_declared
from spanloc.io.hints import Hints
from spanloc.io.roles import has_role
from spanloc.io.text import check_xml, read_bytes
from spanloc.model.network import BaseNetwork

_YED = "{http://www.yworks.com/xml/graphml}"
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_REFUSED = {
    "hyperedge": "it has a hyperedge; write it as edges, each with two ends and a length",
    "locator": "a locator puts part of the graph in another file; put it all in one",
}


class _Key(NamedTuple):
    name: str
    type: str


def read_graphml(path: Path, hints: Hints) -> BaseNetwork:
    data = read_bytes(path)
    if not data.startswith((b"\xff\xfe", b"\xfe\xff")):
        data = data.lstrip()
    check_xml(str(path), data)
    return network_of_declared(str(path), _Reader(fromstring(data)).read(), hints, hints.id)


class _Reader:
    """Gathers a document's graph, and the graphs nested in it, into one."""

    def __init__(self, root: Element) -> None:
        self.root, self.graph = root, DeclaredGraph()
        self.namespace = root.tag[: root.tag.find("}") + 1]
        self.keys: dict[str, dict[str, _Key]] = {}
        self.defaults: dict[str, dict[str, Any]] = {}
        self.ports: list[Element] = []
        for element in self.children(root, "key"):
            self.add_key(element)

    def children(self, parent: Element, tag: str) -> Iterator[Element]:
        tags = (tag, self.namespace + tag)
        return (child for child in parent if child.tag in tags)

    def read(self) -> DeclaredGraph:
        graphs = [element for element in self.children(self.root, "graph") if len(element)]
        if len(graphs) != 1:
            raise InputError(f"it holds {'several graphs' if graphs else 'no graph'}")
        graph = self.graph
        graph.directed = _edge_default(graphs[0], False)
        graph.node_defaults, graph.edge_defaults = map(self.defaults_for, ("node", "edge"))
        about = self.data(self.root, "graphml") | self.data(graphs[0], "graph")
        graph.crs = (self.defaults_for("graph") | about).get("crs")
        self.add_graph(graphs[0], graph.directed)
        if not graph.nodes:  # A bare list of edges has no declarations to contradict.
            graph.nodes = {node: {} for edge in graph.edges for node in (edge.u, edge.v)}
        if self.ports:
            graph.notes.append(f"ports, each read as its node: {len(self.ports):,}")
        names = [name for port in self.ports for name in self.data(port, "port")]
        if lost := [x for x in names if has_role(x, "weight", "length", "capacity", "existing")]:
            raise InputError(f"a port has a {quote(lost[0])}; put that on its node or its edges")
        return graph

    def add_key(self, element: Element) -> None:
        id, domain = _required(element, "id"), element.get("for", "all")
        name = element.get("yfiles.type") or element.get("attr.name") or id
        key = _Key(name=name, type=element.get("attr.type", "string"))
        if self.keys.setdefault(id, {}).setdefault(domain, key) != key:
            raise InputError(f"two keys have the id {quote(id)}")
        for default in self.children(element, "default"):
            self.defaults.setdefault(domain, {})[name] = _value(default, key)

    def defaults_for(self, domain: str) -> dict[str, Any]:
        return self.defaults.get("all", {}) | self.defaults.get(domain, {})

    def data(self, element: Element, domain: str) -> dict[str, Any]:
        """An element's own attributes. Some writers use one id for a key of each domain."""
        pairs = []
        drawn: dict[str, Any] = {}
        for item in self.children(element, "data"):
            if not (keys := self.keys.get(_required(item, "key"))):
                raise InputError(f"the key {quote(item.get('key'))} is used but not declared")
            key = keys.get(domain) or keys.get("all") or next(iter(keys.values()))
            if len(item) and item[0].tag.startswith(_YED):
                drawn |= _drawn_by_yed(item)
            else:
                pairs.append((key.name, _value(item, key)))
        return drawn | gathered(pairs)

    def add_graph(self, element: Element, directed: bool) -> None:
        """Add a graph's nodes and edges, and those of the graphs within them."""
        self.refuse_unreadable(element)
        directed = _edge_default(element, directed)
        for node in self.children(element, "node"):
            self.refuse_unreadable(node)
            id = _required(node, "id")
            self.graph.add_node(id, self.data(node, "node"))
            for port in self.children(node, "port"):
                self.ports += port.iter(port.tag)
            for inner in self.children(node, "graph"):
                self.graph.groups.add(id)
                self.add_graph(inner, directed)
        for edge in self.children(element, "edge"):
            u, v = _required(edge, "source"), _required(edge, "target")
            own = as_flag(edge.get("directed", directed), f"edge {quote(u)}-{quote(v)}")
            self.graph.edges.append(
                DeclaredEdge(u=u, v=v, directed=own, data=self.data(edge, "edge"))
            )
            for inner in self.children(edge, "graph"):
                self.add_graph(inner, directed)

    def refuse_unreadable(self, element: Element) -> None:
        for tag, problem in _REFUSED.items():
            if list(self.children(element, tag)):
                raise InputError(problem)


def _required(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise InputError(f"one <{element.tag.rpartition('}')[2]}> has no {name}")
    return value


def _edge_default(graph: Element, inherited: bool) -> bool:
    if (stated := graph.get("edgedefault")) is None:
        return inherited
    if (word := stated.strip().lower()) not in ("directed", "undirected"):
        raise InputError(f"edgedefault is {quote(stated)}; it must be directed or undirected")
    return word == "directed"


def _value(element: Element, key: _Key) -> Any:
    """A value of the key's type. One that does not fit stays text, to be refused where used."""
    text = "".join(element.itertext())
    if key.type == "boolean":
        return _BOOLEANS.get(text.strip().lower(), text.strip())
    if key.type not in ("int", "integer", "long", "float", "double"):
        return text
    value = as_number(text.strip())
    return float(text) if isinstance(value, int) and key.type in ("float", "double") else value


def _drawn_by_yed(item: Element) -> dict[str, Any]:
    """The position, label and shape that yEd keeps in its own elements."""
    found: dict[str, Any] = {}
    if (box := item.find(f"*/{_YED}Geometry")) is not None:
        found |= {"x": box.get("x"), "y": box.get("y")}
    for tag in ("NodeLabel", "EdgeLabel"):
        if (label := item.find(f".//{_YED}{tag}")) is not None:
            found["label"] = label.text
    for tag, name in (("GenericNode", "configuration"), ("Shape", "type")):
        if (shape := item.find(f".//{_YED}{tag}")) is not None:
            found["shape_type"] = shape.get(name)
    return found
