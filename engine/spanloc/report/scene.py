"""Where the parts of a study are, for maps and GIS files: its streets, demands and facilities.

A network that has no coordinates, or lacks some, is laid out here.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.errors import InputError, SpanlocError
from spanloc.geo.antimeridian import middle_across, near
from spanloc.geo.lines import line_between, place_of
from spanloc.geo.systems import LON_LAT, aspect_at, is_placed, system, transformed
from spanloc.model.facilities import Facility
from spanloc.model.graph import LabelledGraph, simple_graph
from spanloc.model.network import BaseNetwork, context_of, graph_of
from spanloc.model.study import Places, StudyData, vertices_of
from spanloc.runtime.arrays import Floats, Ints

DEGREE = 111_195.0  # metres along a great circle
LIKE_METRES = 0.98, 1.3  # the median edge's length, over the straight line between its ends

SMALL = 700  # up to this many vertices, a layout may use the distances between all pairs
PIVOTS = 30  # a larger one uses the distances from this many vertices
STRESS_ROUNDS = 200
LINK_LENGTH = 4.0  # the drawn distance between pieces, in typical edges


class Street(NamedTuple):
    """An edge, or an arc from a to b together with the one that runs back along the same line."""

    a: int
    b: int
    length: float
    one_way: bool
    line: Floats


def can_be_drawn(study: StudyData) -> bool:
    known = [places.xy for places in (study.demand, study.sites) if places.xy is not None]
    return study.network is not None or any(is_placed(xy).any() for xy in known)


def require_something_to_draw(study: StudyData) -> None:
    if not can_be_drawn(study):
        raise InputError(
            "a map needs positions, and the study has none; give x and y for its demand and sites"
        )


class Scene:
    """Positions in one system. One that is unknown is NaN, unless a network lets it `guess`.

    With `guess` they are for a map, so longitudes run on across the antimeridian.
    """

    def __init__(self, study: StudyData, guess: bool = True) -> None:
        if guess:
            require_something_to_draw(study)
        self._study, self._net = study, study.network
        self.vertices, self.is_true = (
            (np.empty((0, 2)), True) if self._net is None else positions(self._net, guess)
        )
        """The position of each vertex, and whether those are real rather than schematic."""
        real = [x for x in (self.vertices, study.demand.xy, study.sites.xy) if x is not None]
        self.aspect = aspect_at(np.concatenate(real), study.crs) if self.is_true else 1.0
        self._stored, self._middle = self.vertices, None
        if guess and self.is_true and study.crs == LON_LAT:
            self._middle = middle_across(np.concatenate(real))
        self.demand, self.sites = (
            self._shown(self._positions(x)) for x in (study.demand, study.sites)
        )
        self.vertices = self._shown(self.vertices)

    def facilities(self, sites: Sequence[Facility]) -> Floats:
        """A site is at its own position, not where it joins the network."""
        index = self._study.sites.index
        found = [self.sites[index[x]] if x in index else self._on_network(x) for x in sites]
        return self._shown(np.reshape(found, (-1, 2)))

    def streets(self) -> Iterator[Street]:
        streets = iter(()) if self._net is None else _streets(self._net, self._stored)
        if self._middle is None:
            return streets
        return (street._replace(line=self._shown(street.line)) for street in streets)

    def _shown(self, xy: Floats) -> Floats:
        return xy if self._middle is None else near(xy, self._middle)

    def _positions(self, places: Places) -> Floats:
        """A place with no position of its own is shown where it joins the network."""
        ways = self._study.ways
        if self._net is not None and places.ids is graph_of(self._net).labels:
            return self.vertices
        own = places.xy if self.is_true else None
        xy = np.full((len(places.ids), 2), np.nan) if own is None else own.copy()
        if isinstance(ways, LabelledGraph) and len(lost := np.flatnonzero(~is_placed(xy))):
            joined = joints(self._study, ways)[vertices_of(places)[lost]].tolist()
            xy[lost] = [self._on_network(ways.labels[vertex]) for vertex in joined]
        return xy

    def _on_network(self, site: Any) -> Floats:
        if self._net is None:
            raise InputError("the plan is for another study")
        return place_of(self._net, self._stored, site, self.aspect)


def joints(study: StudyData, ways: LabelledGraph) -> Ints:
    """For each vertex of the ways, where it is on the network: itself, unless it is a leaf."""
    joint, first_leaf = np.arange(len(ways.labels)), len(ways.labels) - study.leaves
    inner, outer = np.minimum(ways.u, ways.v), np.maximum(ways.u, ways.v)
    joint[outer[outer >= first_leaf]] = inner[outer >= first_leaf]
    return joint


def _streets(net: BaseNetwork, xy: Floats) -> Iterator[Street]:
    graph = graph_of(net).pygraph
    for a, b, length in graph.weighted_edge_list():
        line, one_way = line_between(net, xy, a, b), net.directed
        if one_way and graph.has_edge(b, a):
            # Two arcs between the same junctions may be the two halves of a divided road.
            one_way = not _same(line[::-1], line_between(net, xy, b, a))
            if not one_way and a > b:
                continue
        yield Street(a, b, length, one_way, line)


def _same(line: Floats, other: Floats) -> bool:
    """Most are settled by their bytes, at a tenth of the cost of a comparison that allows NaN."""
    return line.tobytes() == other.tobytes() or np.array_equal(line, other, equal_nan=True)


def metres_per_unit(study: StudyData, at: Floats) -> float | None:
    """The ground distance of a step along x at this point, or None if it is not known."""
    if study.crs is None:
        return 1.0 if _drawn_in_metres(study) else None
    try:
        if study.crs != LON_LAT and (known := system(study.crs)).geodetic_crs is None:
            return float(known.axis_info[0].unit_conversion_factor)  # a local system
        # A projection's own metre will not do: Web Mercator's is half of one at 60 degrees.
        step = 1e-3
        ends = transformed(np.array([at, at + np.array([step, 0])]), study.crs, LON_LAT)
    except SpanlocError:  # as without pyproj; the map is worth having without a bar
        return None
    if not np.isfinite(ends).all():
        return None
    east, north = ends[1] - ends[0]
    return float(DEGREE * np.hypot(east * np.cos(np.radians(ends[0, 1])), north) / step) or None


def _drawn_in_metres(study: StudyData) -> bool:
    """Whether the lengths are metres, and agree with the coordinates."""
    if (net := study.network) is None:
        return False
    xy, graph = context_of(net).xy, graph_of(net)
    if xy is None or context_of(net).unit != "m":
        return False
    straight = np.hypot(*(xy[graph.u] - xy[graph.v]).T)
    ratios = graph.lengths[straight > 0] / straight[straight > 0]
    return bool(len(ratios) and LIKE_METRES[0] <= np.median(ratios) <= LIKE_METRES[1])


def positions(net: BaseNetwork, guess: bool = True) -> tuple[Floats, bool]:
    """A position for every vertex, and whether they are the network's own."""
    xy = context_of(net).xy
    if not guess:
        return np.full((len(net.weights), 2), np.nan) if xy is None else xy, True
    if xy is None or not is_placed(xy).any():
        return _schematic(_evened_out(net)), False
    return xy if is_placed(xy).all() else _filled_in(net, xy), True


def _undirected(net: BaseNetwork) -> LabelledGraph:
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


def _filled_in(net: BaseNetwork, xy: Floats) -> Floats:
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


def _evened_out(net: BaseNetwork) -> rx.PyGraph:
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
