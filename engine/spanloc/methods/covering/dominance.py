"""Shrinking a set cover: neither a column that another outdoes nor an implied row is needed."""

import numpy as np

from spanloc.methods.covering.columns import Incidence, incidence_of
from spanloc.methods.covering.ranges import RangeMatrix, contains
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel

WORTH_A_PASS = 0.97  # another pass follows one that left less than this share of the entries


def lists_of(matrix: RangeMatrix) -> Incidence:
    return incidence_of(*matrix.pairs(), matrix.rows, matrix.columns)


def as_ranges(first: Ints, members: Ints, rows: int) -> RangeMatrix:
    """From each column's rows, which are `members[first[j]:first[j + 1]]`, ascending."""
    breaks = np.r_[True, np.diff(members) != 1, True][: len(members) + 1]
    breaks[first] = True
    at = np.flatnonzero(breaks)
    cuts = np.stack([members[at[:-1]], members[at[1:] - 1] + 1], axis=1)
    return RangeMatrix(2 * at.searchsorted(first), cuts.astype(np.uint32).ravel(), rows)


def undominated(
    matrix: RangeMatrix, cost: Floats, control: Control
) -> tuple[RangeMatrix, Ints, Ints]:
    """A matrix with the same least cover, and which rows and columns it has.

    Any cover of it covers the other rows too.
    """
    rows, columns, before = np.arange(matrix.rows), np.arange(matrix.columns), np.inf
    while matrix.entries < WORTH_A_PASS * before:
        control.check()
        lists, before = lists_of(matrix), matrix.entries
        by_row = as_ranges(lists.row_first, lists.columns, matrix.columns)
        needed, useful = np.ones(matrix.rows, np.bool_), np.diff(matrix.first) > 0
        _drop_nested(matrix, lists, cost[columns], useful, False)
        _drop_nested(by_row, Incidence(*lists[2:], *lists[:2]), np.zeros(matrix.rows), needed, True)
        matrix = matrix.take(np.flatnonzero(useful), needed)
        rows, columns = rows[needed], columns[useful]
    return matrix, rows, columns


def trimmed(matrix: RangeMatrix, columns: Ints, spare: Floats) -> Ints:
    """Drop in turn each of these columns whose rows all have a column to `spare`."""
    kept = np.ones(len(columns), np.bool_)
    _drop_spare(matrix, columns, spare, kept)
    return columns[kept]


@kernel
def _drop_spare(matrix: RangeMatrix, columns: Ints, spare: Floats, kept: Flags) -> None:
    for k in range(len(columns)):
        cuts, least = matrix.cuts[matrix.first[columns[k]] : matrix.first[columns[k] + 1]], 1.0
        for at in range(0, len(cuts), 2):
            for i in range(cuts[at], cuts[at + 1]):
                least = min(least, spare[i])
        kept[k] = least < 1
        for at in range(0, 0 if kept[k] else len(cuts), 2):
            for i in range(cuts[at], cuts[at + 1]):
                spare[i] -= 1


@kernel
def _drop_nested(
    matrix: RangeMatrix, lists: Incidence, cost: Floats, kept: Flags, drop_outer: bool
) -> None:
    """Where a kept column contains another and costs no more, drop one of the two.

    Only those that have a column's rarest row can contain it.
    """
    first = lists.row_first
    for inner in range(len(kept)):
        start, stop = 0, -1
        for i in lists.rows[lists.column_first[inner] : lists.column_first[inner + 1]]:
            if stop < 0 or first[i + 1] - first[i] < stop - start:
                start, stop = first[i], first[i + 1]
        for entry in range(start, stop):
            outer = lists.columns[entry]
            may = kept[inner] and kept[outer] and outer != inner and cost[outer] <= cost[inner]
            if may and contains(matrix, outer, inner):
                kept[outer if drop_outer else inner] = False
