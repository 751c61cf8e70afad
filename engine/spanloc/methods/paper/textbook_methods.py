"""`textbook.py` as methods: what they refuse, and the way between an instance and a PyGraph."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.distances.graphs import topology_in, undirected_graph
from spanloc.errors import Inapplicable
from spanloc.methods.method import Method, needs_spanning_trees
from spanloc.methods.paper import textbook
from spanloc.methods.paper.kariv_hakimi import Point
from spanloc.methods.paper.spanning_trees import LONGEST_SECONDS
from spanloc.methods.paper.textbook import BoundedPlan
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center, Cover, Median
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import ROUNDING, USER

MOST_ENTRIES = 30_000_000
"""The largest tables that one process may build. They take up to a gigabyte and a few seconds."""

_SECONDS_PER_VERTEX = 1e-5  # for one pass over a tree in Python
_SECONDS_PER_ENTRY = 5e-8


class Effort(NamedTuple):
    """What an algorithm takes for each spanning tree."""

    passes: float
    entries: int
    """In its tables."""
    entries_once: int = 0
    """In the tables that it builds for the whole graph."""


def _cover(problem: Cover, graph: rx.PyGraph, weights: Floats, control: Control) -> BoundedPlan:
    return textbook.dominating_set(graph, weights, problem.radius, control, problem.absolute, USER)


def _radius_search(
    problem: Center, graph: rx.PyGraph, weights: Floats, control: Control
) -> BoundedPlan:
    return textbook.p_center_by_radius_search(graph, weights, problem.p, control, problem.absolute)


def _center(problem: Center, graph: rx.PyGraph, weights: Floats, control: Control) -> BoundedPlan:
    return textbook.p_center(graph, weights, problem.p, control, problem.absolute)


def _median(problem: Median, graph: rx.PyGraph, weights: Floats, control: Control) -> BoundedPlan:
    return textbook.p_median(graph, weights, problem.p, control)


def _cover_effort(problem: Cover, instance: Instance) -> Effort:
    return Effort(passes=1, entries=0)


def _radius_search_effort(problem: Center, instance: Instance) -> Effort:
    radii = len(instance.weight) ** 2
    if problem.absolute:
        radii += len(topology_in(instance).length) * int(np.count_nonzero(instance.weight)) ** 2
    return Effort(passes=math.log2(radii), entries=0, entries_once=radii)


def _center_effort(problem: Center, instance: Instance) -> Effort:
    return Effort(passes=4, entries=len(instance.weight) ** 2)


def _median_effort(problem: Median, instance: Instance) -> Effort:
    return Effort(passes=8, entries=len(instance.weight) ** 2 * (problem.p + 1))


Algorithm = Callable[[Any, rx.PyGraph, Floats, Control], BoundedPlan]
EffortOf = Callable[[Any, Instance], Effort]


def _objection(effort_of: EffortOf, problem: Any, instance: Instance) -> str | None:
    if objection := needs_spanning_trees(problem, instance):
        return objection
    if instance.existing.size or not instance.candidate.all():
        return (
            "follows the paper, which has no candidates or existing sites; "
            'use method="spanning-trees" or "auto"'
        )
    effort = effort_of(problem, instance)
    if (entries := effort.entries + effort.entries_once) > MOST_ENTRIES:
        return (
            f"would need tables of {entries:,} entries, and its limit is {MOST_ENTRIES:,}; "
            'use method="auto", which needs no such tables'
        )
    return None


def _solve(
    algorithm: Algorithm, effort_of: EffortOf, problem: Any, instance: Instance, control: Control
) -> Outcome:
    if not control.limited:
        _require_few_trees(instance, effort_of(problem, instance))
    graph = undirected_graph(instance).graph.pygraph
    weights = instance.weight[topology_in(instance).position]
    plan, bound = algorithm(problem, graph, weights, control)
    # A count is exact, and each piece needs a facility. A radius or a sum may have been rounded up.
    if isinstance(problem, Cover):
        bound = max(bound, len(instance.unserved_pieces))
    else:
        bound *= 1 - ROUNDING
    return Outcome(_sites(graph, plan.points, instance), float(bound))


def _require_few_trees(instance: Instance, effort: Effort) -> None:
    topology = topology_in(instance)
    each = effort.passes * topology.n * _SECONDS_PER_VERTEX + effort.entries * _SECONDS_PER_ENTRY
    if topology.log_trees > math.log10(LONGEST_SECONDS / each):
        raise Inapplicable(
            f"the network has about 10^{topology.log_trees:,.1f} spanning trees, which would take "
            'the textbook algorithms over a day; set a time limit, or use method="auto"'
        )


def _sites(graph: rx.PyGraph, points: list[Point], instance: Instance) -> Sites:
    """The points in the instance's numbers, each measured from the nearer end of its edge."""
    vertex, edge = np.zeros(len(points), np.int64), np.full(len(points), -1)
    offset = np.zeros(len(points))
    for i, point in enumerate(points):
        vertex[i] = point.vertex
        if point.towards is not None:
            [edge[i]] = graph.edge_indices_from_endpoints(point.vertex, point.towards)
            rest = graph.get_edge_data(point.vertex, point.towards) - point.offset
            offset[i], vertex[i] = min((point.offset, point.vertex), (rest, point.towards))
    return Sites(topology_in(instance).position[vertex], edge, offset)


METHODS = tuple(
    Method(name, kind, partial(_solve, algorithm, effort), objection=partial(_objection, effort))
    for name, kind, algorithm, effort in (
        ("textbook", Cover, _cover, _cover_effort),
        ("textbook-radius-search", Center, _radius_search, _radius_search_effort),
        ("textbook", Center, _center, _center_effort),
        ("textbook", Median, _median, _median_effort),
    )
)
