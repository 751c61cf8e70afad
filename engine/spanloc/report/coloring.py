"""The colors of a map: by service area, or by band of distance.

Streets are cut into stretches, each with one nearest facility and in one band.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, cycle, pairwise
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.distances.graphs import TurningGraph, distances_in
from spanloc.geo.lines import split_line
from spanloc.model.distances import Sites
from spanloc.model.facilities import (
    EdgePoint,
    Facility,
    Plan,
    loading_of,
    service_radius,
    serving_sites,
)
from spanloc.model.graph import LabelledGraph
from spanloc.model.network import BaseNetwork, graph_of, on_edge
from spanloc.model.study import StudyData, vertices_of
from spanloc.model.words import Words
from spanloc.report.scene import Scene, Street, joints
from spanloc.report.tables import DemandTable
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER

COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f62b8", "#8c8c1e"]
UNSERVED, STREET, INK, BEYOND, NEW = "#a8a8a8", "#d2d2d2", "#1a1a1a", "#e8710a", "#ffdd33"
# ColorBrewer's YlGnBu, by Cynthia Brewer
RAMP = ["ffffd9", "edf8b1", "c7e9b4", "7fcdbb", "41b6c4", "1d91c0", "225ea8", "253494", "081d58"]
NEIGHBORS = 5  # with no streets, an area is taken to border those of this many nearest facilities

SLIVER = 1e-9  # a share of a street that only rounding makes


class Entry(NamedTuple):
    """Where service enters a street, as a share of its length, and how far it has come by then."""

    share: float
    distance: float
    site: int


class Reach(NamedTuple):
    """Each vertex's nearest facility and its distance, and the entries that are inside edges."""

    site: list[int]
    distance: list[float]
    inside: dict[tuple[int, int], list[Entry]]
    turning: dict[tuple[int, int], tuple[float, int]]
    """The distance and site at the start of each arc that the shortest way there may not take."""


class Stretch(NamedTuple):
    line: Floats
    site: int
    band: int
    """How many of the limits it is beyond, or -1 if nothing reaches it."""


class Coloring(NamedTuple):
    lines: list[Floats]
    of_lines: Any
    of_demand: Any
    """By row of the demand table."""
    of_facilities: Any
    key: dict[str, str]
    """The color of each entry in the legend."""


class Painter:
    """Colors the plans of one study. Streets stay grey unless the nearest facility serves."""

    def __init__(self, study: StudyData, scene: Scene) -> None:
        self._study, self._scene, self.streets = study, scene, list(scene.streets())

    def by_area(self, plan: Plan, demand: DemandTable, places: Floats) -> Coloring:
        loaded = loading_of(plan) is not None
        reach = None if loaded or getattr(plan, "times", 1) > 1 else reach_of(self._study, plan)
        pairs = borders(self.streets, reach, places * [self._scene.aspect, 1])
        colors = area_colors(pairs, len(places))
        of_demand = colors[demand.served_by]
        if reach is None:
            lines, of_lines = self._uncut(demand, places, of_demand)
        else:
            lines, sites, bands = self._cut(reach, [service_radius(plan)])
            of_lines = colors[np.where(bands == 0, sites, -1)]
        missed = len(places) and demand.weight[demand.served_by < 0].any()
        key = {"not served" if loaded else "out of reach": UNSERVED} if missed else {}
        return Coloring(lines, of_lines, of_demand, colors[:-1], key)

    def by_band(
        self, plan: Plan, demand: DemandTable, places: Floats, within: Sequence[float]
    ) -> Coloring:
        key = band_key(self._study.words, within)
        colors, limits = np.array([*key.values(), UNSERVED]), [x * (1 + USER) for x in within]
        of_demand = colors[bands_of(within, demand.distance)]
        if loading_of(plan) is not None or (reach := reach_of(self._study, plan)) is None:
            lines, of_lines = self._uncut(demand, places, of_demand)
        else:
            lines, _, bands = self._cut(reach, limits)
            of_lines = colors[bands]
        key |= {"not reached": UNSERVED} if demand.weight[np.isinf(demand.distance)].any() else {}
        roles = np.array([NEW] * len(plan.facilities) + ["white"] * len(plan.existing))
        return Coloring(lines, of_lines, of_demand, roles, key)

    def _cut(self, reach: Reach, limits: Sequence[float]) -> tuple[list[Floats], Any, Any]:
        net = self._study.network
        assert net is not None
        parts = list(stretches(net, self.streets, reach, limits, self._scene.aspect))
        sites, bands = np.array([x[1:] for x in parts], np.int64).reshape(-1, 2).T
        return [x.line for x in parts], sites, bands

    def _uncut(self, demand: DemandTable, places: Floats, of_demand: Any) -> tuple[Any, Any]:
        """Grey streets or, with no network, a line from each demand to its facility."""
        if self._study.network is not None:
            return [street.line for street in self.streets], STREET
        rows = np.flatnonzero((demand.served_by >= 0) & (demand.weight > 0))
        ends = places[demand.served_by[rows]], self._scene.demand[demand.position[rows]]
        return list(np.stack(ends, axis=1)), of_demand[rows]


def band_key(words: Words, within: Sequence[float]) -> dict[str, str]:
    """The name and the color of each band, and of what is beyond the last."""
    at = np.linspace(6.8, 3.84 if len(within) < 3 else 3.04, len(within))
    channels = (np.interp(at, range(len(RAMP)), x) for x in zip(*map(bytes.fromhex, RAMP)))
    colors = ["#" + bytes(map(round, rgb)).hex() for rgb in zip(*channels)]
    names = [f"within {words.length(within[0])}"]
    names += [f"{low:,.10g} to {words.length(high)}" for low, high in pairwise(within)]
    return dict(zip([*names, f"beyond {words.length(within[-1])}"], [*colors, BEYOND]))


def bands_of(within: Sequence[float], distances: Floats) -> Ints:
    """How many of the limits each distance is beyond, or -1 if it is infinite."""
    beyond = np.searchsorted(np.multiply(within, 1 + USER), distances)
    return np.where(np.isfinite(distances), beyond, -1)


def round_below(most: float) -> float:
    """The greatest number up to this that is 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(x * power for x in (0.5, 1, 2, 5) if x * power <= most)


def area_colors(borders: Iterable[tuple[int, int]], sites: int) -> Any:
    """A color for each site, unlike its neighbors' if it can be. Entry -1 is for the unserved."""
    if sites <= len(COLORS):
        return np.array([*COLORS[:sites], UNSERVED])
    areas = rx.PyGraph()
    areas.add_nodes_from(range(sites))
    areas.add_edges_from_no_data(sorted(borders))
    group = rx.graph_greedy_color(areas)
    # Few groups are needed, so each takes turns through its own share of the colors.
    groups = min(max(group.values()) + 1, len(COLORS))
    shares = [cycle(COLORS[i::groups]) for i in range(groups)]
    return np.array([*(next(shares[group[site] % groups]) for site in range(sites)), UNSERVED])


def borders(streets: Sequence[Street], reach: Reach | None, places: Floats) -> set[tuple[int, int]]:
    """The facilities whose areas meet on a street or, with no `reach`, that are near each other."""
    if reach is not None:
        pairs = {(reach.site[x.a], reach.site[x.b]) for x in streets}
    else:
        nearest = (np.hypot(*(places - x).T).argsort()[: NEIGHBORS + 1].tolist() for x in places)
        pairs = {(site, other) for site, others in enumerate(nearest) for other in others}
    return {(a, b) for a, b in pairs if a != b and min(a, b) >= 0}


def reach_of(study: StudyData, plan: Plan) -> Reach | None:
    """None if there are no streets, or a facility is not on a vertex of a study's ways."""
    net, ways, chosen = study.network, study.ways, (*plan.facilities, *plan.existing)
    if net is None or not isinstance(ways, LabelledGraph) or not chosen:
        return None
    turning = {}
    if study.is_network:
        if ways.turns is not None:
            turning = _turning(net, ways, _sites_at(net, chosen))
        site, distance = serving_sites(plan).tolist(), plan.distances.tolist()
        points = [(x, 0.0, row) for row, x in enumerate(chosen)]
    elif all(x in study.sites.index for x in chosen):
        own = vertices_of(study.sites)[[study.sites.index[x] for x in chosen]]
        graph = distances_in(ways)
        found = graph.nearest(sites := Sites.on(graph.site_position[own]))
        if ways.turns is not None:
            turning = _turning(net, ways, sites)
        site, distance = (x[graph.position].tolist() for x in (found.site, found.distance))
        points = [(ways.labels[v], distance[v], site[v]) for v in joints(study, ways)[own].tolist()]
    else:
        return None
    inside: dict[tuple[int, int], list[Entry]] = {}
    for point, come, row in points:
        if isinstance(point, EdgePoint):
            a, b, share = _on_arc(net, point)
            inside.setdefault((a, b), []).append(Entry(share, come, row))
    return Reach(site, distance, inside, turning)


def _sites_at(net: BaseNetwork, facilities: Sequence[Facility]) -> Sites:
    graph, rows = distances_in(graph_of(net)), []
    for x in facilities:
        if isinstance(x, EdgePoint):
            a, b, share = _on_arc(net, x)
            edge = graph.edge_between(*graph.site_position[[a, b]])
            rows.append((a if share < 1 else b, edge if 0 < share < 1 else -1, share % 1))
        else:
            rows.append((graph_of(net).index[x], -1, 0.0))
    vertices, edges, shares = map(np.array, zip(*rows))
    return Sites(graph.site_position[vertices], edges, shares * graph.length[edges])


def _turning(
    net: BaseNetwork, ways: LabelledGraph, sites: Sites
) -> dict[tuple[int, int], tuple[float, int]]:
    """`Reach.turning`. An arc that places have split is entered by its first part."""
    graph, own, turning = distances_in(ways), graph_of(net), {}
    assert isinstance(graph, TurningGraph)
    distance, site = graph.onto_arcs(found := graph.nearest(sites))
    later = distance > found.distance[graph.position[ways.u]]
    for arc in np.flatnonzero(later & (ways.u < len(own.labels))).tolist():
        a, b = int(ways.u[arc]), int(ways.v[arc])
        if isinstance(point := ways.labels[b], EdgePoint):
            b = own.index[point.u] + own.index[point.v] - a
        turning[a, b] = float(distance[arc]), int(site[arc])
    return turning


def _on_arc(net: BaseNetwork, point: EdgePoint) -> tuple[int, int, float]:
    graph, point = graph_of(net), on_edge(net, point)
    a, b = graph.index[point.u], graph.index[point.v]
    forward = graph.pygraph.has_edge(a, b)
    share = point.offset / (graph.pygraph.get_edge_data(*((a, b) if forward else (b, a))) or 1)
    return (a, b, share) if forward else (b, a, 1 - share)


def stretches(
    net: BaseNetwork,
    streets: Sequence[Street],
    reach: Reach,
    limits: Sequence[float],
    aspect: float,
) -> Iterator[Stretch]:
    for street, (*runs, (_, *last)) in zip(streets, runs_along(net, streets, reach, limits)):
        rest, start = street.line, 0.0
        for stop, *kind in runs:
            line, rest = split_line(rest, (stop - start) / (1 - start), aspect)
            start = stop
            yield Stretch(line, *kind)
        yield Stretch(rest, *last)


def runs_along(
    net: BaseNetwork, streets: Sequence[Street], reach: Reach, limits: Sequence[float]
) -> Iterator[list[tuple[float, int, int]]]:
    """For each street and each of its stretches: the share where it stops, its site and band."""
    graph, (site, distance, inside, turning) = graph_of(net).pygraph, reach
    for street in streets:
        a, b, length, one_way = street.a, street.b, street.length, street.one_way
        first = Entry(0.0, *turning.get((a, b), (distance[a], site[a])))
        entries = [first, *inside.get((a, b), ())]
        if one_way:  # nothing enters at the far end
            back, least, most = np.inf, first.distance, first.distance + length
            plain = len(entries) == 1
        else:
            back = graph.get_edge_data(b, a)
            entries += [x._replace(share=1 - x.share) for x in inside.get((b, a), ())]
            entries.append(other := Entry(1.0, *turning.get((b, a), (distance[b], site[b]))))
            least = min(first.distance, other.distance)
            most = (first.distance + other.distance + max(length, back)) / 2
            plain = len(entries) == 2 and first.site == other.site
        if plain and _band(limits, least) == _band(limits, most):
            yield [(1.0, first.site, _band(limits, least))]
        else:
            yield _runs(entries, length, back, limits)


def _band(limits: Sequence[float], distance: float) -> int:
    return bisect_left(limits, distance) if distance < np.inf else -1


def _runs(
    entries: list[Entry], ahead: float, back: float, limits: Sequence[float]
) -> list[tuple[float, int, int]]:
    """Where each stretch stops, its site and its band. `ahead` and `back` are the two lengths."""
    entries = sorted(x for x in entries if x.distance < np.inf)
    cuts = {x.share for x in entries}
    for x in entries:
        cuts |= {x.share + (y - x.distance) / way for y in limits for way in (ahead, -back) if way}
    if 0 < ahead + back < np.inf:
        cuts |= {
            (y.distance - x.distance + x.share * ahead + y.share * back) / (ahead + back)
            for x, y in combinations(entries, 2)
        }
    runs: list[tuple[float, int, int]] = []
    for start, stop in pairwise([0.0, *sorted(x for x in cuts if 0 < x < 1), 1.0]):
        if stop - start < SLIVER:
            continue
        at = (start + stop) / 2
        offers = [
            (x.distance + abs(at - x.share) * (ahead if at > x.share else back), x.site)
            for x in entries
        ]
        distance, site = min([(np.inf, -1), *offers])
        kind = site, _band(limits, distance)
        if runs and runs[-1][1:] == kind:
            runs.pop()
        runs.append((stop, *kind))
    return runs
