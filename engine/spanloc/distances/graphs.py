"""`Distances` in a graph, where every vertex is both a demand and a site."""

from functools import cached_property, partial

import numpy as np

from spanloc.distances.dijkstra import new_search, propagate
from spanloc.distances.gains import Offer, lower_gains
from spanloc.distances.neighbourhoods import around, parts_of
from spanloc.model.distances import Neighbourhoods, Pieces, Service, Sites
from spanloc.model.graph import LabelledGraph
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints, Records
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.parallel import on_threads
from spanloc.structure.adjacency import Graph
from spanloc.structure.topology import Topology, topology_of_graph

LIFT = 0.15
"""How far one search for gains bounds its neighbours, as a share of the mean multiplier."""


class GraphDistances:
    """Shortest paths along the arcs `outward`; `inward` has the same arcs, turned round."""

    pieces: Pieces
    outward: Graph
    inward: Graph
    forest: Records
    """A spanning forest that speeds up `propagate`, or an empty one."""

    @property
    def n(self) -> int:
        return len(self.outward.first) - 1

    @cached_property
    def unit(self) -> int:
        return common_divisor(self.outward.length)

    def entrances(self, sites: Sites) -> tuple[Floats, Ints]:
        """By vertex, the distance from a site on it or on one of its edges, and which that is.

        Site s is numbered 2s, or 2s + 1 at the far end of its edge.
        """
        distance, source = np.full(self.n, np.inf), np.full(self.n, -1)
        distance[sites.vertex], source[sites.vertex] = 0.0, np.arange(0, 2 * sites.size, 2)
        return distance, source

    def nearest(self, sites: Sites) -> Service:
        distance, source = self.entrances(sites)
        if sites.size:
            propagate(self.outward, self.forest, distance, source)
        return Service(distance, source >> 1, (source & 1) == 1)

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        site, distance = np.arange(self.n), np.zeros(self.n)
        if not allowed.all():
            site[~allowed], distance[~allowed] = -1, np.inf
            propagate(self.outward, self.forest, distance, site)
        return site, distance

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        """The path from the second-nearest site enters the demand's cell from another cell."""
        second = np.full(self.n, np.inf)
        _cross_borders(self.outward, nearest.distance, nearest.site, second)
        propagate(self.outward, self.forest, second)
        return second

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """At each vertex, the most that any limit has left after the way there; at least 0."""
        negated = np.where(wanted, -limit, 0.0)
        propagate(self.inward, self.forest, negated)
        return -negated

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        return around(self.outward, sites, np.full(len(sites), np.inf), limit, wanted, control)

    def to_demands(
        self, demands: Ints, reach: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        return around(self.inward, demands, reach, np.full(self.n, np.inf), wanted, control)

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        limit = self.widened(multiplier, weight > 0)
        lift = LIFT * float(weight @ multiplier / weight.sum())
        offer, degree = Offer(weight, multiplier, limit + lift, enough, lift), self._degree

        def search_from(sites: Ints) -> Floats:
            search, gain = new_search(self.outward, offer.limit.copy()), most_served * limit
            sites = sites[np.argsort(-degree[sites], kind="stable")]  # hubs bound the most others
            while len(sites) and not control.expired():
                sites = sites[lower_gains(self.outward, search, offer, sites, gain) :]
            return gain

        # Neighbours have close numbers, so each part can still skip most of its own sites.
        calls = [partial(search_from, sites[part]) for part in parts_of(len(sites), self.n)]
        return np.minimum.reduce(on_threads(calls, control))

    def between_sites(self, site: int) -> Floats:
        return self.nearest(Sites.on(np.array([site]))).distance

    @cached_property
    def _degree(self) -> Ints:
        return np.diff(self.outward.first)


class UndirectedGraph(GraphDistances):
    """A network in the numbers of its `topology`. Only here can a site be inside an edge."""

    def __init__(self, graph: LabelledGraph) -> None:
        self.graph = graph
        self.topology = topology = graph.derived(topology_of_graph)
        self.outward = self.inward = topology.graph
        self.forest = topology.forest
        self.pieces = Pieces(topology.pieces, topology.piece, topology.piece)

    def far_end(self, sites: Sites) -> Ints:
        """For each site inside an edge, the end that is not its `vertex`."""
        return self.topology.u[sites.edge] + self.topology.v[sites.edge] - sites.vertex

    def entrances(self, sites: Sites) -> tuple[Floats, Ints]:
        if not np.count_nonzero(inside := sites.edge >= 0):
            return super().entrances(sites)
        vertex = np.r_[sites.vertex, self.far_end(sites)[inside]]
        offset = np.r_[sites.offset, (self.topology.length[sites.edge] - sites.offset)[inside]]
        number = np.r_[2 * np.arange(sites.size), 2 * np.flatnonzero(inside) + 1]
        order = np.lexsort((offset, vertex))
        nearest = order[np.unique(vertex[order], return_index=True)[1]]
        distance, source = np.full(self.n, np.inf), np.full(self.n, -1)
        distance[vertex[nearest]], source[vertex[nearest]] = offset[nearest], number[nearest]
        return distance, source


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


@kernel
def _cross_borders(graph: Graph, distance: Floats, cell: Ints, second: Floats) -> None:
    """Give each vertex the shortest path that comes to it straight from another cell."""
    for v in range(len(distance)):
        for arc in range(graph.first[v], graph.first[v + 1]):
            x = graph.head[arc]
            if cell[x] != cell[v]:
                second[x] = min(second[x], distance[v] + graph.length[arc])
