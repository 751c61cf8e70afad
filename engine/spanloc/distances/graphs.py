"""`Distances` in a graph, where every vertex is both a demand and a site."""

import math
from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from spanloc.distances.balls import Targets, balls_in_graph
from spanloc.distances.dijkstra import NO_SOURCES, GainTerms, around, gains_by_searches, propagate
from spanloc.distances.hierarchy import Contraction, Hierarchy
from spanloc.distances.sweeps import around_by_sweeps, gains_by_sweeps
from spanloc.model.distances import Balls, Neighbourhoods, Pieces, Service, Sites
from spanloc.model.graph import LabelledGraph, expanded, simple_graph
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.tolerances import PATH_ROUNDING
from spanloc.structure.adjacency import Graph, arcs_by_tail
from spanloc.structure.topology import Topology, topology_of_graph

SITES_FOR_SWEEPS = 32
"""The neighbourhoods of fewer sites overlap too little to be worth finding together."""

_GROWING_REACH = 2.0 ** np.arange(1, 6)


class GraphDistances:
    """Shortest paths along the arcs `outward`; `inward` has the same arcs, turned round."""

    connected: bool
    outward: Graph
    inward: Graph
    u: Ints
    v: Ints
    """The ends of each edge or arc."""
    _hierarchy: Hierarchy | None = None
    """In use from a search's first `gains` to its end, however early the graph had one.

    It breaks ties and rounds otherwise than Dijkstra, and no plan may depend on earlier solves.
    """

    def __init__(self, graph: LabelledGraph, topology: Topology) -> None:
        """The vertices are numbered as in `topology`, where neighbours have close numbers."""
        self.graph, self.length = graph, graph.lengths
        self.position = self.site_position = topology.position
        """Each vertex's number as a demand, and as a site."""
        self.pieces = Pieces(topology.pieces, topology.piece, topology.piece)
        self._topology = topology

    @property
    def n(self) -> int:
        return len(self.outward.first) - 1

    @cached_property
    def unit(self) -> int:
        return common_divisor(self.outward.length)

    @property
    def site_order(self) -> Ints:
        return self._topology.order

    @property
    def demand_order(self) -> Ints:
        return self._topology.order

    def edge_between(self, u: int, v: int) -> int:
        """The edge or arc from u to v, or else the arc from v to u, or else -1."""
        forward = self._arc(u, v)
        return forward if forward >= 0 else self._arc(v, u)

    @property
    def _between_sites(self) -> Graph:
        return self.outward

    def _arc(self, u: int, v: int) -> int:
        graph = self._between_sites
        found = np.flatnonzero(graph.head[graph.first[u] : graph.first[u + 1]] == v)
        return int(graph.edge[graph.first[u] + found[0]]) if len(found) else -1

    def far_end(self, sites: Sites) -> Ints:
        """For each site inside an edge, the end that is not its `vertex`."""
        return self.u[sites.edge] + self.v[sites.edge] - sites.vertex

    def to_ends(self, points: Sites) -> tuple[Floats, Floats]:
        """The distances from sites inside edges to their `vertex` and to their far end."""
        return points.offset, self.length[points.edge] - points.offset

    def _entered(self, points: Sites) -> tuple[Ints, Ints]:
        """The vertices that those two distances lead to."""
        return points.vertex, self.far_end(points)

    def entrances(self, sites: Sites) -> tuple[Floats, Ints]:
        """By vertex, the distance from a site on it or on one of its edges, and which that is.

        Site s is numbered 2s, or 2s + 1 at the far end of its edge.
        """
        vertex, offset, number = sites.vertex, sites.offset, np.arange(0, 2 * sites.size, 2)
        if np.count_nonzero(inside := sites.edge >= 0):
            points, vertex, offset = sites.take(inside), vertex.copy(), offset.copy()
            offset[inside], to_far_end = self.to_ends(points)
            vertex[inside], far_end = self._entered(points)
            vertex, offset = np.r_[vertex, far_end], np.r_[offset, to_far_end]
            number = np.r_[number, number[inside] + 1]
            order = np.lexsort((offset, vertex))
            order = order[np.unique(vertex[order], return_index=True)[1]]
            order = order[offset[order] < np.inf]
            vertex, offset, number = vertex[order], offset[order], number[order]
        distance, source = np.full(self.n, np.inf), np.full(self.n, -1)
        distance[vertex], source[vertex] = offset, number
        return distance, source

    def nearest(self, sites: Sites) -> Service:
        distance, source = self.entrances(sites)
        if sites.size:
            self._propagate(distance, source)
        return Service(distance, source >> 1, (source & 1) == 1)

    def from_one(self, site: Sites, demands: Ints, at_least: float) -> Floats:
        """Searches of growing reach come first, since the demands are usually close by."""
        wanted, distance = np.zeros(self.n, np.bool_), np.full(self.n, np.inf)
        wanted[demands] = True
        for reach in at_least * _GROWING_REACH if site.edge[0] < 0 else ():
            near = around(self.outward, site.vertex, np.array([reach]), distance, wanted, Control())
            if len(near.member) == np.count_nonzero(wanted):
                distance[near.member] = near.distance
                return distance[demands]
        return self.nearest(site).distance[demands]

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        site, distance = np.arange(self.n), np.zeros(self.n)
        if not allowed.all():
            site[~allowed], distance[~allowed] = -1, np.inf
            self._propagate(distance, site)
        return site, distance

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        """The path from the second-nearest site enters the demand's cell from another cell."""
        second = np.full(self.n, np.inf)
        _cross_borders(self.outward, nearest.distance, nearest.site, second)
        self._propagate(second)
        return second

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """At each vertex, the most that any limit has left after the way there; at least 0."""
        negated = np.where(wanted, -limit, 0.0)
        self._propagate(negated, inward=True)
        return -negated

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        if self._hierarchy is not None and len(sites) >= SITES_FOR_SWEEPS:
            return around_by_sweeps(self._hierarchy, sites, limit, wanted, control)
        return around(self.outward, sites, np.full(len(sites), np.inf), limit, wanted, control)

    def to_demands(
        self, demands: Ints, reach: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        return around(self.inward, demands, reach, np.full(self.n, np.inf), wanted, control)

    def balls(self, sites: Ints, demands: Ints, reach: Floats, control: Control) -> Balls:
        row, within = np.full(self.n, -1), np.full(self.n, -1.0)
        row[demands], within[demands] = np.arange(len(demands)), reach
        limit = np.nextafter(within * (1 + 2 * PATH_ROUNDING), np.inf)
        targets = Targets(row, within, self.widened(limit, row >= 0))
        return balls_in_graph(self.outward, sites, targets, self._built_hierarchy, control)

    def _built_hierarchy(self, control: Control) -> Hierarchy | None:
        return self.graph.derived(_contraction).hierarchy(control)

    def prepare(self, control: Control) -> None:
        self.graph.derived(_contraction).hierarchy(control)

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        self._hierarchy = self._built_hierarchy(control)
        limit = self.widened(multiplier, weight > 0)
        gain = most_served * limit
        sites = sites[gain[sites] >= enough[sites]]
        terms = GainTerms(weight=weight, multiplier=multiplier, limit=limit)
        if self._hierarchy is None:
            return gains_by_searches(self.outward, sites, terms, enough, gain, control)
        found = gains_by_sweeps(self._hierarchy, sites, terms, self.unit > 0, control)
        gain[sites] = np.minimum(gain[sites], found)
        return gain

    def between_sites(self, site: int) -> Floats:
        return self.nearest(Sites.on(np.array([site]))).distance

    def end_search(self) -> None:
        self._hierarchy = None

    def _propagate(self, distance: Floats, source: Ints = NO_SOURCES, inward: bool = False) -> None:
        if self._hierarchy is None:
            propagate(self.inward if inward else self.outward, distance, source)
        else:
            self._hierarchy.propagate(distance, source, inward)


class UndirectedGraph(GraphDistances):
    """A network whose edges all run both ways. Its `topology` is what the tree solvers need."""

    connected = True

    def __init__(self, graph: LabelledGraph) -> None:
        self.topology = topology = graph.derived(topology_of_graph)
        super().__init__(graph, topology)
        self.u, self.v = topology.u, topology.v
        self.outward = self.inward = topology.graph


class DirectedGraph(GraphDistances):
    """A network of arcs. Its pieces are those that it would have if every arc ran both ways."""

    connected = False

    def __init__(self, graph: LabelledGraph) -> None:
        topology = topology_of_graph(simple_graph(graph.labels, graph.u, graph.v, graph.lengths)[0])
        super().__init__(graph, topology)
        self.u, self.v = self.position[graph.u], self.position[graph.v]
        self.outward = arcs_by_tail(topology.n, self.u, self.v, graph.lengths)
        self.inward = arcs_by_tail(topology.n, self.v, self.u, graph.lengths)

    def to_ends(self, points: Sites) -> tuple[Floats, Floats]:
        """A point lies on both arcs of a two-way street, at the same share of each."""
        length = np.r_[self.length, np.inf]  # that of the arc -1, which is not there
        back, onward = self._arcs_through(points)
        share = points.offset / self.length[points.edge]
        return share * length[back], (1 - share) * length[onward]

    def _arcs_through(self, points: Sites) -> tuple[list[int], list[int]]:
        """The arcs towards each point's `vertex` and towards its far end, or -1."""
        near, far = points.vertex.tolist(), self.far_end(points).tolist()
        return list(map(self._arc, far, near)), list(map(self._arc, near, far))


class TurningGraph(DirectedGraph):
    """A network with rules about turns. Searches run in its `TurnGraph`.

    A vertex is a site at its first node and a demand at its last, and the other nodes are neither.
    Edges keep the network's own numbers, and run between sites.
    """

    def __init__(self, graph: LabelledGraph) -> None:
        assert graph.turns is not None
        plain, self._parts = expanded(graph, graph.turns)
        super().__init__(plain)
        self._node, self.graph, self.length = self.position, graph, graph.lengths
        self.site_position = self._node[self._parts.start]
        self.position = self._node[self._parts.finish]
        self.u, self.v = self.site_position[graph.u], self.site_position[graph.v]
        self._own_arcs = arcs_by_tail(self.n, self.u, self.v, graph.lengths)

    @property
    def _between_sites(self) -> Graph:
        return self._own_arcs

    def _entered(self, points: Sites) -> tuple[Ints, Ints]:
        back, onward = (self._parts.entered[arcs] for arcs in self._arcs_through(points))
        return self._node[back], self._node[onward]

    def onto_arcs(self, service: Service) -> tuple[Floats, Ints]:
        """By arc, the distance and the nearest site of the paths that may turn onto it."""
        arc, tail = self._parts.arc, self._node[self._parts.tail]
        order = np.lexsort((service.distance[tail], arc))
        best = tail[order[np.searchsorted(arc[order], np.arange(len(self.u)))]]
        return service.distance[best], service.site[best]


def distances_in(graph: LabelledGraph) -> GraphDistances:
    """A new object for one job. What takes long to work out is shared with the graph's others."""
    if not graph.directed:
        return UndirectedGraph(graph)
    return copy(graph.derived(DirectedGraph if graph.turns is None else TurningGraph))


def _contraction(graph: LabelledGraph) -> Contraction:
    distances = distances_in(graph)
    return Contraction(distances.outward, distances.site_order, symmetric=not graph.directed)


def is_undirected(instance: Instance) -> bool:
    """Whether the instance offers the extras below, on which the tree solvers rest."""
    return isinstance(instance.distances, UndirectedGraph)


def undirected_graph(instance: Instance) -> UndirectedGraph:
    assert isinstance(instance.distances, UndirectedGraph)
    return instance.distances


def topology_in(instance: Instance) -> Topology:
    return undirected_graph(instance).topology


def common_divisor(values: Floats) -> int:
    """The greatest common divisor of whole numbers; 0 if any is not whole, or all are 0."""
    whole = ((values == np.floor(values)) & (values < 2**53)).all()
    return int(np.gcd.reduce(values.astype(np.int64))) if whole else 0


def common_step(parts: Iterable[Floats]) -> int:
    """`common_divisor` of the finite values in all these arrays."""
    step = 0
    for part in parts:
        if len(values := part[(part > 0) & (part < np.inf)]):
            if not (divisor := common_divisor(values)):
                return 0
            step = math.gcd(step, divisor)
    return step


@kernel
def _cross_borders(graph: Graph, distance: Floats, cell: Ints, second: Floats) -> None:
    """Give each vertex the shortest path that comes to it straight from another cell."""
    for v in range(len(distance)):
        for arc in range(graph.first[v], graph.first[v + 1]):
            x = graph.head[arc]
            if cell[x] != cell[v]:
                second[x] = min(second[x], distance[v] + graph.length[arc])
