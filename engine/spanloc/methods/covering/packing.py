"""A quick bound on the p-center: p + 1 demands so far apart that no two can share a site."""

import numpy as np

from spanloc.distances.dijkstra import propagate
from spanloc.distances.graphs import GraphDistances
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.model.plans import worst_of_each
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import PROOF


def packing_bound(instance: Instance, plan: Sites, p: int) -> float:
    """A radius that p sites cannot beat, from two searches. A table of costs gets 0.

    Each site's nearest and worst-served demands share the graph out among themselves. A demand
    whose reach ends within its own cell needs a site there, and at most p can have one.
    """
    if not isinstance(instance.distances, GraphDistances):
        return 0.0
    service = instance.serve(plan)
    nearness = np.where(instance.weight > 0, -service.distance, -np.inf)
    demands = np.union1d(
        worst_of_each(service.site, nearness, -np.inf),
        worst_of_each(service.site, instance.costs(service.distance), 0.0),
    )
    if len(demands) <= p:
        return 0.0
    border = _to_border(instance.distances, demands, instance.absolute)
    alone_below = instance.weight[demands] * np.minimum(border, instance.to_existing[demands])
    return float(np.sort(alone_below)[-p - 1]) * (1 - PROOF)


def _to_border(distances: GraphDistances, demands: Ints, absolute: bool) -> Floats:
    """For each of these demands, the distance from the nearest place outside its cell."""
    graph, distance, cell = distances.inward, np.full(distances.n, np.inf), np.full(distances.n, -1)
    distance[demands], cell[demands] = 0.0, np.arange(len(demands))
    propagate(graph, distances.forest, distance, cell)
    inside = np.repeat(np.arange(distances.n), np.diff(graph.first))
    arcs = np.flatnonzero((cell[inside] >= 0) & (cell[inside] != cell[graph.head]))
    across = distance[inside[arcs]] + graph.length[arcs]
    if absolute:  # the cells meet inside the edge
        across = (across + distance[graph.head[arcs]]) / 2
    border = np.full(len(demands), np.inf)
    np.minimum.at(border, cell[inside[arcs]], across)
    return border
