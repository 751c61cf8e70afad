"""The sites to choose from, with what they cover, and making that smaller at no loss."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.covering.ranges import Ranges, contains
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel

MOST_TRANSPOSED = 40_000_000
"""Cuts, at 4 bytes each."""

MOST_COMPARED = 20_000_000
"""With no more entries than this, a column is compared with all that could contain it."""

_COLUMNS_PER_CALL = 1024


class Choices:
    """No column is empty. The weights are positive and `summable`, so their sums are exact."""

    def __init__(self, matrix: Ranges, site: Ints, weight: Floats) -> None:
        self.matrix, self.site, self.weight = matrix, site, weight

    @cached_property
    def size(self) -> Floats:
        """The weight that each column covers."""
        return self.matrix.column_sums(self.weight)

    @cached_property
    def entries(self) -> int:
        return self.matrix.entries

    @cached_property
    def transposed(self) -> Ranges | None:
        """Each row as ranges of columns, if there is room."""
        change = np.zeros(self.matrix.rows + 1, np.int64)
        _transpose(self.matrix, change, np.empty(0, np.uint32))
        first = np.r_[0, change.cumsum()[:-1].cumsum()]
        if first[-1] > MOST_TRANSPOSED:
            return None
        cuts = np.empty(first[-1], np.uint32)
        _transpose(self.matrix, first.copy(), cuts)
        return Ranges(first, cuts, self.matrix.columns)

    def value(self, plan: Ints) -> float:
        return float(self.weight[self.matrix.counts(plan) > 0].sum())

    def take(self, columns: Ints) -> "Choices":
        """These columns, with one row for each covered run of rows that none of them cuts."""
        matrix = self.matrix.take(columns)
        starts = np.zeros(matrix.rows + 1, np.bool_)
        starts[matrix.cuts] = starts[0] = True
        head = np.flatnonzero(starts[:-1])[starts[:-1].cumsum() - 1]
        return Choices(matrix, self.site[columns], self.weight)._merged(head)

    def reduced(self, control: Control) -> "Choices":
        """Only columns that no other contains, and one row for those with the same columns."""
        control.check()
        if self.entries > MOST_COMPARED or (transposed := self.transposed) is None:
            return self
        columns, kept = np.arange(self.matrix.columns), np.ones(self.matrix.columns, np.bool_)
        holders = self.matrix.row_sums(np.ones(len(columns)))
        for at in range(0, len(columns), _COLUMNS_PER_CALL):
            control.check()
            some = columns[at : at + _COLUMNS_PER_CALL]
            _drop_contained(self.matrix, transposed, self.size, holders, some, kept)
        return self.take(columns[kept])._without_twins()

    def _without_twins(self) -> "Choices":
        """Equal rows have equal sums of any numbers, so only such rows are compared."""
        if (transposed := self.transposed) is None:
            return self
        numbers = np.random.default_rng(0).integers(2**30, size=len(self.site))
        key = self.matrix.row_sums(numbers.astype(np.float64))
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        head = first[group]
        _part_unequal(transposed, head)
        return self._merged(head)

    def _merged(self, head: Ints) -> "Choices":
        """Each row gives its weight to its equal `head`. Rows that nothing covers go."""
        weight = np.bincount(head, self.weight, len(head)).astype(np.float64)
        kept = (weight > 0) & (self.matrix.row_sums(np.ones(len(self.site))) > 0)
        return Choices(self.matrix.take(np.arange(len(self.site)), kept), self.site, weight[kept])


@kernel
def _transpose(matrix: Ranges, end: Ints, cuts: NDArray[np.uint32]) -> None:
    """Append the cut j, at `end`, to each row that just one of the columns j - 1 and j covers.

    With no room, `end` gets the differences between the numbers of cuts of successive rows.
    """
    first, columns = matrix.first, len(matrix.first) - 1
    for j in range(columns + 1):
        a, b, stop = first[max(j - 1, 0)], first[j], first[min(j + 1, columns)]
        start = -1
        while a < first[j] or b < stop:
            if b == stop or (a < first[j] and matrix.cuts[a] <= matrix.cuts[b]):
                cut, a = np.int64(matrix.cuts[a]), a + 1
            else:
                cut, b = np.int64(matrix.cuts[b]), b + 1
            if start < 0:
                start = int(cut)
                continue
            if len(cuts):
                for i in range(start, cut):
                    cuts[end[i]] = j
                    end[i] += 1
            else:
                end[start] += 1
                end[cut] -= 1
            start = -1


@kernel
def _drop_contained(
    matrix: Ranges, transposed: Ranges, size: Floats, holders: Floats, some: Ints, kept: Flags
) -> None:
    """A column that contains another must cover that one's rarest row."""
    for j in some:
        rarest = np.int64(matrix.cuts[matrix.first[j]])
        for k in range(matrix.first[j], matrix.first[j + 1], 2):
            for i in range(int(matrix.cuts[k]), int(matrix.cuts[k + 1])):
                rarest = np.int64(i) if holders[i] < holders[rarest] else rarest
        for k in range(transposed.first[rarest], transposed.first[rarest + 1], 2):
            for other in range(int(transposed.cuts[k]), int(transposed.cuts[k + 1])):
                if kept[j] and kept[other] and other != j and size[other] >= size[j]:
                    kept[j] = not contains(matrix, other, j)


@kernel
def _part_unequal(transposed: Ranges, head: Ints) -> None:
    for i in range(len(head)):
        if not (contains(transposed, i, head[i]) and contains(transposed, head[i], i)):
            head[i] = i
