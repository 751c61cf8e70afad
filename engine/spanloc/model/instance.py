"""What a method is given and what it returns, in the topology's vertex numbers."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spanloc.distances.dijkstra import spread
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.structure.topology import Topology
from spanloc.trees.cover.recurrence import Demands


class Sites(NamedTuple):
    """Site i is `offset[i]` along `edge[i]` from `vertex[i]`; on the vertex if the edge is -1."""

    vertex: Ints
    edge: Ints
    offset: Floats

    @staticmethod
    def on(vertices: Ints) -> "Sites":
        return Sites(vertices, np.full(len(vertices), -1), np.zeros(len(vertices)))

    @property
    def size(self) -> int:
        return len(self.vertex)

    def plus(self, other: "Sites") -> "Sites":
        return Sites._make(map(np.concatenate, zip(self, other))) if other.size else self

    def take(self, chosen: Ints | Flags) -> "Sites":
        return Sites(self.vertex[chosen], self.edge[chosen], self.offset[chosen])


NO_SITES = Sites.on(np.empty(0, np.int64))


class Outcome(NamedTuple):
    """New sites, perhaps fewer than allowed, and a proved bound on the best objective."""

    sites: Sites
    bound: float


class Service(NamedTuple):
    """By vertex, the distance to the nearest site and which site that is, or inf and -1."""

    distance: Floats
    site: Ints
    through_far_end: Flags
    """Whether the path leaves the site's edge by the end that is not the site's `vertex`."""


def entries(topology: Topology, sites: Sites) -> tuple[Floats, Ints]:
    """The distance to a site on the vertex or on one of its edges, and 2*site + (far end)."""
    distance, source = np.full(topology.n, np.inf), np.full(topology.n, -1)
    vertex, offset, label = sites.vertex, sites.offset, np.arange(0, 2 * sites.size, 2)
    if np.count_nonzero(inside := sites.edge >= 0):
        edge = sites.edge[inside]
        vertex = np.r_[vertex, topology.u[edge] + topology.v[edge] - vertex[inside]]
        offset = np.r_[offset, topology.length[edge] - offset[inside]]
        label = np.r_[label, label[inside] + 1]
        order = np.lexsort((offset, vertex))
        order = order[np.unique(vertex[order], return_index=True)[1]]
        vertex, offset, label = vertex[order], offset[order], label[order]
    distance[vertex], source[vertex] = offset, label
    return distance, source


def serve(topology: Topology, sites: Sites) -> Service:
    """Assign every vertex to its nearest site, by one shortest-path search."""
    distance, source = entries(topology, sites)
    if sites.size:
        spread(topology.graph, topology.forest, distance, source)
    return Service(distance, source >> 1, (source & 1) == 1)


@dataclass(frozen=True)
class Instance:
    topology: Topology
    weight: Floats
    candidate: Flags
    """Where a new site may stand. Never on an existing one."""
    existing: Sites = NO_SITES
    absolute: bool = False
    memory: dict[str, Any] = field(default_factory=dict)
    """What a method has learnt from one p and can use for the next."""

    def serve(self, sites: Sites) -> Service:
        """Service by these sites and, numbered after them, the existing ones."""
        return serve(self.topology, sites.plus(self.existing))

    def costs(self, distance: Floats) -> Floats:
        """Weight times distance, with 0 for a weightless vertex however far it is."""
        return self.weight * np.where(self.weight > 0, distance, 0.0)

    def total(self, sites: Sites) -> float:
        return float(self.costs(self.serve(sites).distance).sum())

    def radius(self, sites: Sites) -> float:
        return float(self.costs(self.serve(sites).distance).max())

    @cached_property
    def to_existing(self) -> Floats:
        return serve(self.topology, self.existing).distance

    @cached_property
    def nearest_candidate(self) -> tuple[Ints, Floats]:
        """Each vertex's nearest candidate and its distance, or -1 and inf."""
        site, distance = np.arange(self.topology.n), np.zeros(self.topology.n)
        if not (self.absolute or self.candidate.all()):
            site[~self.candidate], distance[~self.candidate] = -1, np.inf
            spread(self.topology.graph, self.topology.forest, distance, site)
        return site, distance

    @cached_property
    def least_costs(self) -> Floats:
        """What each vertex costs with every candidate open."""
        return self.costs(np.minimum(self.to_existing, self.nearest_candidate[1]))

    @cached_property
    def demands(self) -> Demands:
        met_at = self.costs(self.to_existing)
        return Demands(self.weight, met_at, *self.nearest_candidate, self.absolute)

    @cached_property
    def unserved_pieces(self) -> Ints:
        """The connected pieces that have demand and no existing site."""
        piece = self.topology.piece
        demand = np.bincount(piece, self.weight)
        demand[piece[self.existing.vertex]] = 0
        return demand.nonzero()[0]
