"""A local search for a set cover by p columns. Rows that stay uncovered grow heavier.

This is the row weighting of Gao, Yao, Weise and Li (2015).
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Ints, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel

TABU_STEPS = 3
"""A column that has just moved is not brought back for this long."""

_ROW = record_type(ints="weight covers owner uncovered place")
_COLUMN = record_type(ints="score moved")
_TALLY = record_type(ints="uncovered chosen step random")


class Incidence(NamedTuple):
    """A 0-1 matrix: the rows of each column, and the columns of each row."""

    column_first: Ints
    rows: Ints
    row_first: Ints
    columns: Ints


class LocalSearch(NamedTuple):
    """The search's state. A column's score is the weight that it would gain, or lose if chosen.

    `rows.uncovered[:tally.uncovered]` lists those rows, and `place` is a row's position there.
    `owner` sums the chosen columns that cover a row, so it names the column if there is one.
    """

    rows: Records
    columns: Records
    chosen: Ints
    tally: Records


def new_search(matrix: Incidence, p: int) -> LocalSearch:
    rows = np.zeros(len(matrix.row_first) - 1, _ROW)
    rows["weight"], rows["uncovered"], rows["place"] = 1, np.arange(len(rows)), np.arange(len(rows))
    columns = np.zeros(len(matrix.column_first) - 1, _COLUMN)
    columns["score"] = np.diff(matrix.column_first)
    tally = np.array([(len(rows), 0, TABU_STEPS + 1, 1)], _TALLY)
    return LocalSearch(rows, columns, np.empty(p + 1, np.int64), tally)


@inline
def _rescore(matrix: Incidence, search: LocalSearch, i: int, change: int) -> None:
    for entry in range(matrix.row_first[i], matrix.row_first[i + 1]):
        search.columns[matrix.columns[entry]].score += change


@helper
def _add(matrix: Incidence, search: LocalSearch, j: int) -> None:
    rows, tally = search.rows, search.tally[0]
    search.chosen[tally.chosen], search.columns[j].moved = j, tally.step
    tally.chosen += 1
    for entry in range(matrix.column_first[j], matrix.column_first[j + 1]):
        row = rows[matrix.rows[entry]]
        if row.covers == 0:
            tally.uncovered -= 1
            other = rows[tally.uncovered].uncovered
            rows[row.place].uncovered, rows[other].place = other, row.place
            _rescore(matrix, search, matrix.rows[entry], -row.weight)
            search.columns[j].score += row.weight
        elif row.covers == 1:
            search.columns[row.owner].score -= row.weight
        row.covers, row.owner = row.covers + 1, row.owner + j


@helper
def _drop_cheapest(matrix: Incidence, search: LocalSearch) -> None:
    """Drop the chosen column of least loss, but not the one just added; of equals, the oldest."""
    rows, columns, chosen, tally, at = (
        search.rows,
        search.columns,
        search.chosen,
        search.tally[0],
        0,
    )
    tally.chosen -= 1
    for k in range(1, tally.chosen):
        a, b = columns[chosen[k]], columns[chosen[at]]
        if a.score < b.score or (a.score == b.score and a.moved < b.moved):
            at = k
    j, chosen[at] = chosen[at], chosen[tally.chosen]
    columns[j].moved = tally.step
    for entry in range(matrix.column_first[j], matrix.column_first[j + 1]):
        i = matrix.rows[entry]
        row = rows[i]
        row.covers, row.owner = row.covers - 1, row.owner - j
        if row.covers == 0:
            rows[tally.uncovered].uncovered, row.place = i, tally.uncovered
            tally.uncovered += 1
            _rescore(matrix, search, i, row.weight)
            columns[j].score -= row.weight
        elif row.covers == 1:
            columns[row.owner].score += row.weight


@helper
def _best_for(matrix: Incidence, search: LocalSearch, i: int) -> int:
    """Row i's column of most gain among those not moved lately; of equals, the oldest."""
    best, recent = matrix.columns[matrix.row_first[i]], search.tally[0].step - TABU_STEPS
    for entry in range(matrix.row_first[i] + 1, matrix.row_first[i + 1]):
        a, b = search.columns[matrix.columns[entry]], search.columns[best]
        if a.moved < recent and (
            b.moved >= recent or a.score > b.score or (a.score == b.score and a.moved < b.moved)
        ):
            best = matrix.columns[entry]
    return best


@kernel
def start_from_groups(
    matrix: Incidence, search: LocalSearch, order: Ints, group: Ints, votes: Ints
) -> None:
    """For each group of rows, choose the column that covers most of it. `order` sorts by group."""
    start = 0
    while start < len(order) and search.tally[0].chosen < len(search.chosen) - 1:
        stop, best = start, -1
        while stop < len(order) and group[order[stop]] == group[order[start]]:
            stop += 1
        for vote in (1, -1):
            for k in range(start, stop):
                for entry in range(matrix.row_first[order[k]], matrix.row_first[order[k] + 1]):
                    j = matrix.columns[entry]
                    votes[j] += vote
                    if vote > 0 and (best < 0 or votes[j] > votes[best]):
                        best = j
        if search.columns[best].moved == 0:
            _add(matrix, search, best)
        start = stop


@kernel
def search_on(matrix: Incidence, search: LocalSearch, steps: int) -> bool:
    """Take up to this many steps. True once `chosen[:tally.chosen]` covers every row."""
    rows, tally = search.rows, search.tally[0]
    for _ in range(steps):
        if tally.uncovered == 0:
            break
        tally.step, tally.random = tally.step + 1, tally.random * 48271 % 2147483647
        _add(
            matrix,
            search,
            _best_for(matrix, search, rows[tally.random % tally.uncovered].uncovered),
        )
        if tally.chosen == len(search.chosen):
            _drop_cheapest(matrix, search)
            for k in range(tally.uncovered):
                rows[rows[k].uncovered].weight += 1
                _rescore(matrix, search, rows[k].uncovered, 1)
    return tally.uncovered == 0
