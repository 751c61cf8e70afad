"""Hassan's four algorithms, step by step as the paper gives them.

M. H. Hassan, "The p-center and the p-median problems in graphs with small number of spanning
trees" (1996). No distance in a spanning tree is shorter than in the graph (Lemma 3.1), and some
spanning tree keeps every distance to an optimal plan (Lemma 2.3). So the best answer over all
spanning trees is the graph's.

A graph is a simple PyGraph on the nodes 0..n-1 whose edges hold their lengths, as `net.graph`
is. This code is for reading and for checking the other methods, with which it shares no solver.
`spanning_trees.py` has the same algorithms, compiled.

>>> import spanloc
>>> ring = spanloc.Network.from_edges([(0, 1, 1), (1, 2, 2), (2, 3, 1), (3, 0, 5)])
>>> p_median(ring.graph, ring.weights, 2, Control()).plan.value
2.0
"""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.methods.paper import kariv_hakimi
from spanloc.methods.paper.kariv_hakimi import Point, TreePlan
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import pool_of, worker_count
from spanloc.runtime.tolerances import ROUNDING
from spanloc.structure.spanning import spanning_trees_of


class BoundedPlan(NamedTuple):
    plan: TreePlan
    bound: float
    """No plan has a lower value, rounding apart. It is the plan's own if the search finished."""


def dominating_set(
    graph: rx.PyGraph,
    weights: Floats,
    radius: float,
    control: Control,
    absolute: bool = False,
    tolerance: float = ROUNDING,
) -> BoundedPlan:
    """Algorithm 2.1: the fewest points with w(v)·d(v, X) <= radius for all v, in O(K·n).

    K is the number of spanning trees. The radius may be exceeded by the share `tolerance`.
    """
    # Step 1. Find all the spanning trees.
    trees = spanning_trees_of(graph)
    # Step 2. Find a dominating set on each.
    solve = partial(
        kariv_hakimi.dominating_set,
        weights=weights,
        radius=radius,
        absolute=absolute,
        tolerance=tolerance,
    )
    # Step 3. Take the tree whose set has the fewest points (Theorem 2.1).
    return best_tree(trees, solve, control)


def p_center_by_radius_search(
    graph: rx.PyGraph, weights: Floats, p: int, control: Control, absolute: bool = False
) -> BoundedPlan:
    """Algorithm 3.1: the p-center, as the least radius that p points dominate.

    It takes O(K·n·log n), after listing O(n²) radii, or O(|E|·n²) for the absolute p-center.
    """
    # Step 1. Calculate the values that the p-radius can have.
    values = np.concatenate(list(_possible_radii(graph, weights, absolute)))
    # Step 2. Arrange them in order.
    radii = np.unique(values[values < math.inf])
    # Step 3. By binary search and Algorithm 2.1, find the least that needs at most p points.
    # All below `low` need more. Until a radius passes, the plan is one point for each piece.
    low, high = 0, len(radii)
    radius, points = math.inf, _one_point_per_piece(graph, weights)
    while low < high:
        middle = (low + high) // 2
        fewest = dominating_set(graph, weights, radii[middle], control, absolute)
        if fewest.plan.value <= p:
            high, radius, points = middle, radii[middle], fewest.plan.points
        elif fewest.bound > p:
            low = middle + 1
        if control.expired():
            break
    # Step 4. Add arbitrary points to make p.
    spare = (Point(v) for v in graph.node_indices() if Point(v) not in points)
    return BoundedPlan(
        TreePlan(radius, [*points, *islice(spare, p - len(points))]), bound=radii[low]
    )


def p_center(
    graph: rx.PyGraph, weights: Floats, p: int, control: Control, absolute: bool = False
) -> BoundedPlan:
    """Algorithm 3.2: at most p points with the least radius, in O(K·n²·log n)."""
    # Step 1. Determine all the spanning trees.
    trees = spanning_trees_of(graph)
    # Step 2. Find the p-center and the p-radius of each.
    solve = partial(kariv_hakimi.p_center, weights=weights, p=p, absolute=absolute)
    # Step 3. Choose the tree with the lowest p-radius (Theorem 3.1).
    return best_tree(trees, solve, control)


def p_median(graph: rx.PyGraph, weights: Floats, p: int, control: Control) -> BoundedPlan:
    """Algorithm 4.1: the p vertices with the least distance-sum, in O(K·n²·p²)."""
    # Step 1. Determine all the spanning trees.
    trees = spanning_trees_of(graph)
    # Step 2. Find the p-median and the least distance-sum of each.
    solve = partial(kariv_hakimi.p_median, weights=weights, p=p)
    # Step 3. Choose the tree with the lowest distance-sum (Theorem 4.1).
    return best_tree(trees, solve, control)


def _possible_radii(graph: rx.PyGraph, weights: Floats, absolute: bool) -> Iterator[Floats]:
    """A center that sets the radius is on a vertex, or inside an edge between two demands.

    In the second case it is equally far, by weighted distance, from one beyond each end.
    """
    d = np.where(np.eye(graph.num_nodes(), dtype=bool), 0.0, np.inf)
    for v in graph.node_indices():
        reached = rx.dijkstra_shortest_path_lengths(graph, v, float)
        d[v, list(reached.keys())] = list(reached.values())
    yield kariv_hakimi.vertex_radii(weights, d)
    if absolute:
        for u, v, length in graph.weighted_edge_list():
            yield kariv_hakimi.meeting_radii(weights, d[u, :, None] + length + d[v])


def _one_point_per_piece(graph: rx.PyGraph, weights: Floats) -> list[Point]:
    pieces = sorted(map(sorted, rx.connected_components(graph)))
    return [Point(piece[weights[piece].argmax()]) for piece in pieces if weights[piece].any()]


# The min-reduce that ends the algorithms: solve every tree, and keep the best plan.

_SECONDS_ALONE = 1.0  # a job that is over by then does not pay for starting a pool
_CHUNK_SECONDS = 0.25  # long beside the cost of dispatch, short beside a Ctrl-C

Solve = Callable[[rx.PyGraph], TreePlan]


def best_tree(trees: Iterator[rx.PyGraph], solve: Solve, control: Control) -> BoundedPlan:
    """The plan of least value. Ties go to the earliest tree, so `n_jobs` cannot change it.

    The first tree is solved whatever the time. If time runs out before the last, the bound is 0,
    since the trees that were solved say nothing of the others.
    """
    best = solve(next(trees))
    try:
        for done, plan in enumerate(_plans(trees, solve, control), start=2):
            if plan.value < best.value:
                best = plan
            control.show_trees(done, total=0)  # the bar counts up with no end in view
    except TimeUp:
        return BoundedPlan(best, bound=0.0)
    return BoundedPlan(best, bound=best.value)


def _plans(trees: Iterator[rx.PyGraph], solve: Solve, control: Control) -> Iterator[TreePlan]:
    """Each tree's plan, in order: from this process, and from a pool once the job proves long."""
    workers, started = worker_count(control.n_jobs), time.perf_counter()
    for done, tree in enumerate(trees, start=1):
        control.check()
        yield solve(tree)
        seconds = time.perf_counter() - started
        if workers > 1 and seconds > _SECONDS_ALONE:
            each = max(1, int(_CHUNK_SECONDS * done / seconds))
            yield from _plans_from_pool(trees, solve, control, workers, each)


def _plans_from_pool(
    trees: Iterator[rx.PyGraph], solve: Solve, control: Control, workers: int, each: int
) -> Iterator[TreePlan]:
    """Give the workers `each` trees apiece at a time, so that memory does not grow with K."""
    batches = iter(lambda: list(islice(trees, each)), [])
    with closing(pool_of(workers)) as pool:
        while calls := [partial(_solve_each, solve, x) for x in islice(batches, workers)]:
            control.check()
            try:
                for future in pool.submit(calls):
                    yield from future.result()
            except BrokenExecutor:
                control.check()  # Ctrl-C does kill a worker that is still starting
                raise


def _solve_each(solve: Solve, trees: list[rx.PyGraph]) -> list[TreePlan]:
    return [solve(tree) for tree in trees]
