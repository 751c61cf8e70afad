"""The columns of a covering model: only the sites whose demands no other site covers and more."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.dijkstra import MOST_ENTRIES
from spanloc.distances.graphs import GraphDistances, topology_in
from spanloc.distances.sweeps import lowest_bit
from spanloc.model.distances import Neighbourhoods, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints, Records, record_type
from spanloc.runtime.control import Control, MemoryLimit
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.adjacency import Graph

Bits = NDArray[np.int64]

EVENT = record_type(short_ints="demand next", floats="slack")
"""A demand's reach ends `slack` along an edge: from its end u, or from v if `demand` is negated."""

POINT = record_type(ints="vertex edge", floats="offset")


_SETS_PER_CALL = 4096


class Incidence(NamedTuple):
    """A 0-1 matrix: the rows of each column, and the columns of each row."""

    column_first: Ints
    rows: Ints
    row_first: Ints
    columns: Ints


class Columns(NamedTuple):
    sites: Sites
    bits: Bits
    rows: int

    def take(self, chosen: Ints | Flags) -> "Columns":
        return Columns(self.sites.take(chosen), self.bits[chosen], self.rows)

    def flags(self) -> Flags:
        """A row for each column, with a flag for each demand."""
        octets = self.bits.astype("<i8", copy=False).view(np.uint8)
        return np.unpackbits(octets, axis=1, count=self.rows, bitorder="little").view(np.bool_)

    def incidence(self) -> Incidence:
        column, row = np.divmod(np.flatnonzero(self.flags()), self.rows)
        return incidence_of(row, column, self.rows, len(self.bits))


def incidence_of(row: Ints, column: Ints, rows: int, columns: int) -> Incidence:
    """From the entries of a matrix, listed by column."""
    column_first = np.searchsorted(column, np.arange(columns + 1))
    by_row = row.astype(np.min_scalar_type(rows)).argsort(kind="stable")
    row_first = np.r_[0, np.bincount(row, minlength=rows).cumsum()]
    return Incidence(column_first, row, row_first, column[by_row])


def columns_for(
    instance: Instance, near: Neighbourhoods, rows: Ints, reach: Floats, control: Control
) -> Columns:
    """The undominated sites for the demands of `near[rows]`, each with its own reach."""
    bits = no_bits(len(instance.candidate), len(rows))
    mark_sites(near, rows, reach, bits)
    columns = vertex_columns(instance, bits, len(rows))
    if instance.absolute:
        points, covered = _inside_edges(instance, near, rows, reach, bits)
        columns = Columns(columns.sites.plus(points), np.r_[columns.bits, covered], len(rows))
    return maximal(columns, control)


def vertex_columns(instance: Instance, bits: Bits, rows: int) -> Columns:
    """The candidates' columns, given what every site covers. A graph thins them out cheaply."""
    if isinstance(instance.distances, GraphDistances):
        found = np.empty(len(bits), np.int64)
        sites = found[: local_bests(instance.distances.outward, bits, instance.candidate, found)]
    else:
        sites = np.flatnonzero(instance.candidate)
    return Columns(Sites.on(sites), bits[sites], rows)


def no_bits(sets: int, size: int) -> Bits:
    if sets * size > 64 * MOST_ENTRIES:
        raise MemoryLimit
    return np.zeros((sets, (size + 63) // 64), np.int64)


def _inside_edges(
    instance: Instance, near: Neighbourhoods, rows: Ints, reach: Floats, bits: Bits
) -> tuple[Sites, Bits]:
    topology = topology_in(instance)
    count = 4 * len(topology.u) + 1024
    events = np.empty(0, EVENT)
    while count > len(events):
        if count > MOST_ENTRIES:
            raise MemoryLimit
        events, last = np.empty(count, EVENT), np.full(len(topology.u), -1)
        slack = np.full(topology.n, -np.inf)
        count = list_events(topology.graph, topology.u, near, rows, reach, slack, last, events)
    covered, points = no_bits(count // 2 + 1, len(rows)), np.empty(count // 2 + 1, POINT)
    ends, heap = (topology.u, topology.v, topology.length), np.empty(2 * len(rows) + 2, ENTRY)
    points = points[: walk_edges(ends, bits, last, events, heap, covered, points)]
    edge = np.where(points["offset"] > 0, points["edge"], -1)
    return Sites(points["vertex"], edge, points["offset"]), covered[: len(points)]


def maximal(columns: Columns, control: Control, price: Floats | None = None) -> Columns:
    """Those that no other contains; given prices, no other that is as cheap."""
    sizes = np.bitwise_count(columns.bits.view(np.uint64)).sum(axis=1, dtype=np.int32)
    order, count = np.lexsort([-sizes] if price is None else [-sizes, price]), 0
    holders, held = no_bits(columns.rows, len(order)), np.zeros(columns.rows, np.int64)
    kept = np.empty(len(order), np.int64)
    for start in range(0, len(order), _SETS_PER_CALL):
        control.check()
        some = order[start : start + _SETS_PER_CALL]
        count = keep_maximal(columns.bits, some, holders, held, kept, count)
    return columns.take(kept[:count])


# The sets of demands that one site can cover, as rows of bits. Demand i is covered from the entries
# of its neighbourhood that lie within `reach[i]`.


@inline
def _within(bits: Bits, a: int, other: Bits, b: int) -> bool:
    for word in range(bits.shape[1]):  # noqa: SIM110 (numba has no generator expressions)
        if bits[a, word] & ~other[b, word]:
            return False
    return True


@kernel
def mark_sites(near: Neighbourhoods, rows: Ints, reach: Floats, bits: Bits) -> None:
    """Set bit i of every site that covers the demand with neighbourhood `rows[i]`."""
    for i in range(len(rows)):
        for entry in range(near.first[rows[i]], near.first[rows[i] + 1]):
            if near.distance[entry] > reach[i]:
                break
            bits[near.member[entry], i >> 6] |= 1 << (i & 63)


@kernel
def local_bests(graph: Graph, bits: Bits, candidate: Flags, out: Ints) -> int:
    """List the candidates that cover something, and that no neighbouring candidate dominates."""
    found = 0
    for v in range(len(candidate)):
        useful = False
        for word in range(bits.shape[1]):
            useful |= candidate[v] and bits[v, word] != 0
        arc = graph.first[v]
        while useful and arc < graph.first[v + 1]:
            x, arc = graph.head[arc], arc + 1
            if candidate[x] and _within(bits, v, bits, x):
                useful = x > v and _within(bits, x, bits, v)
        if useful:
            out[found], found = v, found + 1
    return found


@kernel
def list_events(
    graph: Graph,
    u: Ints,
    near: Neighbourhoods,
    rows: Ints,
    reach: Floats,
    slack: Floats,
    last: Ints,
    events: Records,
) -> int:
    """Chain to each edge, from `last`, the demands that cover only part of it.

    `slack` is scratch of all -inf. Returns the number of events, even if not all fitted.
    """
    count = 0
    for i in range(len(rows)):
        start = stop = near.first[rows[i]]
        while stop < near.first[rows[i] + 1] and near.distance[stop] <= reach[i]:
            slack[near.member[stop]] = reach[i] - near.distance[stop]
            stop += 1
        for entry in range(start, stop):
            v = near.member[entry]
            for arc in range(graph.first[v], graph.first[v + 1]):
                if slack[v] + max(slack[graph.head[arc]], 0.0) < graph.length[arc]:
                    if count < len(events):
                        event, edge = events[count], graph.edge[arc]
                        event.demand, event.slack = i if v == u[edge] else ~i, slack[v]
                        event.next, last[edge] = last[edge], count
                    count += 1
        for entry in range(start, stop):
            slack[near.member[entry]] = -np.inf
    return count


@kernel
def walk_edges(
    ends: tuple[Ints, Ints, Floats],
    bits: Bits,
    last: Ints,
    events: Records,
    heap: Records,
    out: Bits,
    points: Records,
) -> int:
    """Walk each edge from u to v. Wherever a demand is about to leave just after one has entered,
    the set covered is largest: list it in `out`, with its place. Returns how many there are."""
    (u, v, length), found = ends, 0
    for edge in range(len(last)):
        size, i, entered, from_v = 0, last[edge], False, np.inf
        while i >= 0:
            slack = events[i].slack
            size = push(heap, size, slack if events[i].demand >= 0 else length[edge] - slack, i)
            i = events[i].next
        _copy(bits, u[edge], out, found)
        while size:
            event = events[heap[0].entry]
            size = pop(heap, size)
            demand = max(event.demand, ~event.demand)
            if event.demand < 0:
                entered, from_v = True, min(from_v, event.slack)
            elif entered:
                point, near_u = points[found], event.slack < from_v
                point.vertex, point.edge = u[edge] if near_u else v[edge], edge
                point.offset = min(event.slack, from_v)  # from the nearer end, to keep its digits
                _copy(out, found, out, found + 1)
                entered, found = False, found + 1
            out[found, demand >> 6] ^= 1 << (demand & 63)
    return found


@inline
def _copy(bits: Bits, a: int, into: Bits, b: int) -> None:
    for word in range(bits.shape[1]):
        into[b, word] = bits[a, word]


@kernel
def keep_maximal(bits: Bits, order: Ints, holders: Bits, held: Ints, kept: Ints, count: int) -> int:
    """Add to `kept[:count]` the sets of `order` that lie within none kept. Returns the new count.

    `order` goes by falling size. Bit k of `holders[i]` says that the k-th kept set has demand i,
    and `held[i]` counts those. Only sets that have a new set's rarest demand can contain it.
    """
    for j in order:
        rarest = -1
        for word in range(bits.shape[1]):
            rest = bits[j, word]
            while rest:
                i, rest = 64 * word + lowest_bit(rest), rest & (rest - 1)
                if rarest < 0 or held[i] < held[rarest]:
                    rarest = i
        if rarest >= 0 and not _is_held(bits, j, holders, rarest, kept, count):
            for i in range(len(held)):
                if bits[j, i >> 6] >> (i & 63) & 1:
                    holders[i, count >> 6] |= 1 << (count & 63)
                    held[i] += 1
            kept[count], count = j, count + 1
    return count


@helper
def _is_held(bits: Bits, j: int, holders: Bits, demand: int, kept: Ints, count: int) -> bool:
    for word in range((count + 63) >> 6):
        rest = holders[demand, word]
        while rest:
            if _within(bits, j, bits, kept[64 * word + lowest_bit(rest)]):
                return True
            rest &= rest - 1
    return False


@kernel
def recenter(
    near: Neighbourhoods, rows: Ints, weight: Floats, candidate: Flags, worst: Floats, seen: Ints
) -> tuple[int, float]:
    """The candidate that is best for the worst of these demands, and that cost; or -1 and inf.

    `worst` and `seen` are scratch of all zeros.
    """
    site, best = -1, np.inf
    for i in range(len(rows)):
        for entry in range(near.first[rows[i]], near.first[rows[i] + 1]):
            v = near.member[entry]
            if seen[v] == i:
                seen[v], worst[v] = i + 1, max(worst[v], weight[i] * near.distance[entry])
    for entry in range(near.first[rows[0]], near.first[rows[0] + 1]):
        v = near.member[entry]
        if seen[v] == len(rows) and candidate[v] and worst[v] < best:
            site, best = v, worst[v]
        seen[v], worst[v] = 0, 0.0
    return site, best
