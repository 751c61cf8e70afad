"""Hassan's Algorithm 3.1: binary search the radii that can be optimal, with Algorithm 2.1."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spanloc.distances.graphs import topology_in
from spanloc.distances.neighbourhoods import in_batches
from spanloc.methods.method import Method, needs_spanning_trees
from spanloc.methods.paper.spanning_trees import covering_tree
from spanloc.model.distances import NO_SITES
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PROOF
from spanloc.trees.cover.recurrence import midway
from spanloc.trees.cover.sites import ample_radius, demands_of, sites_on_tree

NARROW = 1e-4
"""There are O(|E| n^2) radii in all, so only those in an interval this narrow are listed."""


def center(problem: Center, instance: Instance, control: Control) -> Outcome:
    """Algorithm 3.1. Its last step, padding the set to p points, is common to all methods."""
    p = problem.p
    low, high, sites = float(instance.least_costs.max()), ample_radius(instance), NO_SITES

    def covers(radius: float) -> bool:
        nonlocal low, high, sites
        tree = covering_tree(instance, p, radius, control)
        if tree is None:
            low = radius
        else:
            high, sites = radius, sites_on_tree(instance, tree, radius)
        return tree is not None

    try:
        if covers(low):
            return Outcome(sites, low)
        covers(high)
        while low < high * (1 - NARROW):
            covers(midway(low, high))
        radii = critical_radii(instance, low, high, control)
        while len(radii):
            half = len(radii) // 2
            radii = radii[:half] if covers(float(radii[half])) else radii[half + 1 :]
    except TimeUp:
        return Outcome(sites, low)
    return Outcome(sites, high)


METHODS = (Method("radius-search", Center, center, objection=needs_spanning_trees),)


def critical_radii(instance: Instance, low: float, high: float, control: Control) -> Floats:
    """The radii in (low, high] at which the fewest facilities needed can change, ascending.

    They are w(u)*d(u, v) for a candidate or existing site v and, in the absolute form, the radii
    at which two demands just meet inside an edge.
    """
    high *= 1 + PROOF  # A cover may owe its success to the kernels' allowance for rounding.

    def inside(radii: Floats) -> Floats:
        return np.unique(radii[(low < radii) & (radii <= high)])

    found = inside(demands_of(instance).met_at)
    frontiers: dict[tuple[int, int], set[tuple[float, float]]] = defaultdict(set)
    for weight, vertex, distance in _neighbourhoods(instance, high, control):
        found = np.union1d(found, inside(weight * distance[instance.candidate[vertex]]))
        if instance.absolute:
            for edge, end, d in _frontier(instance, vertex, distance, low / weight):
                frontiers[edge, end].add((weight, d))
    topology = topology_in(instance)
    for (edge, end), near in frontiers.items():
        if end == topology.u[edge] and (far := frontiers.get((edge, topology.v[edge]))):
            control.check()
            w, d = np.array(list(far)).T
            for weight, to_end in near:
                meetings = weight * w * (to_end + topology.length[edge] + d) / (weight + w)
                if len(new := inside(meetings)):
                    found = np.union1d(found, new)
    return found


def _neighbourhoods(
    instance: Instance, radius: float, control: Control
) -> Iterator[tuple[float, Ints, Floats]]:
    """Each demand's weight, with the vertices within its reach and their distances."""
    demands, anywhere = np.flatnonzero(instance.weight), np.ones(len(instance.weight), np.bool_)
    for some in in_batches(demands, len(anywhere)):
        near = instance.distances.to_demands(
            some, radius / instance.weight[some], anywhere, control
        )
        for weight, start, stop in zip(instance.weight[some].tolist(), near.first, near.first[1:]):
            control.check()
            yield weight, near.member[start:stop].astype(np.int64), near.distance[start:stop]


def _frontier(
    instance: Instance, vertex: Ints, distance: Floats, reach: float
) -> Iterator[tuple[int, int, float]]:
    """(edge, end, distance to that end) for the edges on which a reach of `reach` runs out."""
    graph = topology_in(instance).graph
    degree = graph.first[vertex + 1] - graph.first[vertex]
    owner = np.repeat(np.arange(len(vertex)), degree)
    arc = np.arange(len(owner)) + (graph.first[vertex] - np.cumsum(degree) + degree)[owner]
    crossed = distance[owner] + graph.length[arc] > reach
    owner, arc = owner[crossed], arc[crossed]
    return zip(graph.edge[arc].tolist(), vertex[owner].tolist(), distance[owner].tolist())
