"""A plan that can change by one site at a time, and that never overfills one.

Each row has one owner or none. Room is passed along chains of overlapping sites to the rows that
have none, as in a maximum flow, but by whole rows.
"""

import copy

import numpy as np

from spanloc.methods.capacitated.coverage.question import Question
from spanloc.methods.capacitated.table import TablePlan
from spanloc.methods.covering.ranges import Ranges
from spanloc.model.capacities import Flows
from spanloc.runtime.arrays import Flags, Floats, Ints

PIECES_PER_SITE, MOST_PIECES = 32, 200_000  # a demand that may be split is cut this finely
PASSES = 12
_FILLS = 3


class Draft:
    def __init__(self, asked: Question) -> None:
        pieces = _pieces(asked)
        self._row = np.repeat(np.arange(len(pieces)), pieces)
        self._share = 1 / pieces[self._row]
        cuts = np.r_[0, pieces.cumsum()].astype(np.uint32)[asked.matrix.cuts]
        self.asked = asked._replace(
            matrix=Ranges(asked.matrix.first, cuts, len(self._row)),
            load=asked.load[self._row] * self._share,
            worth=None if asked.worth is None else asked.worth[self._row] * self._share,
        )
        load, worth = self.asked.load, self.asked.worth
        self.limited = bool(load.any())
        self.worth = load + (load.mean() or 1.0) if worth is None else worth
        self._rank = self.asked.matrix.row_sums(np.ones(asked.matrix.columns))
        """A site takes the rows of least rank first: those with few sites, or the best paid."""
        if worth is not None:
            self._rank = self._rank - 1e9 * worth / np.maximum(load, 1e-9 * load.max() or 1.0)
        self.balls: dict[int, Ints] = {}
        self.count, self.owner = np.zeros(len(load), np.int64), np.full(len(load), -1)
        self.room = asked.capacity.copy()
        for column in asked.existing.tolist():
            self.open(column)

    def copy(self) -> "Draft":
        other = copy.copy(self)
        other.balls, other.room = dict(self.balls), self.room.copy()
        other.count, other.owner = self.count.copy(), self.owner.copy()
        return other

    @property
    def columns(self) -> list[int]:
        return [column for column in self.balls if column < len(self.asked.site)]

    @property
    def unserved(self) -> Flags:
        return self.owner < 0

    @property
    def missed(self) -> float:
        return float(self.worth[self.unserved].sum())

    def open(self, column: int) -> None:
        rows = self.asked.matrix.rows_of(column)
        self.balls[column] = rows = rows[self._rank[rows].argsort(kind="stable")]
        self.count[rows] += 1
        self._take(column, rows[self.owner[rows] < 0])

    def close(self, column: int) -> None:
        rows = self.balls.pop(column)
        self.count[rows] -= 1
        rows = rows[self.owner[rows] >= 0]
        freed = rows[(self.owner[rows] == column) | (self.count[rows] < self.asked.times)]
        self._release(freed)
        self.room[column] = self.asked.capacity[column]
        if self.limited:
            self.settle()
        else:  # owners then mean only that a row is covered
            self.owner[freed[self.count[freed] >= self.asked.times]] = self.asked.matrix.columns - 1

    def settle(self) -> None:
        """Serve more rows by moving others to the sites that have room."""
        idle = 0
        for _ in range(PASSES if self.limited else 0):
            before, level = np.count_nonzero(self.unserved), self._levels()
            for column in sorted(self.balls, key=lambda j: -level[j]):
                if level[column] < np.inf and self.room[column] > 0:
                    rows = self.balls[column]
                    self._take(column, rows[level[self.owner[rows]] < level[column]])
            idle = (idle + 1) * (np.count_nonzero(self.unserved) == before)
            if idle == 2 or not before:
                return

    def gains(self, urgency: Floats) -> Floats:
        """By candidate, about what opening it would serve, with part of that for a first backup."""
        asked, wanted = self.asked, self.unserved
        steps = np.maximum(asked.times - self.count, 1)
        steps = steps if asked.worth is None else steps**3
        gain = asked.matrix.column_sums(wanted * self.worth * urgency / steps)
        if self.limited:
            load = np.maximum(asked.matrix.column_sums(wanted * asked.load), 1e-300)
            gain *= np.minimum(asked.capacity, load) / load + 1e-6
        gain[list(self.balls)] = -np.inf
        return gain[: len(asked.site)]

    def loss(self, column: int, urgency: Floats) -> float:
        """About what closing it would leave unserved."""
        rows = self.balls[column]
        lost = (self.count[rows] <= self.asked.times) + self.limited * 0.3 * (
            self.owner[rows] == column
        )
        return float(lost @ (self.worth[rows] * urgency[rows]))

    def plan(self) -> TablePlan:
        owner, width = self.owner.copy(), self.asked.matrix.columns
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
        """By site, the moves that it takes to pass its room to an unserved row. Those are last."""
        level = np.full(len(self.room) + 1, np.inf)
        level[-1], depth, waiting = 0, 1, list(self.balls)
        front = self.unserved & (self.count >= self.asked.times)
        while found := [j for j in waiting if front[self.balls[j]].any()]:
            level[found] = depth
            front, depth = level[self.owner] == depth, depth + 1
            waiting = [j for j in waiting if level[j] == np.inf]
        return level

    def _release(self, rows: Ints) -> None:
        rows = rows[self.owner[rows] >= 0]
        np.add.at(self.room, self.owner[rows], self.asked.load[rows])
        self.owner[rows] = -1

    def _take(self, column: int, rows: Ints) -> None:
        """As many of these rows as fit, in their order."""
        rows, load = rows[self.count[rows] >= self.asked.times], self.asked.load
        for _ in range(_FILLS):
            if not len(rows := rows[load[rows] <= self.room[column]]):
                return
            fit = int(np.searchsorted(load[rows].cumsum(), self.room[column], "right"))
            taken, rows = rows[:fit], rows[fit:]
            self._release(taken)
            self.owner[taken] = column
            self.room[column] = max(self.room[column] - load[taken].sum(), 0.0)


def _pieces(asked: Question) -> Ints:
    sizes = asked.capacity[(asked.capacity > 0) & (asked.capacity < np.inf)]
    if not asked.split or not len(sizes):
        return np.ones(len(asked.load), np.int64)
    piece = max(float(np.median(sizes)) / PIECES_PER_SITE, asked.load.sum() / MOST_PIECES)
    return np.maximum(np.ceil(asked.load / piece), 1).astype(np.int64)
