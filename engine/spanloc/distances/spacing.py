"""`Spacing`, the distances between sites: in a graph, and in straight lines."""

from functools import cached_property

import numpy as np

from spanloc.distances.dijkstra import around, propagate
from spanloc.distances.graphs import GraphDistances, TurningGraph
from spanloc.distances.points import PointDistances, between
from spanloc.errors import InputError
from spanloc.geo.systems import Space
from spanloc.model.distances import Sites
from spanloc.runtime.arrays import Flags, Floats
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import PATH_ROUNDING
from spanloc.structure.adjacency import Graph


class GraphSpacing:
    def __init__(self, distances: GraphDistances, unit: str | None, leaves: int = 0) -> None:
        self._distances, self.unit, n = distances, unit, distances.n
        self._as_demand = np.arange(n)
        """Under rules about turns, trips to a site and from it have different nodes."""
        self._as_demand[distances.site_position] = distances.position
        self._walk, graph = np.zeros(n), distances.graph
        """No arc enters a place that is a site: a trip to it ends at its joint, and walks."""
        if graph.directed:
            ways = graph.u >= len(graph.labels) - leaves
            place = distances.site_position[graph.u[ways]]
            self._as_demand[place] = distances.position[graph.v[ways]]
            self._walk[place] = graph.lengths[ways]
        self._is_directed = distances.inward is not distances.outward

    @cached_property
    def widest(self) -> float:
        return float(self._round_trips(0, np.inf).max()) * (1 + PATH_ROUNDING)

    @property
    def beyond(self) -> float:
        return 2 * float(self._distances.outward.length.sum()) + 1

    def from_site(self, site: int, reach: float = np.inf) -> Floats:
        return np.minimum(*self._both_ways(site, reach))

    def to_nearest(self, sites: Sites) -> Floats:
        distance = self._distances.nearest(sites).distance[self._as_demand] + self._walk
        if not self._is_directed:
            return distance
        if (sites.edge >= 0).any():
            raise InputError(
                "on one-way streets, distances between sites need the existing ones on vertices; "
                "give those inside edges as places, with their positions"
            )
        back, source = np.full(len(distance), np.inf), np.full(len(distance), -1)
        back[self._as_demand[sites.vertex]] = source[self._as_demand[sites.vertex]] = 0
        propagate(self._distances.inward, back, source)
        return np.minimum(distance, back)

    def ball(self, site: int, width: float) -> Flags:
        return self._round_trips(site, width) < width * (1 - PATH_ROUNDING)

    def _round_trips(self, site: int, reach: float) -> Floats:
        """Two sites are no farther apart, the shorter way, than the mean of their round trips."""
        if isinstance(self._distances, TurningGraph):  # a trip through the site may be forbidden
            return np.where(np.arange(self._distances.n) == site, 0.0, np.inf)
        there, back = self._both_ways(site, reach if self._is_directed else reach / 2)
        return there + back

    def _both_ways(self, site: int, reach: float) -> tuple[Floats, Floats]:
        outward = _search(self._distances.outward, site, reach)[self._as_demand]
        if not self._is_directed:
            return outward, outward
        inward = _search(self._distances.inward, self._as_demand[site], reach) + self._walk[site]
        outward += self._walk
        outward[site] = inward[site] = 0.0
        return outward, inward


def _search(graph: Graph, start: int, reach: float) -> Floats:
    distance = np.full(len(graph.first) - 1, np.inf)
    everyone = np.ones(len(distance), np.bool_)
    near = around(graph, np.array([start]), np.array([reach]), distance, everyone, Control())
    distance[near.member] = near.distance
    return distance


class StraightSpacing:
    def __init__(self, xy: Floats, crs: str | None) -> None:
        self._points, self.unit = Space.around(xy, crs).study("the sites", xy, xy), crs and "m"
        self.widest = 2 * float(self.from_site(0).max()) * (1 + PATH_ROUNDING)
        self.beyond = self.widest + 1

    def from_site(self, site: int, reach: float = np.inf) -> Floats:
        points = self._points
        return between(points.metric, points.site[[site]], points.site)[0]

    def to_nearest(self, sites: Sites) -> Floats:
        return PointDistances(self._points).nearest(sites).distance

    def ball(self, site: int, width: float) -> Flags:
        return self.from_site(site) < width / 2 * (1 - PATH_ROUNDING)
