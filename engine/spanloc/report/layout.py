"""Where to draw the vertices of a network that has no coordinates, or lacks some."""

import numpy as np
import rustworkx as rx

from spanloc.distances.dijkstra import spread
from spanloc.model.network import Network, context_of, graph_of
from spanloc.runtime.arrays import Floats
from spanloc.structure.topology import Topology, topology_of

STRESS_VERTICES, STRESS_ROUNDS = 700, 200
PIVOTS = 30


def positions(net: Network) -> tuple[Floats, bool]:
    """A position for every vertex, and whether they are the network's own."""
    xy = context_of(net).xy
    if xy is not None and len(placed := np.flatnonzero(np.isfinite(xy).all(axis=1))):
        topology = topology_of(net)
        distance, nearest = np.full(topology.n, np.inf), topology.original.copy()
        distance[topology.position[placed]] = 0.0
        spread(topology.graph, topology.forest, distance, nearest)
        return np.nan_to_num(xy[nearest[topology.position]], nan=np.nanmin(xy, axis=0)), True
    return _invented(net), False


def _invented(net: Network) -> Floats:
    """Lengths are evened out, so that no part is too small to see, and the pieces are linked up."""
    own = topology_of(net)
    positive = graph_of(net).lengths[graph_of(net).lengths > 0]
    lengths = np.sqrt(graph_of(net).lengths / (np.median(positive) if len(positive) else 1)).clip(
        0.4, 3
    )
    roots = own.original[own.forest["parent"] == own.n]
    u, v = (
        np.r_[graph_of(net).u, roots[1:]],
        np.r_[graph_of(net).v, np.full(len(roots) - 1, roots[0])],
    )
    linked = Topology(own.n, u, v, np.r_[lengths, np.full(len(roots) - 1, 4.0)])
    if linked.n < 3:
        return np.c_[np.arange(linked.n), np.zeros(linked.n)]
    if linked.n <= STRESS_VERTICES:
        xy = _least_stress(np.array([_distances(linked, v) for v in range(linked.n)]))
    elif (linked.blocks["stop"] - linked.blocks["start"]).max(initial=0) < linked.n / 4:
        xy = _radial(linked)
    else:
        xy = _projected(_from_pivots(linked))
    return xy[linked.position]


def _distances(topology: Topology, source: int) -> Floats:
    distance = np.full(topology.n, np.inf)
    distance[source] = 0.0
    spread(topology.graph, topology.forest, distance, np.empty(topology.n, np.int64))
    return distance


def _from_pivots(topology: Topology) -> Floats:
    rows = [_distances(topology, 0)]
    while len(rows) < PIVOTS:
        rows.append(_distances(topology, int(np.minimum.reduce(rows).argmax())))
    return np.array(rows)


def _projected(rows: Floats) -> Floats:
    """Classical scaling, from each vertex's distances to a few."""
    squares = rows.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    directions, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return directions[:, :2] * np.sqrt(sizes[:2])


def _least_stress(distance: Floats) -> Floats:
    """Majorise the error between drawn and true distances, near pairs counting most."""
    pull = 1 / np.where(distance > 0, distance, np.inf) ** 2
    inverse = np.linalg.pinv(np.diag(pull.sum(axis=1)) - pull, hermitian=True)
    xy = _projected(distance) + np.random.default_rng(0).normal(0, 0.05, (len(distance), 2))
    for _ in range(STRESS_ROUNDS):
        drawn = np.hypot(xy[:, :1] - xy[:, 0], xy[:, 1:] - xy[:, 1])
        push = pull * distance / np.maximum(drawn, 1e-9)
        xy = inverse @ (push.sum(axis=1)[:, None] * xy - push @ xy)
    return xy


def _radial(topology: Topology) -> Floats:
    """Rings about the centre. Each breadth-first subtree has a sector as wide as its size."""
    graph = rx.PyGraph()
    graph.extend_from_edge_list(list(zip(topology.u.tolist(), topology.v.tolist())))
    centre = int(_from_pivots(topology).max(axis=0).argmin())
    parent, order = np.full(topology.n, -1), [centre]
    for v in order:
        for x in sorted(graph.neighbors(v)):
            if parent[x] < 0 and x != centre:
                parent[x] = v
                order.append(x)
    size, start, taken = np.ones(topology.n), np.zeros(topology.n), np.full(topology.n, 0.5)
    for v in order[:0:-1]:
        size[parent[v]] += size[v]
    for v in order[1:]:
        start[v] = start[parent[v]] + taken[parent[v]]
        taken[parent[v]] += size[v]
    angle = 2 * np.pi * (start + size / 2) / topology.n
    return _distances(topology, centre)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
