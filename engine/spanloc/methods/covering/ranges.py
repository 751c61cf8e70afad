"""Which site covers which demand, as a matrix A of 0 and 1 whose columns are ranges of rows.

In the spatial order a ball of thousands of demands is a few dozen ranges. So a product with A takes
a step for each range, by prefix sums one way and by differences the other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.distances.graphs import GraphDistances
from spanloc.model.distances import ANY_REACH
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.structure.adjacency import owners

_TABLE_NEIGHBOURS = 4
"""A table's site is compared with this many of those that follow it in the spatial order."""


class RangeMatrix(NamedTuple):
    """Column j is `cuts[first[j]:first[j + 1]]`: start, stop, start, stop and so on, ascending."""

    first: Ints
    cuts: NDArray[np.uint32]
    rows: int

    @property
    def columns(self) -> int:
        return len(self.first) - 1

    @property
    def entries(self) -> int:
        return int(self.cuts[1::2].sum(dtype=np.int64) - self.cuts[::2].sum(dtype=np.int64))

    def pairs(self) -> tuple[Ints, Ints]:
        """The row and the column of every entry, by column."""
        sizes = self.column_sums(np.ones(self.rows)).astype(np.int64)
        return _spanned(self.cuts), owners(sizes)

    def rows_of(self, column: int) -> Ints:
        return _spanned(self.cuts[self.first[column] : self.first[column + 1]])

    def column_sums(self, by_row: Floats) -> Floats:
        """Aᵀu. Its error is relative to the sum of all of u, and is 0 if u is `summable`."""
        sums = np.empty(self.columns)
        _column_sums(self, by_row, np.empty(self.rows + 1), sums)
        return sums

    def row_sums(self, by_column: Floats) -> Floats:
        """Ax, likewise."""
        sums = np.empty(self.rows + 1)
        _row_sums(self, by_column, sums)
        return sums[:-1]

    def counts(self, chosen: Ints) -> Floats:
        """By row, how many of these columns cover it."""
        return self.take(chosen).row_sums(np.ones(len(chosen)))

    def take(self, columns: Ints, rows: Flags | None = None) -> "RangeMatrix":
        """These columns, in the order given; on only the flagged rows, if there are flags."""
        rank = np.empty(0, np.int64) if rows is None else np.r_[0, rows.cumsum()]
        cuts = np.empty((self.first[columns + 1] - self.first[columns]).sum(), np.uint32)
        first = np.zeros(len(columns) + 1, np.int64)
        _take(self, np.ascontiguousarray(columns), rank, first, cuts)
        return RangeMatrix(first, cuts[: first[-1]], self.rows if rows is None else int(rank[-1]))


def _spanned(cuts: NDArray[np.uint32]) -> Ints:
    """The numbers in these ranges."""
    start, stop = cuts.astype(np.int64).reshape(-1, 2).T
    length = stop - start
    return np.asarray(np.arange(length.sum()) + np.repeat(stop - length.cumsum(), length))


class Coverage(NamedTuple):
    matrix: RangeMatrix
    site: Ints
    """By column."""
    demand: Ints
    """By row."""


def coverage(
    instance: Instance, wanted: Flags, reach: Floats | float, control: Control
) -> Coverage:
    """The candidates that have a wanted demand within its reach, but for some that are dominated.

    A distance is compared just as `instance.serve` gives it. Raises TimeUp or MemoryLimit.
    """
    distances = instance.distances
    reach = np.where(wanted, np.minimum(reach, ANY_REACH), -1.0)
    useful = instance.candidate
    if isinstance(distances, GraphDistances):
        useful = useful & ~_dominated_leaves(distances, useful, reach)
    sites = distances.site_order[useful[distances.site_order]]
    demands = distances.demand_order[wanted[distances.demand_order]]
    matrix = RangeMatrix(*distances.balls(sites, demands, reach[demands], control), len(demands))
    kept = np.diff(matrix.first) > 0
    _drop_dominated(matrix, *_neighbours(instance, sites), kept)
    return Coverage(matrix.take(np.flatnonzero(kept)), sites[kept], demands)


def summable(values: Floats, total: float) -> Floats:
    """Round up, by under 1e-15 of `total`, so that any sum below twice the total is exact."""
    step = max(math.ldexp(1.0, math.frexp(total)[1] - 52), math.ulp(0.0))
    return np.asarray(np.ceil(values / step) * step)


def _dominated_leaves(distances: GraphDistances, candidate: Flags, reach: Floats) -> Flags:
    """The vertices whose only way out is to a candidate that covers them. They need no search."""
    graph = distances.outward
    tail, head = graph.tails(), graph.head
    degree, dominated = np.diff(graph.first), np.zeros(distances.n, np.bool_)
    near = (graph.length <= reach[head]) | (reach[head] < 0)
    arcs = np.flatnonzero(near & candidate[tail] & (degree[tail] > 1) & (degree[head] == 1))
    dominated[head[arcs[head[graph.first[head[arcs]]] == tail[arcs]]]] = True
    return dominated


def _neighbours(instance: Instance, sites: Ints) -> tuple[Ints, Ints]:
    """Pairs of columns of which one may well contain the other."""
    if isinstance(instance.distances, GraphDistances):
        column = np.full(len(instance.candidate), -1)
        column[sites] = np.arange(len(sites))
        graph = instance.distances.outward
        one, other = column[graph.tails()], column[graph.head]
        once = (one < other) | (graph is not instance.distances.inward)
        paired = (one >= 0) & (other >= 0) & once
    else:
        one, step = np.divmod(np.arange(len(sites) * _TABLE_NEIGHBOURS), _TABLE_NEIGHBOURS)
        other = one + step + 1
        paired = other < len(sites)
    return one[paired], other[paired]


@helper
def contains(matrix: RangeMatrix, outer: int, inner: int) -> bool:
    cuts, at, end = matrix.cuts, matrix.first[outer], matrix.first[outer + 1]
    for k in range(matrix.first[inner], matrix.first[inner + 1], 2):
        while at < end and cuts[at + 1] < cuts[k + 1]:
            at += 2
        if at == end or cuts[at] > cuts[k]:
            return False
    return True


@kernel
def _drop_dominated(matrix: RangeMatrix, one: Ints, other: Ints, kept: Flags) -> None:
    """Of two equal columns the first stays, so every chain of dropped ones ends at a kept one."""
    for k in range(len(one)):
        a, b = min(one[k], other[k]), max(one[k], other[k])
        if (kept[a] or kept[b]) and a != b:
            if contains(matrix, a, b):
                kept[b] = False
            elif kept[a] and contains(matrix, b, a):
                kept[a] = False


@inline
def sum_columns(matrix: RangeMatrix, by_row: Floats, prefix: Floats, sums: Floats) -> None:
    """Aᵀu, for kernels. `prefix` is scratch for one more than the rows."""
    total, prefix[0] = 0.0, 0.0
    for i in range(matrix.rows):
        total += by_row[i]
        prefix[i + 1] = total
    for j in range(len(matrix.first) - 1):
        cuts, total = matrix.cuts[matrix.first[j] : matrix.first[j + 1]], 0.0
        for k in range(len(cuts) >> 1):
            total += prefix[cuts[2 * k + 1]] - prefix[cuts[2 * k]]
        sums[j] = total


@inline
def sum_rows(matrix: RangeMatrix, by_column: Floats, sums: Floats) -> None:
    """Ax, for kernels. `sums` is one longer than the rows."""
    sums[:] = 0.0
    for j in range(len(matrix.first) - 1):
        amount = by_column[j]
        if amount != 0.0:
            cuts = matrix.cuts[matrix.first[j] : matrix.first[j + 1]]
            for k in range(len(cuts) >> 1):
                sums[cuts[2 * k]] += amount
                sums[cuts[2 * k + 1]] -= amount
    total = 0.0
    for i in range(matrix.rows):
        total += sums[i]
        sums[i] = total


@kernel
def _column_sums(matrix: RangeMatrix, by_row: Floats, prefix: Floats, sums: Floats) -> None:
    sum_columns(matrix, by_row, prefix, sums)


@kernel
def _row_sums(matrix: RangeMatrix, by_column: Floats, sums: Floats) -> None:
    sum_rows(matrix, by_column, sums)


@kernel
def _take(
    matrix: RangeMatrix, columns: Ints, rank: Ints, first: Ints, cuts: NDArray[np.uint32]
) -> None:
    """`rank` counts the kept rows before each row, or is empty. Two equal cuts cancel."""
    end = 0
    for k in range(len(columns)):
        for old in matrix.cuts[matrix.first[columns[k]] : matrix.first[columns[k] + 1]]:
            cut = rank[old] if len(rank) else np.int64(old)
            if end > first[k] and cuts[end - 1] == cut:
                end -= 1
            else:
                cuts[end] = cut
                end += 1
        first[k + 1] = end


def largest(values: Floats, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]


def best_by_blocks(score: Floats, have: Ints, blocks: int, most: int) -> Ints:
    """`have` and up to `most` more: the best positive scores, one at most from each block.

    Neighbours in the spatial order are much alike, so the blocks spread the choice out.
    """
    size = max(len(score) // blocks, 1)
    score = np.concatenate([score, np.zeros(-len(score) % size)])
    score[have] = 0.0
    best = score.reshape(-1, size).argmax(axis=1) + np.arange(0, len(score), size)
    best = best[score[best] > 0]
    return np.sort(np.concatenate([have, best[largest(score[best], most)]]))
