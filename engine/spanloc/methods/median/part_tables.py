"""A sparse fixed-charge problem, solved part by part. Parts share no row and no column."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spanloc.distances.tables import TableDistances
from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import Sites
from spanloc.model.graph import pieces_of
from spanloc.model.instance import Instance
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import TimeUp
from spanloc.runtime.jit import kernel
from spanloc.structure.adjacency import entries_of

TINY = 10  # a part of so many columns is solved by trying every plan

PartSearch = Callable[[MedianIncumbent, float], None]
"""It improves a part's plan and bound, within so many nodes."""


class Entries(NamedTuple):
    """Sorted by row, and then by cost."""

    row: Ints
    column: Ints
    cost: Floats

    def where(self, kept: Flags | Ints) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.cost[kept])

    def least(self, is_open: Flags, otherwise: Floats) -> Floats:
        """By row, the cost of its cheapest open column, or else this."""
        row, _, cost = self.where(is_open[self.column])
        least = otherwise.copy()
        least[row[::-1]] = cost[::-1]
        return np.minimum(least, otherwise)


def reduced(kept: Entries, cost: Floats, cap: Floats) -> tuple[Entries, Floats, Flags]:
    """Open each column that pays even beside all others, and drop each that cannot pay alone.

    Returns the entries of the rest, what each row costs without them, and the columns opened.
    """
    is_open = cost <= 0
    while True:
        cap = kept.least(is_open, cap)
        kept = kept.where(kept.cost < cap[kept.row])
        pays = np.bincount(kept.column, cap[kept.row] - kept.cost, len(cost)) > cost
        size, kept = len(kept.row), kept.where(pays[kept.column])
        is_first, is_last = np.diff(kept.row, prepend=-1) != 0, np.diff(kept.row, append=-1) != 0
        following = np.where(is_last, cap[kept.row], np.roll(kept.cost, -1))
        sure = np.bincount(kept.column, is_first * (following - kept.cost), len(cost)) > cost
        if size == len(kept.row) and not (sure & ~is_open).any():
            return kept, cap, is_open
        is_open |= sure


class Laid(NamedTuple):
    """The parts, end to end. Part k has `columns[k]:columns[k + 1]`, and likewise its `rows`."""

    columns: Ints
    rows: Ints
    first: Ints
    """By row, its entries, cheapest first."""
    column: Ints
    """By entry, numbered within the part."""
    cost: Floats
    cap: Floats
    opening: Floats
    is_open: Flags


def laid_out(live: Entries, cost: Floats, cap: Floats, is_open: Flags) -> tuple[Laid, Ints]:
    """The parts that these entries form, and the column at each of their positions."""
    rows, first, sizes = np.unique(live.row, return_index=True, return_counts=True)
    columns, leader = np.unique(live.column), live.column[first]
    links = np.unique(np.repeat(leader, sizes) * len(cost) + live.column)
    part = pieces_of(len(cost), *np.divmod(links, len(cost)))
    part[columns] = np.unique(part[columns], return_inverse=True)[1]
    columns, order = (
        columns[part[columns].argsort(kind="stable")],
        part[leader].argsort(kind="stable"),
    )
    starts, position = _starts(np.bincount(part[columns])), np.empty(len(cost), np.int64)
    position[columns] = np.arange(len(columns)) - starts[part[columns]]
    entry = entries_of(first[order], sizes[order])[1]
    return Laid(
        columns=starts,
        rows=_starts(np.bincount(part[leader])),
        first=_starts(sizes[order]),
        column=position[live.column[entry]],
        cost=live.cost[entry],
        cap=cap[rows[order]],
        opening=cost[columns],
        is_open=is_open[columns],
    ), columns


def _starts(sizes: Ints) -> Ints:
    return np.concatenate([[0], sizes.cumsum()])


class PartSolver:
    """It remembers its searches, as most parts stay the same from one round to the next."""

    def __init__(self, whole: MedianIncumbent, search: PartSearch) -> None:
        self._whole, self._search = whole, search
        self._known: dict[bytes, tuple[float, float, Ints, float]] = {}
        """A part's bound, gap and plan, and the nodes that its search was allowed."""

    def solve(self, laid: Laid, nodes: float) -> tuple[float, float]:
        """Open the best plans found. Returns a bound, and by how much they exceed it."""
        bound, unproved, before = try_every_plan(laid, TINY), 0.0, self._known
        self._known = {}
        for k in np.flatnonzero(np.diff(laid.columns) > TINY).tolist():
            table, opening = _table_of(laid, k)
            columns = slice(laid.columns[k], laid.columns[k + 1])
            key = b"".join(x.tobytes() for x in (*table[:3], opening))
            if key not in before or (before[key][1] and before[key][3] < nodes):
                best = self._start(table, opening, np.flatnonzero(laid.is_open[columns]))
                best.raise_bound(before[key][0] if key in before else 0.0)
                with contextlib.suppress(TimeUp):  # what it has gained so far still counts
                    self._search(best, nodes)
                before[key] = best.proved_bound, best.value - best.proved_bound, best.plan, nodes
            least, gap, plan, _ = self._known[key] = before[key]
            laid.is_open[columns] = np.bincount(plan, minlength=len(opening) - 1) > 0
            bound, unproved = bound + least, unproved + gap
        return bound, unproved

    def _start(self, table: CostTable, opening: Floats, plan: Ints) -> MedianIncumbent:
        whole, last = self._whole, table.sites - 1
        instance = Instance(
            distances=TableDistances(table),
            weight=np.ones(len(table.first) - 1),
            candidate=np.arange(table.sites) < last,
            opening_cost=opening,
            existing=Sites.on(np.array([last])),
            absolute=False,
            wording=whole.instance.wording,
        )
        return MedianIncumbent(instance, Count(0, last), whole.control.without_gap(), plan=plan)


def _table_of(laid: Laid, k: int) -> tuple[CostTable, Floats]:
    """Part k with its opening costs. A last site, which exists, costs each row its cap."""
    opening = np.append(laid.opening[laid.columns[k] : laid.columns[k + 1]], 0.0)
    first = laid.first[laid.rows[k] : laid.rows[k + 1] + 1]
    own, first = slice(first[0], first[-1]), first - first[0]
    site = np.insert(laid.column[own], first[1:], len(opening) - 1).astype(np.int32)
    cost = np.insert(laid.cost[own], first[1:], laid.cap[laid.rows[k] : laid.rows[k + 1]])
    return CostTable(first + np.arange(len(first)), site, cost, len(opening), False), opening


@kernel
def try_every_plan(laid: Laid, most: int) -> float:
    """Open the best plan of each part that has at most so many columns, and sum their costs."""
    total = 0.0
    for k in range(len(laid.columns) - 1):
        start, size = laid.columns[k], laid.columns[k + 1] - laid.columns[k]
        if size > most:
            continue
        least, best = np.inf, 0
        for plan in range(1 << size):
            value = 0.0
            for j in range(size):
                value += laid.opening[start + j] * (plan >> j & 1)
            for i in range(laid.rows[k], laid.rows[k + 1] if value < least else 0):
                e = laid.first[i]
                while e < laid.first[i + 1] and not plan >> laid.column[e] & 1:
                    e += 1
                value += laid.cost[e] if e < laid.first[i + 1] else laid.cap[i]
            if value < least:
                least, best = value, plan
        for j in range(size):
            laid.is_open[start + j] = best >> j & 1
        total += least
    return total
