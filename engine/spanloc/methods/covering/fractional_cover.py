"""The linear program of a set cover, by the primal-dual steps of Chambolle and Pock (2011).

x is how much of each column is used, and u prices the rows. Once no column's load Aᵀu exceeds 1,
every cover has at least Σu columns. So any u gives a bound, whether or not the steps converged.
"""

import math
from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.peaks import peaks
from spanloc.methods.covering.ranges import Ranges, sum_columns, sum_rows, summable
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.tolerances import COUNT_MARGIN

STEPS = 100  # on the working rows and columns, between two looks at all of them
NEARLY_FULL = 0.98  # a column with this load may join the working ones
CLOSE = 1e-3  # the relative gap at which the program counts as solved
STALL_ROUNDS = 20  # or if this many rounds gain less than a tenth of that

_WORK_PER_CALL = 20_000_000


class _Side(NamedTuple):
    """The working rows or columns: their values, the sums of those over the steps, and scratch."""

    value: Floats
    total: Floats
    stride: Floats
    room: Floats


def _side(value: Floats, entries: Floats) -> _Side:
    return _Side(value, np.zeros(len(value)), 1 / np.maximum(entries, 1), np.empty(len(value) + 1))


class FractionalCover:
    """Every row of the matrix must be in some column."""

    def __init__(self, matrix: Ranges) -> None:
        self._matrix = matrix
        self.rarity = 1 / matrix.row_sums(np.ones(matrix.columns))
        """By row, one over the number of its columns."""
        self.bound, self.value = 0.0, math.inf
        """The program's optimum lies between these."""
        self.use, self.price = np.zeros(matrix.columns), np.zeros(matrix.rows)
        """x and u, smoothed over the last rounds."""
        self._batch, self._bounds = 4 * int(self.rarity.sum() + 1), [0.0]
        self._x, self._u = np.zeros(matrix.columns), np.zeros(matrix.rows)
        self._rows = peaks(self.rarity, np.empty(0, np.int64), 2 * self._batch, 2 * self._batch)
        self._u[self._rows] = 0.1
        self.load = matrix.column_sums(self._u)
        """By column, at the last round."""
        self._columns = peaks(self.load, np.empty(0, np.int64), 2 * self._batch, 2 * self._batch)

    @property
    def least(self) -> int:
        return math.ceil(self.bound - COUNT_MARGIN)

    @property
    def solved(self) -> bool:
        """Whether more rounds promise neither a higher count nor a much better guide to covers."""
        earlier = self._bounds[max(len(self._bounds) - 1 - STALL_ROUNDS, 0)]
        return (
            self.value <= self.bound * (1 + CLOSE)
            or self.value <= min(self.least, self.bound * (1 + 10 * CLOSE))
            or (len(self._bounds) > STALL_ROUNDS and self.bound <= earlier * (1 + CLOSE / 10))
        )

    def improve(self, control: Control) -> None:
        """One round: step, judge the mean on the whole matrix, and take in what it violates."""
        matrix, (x, u) = self._matrix, self._mean_of_steps(control)
        u = summable(u, u.sum())
        self.load, covered = matrix.column_sums(u), matrix.row_sums(x)
        self.bound = max(self.bound, _feasible_sum(matrix, u, self.load))
        self._bounds.append(self.bound)
        short = np.maximum(1 - covered, 0.0)
        scaled = x.sum() / max(covered.min(), COUNT_MARGIN) if x.any() else math.inf
        self.value = min(self.value, scaled, x.sum() + short.sum())
        self.use += (x - self.use) / 10
        self.price += (u - self.price) / 10
        short *= 1 + 0.01 * self.rarity / self.rarity.max()  # of equals, the hardest to cover
        blocks, most = 10 * self._batch, self._batch
        self._rows = peaks(short, np.flatnonzero(u), blocks, most)
        self._columns = peaks(self.load - NEARLY_FULL, np.flatnonzero(x), blocks, most)

    def _mean_of_steps(self, control: Control) -> tuple[Floats, Floats]:
        working = np.zeros(self._matrix.rows, np.bool_)
        working[self._rows] = True
        part = self._matrix.take(self._columns, working)
        columns = _side(self._x[self._columns], part.column_sums(np.ones(part.rows)))
        rows = _side(self._u[self._rows], part.row_sums(np.ones(part.columns)))
        at_once = max(_WORK_PER_CALL // (len(part.cuts) + part.rows + 1), 1)
        for done in range(0, STEPS, at_once):
            control.check()
            _step(part, columns, rows, min(at_once, STEPS - done))
        self._x[self._columns], self._u[self._rows] = columns.value, rows.value
        x, u = np.zeros(len(self._x)), np.zeros(len(self._u))
        x[self._columns], u[self._rows] = columns.total / STEPS, rows.total / STEPS
        return x, u


def _feasible_sum(matrix: Ranges, u: Floats, load: Floats) -> float:
    """Σu, once each price is divided by the greatest load above 1 among its row's columns."""
    priced, over = u > 0, np.flatnonzero(load > 1)
    worst = np.ones(np.count_nonzero(priced))
    _raise_to_loads(matrix.take(over, priced), load[over], worst)
    return float((u[priced] / worst).sum())


@kernel
def _raise_to_loads(matrix: Ranges, load: Floats, worst: Floats) -> None:
    for j in range(len(load)):
        for k in range(matrix.first[j], matrix.first[j + 1], 2):
            for i in range(matrix.cuts[k], matrix.cuts[k + 1]):
                worst[i] = max(worst[i], load[j])


@kernel
def _step(matrix: Ranges, columns: _Side, rows: _Side, steps: int) -> None:
    """An overloaded column is used more; a row that the x ahead leaves short is priced higher."""
    x, u = columns.value, rows.value
    for _ in range(steps):
        sum_columns(matrix, u, rows.room, columns.room)
        for j in range(len(x)):
            new = max(x[j] + columns.stride[j] * (columns.room[j] - 1), 0.0)
            columns.room[j], x[j] = 2 * new - x[j], new
            columns.total[j] += new
        sum_rows(matrix, columns.room, rows.room)
        for i in range(len(u)):
            u[i] = min(max(u[i] + rows.stride[i] * (1 - rows.room[i]), 0.0), 2.0)
            rows.total[i] += u[i]
