"""Where the parts of a study are, for maps and GIS files: its streets, demands and facilities."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.model.geometry import aspect_at, is_placed, line_between, place_of
from spanloc.model.graph import LabelledGraph
from spanloc.model.network import Network, graph_of
from spanloc.model.solution import Facility
from spanloc.model.study import Places, StudyData, vertices_of
from spanloc.report.layout import positions
from spanloc.runtime.arrays import Floats, Ints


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
    """Positions in one system. One that is unknown is NaN, unless a network lets it `guess`."""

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
        self.demand, self.sites = self._positions(study.demand), self._positions(study.sites)

    def facilities(self, sites: Sequence[Facility]) -> Floats:
        """A site is at its own position, not where it joins the network."""
        index = self._study.sites.index
        found = [self.sites[index[x]] if x in index else self._on_network(x) for x in sites]
        return np.reshape(found, (-1, 2))

    def streets(self) -> Iterator[Street]:
        return iter(()) if self._net is None else _streets(self._net, self.vertices)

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
        return place_of(self._net, self.vertices, site, self.aspect)


def joints(study: StudyData, ways: LabelledGraph) -> Ints:
    """For each vertex of the ways, where it is on the network: itself, unless it is a leaf."""
    joint, first_leaf = np.arange(len(ways.labels)), len(ways.labels) - study.leaves
    inner, outer = np.minimum(ways.u, ways.v), np.maximum(ways.u, ways.v)
    joint[outer[outer >= first_leaf]] = inner[outer >= first_leaf]
    return joint


def _streets(net: Network, xy: Floats) -> Iterator[Street]:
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
