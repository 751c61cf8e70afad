"""Where to draw the vertices of a network that has no coordinates, or lacks some."""

from collections import Counter

import numpy as np
import rustworkx as rx

from spanloc.model.geometry import is_placed
from spanloc.model.graph import LabelledGraph, simple_graph
from spanloc.model.network import Network, context_of, graph_of
from spanloc.runtime.arrays import Floats

SMALL = 700  # up to this many vertices, a layout may use the distances between all pairs
PIVOTS = 30  # a larger one uses the distances from this many vertices
STRESS_ROUNDS = 200
LINK_LENGTH = 4.0  # the drawn distance between pieces, in typical edges


def positions(net: Network, guess: bool = True) -> tuple[Floats, bool]:
    """A position for every vertex, and whether they are the network's own."""
    xy = context_of(net).xy
    if not guess:
        return np.full((len(net.weights), 2), np.nan) if xy is None else xy, True
    if xy is None or not is_placed(xy).any():
        return _schematic(_evened_out(net)), False
    return xy if is_placed(xy).all() else _filled_in(net, xy), True


def _undirected(net: Network) -> LabelledGraph:
    """Direction has no bearing on where a vertex is drawn."""
    graph = graph_of(net)
    return simple_graph(graph.labels, graph.u, graph.v, graph.lengths)[0] if net.directed else graph


class _ShortestPathTree(rx.visit.DijkstraVisitor):
    """The parent of each vertex that the root reaches. In `order`, parents precede children."""

    def __init__(self, graph: rx.PyGraph, root: int) -> None:
        self.parent: dict[int, int] = {}
        self.order: list[int] = []
        rx.dijkstra_search(graph, [root], float, self)

    def edge_relaxed(self, edge: tuple[int, int, float]) -> None:
        self.parent[edge[1]] = edge[0]

    def discover_vertex(self, v: int, score: float) -> None:
        if v in self.parent:  # the root is left out
            self.order.append(v)


def _filled_in(net: Network, xy: Floats) -> Floats:
    """Put a vertex with no position at the nearest that has one, or else in a corner."""
    graph, placed, xy = _undirected(net).pygraph.copy(), is_placed(xy), xy.copy()
    root = graph.add_node(None)
    graph.add_edges_from([(root, v, 0.0) for v in np.flatnonzero(placed).tolist()])
    xy[~placed] = xy[placed].min(axis=0)
    tree = _ShortestPathTree(graph, root)
    for v in tree.order:
        if not placed[v]:
            xy[v] = xy[tree.parent[v]]
    return xy


def _evened_out(net: Network) -> rx.PyGraph:
    """The graph with its pieces linked up, and no edge too short to see."""
    edges = _undirected(net)
    graph, lengths = edges.pygraph.copy(), edges.lengths
    typical = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    for edge, length in enumerate(np.sqrt(lengths / typical).clip(0.4, 3).tolist()):
        graph.update_edge_by_index(edge, length)
    first, *others = sorted(map(min, rx.connected_components(graph)))
    graph.add_edges_from([(first, other, LINK_LENGTH) for other in others])
    return graph


def _schematic(graph: rx.PyGraph) -> Floats:
    n = len(graph)
    if n < 3:
        return np.c_[np.arange(n), np.zeros(n)]
    if n <= SMALL:
        return _least_stress(np.array([_distances(graph, v) for v in range(n)]))
    distances = _from_pivots(graph)
    members = {(block, v) for ends, block in rx.biconnected_components(graph).items() for v in ends}
    if max(Counter(block for block, _ in members).values()) < n / 4:  # nearly a tree
        return _radial(graph, center=int(distances.max(axis=0).argmin()))
    return _pivot_mds(distances)


def _distances(graph: rx.PyGraph, source: int) -> Floats:
    found, distances = rx.dijkstra_shortest_path_lengths(graph, source, float), np.zeros(len(graph))
    distances[list(found.keys())] = list(found.values())
    return distances


def _from_pivots(graph: rx.PyGraph) -> Floats:
    """A row of distances for each pivot, which is the vertex farthest from the earlier ones."""
    rows = [_distances(graph, 0)]
    while len(rows) < PIVOTS:
        rows.append(_distances(graph, int(np.minimum.reduce(rows).argmax())))
    return np.array(rows)


def _pivot_mds(distances: Floats) -> Floats:
    """Classical scaling from the distances to a few pivots (Brandes and Pich, 2006)."""
    squares = distances.T**2
    centered = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    directions, sizes, _ = np.linalg.svd(centered, full_matrices=False)
    return directions[:, :2] * np.sqrt(sizes[:2])


def _least_stress(distances: Floats) -> Floats:
    """Stress majorization (Gansner, Koren and North, 2004). `rx.kamada_kawai_layout` tangles."""
    pull = 1 / np.where(distances > 0, distances, np.inf) ** 2
    inverse = np.linalg.pinv(np.diag(pull.sum(axis=1)) - pull, hermitian=True)
    xy = _pivot_mds(distances) + np.random.default_rng(0).normal(0, 0.05, (len(distances), 2))
    for _ in range(STRESS_ROUNDS):
        drawn = np.hypot(xy[:, :1] - xy[:, 0], xy[:, 1:] - xy[:, 1])
        push = pull * distances / np.maximum(drawn, 1e-9)
        xy = inverse @ (push.sum(axis=1)[:, None] * xy - push @ xy)
    return xy


def _radial(graph: rx.PyGraph, center: int) -> Floats:
    """Each vertex at its distance from the center. A subtree's sector is as wide as its size."""
    n, tree = len(graph), _ShortestPathTree(graph, center)
    size, start, taken = np.ones(n), np.zeros(n), np.full(n, 0.5)
    for v in reversed(tree.order):
        size[tree.parent[v]] += size[v]
    for v in tree.order:
        parent = tree.parent[v]
        start[v] = start[parent] + taken[parent]
        taken[parent] += size[v]
    angle = 2 * np.pi * (start + size / 2) / n
    return _distances(graph, center)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
