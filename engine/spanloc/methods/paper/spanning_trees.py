"""Hassan's Algorithms 2.1, 3.2 and 4.1: solve every spanning tree, and keep the best.

Some spanning tree attains the network's optimum and none beats it, since the shortest paths to
an optimal plan extend to a spanning tree. Each algorithm here has the same three steps:

1. solve the first tree, for a plan to beat;
2. give ranges of the other trees to joblib's workers, each returning its best (value, index);
3. min-reduce, and solve the winning tree again for its sites.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from spanloc.distances.dijkstra import in_batches
from spanloc.distances.graphs import topology_in
from spanloc.errors import Inapplicable
from spanloc.methods.method import Method, needs_spanning_trees
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center, Cover, Median
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import COVER_SECONDS, MEDIAN_SECONDS, Best, Ranges, min_reduce
from spanloc.runtime.tolerances import PROOF, SAFE_PRICE
from spanloc.structure.adjacency import entries_of
from spanloc.structure.biconnected import Skeleton
from spanloc.structure.enumeration import NO_TREE, new_cursor
from spanloc.structure.topology import Topology
from spanloc.trees.cover.recurrence import (
    Demands,
    fewest_in_range,
    least_radius_in_range,
    midway,
    new_cover,
)
from spanloc.trees.cover.sites import ample_radius, demands_of, sites_on_tree
from spanloc.trees.median.arena import ArenaFull
from spanloc.trees.median.passes import least_sum_in_range
from spanloc.trees.median.prices import Passes, PricedPlan, PriceSearch, arena_for, larger

LONGEST_SECONDS = 24 * 3600
"""An enumeration expected to take longer is refused, unless it has a time limit."""


def cover(problem: Cover, instance: Instance, control: Control) -> Outcome:
    """Algorithm 2.1: the fewest facilities that cover within `radius`."""
    radius = problem.widened_radius
    floor = len(instance.unserved_pieces)
    others = _other_trees(topology_in(instance), COVER_SECONDS, control)
    sites = sites_on_tree(instance, _tree(instance, 0), radius)
    best = _fewest(instance, others, radius, sites.size, floor)
    if best.tree != NO_TREE:
        sites = sites_on_tree(instance, _tree(instance, best.tree), radius)
    return Outcome(sites, best.value if best.proved else floor)


def center(problem: Center, instance: Instance, control: Control) -> Outcome:
    """Algorithm 3.2: the p-center of every spanning tree; keep the least radius."""
    p = problem.p
    topology, floor = topology_in(instance), float(instance.least_costs.max())
    others = _other_trees(topology, COVER_SECONDS, control)
    task = partial(
        _least_radius, demands_of(instance), topology.skeleton, topology.forest, p, floor
    )
    radius = task(ample_radius(instance), 0, 1)[0]
    sites = sites_on_tree(instance, _tree(instance, 0), radius)
    if topology.cycles:
        radius = min(radius, instance.radius(sites))
    best = min_reduce(others, partial(task, radius), radius, floor / (1 - PROOF))
    if best.tree != NO_TREE:
        sites = sites_on_tree(instance, _tree(instance, best.tree), best.value)
    return Outcome(sites, best.value * (1 - PROOF) if best.proved else floor)


def median(problem: Median, instance: Instance, control: Control) -> Outcome:
    """Algorithm 4.1: the p-median of every spanning tree; keep the least sum."""
    p = problem.p
    others = _other_trees(topology_in(instance), MEDIAN_SECONDS, control)
    search = _search_tree(instance, 0, control)
    if not topology_in(instance).cycles:
        return search.outcome(p)
    floor = float(instance.least_costs.sum())
    try:
        first = search.solve(p)
    except TimeUp:
        return Outcome(search.outcome(p).sites, floor)
    sites = Sites.on(first.sites)
    first = first._replace(cost=instance.total(sites))
    best = min_reduce(others, partial(_least_sum, instance, p, first), first.cost, floor)
    if best.tree != NO_TREE:
        sites = Sites.on(_search_tree(instance, best.tree, Control()).solve(p).sites)
    return Outcome(sites, best.value * (1 - PROOF) if best.proved else floor)


def _center_seconds(problem: Center, instance: Instance) -> float:
    """Where trees are few, 3.2 is quickest: it tests each once, not once for each radius."""
    topology = topology_in(instance)
    return (15e-9 * (topology.trees or np.inf) + 5e-6) * topology.n


def covering_tree(instance: Instance, p: int, radius: float, control: Control) -> Records | None:
    """Algorithm 2.1 as a test: the first tree that p facilities cover within `radius`, if any."""
    topology = topology_in(instance)
    trees = Ranges(
        range(_count(topology, COVER_SECONDS, control)), topology.n * COVER_SECONDS, control
    )
    best = _fewest(instance, trees, radius, p + 1, p)
    if not best.proved:
        raise TimeUp
    return _tree(instance, best.tree) if best.tree != NO_TREE else None


def _count(topology: Topology, seconds_per_vertex: float, control: Control) -> int:
    trees = topology.trees
    if trees is None or (
        trees * topology.n * seconds_per_vertex > LONGEST_SECONDS and not control.limited
    ):
        raise Inapplicable(
            f"the network has about 10^{topology.log_trees:,.1f} spanning trees, too many to "
            'enumerate; use method="auto", which does not need to'
        )
    return trees


def _other_trees(topology: Topology, seconds_per_vertex: float, control: Control) -> Ranges:
    trees = _count(topology, seconds_per_vertex, control)
    return Ranges(range(1, trees), topology.n * seconds_per_vertex, control)


def _tree(instance: Instance, index: int) -> Records:
    return topology_in(instance).cursor(index).forest


def _search_tree(instance: Instance, index: int, control: Control) -> PriceSearch:
    return PriceSearch(Passes(instance, control, _tree(instance, index)))


def _fewest(instance: Instance, trees: Ranges, radius: float, to_beat: int, enough: int) -> Best:
    topology = topology_in(instance)
    graph = demands_of(instance), topology.skeleton, topology.forest
    return min_reduce(
        trees, partial(_fewest_sites, *graph, radius, to_beat, enough), to_beat, enough
    )


# The tasks below are plain functions, so that a worker process finds the kernels in its own cache.


def _fewest_sites(
    demands: Demands,
    skeleton: Skeleton,
    forest: Records,
    radius: float,
    to_beat: int,
    enough: int,
    start: int,
    stop: int,
) -> tuple[float, int]:
    scratch, cursor = new_cover(len(forest)), new_cursor(skeleton, forest)
    return fewest_in_range(
        demands, scratch, skeleton, cursor, start, stop, radius, float(to_beat), enough
    )


def _least_radius(
    demands: Demands,
    skeleton: Skeleton,
    forest: Records,
    p: int,
    floor: float,
    to_beat: float,
    start: int,
    stop: int,
) -> tuple[float, int]:
    scratch, cursor = new_cover(len(forest)), new_cursor(skeleton, forest)
    return least_radius_in_range(demands, scratch, skeleton, cursor, start, stop, p, floor, to_beat)


def _least_sum(
    instance: Instance, p: int, first: PricedPlan, start: int, stop: int
) -> tuple[float, int]:
    """A range's least sum. The price is found afresh after a winner that it would dwarf."""
    topology, arena = topology_in(instance), arena_for(instance)
    skeleton, cursor = topology.skeleton, new_cursor(topology.skeleton, topology.forest)
    (cost, _, price), winner = first, NO_TREE
    while start < stop and cost > 0:
        price, best = min(price, cost), np.array([cost])
        try:
            index = least_sum_in_range(arena, skeleton, cursor, start, stop, p, price, best)
        except ArenaFull:
            arena = larger(arena)
            continue
        if index == NO_TREE or price <= SAFE_PRICE * best[0]:
            return float(best[0]), max(index, winner)
        cost, _, price = _search_tree(instance, index, Control()).solve(p)
        winner, start = index, index + 1
    return cost, winner


# Hassan's Algorithm 3.1: binary search the radii that can be optimal, with Algorithm 2.1.

NARROW = 1e-4
"""There are O(|E| n^2) radii in all, so only those in an interval this narrow are listed."""


def center_by_radius_search(problem: Center, instance: Instance, control: Control) -> Outcome:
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
    owner, arc = entries_of(graph.first[vertex], graph.first[vertex + 1] - graph.first[vertex])
    crossed = distance[owner] + graph.length[arc] > reach
    owner, arc = owner[crossed], arc[crossed]
    return zip(graph.edge[arc].tolist(), vertex[owner].tolist(), distance[owner].tolist())


METHODS = (
    Method("spanning-trees", Median, median, objection=needs_spanning_trees),
    Method("spanning-trees", Center, center, _center_seconds, needs_spanning_trees),
    Method("spanning-trees", Cover, cover, objection=needs_spanning_trees),
    Method("radius-search", Center, center_by_radius_search, objection=needs_spanning_trees),
)
