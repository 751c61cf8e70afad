"""The columns of a covering model: only the sites whose demands no other site covers and more."""

from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import GraphDistances, topology_in
from spanloc.distances.neighbourhoods import MOST_ENTRIES
from spanloc.methods.covering.bitsets import (
    EVENT,
    POINT,
    Bits,
    keep_maximal,
    list_events,
    local_bests,
    mark_sites,
    walk_edges,
)
from spanloc.methods.covering.local_search import Incidence
from spanloc.model.distances import Neighbourhoods, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, OutOfRoom
from spanloc.runtime.heap import ENTRY

_SETS_PER_CALL = 4096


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
        raise OutOfRoom
    return np.zeros((sets, (size + 63) // 64), np.int64)


def _inside_edges(
    instance: Instance, near: Neighbourhoods, rows: Ints, reach: Floats, bits: Bits
) -> tuple[Sites, Bits]:
    topology = topology_in(instance)
    count = 4 * len(topology.u) + 1024
    events = np.empty(0, EVENT)
    while count > len(events):
        if count > MOST_ENTRIES:
            raise OutOfRoom
        events, last = np.empty(count, EVENT), np.full(len(topology.u), -1)
        slack = np.full(topology.n, -np.inf)
        count = list_events(topology.graph, topology.u, near, rows, reach, slack, last, events)
    covered, points = no_bits(count // 2 + 1, len(rows)), np.empty(count // 2 + 1, POINT)
    ends, heap = (topology.u, topology.v, topology.length), np.empty(2 * len(rows) + 2, ENTRY)
    points = points[: walk_edges(ends, bits, last, events, heap, covered, points)]
    edge = np.where(points["offset"] > 0, points["edge"], -1)
    return Sites(points["vertex"], edge, points["offset"]), covered[: len(points)]


def maximal(columns: Columns, control: Control) -> Columns:
    sizes = np.bitwise_count(columns.bits.view(np.uint64)).sum(axis=1, dtype=np.int32)
    order, count = np.argsort(-sizes, kind="stable"), 0
    holders, held = no_bits(columns.rows, len(order)), np.zeros(columns.rows, np.int64)
    kept = np.empty(len(order), np.int64)
    for start in range(0, len(order), _SETS_PER_CALL):
        control.check()
        some = order[start : start + _SETS_PER_CALL]
        count = keep_maximal(columns.bits, some, holders, held, kept, count)
    return columns.take(kept[:count])
