"""The linear programs of the covers, by the primal-dual steps of Chambolle and Pock (2011).

x is how much of each column is used, and u prices the rows.
"""

import math
from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.ranges import (
    RangeMatrix,
    best_by_blocks,
    sum_columns,
    sum_rows,
    summable,
)
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control
from spanloc.runtime.jit import inline, kernel
from spanloc.runtime.tolerances import COUNT_MARGIN

STEPS = 100  # on a set cover's working rows and columns, between two looks at all of them
NEARLY_FULL = 0.98  # a column with this load may join the working ones
CLOSE = 1e-3  # the relative gap at which the program counts as solved
STALL_ROUNDS = 20  # or if this many rounds gain less than a tenth of that

_WORK_PER_CALL = 20_000_000


class WorkingSet(NamedTuple):
    """The rows and columns that the steps see, with the caps on u and the lengths of the steps."""

    matrix: RangeMatrix
    cap: Floats
    row_step: Floats
    column_step: Floats
    p: int
    """What x must sum to. With 0 the sum is free, and every column has a price of 1."""


def mean_of_steps(
    program: WorkingSet, x: Floats, u: Floats, steps: int, control: Control
) -> tuple[Floats, Floats]:
    """Move x and u in place, and return their means over the steps."""
    all_x, all_u = np.zeros(len(x)), np.zeros(len(u))
    scratch = np.empty(len(x)), np.empty(len(u) + 1)
    at_once = max(_WORK_PER_CALL // (len(program.matrix.cuts) + len(u) + 1), 1)
    for done in range(0, steps, at_once):
        control.check()
        _take_steps(program, min(at_once, steps - done), x, u, all_x, all_u, *scratch)
    return all_x / steps, all_u / steps


@inline
def _price_of_a_site(program: WorkingSet, x: Floats, worth: Floats, price: float) -> float:
    """The price at which the next x sums to p, by Newton's method from the last one."""
    for _ in range(50):
        total, slope = 0.0, 0.0
        for j in range(len(x)):
            step = program.column_step[j]
            used = x[j] + step * (worth[j] - price) >= 0
            total += (x[j] + step * worth[j]) * used
            slope += step * used
        last, price = price, (total - program.p) / slope if slope > 0 else 0.0
        if abs(price - last) <= 1e-12 * abs(price):
            break
    return price


@kernel
def _take_steps(
    program: WorkingSet,
    steps: int,
    x: Floats,
    u: Floats,
    all_x: Floats,
    all_u: Floats,
    by_column: Floats,
    by_row: Floats,
) -> None:
    """A column worth more than its price is used more, and a row left short is priced higher.

    Each step's values are added to `all_x` and `all_u`.
    """
    price, cap, row_step = 0.0, program.cap, program.row_step
    for _ in range(steps):
        sum_columns(program.matrix, u, by_row, by_column)
        price = _price_of_a_site(program, x, by_column, price) if program.p else 1.0
        for j in range(len(x)):
            moved = max(x[j] + program.column_step[j] * (by_column[j] - price), 0.0)
            by_column[j], x[j] = 2 * moved - x[j], moved
            all_x[j] += moved
        sum_rows(program.matrix, by_column, by_row)
        for i in range(len(u)):
            u[i] = min(max(u[i] + row_step[i] * (1 - by_row[i]), 0.0), cap[i])
            all_u[i] += u[i]


class FractionalCover:
    """The linear program of a set cover. Every row of the matrix must be in some column.

    Once no column's load Aᵀu exceeds 1, every cover has at least Σu columns. So any u gives a
    bound, whether or not the steps converged.
    """

    def __init__(self, matrix: RangeMatrix) -> None:
        self._matrix = matrix
        self.rarity = 1 / matrix.row_sums(np.ones(matrix.columns))
        """By row, one over the number of its columns."""
        self.bound, self.value = 0.0, math.inf
        """The program's optimum lies between these."""
        self.use, self.price = np.zeros(matrix.columns), np.zeros(matrix.rows)
        """x and u, smoothed over the last rounds."""
        self._batch, self._bounds = 4 * int(self.rarity.sum() + 1), [0.0]
        self._x, self._u = np.zeros(matrix.columns), np.zeros(matrix.rows)
        none, first = np.empty(0, np.int64), 2 * self._batch
        self._rows = best_by_blocks(self.rarity, none, first, first)
        self._u[self._rows] = 0.1
        self.load = matrix.column_sums(self._u)
        """By column, at the last round."""
        self._columns = best_by_blocks(self.load, none, first, first)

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
        self._rows = best_by_blocks(short, np.flatnonzero(u), blocks, most)
        self._columns = best_by_blocks(self.load - NEARLY_FULL, np.flatnonzero(x), blocks, most)

    def _mean_of_steps(self, control: Control) -> tuple[Floats, Floats]:
        working = np.zeros(self._matrix.rows, np.bool_)
        working[self._rows] = True
        part = self._matrix.take(self._columns, working)
        x, u = self._x[self._columns], self._u[self._rows]
        holders, size = part.row_sums(np.ones(part.columns)), part.column_sums(np.ones(part.rows))
        steps = 1 / np.maximum(holders, 1), 1 / np.maximum(size, 1)
        program = WorkingSet(part, np.full(part.rows, 2.0), *steps, p=0)
        mean_x, mean_u = np.zeros(len(self._x)), np.zeros(len(self._u))
        mean_x[self._columns], mean_u[self._rows] = mean_of_steps(program, x, u, STEPS, control)
        self._x[self._columns], self._u[self._rows] = x, u
        return mean_x, mean_u


def _feasible_sum(matrix: RangeMatrix, u: Floats, load: Floats) -> float:
    """Σu, once each price is divided by the greatest load above 1 among its row's columns."""
    priced, over = u > 0, np.flatnonzero(load > 1)
    worst = np.ones(np.count_nonzero(priced))
    _raise_to_loads(matrix.take(over, priced), load[over], worst)
    return float((u[priced] / worst).sum())


@kernel
def _raise_to_loads(matrix: RangeMatrix, load: Floats, worst: Floats) -> None:
    for j in range(len(load)):
        for k in range(matrix.first[j], matrix.first[j + 1], 2):
            for i in range(matrix.cuts[k], matrix.cuts[k + 1]):
                worst[i] = max(worst[i], load[j])
