"""Searching a contraction hierarchy from many neighbouring sites at once.

A reached vertex holds a row of labels, with a lane for each site, so that one arc serves them all
in a few vector instructions. A sweep climbs from the sites, and then descends in order of number.
It follows no arc that takes every lane past the limit at its head. That loses nothing, provided
that along an arc the limit rises by no more than the arc's length.

All but `gains_by_sweeps` and `around_by_sweeps` work in the hierarchy's own numbers.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances import dijkstra
from spanloc.distances.dijkstra import GainTerms
from spanloc.distances.hierarchy import Hierarchy, HierarchyArcs
from spanloc.model.distances import Neighbourhoods
from spanloc.runtime.arrays import Flags, Floats, Ints, Records
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import count_bits, inline, kernel
from spanloc.runtime.parallel import on_threads, worker_count

LANES = 64
"""In double precision. A row of the same size holds twice as many in single precision."""

FAR_APART = 200
"""Sites that are one in so many vertices share few of them, and take narrower sweeps."""

VISITS_FOR_THREADS = 2_000_000
"""Sweeps that may visit this many vertices in all go to threads."""

_VISITS_PER_CALL = 1 << 20


class Sweep(NamedTuple):
    """One thread's state. Between sweeps no vertex has a row, and none is waiting."""

    up: HierarchyArcs
    down: HierarchyArcs
    limit: Floats
    rows: NDArray[np.floating[Any]]
    least: NDArray[np.floating[Any]]
    """The least label of each row."""
    row_of: NDArray[np.uint32]
    """By vertex; 0 if it has none."""
    spare: NDArray[np.uint32]
    """The rows. Those in use come off the front, so the same few are used again and again."""
    waiting: Ints
    """A bit for each vertex that has a row, 32 to a word."""
    heap: Records


def gains_by_sweeps(
    hierarchy: Hierarchy, sites: Ints, terms: GainTerms, whole: bool, control: Control
) -> Floats:
    """For each of these sites, the sum of weight * max(multiplier - distance, 0).

    It is inf for those that time did not allow. `whole` says that every length is a whole number.
    """
    weight, multiplier = terms.weight[hierarchy.vertex], terms.multiplier[hierarchy.vertex]
    multiplier[weight == 0] = 0.0
    starts, gain = hierarchy.number[sites], np.full(len(sites), np.inf)
    # Single precision holds whole numbers exactly up to 2²⁴, and never rounds a larger sum below.
    kind = np.float32 if whole and terms.limit.max() <= 2**24 else np.float64
    lanes = LANES if kind is np.float64 else 2 * LANES

    def price(sweep: Sweep, some: Ints) -> None:
        sums = np.zeros(len(some) + sweep.rows.shape[1])
        _add_gains(sweep, starts[some], weight, multiplier, sums)
        gain[some] = sums[: len(some)]

    _in_sweeps(hierarchy, starts, terms.limit, kind, lanes, price, control)
    return gain


def around_by_sweeps(
    hierarchy: Hierarchy, sites: Ints, limit: Floats, wanted: Flags, control: Control
) -> Neighbourhoods:
    """For each site, the wanted vertices nearer than their own limit, roughly in spatial order."""
    starts, within = hierarchy.number[sites], np.where(wanted, limit, 0.0)[hierarchy.vertex]

    lanes = LANES if len(sites) * FAR_APART > len(limit) else -(-LANES // 4)

    def store(member: NDArray[np.int32], distance: Floats, ends: Ints) -> None:
        def append(sweep: Sweep, some: Ints) -> None:
            moved = np.concatenate([ends[some], np.zeros(LANES, np.int64)])
            into = Neighbourhoods(moved, member, distance)
            _append_members(sweep, starts[some], within, hierarchy.vertex, into)
            ends[some] = moved[: len(some)]

        _in_sweeps(hierarchy, starts, limit, np.float64, lanes, append, control)
        control.check()

    first = np.zeros(len(sites) + 1, np.int64)
    store(np.empty(0, np.int32), np.empty(0), first[1:])
    if (first := first.cumsum())[-1] > dijkstra.MOST_ENTRIES:
        raise MemoryLimit
    found = Neighbourhoods(first, np.empty(first[-1], np.int32), np.empty(first[-1]))
    store(found.member, found.distance, first[:-1].copy())
    return found


def _in_sweeps(
    hierarchy: Hierarchy,
    starts: Ints,
    limit: Floats,
    kind: type,
    lanes: int,
    work: Callable[[Sweep, Ints], None],
    control: Control,
) -> None:
    """Call `work` on the positions of a few sweeps' starts at a time, until time runs out.

    The starts that share a sweep are the same on any number of cores.
    """
    n, limit = len(limit), limit[hierarchy.vertex]
    order = hierarchy.place[starts].argsort(kind="stable")
    sweeps = -(-len(starts) // lanes)
    threads = worker_count(control.n_jobs) if sweeps * n >= VISITS_FOR_THREADS else 1
    size = lanes * max(min(_VISITS_PER_CALL // n, sweeps // threads), 1)
    shares = [order[at : at + size] for at in range(0, len(order), size)]
    queue = iter(shares)  # a list's iterator can be shared between threads

    def run() -> None:
        sweep = new_sweep(hierarchy, limit, lanes, kind)
        for some in queue:
            if control.expired():
                return
            work(sweep, some)

    on_threads([run] * min(threads, len(shares) or 1), control)


def new_sweep(hierarchy: Hierarchy, limit: Floats, lanes: int, kind: type) -> Sweep:
    n = len(limit)
    return Sweep(
        up=hierarchy.up,
        down=hierarchy.down,
        limit=limit,
        rows=aligned((n + 1) * lanes, kind).reshape(n + 1, lanes),
        least=np.empty(n + 1, kind),
        row_of=np.zeros(n, np.uint32),
        spare=np.arange(1, n + 1, dtype=np.uint32),
        waiting=np.zeros(n // 32 + 1, np.int64),
        heap=np.empty(n + 1, ENTRY),
    )


def aligned(size: int, kind: type = np.float64) -> Floats:
    """An empty array in which no vector straddles two cache lines."""
    buffer: Floats = np.empty(size + 16, kind)
    return buffer[-buffer.ctypes.data % 64 // buffer.itemsize :][:size]


@inline
def lowest_bit(word: Any) -> int:
    return int(count_bits(~word & (word - 1)))


@inline
def _give_row(sweep: Sweep, v: int, used: int) -> int:
    r = sweep.row_of[v] = sweep.spare[used]
    sweep.waiting[v >> 5] |= 1 << (v & 31)
    return r


@inline
def _relax(sweep: Sweep, arcs: HierarchyArcs, v: int, used: int, size: int) -> tuple[int, int]:
    """Lower the rows at the heads of v's arcs. Returns the rows in use and the size of the heap.

    A head that is new goes on the heap, unless the size is -1.
    """
    rows, least = sweep.rows, sweep.least
    own, nearest = rows[sweep.row_of[v]], least[sweep.row_of[v]]
    for arc in range(arcs.first[v], arcs.first[v + 1]):
        x: Any = np.int64(arcs.head[arc])
        length = rows.dtype.type(arcs.length[arc])
        if nearest + length >= sweep.limit[x]:
            continue
        r = sweep.row_of[x]
        if r:
            least[r] = min(least[r], nearest + length)
            row = rows[r]
            for lane in range(len(row)):  # without abs, this compiles to slow masked stores
                row[lane] = abs(min(row[lane], own[lane] + length))
        else:
            r = _give_row(sweep, x, used)
            used += 1
            least[r] = nearest + length
            row = rows[r]
            for lane in range(len(row)):
                row[lane] = own[lane] + length
            if size >= 0:
                size = push(sweep.heap, size, float(-x), x)
    return used, size


@inline
def climb(sweep: Sweep, starts: Ints) -> int:
    """Begin a sweep with a lane for each start. Returns how many rows are in use."""
    used = size = 0
    for lane in range(len(starts)):
        v = starts[lane]
        if sweep.row_of[v] == 0:
            r, used = _give_row(sweep, v, used), used + 1
            sweep.rows[r][:], sweep.least[r] = np.inf, 0.0
            size = push(sweep.heap, size, float(-v), v)
        sweep.rows[sweep.row_of[v], lane] = 0.0
    while size:
        v = sweep.heap[0].entry
        used, size = _relax(sweep, sweep.up, v, used, pop(sweep.heap, size))
    return used


@inline
def descend(sweep: Sweep, word: int, used: int) -> tuple[int, int, int, int]:
    """Settle the first waiting vertex, which is in this word or a later one.

    Returns it, its row, which holds its distances until the next call, and `word` and `used` anew.
    """
    while sweep.waiting[word] == 0:
        word += 1
    bits = sweep.waiting[word]
    sweep.waiting[word] = bits & (bits - 1)
    v: Any = np.int64(np.uint32(32 * word + lowest_bit(bits)))
    used = _relax(sweep, sweep.down, v, used, -1)[0] - 1
    sweep.spare[used], sweep.row_of[v] = sweep.row_of[v], 0
    return v, sweep.spare[used], word, used


@kernel
def _add_gains(
    sweep: Sweep, starts: Ints, weight: Floats, multiplier: Floats, gain: Floats
) -> None:
    lanes = sweep.rows.shape[1]
    for at in range(0, len(starts), lanes):
        word, used, sums = 0, climb(sweep, starts[at : at + lanes]), gain[at : at + lanes]
        while used:
            v, r, word, used = descend(sweep, word, used)
            row, w, u = sweep.rows[r], weight[v], multiplier[v]
            if sweep.least[r] < u:
                for lane in range(lanes):
                    margin = u - row[lane]
                    sums[lane] += w * (margin if margin > 0.0 else 0.0)


@kernel
def _append_members(
    sweep: Sweep, starts: Ints, within: Floats, vertex: Ints, into: Neighbourhoods
) -> None:
    """Store start j's members from `into.first[j]`, and move that on; or only count them."""
    lanes = sweep.rows.shape[1]
    for at in range(0, len(starts), lanes):
        word, used, ends = 0, climb(sweep, starts[at : at + lanes]), into.first[at : at + lanes]
        while used:
            v, r, word, used = descend(sweep, word, used)
            row, limit, member = sweep.rows[r], within[v], vertex[v]
            if len(into.member) == 0:
                for lane in range(lanes):
                    ends[lane] += row[lane] < limit
            elif sweep.least[r] < limit:
                for lane in range(lanes):
                    if row[lane] < limit:
                        into.member[ends[lane]], into.distance[ends[lane]] = member, row[lane]
                        ends[lane] += 1
