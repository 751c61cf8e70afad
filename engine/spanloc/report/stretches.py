"""Streets cut into stretches, each with one nearest facility and in one band of distance."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import distances_in
from spanloc.model.distances import Sites
from spanloc.model.geometry import split_line
from spanloc.model.graph import LabelledGraph
from spanloc.model.network import Network, graph_of, on_edge
from spanloc.model.solution import EdgePoint, Plan, serving_sites
from spanloc.model.study import StudyData, vertices_of
from spanloc.report.scene import Street, joints
from spanloc.runtime.arrays import Floats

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


class Stretch(NamedTuple):
    line: Floats
    site: int
    band: int
    """How many of the limits it is beyond, or -1 if nothing reaches it."""


def reach_of(study: StudyData, plan: Plan) -> Reach | None:
    """None if there are no streets, or a facility is not on a vertex of a study's ways."""
    net, ways, chosen = study.network, study.ways, (*plan.facilities, *plan.existing)
    if net is None or not isinstance(ways, LabelledGraph) or not chosen:
        return None
    if study.is_network:
        site, distance = serving_sites(plan).tolist(), plan.distances.tolist()
        points = [(x, 0.0, row) for row, x in enumerate(chosen)]
    elif all(x in study.sites.index for x in chosen):
        own = vertices_of(study.sites)[[study.sites.index[x] for x in chosen]]
        graph = distances_in(ways)
        found = graph.nearest(Sites.on(graph.position[own]))
        site, distance = (x[graph.position].tolist() for x in (found.site, found.distance))
        points = [(ways.labels[v], distance[v], site[v]) for v in joints(study, ways)[own].tolist()]
    else:
        return None
    inside: dict[tuple[int, int], list[Entry]] = {}
    for point, come, row in points:
        if isinstance(point, EdgePoint):
            a, b, share = _on_arc(net, point)
            inside.setdefault((a, b), []).append(Entry(share, come, row))
    return Reach(site, distance, inside)


def _on_arc(net: Network, point: EdgePoint) -> tuple[int, int, float]:
    graph, point = graph_of(net), on_edge(net, point)
    a, b = graph.index[point.u], graph.index[point.v]
    forward = graph.pygraph.has_edge(a, b)
    share = point.offset / (graph.pygraph.get_edge_data(*((a, b) if forward else (b, a))) or 1)
    return (a, b, share) if forward else (b, a, 1 - share)


def stretches(
    net: Network, streets: Sequence[Street], reach: Reach, limits: Sequence[float], aspect: float
) -> Iterator[Stretch]:
    graph, (site, distance, inside) = graph_of(net).pygraph, reach
    for street in streets:
        a, b, length, one_way = street.a, street.b, street.length, street.one_way
        entries = [Entry(0.0, distance[a], site[a]), *inside.get((a, b), ())]
        if one_way:  # nothing enters at the far end
            back, least, most = np.inf, distance[a], distance[a] + length
            plain = len(entries) == 1
        else:
            back = graph.get_edge_data(b, a)
            entries += [x._replace(share=1 - x.share) for x in inside.get((b, a), ())]
            entries.append(Entry(1.0, distance[b], site[b]))
            least = min(distance[a], distance[b])
            most = (distance[a] + distance[b] + max(length, back)) / 2
            plain = len(entries) == 2 and site[a] == site[b]
        if plain and _band(limits, least) == _band(limits, most):
            yield Stretch(street.line, site[a], _band(limits, least))
            continue
        rest, start = street.line, 0.0
        *runs, (_, *last) = _runs(entries, length, back, limits)
        for stop, *kind in runs:
            line, rest = split_line(rest, (stop - start) / (1 - start), aspect)
            start = stop
            yield Stretch(line, *kind)
        yield Stretch(rest, *last)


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
