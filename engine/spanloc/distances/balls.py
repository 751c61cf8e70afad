"""Which demands each site reaches, as ranges of rows, for up to 64 neighbouring sites at a time.

Each site of a batch has a lane, which is a bit in each row's mask. A range starts or ends wherever
a lane's bit differs from that in the row before.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.dijkstra import Search, new_search, search_around
from spanloc.distances.hierarchy import Hierarchy
from spanloc.distances.sweeps import (
    LANES,
    VISITS_FOR_THREADS,
    Sweep,
    climb,
    descend,
    lowest_bit,
    new_sweep,
)
from spanloc.model.distances import Balls, Neighbourhoods
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.jit import inline, kernel
from spanloc.runtime.parallel import on_threads, worker_count
from spanloc.runtime.tolerances import PATH_ROUNDING
from spanloc.structure.adjacency import Graph

MOST_CUTS = 100_000_000
"""The ends of ranges, at 4 bytes each. They are held twice while they are put together."""

BALL_FOR_SWEEPS = 150
"""A hierarchy pays once plain searches would settle each vertex this many times."""

_SAMPLE = 16
_VISITS_PER_CALL = 1 << 21
_BLOCK = 32


class Marks(NamedTuple):
    """One thread's state. Between batches all of it is zero."""

    mask: Ints
    """By row, and for one row more."""
    touched: NDArray[np.bool_]
    """For each block of rows, whether any has a mark."""


Marker = Callable[[Ints, Marks], None]
"""Marks the rows that each of a batch of sites reaches."""


class Targets(NamedTuple):
    """By vertex."""

    row: Ints
    reach: Floats
    """-1 for a vertex that has no row."""
    limit: Floats
    """A path that is this long here leads to no row within its reach."""


def in_lanes(
    sites: Ints, rows: int, new_marker: Callable[[], Marker], ball: float, control: Control
) -> Balls:
    """The balls of these sites, each of which takes about `ball` steps to mark."""
    lanes = int(np.clip(_VISITS_PER_CALL // (ball + 1), 1, LANES))
    starts = range(0, len(sites), lanes)
    queue, stored = iter(starts), [0]  # a range's iterator can be shared between threads
    sizes, parts = np.zeros(len(sites) + 1, np.int64), {}

    def run() -> None:
        blocks, mark = rows // _BLOCK + 1, new_marker()
        marks = Marks(np.zeros(blocks * _BLOCK, np.int64), np.zeros(blocks, np.bool_))
        changes = np.empty((rows + 1, 2), np.int64)
        for at in queue:
            if control.expired() or stored[0] > MOST_CUTS:
                return
            mark(sites[at : at + lanes], marks)
            size = sizes[at + 1 : at + 1 + lanes]
            count = _list_changes(marks, changes, size)
            cuts = parts[at] = np.empty(size.sum(), np.uint32)
            _write_cuts(changes[:count], size.cumsum() - size, cuts)
            stored[0] += len(cuts)

    threads = worker_count(control.n_jobs) if len(sites) * ball >= VISITS_FOR_THREADS else 1
    on_threads([run] * threads, control)
    if len(parts) < len(starts) or stored[0] > MOST_CUTS:
        control.check()
        raise MemoryLimit
    cuts = np.concatenate([np.empty(0, np.uint32), *(parts[at] for at in starts)])
    return Balls(sizes.cumsum(), cuts)


def balls_in_graph(
    graph: Graph,
    sites: Ints,
    targets: Targets,
    hierarchy_for: Callable[[Control], Hierarchy | None],
    control: Control,
) -> Balls:
    rows, ball = int(targets.row.max()) + 1, _mean_ball(graph, sites, targets.limit)
    pays = ball * len(sites) >= BALL_FOR_SWEEPS * len(targets.row)
    hierarchy = hierarchy_for(control) if pays else None

    def searcher() -> Marker:
        search = new_search(graph, targets.limit.copy())
        return lambda some, marks: _mark_by_searches(graph, search, some, targets, marks)

    if hierarchy is None:
        return in_lanes(sites, rows, searcher, ball, control)
    renumbered = Targets._make(array[hierarchy.vertex] for array in targets)

    def sweeper() -> Marker:
        sweep, search = new_sweep(hierarchy, renumbered.limit, LANES, np.float64), searcher()

        def mark(some: Ints, marks: Marks) -> None:
            if uncertain := _mark_by_sweep(sweep, hierarchy.number[some], renumbered, marks):
                search(np.where(uncertain >> np.arange(len(some)) & 1, some, -1), marks)

        return mark

    return in_lanes(sites, rows, sweeper, min(ball, _VISITS_PER_CALL / LANES - 1), control)


def _mean_ball(graph: Graph, sites: Ints, limit: Floats) -> float:
    """How many vertices a search settles, by a sample. A small graph is not worth one."""
    if len(limit) < BALL_FOR_SWEEPS or not len(sites):
        return len(limit)
    sample = sites[:: -(-len(sites) // _SAMPLE)].copy()
    return _count_settled(graph, new_search(graph, limit.copy()), limit, sample) / len(sample)


@kernel
def _count_settled(graph: Graph, search: Search, limit: Floats, sites: Ints) -> int:
    total = 0
    for site in sites:
        total += search_around(graph, search, limit, site, np.inf)
    return total


@inline
def _mark(marks: Marks, row: int, lanes: Any) -> None:
    marks.mask[row] |= lanes
    marks.touched[row // _BLOCK] = True


@kernel
def mark_members(near: Neighbourhoods, row: Ints, marks: Marks) -> None:
    for lane in range(len(near.first) - 1):
        for member in near.member[near.first[lane] : near.first[lane + 1]]:
            _mark(marks, row[member], np.int64(1) << lane)


@kernel
def _mark_by_searches(
    graph: Graph, search: Search, sites: Ints, targets: Targets, marks: Marks
) -> None:
    """A lane whose site is -1 is left alone."""
    for lane in range(len(sites)):
        if sites[lane] >= 0:
            for i in range(search_around(graph, search, targets.limit, sites[lane], np.inf)):
                if search.distance[i] <= targets.reach[search.settled[i]]:
                    _mark(marks, targets.row[search.settled[i]], np.int64(1) << lane)


@kernel
def _mark_by_sweep(sweep: Sweep, starts: Ints, targets: Targets, marks: Marks) -> int:
    """Mark what is surely within reach. Returns the lanes where rounding leaves some row uncertain.

    Shortcuts add up a path's lengths in another order than the search that measures a plan.
    """
    word, used = 0, climb(sweep, starts)
    uncertain: Any = np.int64(0)
    while used:
        v, r, word, used = descend(sweep, word, used)
        low, high = targets.reach[v] * (1 - PATH_ROUNDING), targets.reach[v] * (1 + PATH_ROUNDING)
        if sweep.least[r] <= high:
            label, sure, perhaps = sweep.rows[r], np.int64(0), np.int64(0)
            for lane in range(len(label)):
                sure |= np.int64(label[lane] <= low) << lane
                perhaps |= np.int64(label[lane] <= high) << lane
            _mark(marks, targets.row[v], sure)
            uncertain |= sure ^ perhaps
    return int(uncertain)


@kernel
def _list_changes(marks: Marks, changes: Ints, size: Ints) -> int:
    """Clear the marks, listing each row where lanes change, and those lanes. Returns how many."""
    count, before = 0, np.int64(0)
    for block in range(len(marks.touched)):
        if marks.touched[block] or before:
            marks.touched[block] = False
            for row in range(block * _BLOCK, (block + 1) * _BLOCK):
                lanes, before = before ^ marks.mask[row], marks.mask[row]
                marks.mask[row] = 0
                if lanes:
                    changes[count, 0], changes[count, 1] = row, lanes
                    count += 1
                while lanes:
                    size[lowest_bit(lanes)] += 1
                    lanes &= lanes - 1
    return count


@kernel
def _write_cuts(changes: Ints, end: Ints, cuts: NDArray[np.uint32]) -> None:
    for k in range(len(changes)):
        lanes = changes[k, 1]
        while lanes:
            lane = lowest_bit(lanes)
            cuts[end[lane]] = changes[k, 0]
            end[lane] += 1
            lanes &= lanes - 1
