"""The spanning forest on which a plan costs what it does in the network (Hassan's Lemma 2.3)."""

import numpy as np

from spanloc.distances.graphs import topology_in
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.jit import kernel
from spanloc.structure.adjacency import union
from spanloc.structure.biconnected import NO_EDGE, STEP


def plan_forest(instance: Instance, sites: Sites, distance: Floats | None = None) -> Records:
    """A spanning forest that holds the shortest paths to these sites, joined by short cuts.

    The plan costs no more on it than in the network, so the forest's optimum can only be better.
    A caller that has the `distance` at which the plan serves each vertex can save a search.
    """
    topology = topology_in(instance)
    distance = instance.serve(sites).distance if distance is None else distance
    u, v, length = topology.u, topology.v, topology.length
    distance = np.where(np.isinf(distance), 0.0, distance)
    near, far = np.minimum(distance[u], distance[v]), np.maximum(distance[u], distance[v])
    on_path = near + length <= far
    key = np.where(on_path, far, distance.max() + near + length + far)
    key[sites.edge[sites.edge >= 0]] = -1.0
    forest = np.empty(topology.n, STEP)
    greedy_forest(u, v, length, key.argsort(), np.zeros((3, topology.n), np.int64), forest)
    return forest


@kernel
def greedy_forest(
    u: Ints, v: Ints, length: Floats, order: Ints, scratch: Ints, forest: Records
) -> None:
    """Kruskal's algorithm on the edges in this order. The result is rooted by peeling leaves.

    `scratch` is three rows of n zeros.
    """
    n, at, leader, degree, edges = len(forest), 0, scratch[0], scratch[1], scratch[2]
    for x in range(n):
        leader[x] = x
    for e in order:
        if union(leader, u[e], v[e]):
            for x in (u[e], v[e]):
                degree[x] += 1
                edges[x] ^= e  # at degree 1 this names the one edge left
    for x in range(n):
        leaf = x
        while 0 <= degree[leaf] <= 1:
            step, at = forest[at], at + 1
            step.child, step.parent, step.edge, step.length = leaf, n, NO_EDGE, 0.0
            degree[leaf] -= 2
            if degree[leaf] == -1:
                e = edges[leaf]
                leaf = u[e] + v[e] - leaf
                step.parent, step.edge, step.length = leaf, e, length[e]
                degree[leaf] -= 1
                edges[leaf] ^= e


@kernel
def add_up(forest: Records, weight: Floats) -> None:
    """Add to each vertex's weight that of everything below it."""
    for step in forest:
        if step.parent < len(forest):
            weight[step.parent] += weight[step.child]
