"""Measuring a small network's plan, by a search that owes nothing to the recurrences."""

import numpy as np

from spanloc.distances.dijkstra import lower_labels
from spanloc.methods.blocks.small_networks import Batch, SmallNetwork
from spanloc.runtime.arrays import Records
from spanloc.runtime.jit import helper, inline

MOST_SEARCHES = 16  # to make a plan up to p sites


@inline
def with_points(network: SmallNetwork, points: Records) -> SmallNetwork:
    graph, forest, position, weight, is_open, _, search = network
    return SmallNetwork(graph, forest, position, weight, is_open, points, search)


@helper
def serve(network: SmallNetwork) -> float:
    """Find each vertex's nearest site. Returns the worst cost.

    A source is an open vertex, or n + 2k by the near end of point k, and one more by its far end.
    """
    search, worst = network.search, 0.0
    for v in range(len(network.weight)):
        search.label[v], search.source[v] = 0.0 if network.is_open[v] else np.inf, v
    for end in range(2 * len(network.points)):
        point = network.points[end >> 1]
        v, d = (point.far, point.length - point.offset) if end & 1 else (point.near, point.offset)
        if d < search.label[v]:
            search.label[v], search.source[v] = d, len(network.weight) + end
    lower_labels(network.graph, network.forest, search)
    for v in range(len(network.weight)):
        worst = max(worst, network.weight[v] * search.label[v])
    return worst


@helper
def deliver(network: SmallNetwork, batch: Batch, i: int) -> tuple[float, float]:
    """Make the plan last served up to p sites, and store it. Returns its total and worst cost."""
    search, position, weight = network.search, network.position, network.weight
    missing = batch.p - len(network.points)
    for v in range(len(weight)):
        missing -= network.is_open[v]
    at_once = missing // MOST_SEARCHES + 1
    for later in range(missing - 1, -1, -1):
        neediest, most = -1, -1.0
        for v in range(len(weight)):
            if weight[v] * search.label[v] > most and not network.is_open[v]:
                neediest, most = v, weight[v] * search.label[v]
        network.is_open[neediest] = True
        if later % at_once == 0:
            serve(network)
    rank, found, total, worst = search.settled, 0, 0.0, 0.0
    for x in range(len(position)):
        v = position[x]
        if network.is_open[v]:
            batch.facilities[i, found], rank[v], found = x, found, found + 1
        total, worst = total + weight[v] * search.label[v], max(worst, weight[v] * search.label[v])
    if batch.towards.shape[1]:
        _store_points(network, batch, i, found)
    elif len(batch.distance):
        at = batch.items[i].weight
        for x in range(len(position)):
            batch.distance[at + x] = search.label[position[x]]
            batch.nearest[at + x] = rank[search.source[position[x]]]
    return total, worst


@inline
def _store_points(network: SmallNetwork, batch: Batch, i: int, on_vertices: int) -> None:
    own_number = network.search.settled
    for x in range(len(network.position)):
        own_number[network.position[x]] = x
    for k in range(on_vertices):
        batch.towards[i, k], batch.offset[i, k] = batch.facilities[i, k], 0.0
    for k in range(on_vertices, batch.p):
        point = network.points[k - on_vertices]
        batch.facilities[i, k], batch.towards[i, k] = own_number[point.near], own_number[point.far]
        batch.offset[i, k] = point.offset
