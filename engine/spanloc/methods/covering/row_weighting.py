"""A local search for a set cover by p columns, or below a cost.

Rows that stay uncovered grow heavier (Gao, Yao, Weise and Li, 2015). For p columns, each step makes
the best swap for a random uncovered row (Zhang, Lü, Su, Li, Fang and Ma, 2020).
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.columns import Incidence
from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel

TABU_STEPS = 2
"""A column that has just moved stays as it is for up to this many steps."""

WINDOW = 512
"""At most this many chosen columns are looked through for the one that is missed least."""

_ROW = record_type(ints="weight covers owner uncovered place")
_COLUMN = record_type(ints="score moved place saved")
_TALLY = record_type(ints="uncovered chosen step random")


class LocalSearch(NamedTuple):
    """The search's state. A column's score is the weight that it would gain, or lose if chosen.

    `rows.uncovered[:tally.uncovered]` lists those rows, and `place` is a row's position there.
    `owner` sums the chosen columns that cover a row, so it names the column if there is one.
    A chosen column's `place` is its position in `chosen`. `saved` and `touched` are scratch.
    """

    rows: Records
    columns: Records
    chosen: Ints
    tally: Records
    touched: Ints

    @property
    def plan(self) -> Ints:
        return self.chosen[: self.tally["chosen"][0]]


def new_search(matrix: Incidence, p: int, weight: Ints) -> LocalSearch:
    rows = np.zeros(len(matrix.row_first) - 1, _ROW)
    rows["weight"] = weight
    rows["uncovered"] = rows["place"] = np.arange(len(rows))
    columns = np.zeros(len(matrix.column_first) - 1, _COLUMN)
    columns["score"] = np.diff(np.r_[0, weight[matrix.rows].cumsum()][matrix.column_first])
    tally = np.array([(len(rows), 0, TABU_STEPS + 1, 1)], _TALLY)
    return LocalSearch(rows, columns, np.empty(p + 1, np.int64), tally, np.empty(p + 1, np.int64))


@inline
def _rescore(matrix: Incidence, search: LocalSearch, i: int, change: int) -> None:
    for entry in range(matrix.row_first[i], matrix.row_first[i + 1]):
        search.columns[matrix.columns[entry]].score += change


@helper
def _add(matrix: Incidence, search: LocalSearch, j: int) -> None:
    rows, tally = search.rows, search.tally[0]
    search.chosen[tally.chosen], search.columns[j].moved = j, tally.step
    search.columns[j].place = tally.chosen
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
def _drop(matrix: Incidence, search: LocalSearch, j: int) -> None:
    rows, columns, tally = search.rows, search.columns, search.tally[0]
    tally.chosen -= 1
    last = search.chosen[tally.chosen]
    search.chosen[columns[j].place], columns[last].place = last, columns[j].place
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


@inline
def _weigh_uncovered(matrix: Incidence, search: LocalSearch) -> None:
    for k in range(search.tally[0].uncovered):
        search.rows[search.rows[k].uncovered].weight += 1
        _rescore(matrix, search, search.rows[k].uncovered, 1)


@helper
def _cheapest(search: LocalSearch, recent: int) -> int:
    """The chosen column of least loss among those not moved lately; of equals, the oldest."""
    tally = search.tally[0]
    start = max(min(tally.random % (tally.chosen + WINDOW), tally.chosen) - WINDOW, 0)
    best = search.chosen[start]
    for j in search.chosen[start : min(start + WINDOW, tally.chosen)]:
        a, b = search.columns[j], search.columns[best]
        if a.moved < recent and (
            b.moved >= recent or a.score < b.score or (a.score == b.score and a.moved < b.moved)
        ):
            best = j
    return best


@inline
def _partner(
    matrix: Incidence, search: LocalSearch, j: int, out: int, recent: int
) -> tuple[int, int]:
    """The column to drop for j, and its loss: `out`, or one that loses less once j is in."""
    columns, touched, count = search.columns, search.touched, 0
    for i in matrix.rows[matrix.column_first[j] : matrix.column_first[j + 1]]:
        row = search.rows[i]
        if row.covers == 1:
            touched[count] = row.owner
            count += columns[row.owner].saved == 0
            columns[row.owner].saved += row.weight
    least = columns[out].score
    for k in touched[:count]:
        loss, columns[k].saved = columns[k].score - columns[k].saved, 0
        if loss < least and columns[k].moved < recent:
            out, least = k, loss
    return out, least


@helper
def _best_swap(matrix: Incidence, search: LocalSearch, i: int, recent: int) -> tuple[int, int]:
    """The column of row i to add and the one to drop that leave the least weight uncovered."""
    columns, cheapest = search.columns, _cheapest(search, recent)
    into, out, best = matrix.columns[matrix.row_first[i]], cheapest, -(1 << 62)
    for j in matrix.columns[matrix.row_first[i] : matrix.row_first[i + 1]]:
        if columns[j].moved < recent and columns[j].score > best:
            partner, loss = _partner(matrix, search, j, cheapest, recent)
            gain = columns[j].score - loss
            if gain > best or (gain == best and columns[j].moved < columns[into].moved):
                into, out, best = j, partner, gain
    return into, out


@helper
def _best_for(matrix: Incidence, search: LocalSearch, i: int) -> int:
    """Row i's column of most gain."""
    best = matrix.columns[matrix.row_first[i]]
    for j in matrix.columns[matrix.row_first[i] : matrix.row_first[i + 1]]:
        if search.columns[j].score > search.columns[best].score:
            best = j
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
def start_from_columns(matrix: Incidence, search: LocalSearch, columns: Ints) -> None:
    for j in columns:
        _add(matrix, search, j)


@kernel
def search_on(matrix: Incidence, search: LocalSearch, steps: int) -> bool:
    """Take up to this many steps. True once `chosen[:tally.chosen]` covers every row."""
    rows, tally = search.rows, search.tally[0]
    for _ in range(steps):
        if tally.uncovered == 0:
            break
        tally.step, tally.random = tally.step + 1, tally.random * 48271 % 2147483647
        i = rows[tally.random % tally.uncovered].uncovered
        if tally.chosen < len(search.chosen) - 1:
            _add(matrix, search, _best_for(matrix, search, i))
            continue
        into, out = _best_swap(
            matrix, search, i, tally.step - 1 - (tally.random >> 16) % TABU_STEPS
        )
        _add(matrix, search, into)
        _drop(matrix, search, out)
        _weigh_uncovered(matrix, search)
    return tally.uncovered == 0


@helper
def _best_buy(matrix: Incidence, search: LocalSearch, cost: Floats, i: int, recent: int) -> int:
    """Row i's column of most gain for its cost, among those not moved lately if there are any."""
    best, most = matrix.columns[matrix.row_first[i]], -1.0
    for j in matrix.columns[matrix.row_first[i] : matrix.row_first[i + 1]]:
        if search.columns[j].moved < recent and search.columns[j].score > most * cost[j]:
            best, most = j, search.columns[j].score / cost[j]
    return best


@helper
def _worst_buy(search: LocalSearch, cost: Floats, barred: int) -> int:
    """The chosen column of least loss for its cost. The `barred` one is the last resort."""
    worst, least = search.chosen[0], np.inf
    for j in search.chosen[: search.tally[0].chosen]:
        if j != barred and search.columns[j].score < least * cost[j]:
            worst, least = j, search.columns[j].score / cost[j]
    return worst


@kernel
def cheapen(matrix: Incidence, search: LocalSearch, cost: Floats, below: float, steps: int) -> bool:
    """As `search_on`, for any number of columns that together cost less than `below`, above 0."""
    rows, tally, spent, into = search.rows, search.tally[0], 0.0, -1
    for j in search.chosen[: tally.chosen]:
        spent += cost[j]
    for step in range(steps + 1):
        while spent >= below and tally.chosen:
            out = _worst_buy(search, cost, into)
            _drop(matrix, search, out)
            spent -= cost[out]
        if tally.uncovered == 0 or step == steps:
            break
        _weigh_uncovered(matrix, search)
        tally.step, tally.random = tally.step + 1, tally.random * 48271 % 2147483647
        i = rows[tally.random % tally.uncovered].uncovered
        into = _best_buy(
            matrix, search, cost, i, tally.step - 1 - (tally.random >> 16) % TABU_STEPS
        )
        _add(matrix, search, into)
        spent += cost[into]
    return tally.uncovered == 0
