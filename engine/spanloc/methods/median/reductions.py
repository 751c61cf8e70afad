"""What is known of a median before any search: which sites matter, and a first bound."""

from dataclasses import replace

import numpy as np

from spanloc.distances.graphs import is_undirected, topology_in
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Ints
from spanloc.structure.adjacency import adjacency
from spanloc.structure.biconnected import decompose


def reduced(instance: Instance) -> tuple[Instance, Ints]:
    """An instance with the same optimum, and the sites that some optimal plan keeps to.

    Both rules need an undirected graph. Vertices joined by zero lengths act as one: their cheapest
    candidate takes all their weight. And along a chain without demand the cost is concave, so if
    all sites are alike, one of the chain's ends does as well as any site inside it.
    """
    if not is_undirected(instance):
        return instance, np.flatnonzero(instance.candidate)
    topology, cost = topology_in(instance), instance.opening_cost
    one_cost = len(np.unique(cost[instance.candidate])) <= 1
    alike = one_cost and (instance.candidate | (instance.to_existing == 0)).all()
    passing = (instance.weight == 0) & (np.diff(topology.graph.first) <= 2) & alike
    if (zero := topology.length == 0).any():
        u, v, length = topology.u[zero], topology.v[zero], topology.length[zero]
        parts = decompose(adjacency(topology.n, u, v, length), length)
        spot = parts.piece[parts.position]
        order = np.lexsort((cost, ~instance.candidate, spot))
        delegate = order[np.unique(spot[order], return_index=True)[1]][spot]
        weight = np.bincount(delegate, instance.weight, topology.n).astype(np.float64)
        candidate = instance.candidate & (delegate == np.arange(topology.n))
        instance = replace(instance, weight=weight, candidate=candidate)
        passing[u] = passing[v] = False
    return instance, np.flatnonzero(instance.candidate & ~passing)


def neighbour_bound(instance: Instance, count: Count) -> float:
    """A demand pays for its second-nearest candidate at least, unless its nearest one is open."""
    candidates = np.flatnonzero(instance.candidate)
    every = Sites.on(candidates)
    nearest, least = instance.distances.nearest(every), instance.least_costs
    second = np.minimum(instance.distances.second_nearest(every, nearest), instance.to_existing)
    detour = np.where(second < np.inf, instance.costs(second) - least, 0.0)
    if_shut = np.bincount(nearest.site + 1, detour, len(candidates) + 1)[1:]
    if_open = np.minimum(if_shut, instance.opening_cost[candidates])
    order = np.argsort(if_open - if_shut)
    return float(
        least.sum() + if_open[order[: count.most]].sum() + if_shut[order[count.most :]].sum()
    )
