"""A plan that can change by one site at a time, and that never overfills one.

Each row has one owner or none. Spare capacity is passed along chains of overlapping sites to the
rows that have none, as in a maximum flow, but by whole rows.
"""

import copy
from collections.abc import Iterator

import numpy as np

from spanloc.methods.capacitated.cover_table import CoverTable
from spanloc.methods.capacitated.table import TablePlan
from spanloc.methods.covering.ranges import RangeMatrix
from spanloc.model.capacities import Flows
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.structure.adjacency import owners

PIECES_PER_SITE, MOST_PIECES = 32, 200_000  # a demand that may be split is cut this finely
PASSES = 12
_FILLS = 3


class CoverAssignment:
    def __init__(self, table: CoverTable) -> None:
        pieces = _pieces(table)
        self._row = owners(pieces)
        self._share = 1 / pieces[self._row]
        cuts = np.r_[0, pieces.cumsum()].astype(np.uint32)[table.matrix.cuts]
        self.table = table._replace(
            matrix=RangeMatrix(table.matrix.first, cuts, len(self._row)),
            load=table.load[self._row] * self._share,
            worth=None if table.worth is None else table.worth[self._row] * self._share,
        )
        load, worth = self.table.load, self.table.worth
        self.limited = bool(load.any())
        self.worth = load + (load.mean() or 1.0) if worth is None else worth
        self._rank = self.table.matrix.row_sums(np.ones(table.matrix.columns))
        """A site takes the rows of least rank first: those with few sites, or the best paid."""
        if worth is not None:
            self._rank = self._rank - 1e9 * worth / np.maximum(load, 1e-9 * load.max() or 1.0)
        self.balls: dict[int, Ints] = {}
        self.count, self.owner = np.zeros(len(load), np.int64), np.full(len(load), -1)
        self.spare = table.capacity.copy()
        for column in table.existing.tolist():
            self.open(column)

    def copy(self) -> "CoverAssignment":
        other = copy.copy(self)
        other.balls, other.spare = dict(self.balls), self.spare.copy()
        other.count, other.owner = self.count.copy(), self.owner.copy()
        return other

    @property
    def columns(self) -> list[int]:
        return [column for column in self.balls if column < len(self.table.site)]

    @property
    def unserved(self) -> Flags:
        return self.owner < 0

    @property
    def missed(self) -> float:
        return float(self.worth[self.unserved].sum())

    def open(self, column: int) -> None:
        rows = self.table.matrix.rows_of(column)
        self.balls[column] = rows = rows[self._rank[rows].argsort(kind="stable")]
        self.count[rows] += 1
        self._take(column, rows[self.owner[rows] < 0])

    def close(self, column: int) -> None:
        rows = self.balls.pop(column)
        self.count[rows] -= 1
        rows = rows[self.owner[rows] >= 0]
        freed = rows[(self.owner[rows] == column) | (self.count[rows] < self.table.times)]
        self._release(freed)
        self.spare[column] = self.table.capacity[column]
        if self.limited:
            self.settle()
        else:  # owners then mean only that a row is covered
            self.owner[freed[self.count[freed] >= self.table.times]] = self.table.matrix.columns - 1

    def settle(self) -> None:
        """Serve more rows by moving others to the sites that have spare capacity."""
        idle = 0
        for _ in range(PASSES if self.limited else 0):
            before, level = np.count_nonzero(self.unserved), self._levels()
            for column in sorted(self.balls, key=lambda j: -level[j]):
                if level[column] < np.inf and self.spare[column] > 0:
                    rows = self.balls[column]
                    self._take(column, rows[level[self.owner[rows]] < level[column]])
            idle = (idle + 1) * (np.count_nonzero(self.unserved) == before)
            if idle == 2 or not before:
                return

    def gains(self, penalty: Floats) -> Floats:
        """By candidate, about what opening it would serve, with part of that for a first backup."""
        table, wanted = self.table, self.unserved
        steps = np.maximum(table.times - self.count, 1)
        steps = steps if table.worth is None else steps**3
        gain = table.matrix.column_sums(wanted * self.worth * penalty / steps)
        if self.limited:
            load = np.maximum(table.matrix.column_sums(wanted * table.load), 1e-300)
            gain *= np.minimum(table.capacity, load) / load + 1e-6
        gain[list(self.balls)] = -np.inf
        return gain[: len(table.site)]

    def loss(self, column: int, penalty: Floats) -> float:
        """About what closing it would leave unserved."""
        rows = self.balls[column]
        lost = (self.count[rows] <= self.table.times) + self.limited * 0.3 * (
            self.owner[rows] == column
        )
        return float(lost @ (self.worth[rows] * penalty[rows]))

    def plan(self) -> TablePlan:
        owner, width = self.owner.copy(), self.table.matrix.columns
        if not self.limited:
            for column, rows in self.balls.items():
                owner[rows[owner[rows] >= 0]] = column
        served = np.flatnonzero(owner >= 0)
        pairs, pair = np.unique(self._row[served] * width + owner[served], return_inverse=True)
        share = np.bincount(pair) / np.bincount(self._row)[pairs // width]
        return TablePlan(
            np.array(self.columns, np.int64), Flows(pairs // width, pairs % width, share)
        )

    def _levels(self) -> Floats:
        """By site, the moves that it takes to pass capacity to an unserved row. Those are last."""
        level = np.full(len(self.spare) + 1, np.inf)
        level[-1], depth, waiting = 0, 1, list(self.balls)
        front = self.unserved & (self.count >= self.table.times)
        while found := [j for j in waiting if front[self.balls[j]].any()]:
            level[found] = depth
            front, depth = level[self.owner] == depth, depth + 1
            waiting = [j for j in waiting if level[j] == np.inf]
        return level

    def _release(self, rows: Ints) -> None:
        rows = rows[self.owner[rows] >= 0]
        np.add.at(self.spare, self.owner[rows], self.table.load[rows])
        self.owner[rows] = -1

    def _take(self, column: int, rows: Ints) -> None:
        """As many of these rows as fit, in their order."""
        rows, load = rows[self.count[rows] >= self.table.times], self.table.load
        for _ in range(_FILLS):
            if not len(rows := rows[load[rows] <= self.spare[column]]):
                return
            fit = int(np.searchsorted(load[rows].cumsum(), self.spare[column], "right"))
            taken, rows = rows[:fit], rows[fit:]
            self._release(taken)
            self.owner[taken] = column
            self.spare[column] = max(self.spare[column] - load[taken].sum(), 0.0)


def _pieces(table: CoverTable) -> Ints:
    sizes = table.capacity[(table.capacity > 0) & (table.capacity < np.inf)]
    if not table.split or not len(sizes):
        return np.ones(len(table.load), np.int64)
    piece = max(float(np.median(sizes)) / PIECES_PER_SITE, table.load.sum() / MOST_PIECES)
    return np.maximum(np.ceil(table.load / piece), 1).astype(np.int64)


# Plans by greedy choice and swaps, for a start and for tables too large for a model.

TENURE = 3  # a site that was closed or opened stays so for this many swaps
PENALTY_STEP = 0.5  # what a miss adds to a row's penalty, whose mean is 1
ONE_BY_ONE = 32  # a larger plan grows by several sites at once
NEARLY_BEST = 0.8


def assigned(table: CoverTable, columns: Ints) -> CoverAssignment:
    current = CoverAssignment(table)
    for column in columns.tolist():
        current.open(column)
    current.settle()
    return current


def grow(current: CoverAssignment, most: int, control: Control) -> None:
    """Open the best site until all is served, there are `most`, or none can help."""
    even = np.ones(len(current.owner))
    while current.unserved.any() and (size := len(current.columns)) < most:
        control.check()
        if not (gain := current.gains(even)).max() > 0:
            return
        _open_apart(current, gain, min(size // ONE_BY_ONE + 1, most - size))
        current.settle()


def _open_apart(current: CoverAssignment, gain: Floats, most: int) -> None:
    """Some of the best sites that share no row, so that the gain of each still holds."""
    if most == 1:
        current.open(int(gain.argmax()))
        return
    best = np.flatnonzero(gain >= NEARLY_BEST * gain.max())
    touched = np.zeros(len(current.count), np.bool_)
    for column in best[np.argsort(-gain[best], kind="stable")[: 16 * most]].tolist():
        if not touched[rows := current.table.matrix.rows_of(column)].any():
            current.open(column)
            touched[rows], most = True, most - 1
            if not most:
                return


def serve_all(current: CoverAssignment, swaps: int, control: Control) -> bool:
    """Swap sites until every row is served. A row's penalty grows each time that it is not."""
    penalty = np.ones(len(current.owner))
    changed: list[int] = []
    for _ in range(swaps if 0 < len(current.columns) < len(current.table.site) else 0):
        if not current.unserved.any():
            break
        control.check()
        current.close(closed := _least_needed(current, penalty, changed))
        gain = current.gains(penalty)
        gain[[closed, *changed]] -= gain.max() + 1
        current.open(opened := int(gain.argmax()))
        current.settle()
        changed = [closed, opened, *changed][: 2 * min(TENURE, len(current.columns) // 2)]
        penalty[current.unserved] += PENALTY_STEP * penalty.mean()
        penalty /= penalty.mean()
    return not current.unserved.any()


def _least_needed(current: CoverAssignment, penalty: Floats, spared: list[int]) -> int:
    return min(current.columns, key=lambda j: (j in spared, current.loss(j, penalty)))


def smaller_covers(current: CoverAssignment, swaps: int, control: Control) -> Iterator[TablePlan]:
    matrix = current.table.matrix
    if matrix.row_sums(np.ones(matrix.columns)).min() < current.table.times:
        return
    grow(current, len(current.table.site), control)
    while serve_all(current, swaps, control):
        yield current.plan()
        if not current.columns:
            return
        control.check()
        current.close(_least_needed(current, np.ones(len(current.owner)), []))


def better_plans(
    current: CoverAssignment, p: int, rounds: int, control: Control
) -> Iterator[TablePlan]:
    """For a maximal cover: close one site, or a few neighbours, and open the best again."""
    grow(current, p, control)
    yield current.plan()
    rng, failed = np.random.default_rng(0), 0
    while failed < rounds and current.unserved.any() and (columns := sorted(current.columns)):
        trial, start = current.copy(), int(rng.integers(len(columns)))
        closed = columns[start : start + int(rng.integers(current.table.times + 2)) + 1]
        for column in closed:
            trial.close(column)
        if rng.random() < 0.5:  # a greedy choice would often only undo that
            gain = trial.gains(rng.random(len(current.owner)) ** 2)
            gain[closed[0]] = 0
            trial.open(int(gain.argmax()))
        grow(trial, p, control)
        control.check()
        failed += 1
        if trial.missed < current.missed:
            current, failed = trial, 0
            yield current.plan()
