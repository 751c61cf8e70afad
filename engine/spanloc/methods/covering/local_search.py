"""A local search for a set cover by p columns. Rows that stay uncovered grow heavier."""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Ints, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel

TABU_STEPS = 3
"""A column that has just moved is not brought back for this long."""

_ROW = record_type(ints="weight covers owner bare place")
_COLUMN = record_type(ints="score moved")
_TALLY = record_type(ints="bare chosen step random")


class Incidence(NamedTuple):
    """A 0-1 matrix: the rows of each column, and the columns of each row."""

    column_first: Ints
    rows: Ints
    row_first: Ints
    columns: Ints


class Walk(NamedTuple):
    """The search's state. A column's score is the weight that it would gain, or lose if chosen.

    `rows.bare[:tally.bare]` lists the uncovered rows, and `place` is a row's position there.
    `owner` sums the chosen columns that cover a row, so it names the column if there is one.
    """

    rows: Records
    columns: Records
    chosen: Ints
    tally: Records


def new_walk(matrix: Incidence, p: int) -> Walk:
    rows = np.zeros(len(matrix.row_first) - 1, _ROW)
    rows["weight"], rows["bare"], rows["place"] = 1, np.arange(len(rows)), np.arange(len(rows))
    columns = np.zeros(len(matrix.column_first) - 1, _COLUMN)
    columns["score"] = np.diff(matrix.column_first)
    tally = np.array([(len(rows), 0, TABU_STEPS + 1, 1)], _TALLY)
    return Walk(rows, columns, np.empty(p + 1, np.int64), tally)


@inline
def _rescore(matrix: Incidence, walk: Walk, i: int, change: int) -> None:
    for entry in range(matrix.row_first[i], matrix.row_first[i + 1]):
        walk.columns[matrix.columns[entry]].score += change


@helper
def _add(matrix: Incidence, walk: Walk, j: int) -> None:
    rows, tally = walk.rows, walk.tally[0]
    walk.chosen[tally.chosen], walk.columns[j].moved = j, tally.step
    tally.chosen += 1
    for entry in range(matrix.column_first[j], matrix.column_first[j + 1]):
        row = rows[matrix.rows[entry]]
        if row.covers == 0:
            tally.bare -= 1
            other = rows[tally.bare].bare
            rows[row.place].bare, rows[other].place = other, row.place
            _rescore(matrix, walk, matrix.rows[entry], -row.weight)
            walk.columns[j].score += row.weight
        elif row.covers == 1:
            walk.columns[row.owner].score -= row.weight
        row.covers, row.owner = row.covers + 1, row.owner + j


@helper
def _drop_cheapest(matrix: Incidence, walk: Walk) -> None:
    """Drop the chosen column of least loss, but not the one just added; of equals, the oldest."""
    rows, columns, chosen, tally, at = walk.rows, walk.columns, walk.chosen, walk.tally[0], 0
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
            rows[tally.bare].bare, row.place = i, tally.bare
            tally.bare += 1
            _rescore(matrix, walk, i, row.weight)
            columns[j].score -= row.weight
        elif row.covers == 1:
            columns[row.owner].score += row.weight


@helper
def _best_for(matrix: Incidence, walk: Walk, i: int) -> int:
    """Row i's column of most gain among those not moved lately; of equals, the oldest."""
    best, recent = matrix.columns[matrix.row_first[i]], walk.tally[0].step - TABU_STEPS
    for entry in range(matrix.row_first[i] + 1, matrix.row_first[i + 1]):
        a, b = walk.columns[matrix.columns[entry]], walk.columns[best]
        if a.moved < recent and (
            b.moved >= recent or a.score > b.score or (a.score == b.score and a.moved < b.moved)
        ):
            best = matrix.columns[entry]
    return best


@kernel
def start_from_groups(matrix: Incidence, walk: Walk, order: Ints, group: Ints, votes: Ints) -> None:
    """For each group of rows, choose the column that covers most of it. `order` sorts by group."""
    start = 0
    while start < len(order) and walk.tally[0].chosen < len(walk.chosen) - 1:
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
        if walk.columns[best].moved == 0:
            _add(matrix, walk, best)
        start = stop


@kernel
def walk_on(matrix: Incidence, walk: Walk, steps: int) -> bool:
    """Take up to this many steps. True once `chosen[:tally.chosen]` covers every row."""
    rows, tally = walk.rows, walk.tally[0]
    for _ in range(steps):
        if tally.bare == 0:
            break
        tally.step, tally.random = tally.step + 1, tally.random * 48271 % 2147483647
        _add(matrix, walk, _best_for(matrix, walk, rows[tally.random % tally.bare].bare))
        if tally.chosen == len(walk.chosen):
            _drop_cheapest(matrix, walk)
            for k in range(tally.bare):
                rows[rows[k].bare].weight += 1
                _rescore(matrix, walk, rows[k].bare, 1)
    return tally.bare == 0
