"""Putting back the loops and longer parallel streets that places lie on.

A network is a simple graph, so each comes back cut into parts by vertices of its own. No distance
between the network's own vertices changes.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from spanloc.geo.lines import course_of, oriented
from spanloc.geo.systems import Plane, is_placed
from spanloc.model.context import EdgeIds, SideStreet
from spanloc.model.network import BaseNetwork, context_of, graph_of
from spanloc.runtime.arrays import Floats


class Course(NamedTuple):
    """A line from u to v, and the edge or the arcs that run along it."""

    u: int
    v: int
    line: Floats
    arcs: list[SideStreet]
    """The shortest each way, those that the network has kept too."""
    cuts: dict[int, str]
    """The points of the line that become vertices, and their labels."""


def side_courses(net: BaseNetwork) -> list[Course]:
    """The network's side streets, but for any with a point that has no position."""
    xy, along = context_of(net).xy, defaultdict(list)
    assert xy is not None
    for street in context_of(net).side_streets:
        along[*sorted((street.u, street.v)), course_of(street.line)].append(street)
    names = (f"side street {number}" for number in count(1))
    labels = (name for name in names if name not in graph_of(net).index)
    courses = []
    for streets in along.values():
        u, v, _, line = streets[0]
        if line is None:
            line = np.linspace(xy[u], xy[v], 3)
        elif u != v:
            line = oriented(line, xy[[u, v]])
        if is_placed(line).all():
            parts = 3 if u == v else 2
            cuts = sorted({len(line) * part // parts for part in range(1, parts)} - {len(line) - 1})
            arcs = _shortest_each_way(net, [*streets, *_kept_along(net, streets[0])], u, line)
            courses.append(Course(u, v, line, arcs, dict(zip(cuts, labels))))
    return courses


def _kept_along(net: BaseNetwork, street: SideStreet) -> list[SideStreet]:
    """The network's arc that runs back along the same line, if it has one."""
    back = street._replace(u=street.v, v=street.u)
    if not _is_kept(net, back):
        return []
    return [back._replace(length=graph_of(net).pygraph.get_edge_data(back.u, back.v))]


def _is_kept(net: BaseNetwork, arc: SideStreet) -> bool:
    is_there = net.directed and graph_of(net).pygraph.has_edge(arc.u, arc.v)
    return is_there and course_of(context_of(net).shapes.get((arc.u, arc.v))) == course_of(arc.line)


def _shortest_each_way(
    net: BaseNetwork, streets: list[SideStreet], start: int, line: Floats
) -> list[SideStreet]:
    longest_first = sorted(streets, key=lambda street: -street.length)
    return list({net.directed and _runs_back(x, start, line): x for x in longest_first}.values())


def _runs_back(street: SideStreet, start: int, line: Floats) -> bool:
    """Whether it runs against a line from the vertex `start`. Only its own line shows a loop's."""
    if street.u != street.v:
        return street.u != start
    return street.line is not None and not np.array_equal(street.line[1:-1], line[1:-1])


def with_courses(net: BaseNetwork, courses: Sequence[Course], plane: Plane) -> BaseNetwork:
    """The network with these courses, whose new vertices come last, in order, and weigh nothing."""
    graph, context = graph_of(net), context_of(net)
    assert context.xy is not None
    labels, n = list(graph.labels), len(graph.labels)
    wholes: list[SideStreet] = []
    parts: list[SideStreet] = []
    for course in courses:
        new = range(len(labels), len(labels) + len(course.cuts))
        labels += course.cuts.values()
        for arc in course.arcs:
            own = list(_parts(course, arc, new, plane))
            wholes += [arc] * len(own)
            parts += own
    u, v, lengths = (np.array([part[field] for part in parts]) for field in range(3))
    replaced = [x.u * n + x.v for x in wholes if _is_kept(net, x)]
    stays = ~np.isin(graph.u * n + graph.v, replaced)
    u, v = np.r_[graph.u[stays], u], np.r_[graph.v[stays], v]
    lengths, ids = np.r_[graph.lengths[stays], lengths], context.edge_ids
    if ids is not None:
        kept = zip(*(x[stays].tolist() for x in (graph.u, graph.v, graph.lengths)))
        ids = EdgeIds(ids.of([*kept, *(x[:3] for x in wholes)]), u, v, lengths)
    added = len(labels) - n
    tunnels = (
        (min(part.u, part.v), max(part.u, part.v))
        for part, whole in zip(parts, wholes)
        if (whole.length, course_of(whole.line)) in context.side_tunnels
    )
    note = (
        f"loops and parallel edges that are kept after all, as places join them: {len(courses):,}"
    )
    context = replace(
        context,
        xy=np.concatenate([context.xy, *(x.line[list(x.cuts)] for x in courses)]),
        shapes={**context.shapes, **{(x.u, x.v): x.line for x in parts if x.line is not None}},
        side_streets=(),
        no_frontage=context.no_frontage | frozenset(tunnels),
        columns={name: [*cells, *[None] * added] for name, cells in context.columns.items()},
        edge_ids=ids,
        notes=(*context.notes, note),
    )
    weights = np.r_[net.weights, np.zeros(added)]
    return BaseNetwork(tuple(labels), u, v, lengths, weights, context, net.directed)


def _parts(course: Course, arc: SideStreet, new: range, plane: Plane) -> Iterator[SideStreet]:
    """The arc cut at the course's new vertices. Its length is shared in proportion to its line."""
    steps = np.hypot(*np.diff(plane.project(course.line), axis=0).T)
    along = np.r_[0, (steps if steps.any() else steps + 1).cumsum()]
    stops = zip([course.u, *new, course.v], [0, *course.cuts, len(steps)])
    back = _runs_back(arc, course.u, course.line)
    for (a, start), (b, stop) in pairwise(stops):
        length = arc.length * (along[stop] - along[start]) / along[-1]
        line = course.line[start : stop + 1]
        yield SideStreet(b, a, length, line[::-1]) if back else SideStreet(a, b, length, line)
