"""The linear program of a set cover with costs, solved again and again from a nearby solution.

x is how much of each column is used, and u prices the rows. The primal-dual steps are reflected,
and drawn back to where their round began (Halpern's iteration; Lu and Yang, 2024). Any prices give
a bound, so no proof rests on the steps having converged.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.ranges import RangeMatrix, sum_columns, sum_rows, summable
from spanloc.runtime.arrays import Flags, Floats
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import CANCELLATION

NEAR = 0.03  # a column works while it is paid all but this share of its cost
FADE = 0.015  # and the share by which that is forgotten in a round
BALANCE = 0.6  # the steps of u against those of x, in units of a usual column's cost
FITS = 3

# Work is counted in about microseconds.
ROUND_WORK = 150
CUT_WORK = 0.001  # for each cut, row and column of a step


class _Side(NamedTuple):
    """The working columns or rows in one round. `now` is where the last step landed."""

    limit: Floats
    """Costs or needs."""
    step: Floats
    start: Floats
    drawn: Floats
    now: Floats
    scratch: Floats


def _side(limit: Floats, step: Floats, start: Floats) -> _Side:
    return _Side(limit, step, start, start.copy(), start.copy(), np.empty(len(start) + 1))


@kernel
def _take_steps(matrix: RangeMatrix, x: _Side, u: _Side, most: float, steps: int) -> None:
    """A column that is paid more than it costs is used more, and a row left short pays more."""
    for k in range(steps):
        pull = 1 / (k + 2)
        sum_columns(matrix, u.drawn, u.scratch, x.scratch)
        for j in range(len(x.now)):
            x.now[j] = min(max(x.drawn[j] + x.step[j] * (x.scratch[j] - x.limit[j]), 0.0), most)
            x.scratch[j] = reflected = 2 * x.now[j] - x.drawn[j]
            x.drawn[j] = reflected + pull * (x.start[j] - reflected)
        sum_rows(matrix, x.scratch, u.scratch)
        for i in range(len(u.now)):
            u.now[i] = max(u.drawn[i] + u.step[i] * (u.limit[i] - u.scratch[i]), 0.0)
            reflected = 2 * u.now[i] - u.drawn[i]
            u.drawn[i] = reflected + pull * (u.start[i] - reflected)


class CoverPrices:
    """Row i needs `need[i]` columns, or one. It starts from x and u, if they are given."""

    def __init__(
        self,
        matrix: RangeMatrix,
        cost: Floats,
        start: tuple[Floats, Floats] | None = None,
        need: Floats | None = None,
    ) -> None:
        self.matrix, self.cost, self.work = matrix, cost, 0.0
        self._need = np.ones(matrix.rows) if need is None else need
        self._most = 1.0 if self._need.max(initial=0) > 1 else np.inf
        self.x, self.u = start or (np.zeros(matrix.columns), self._first_prices())
        self._measure()
        self._was_short = self._covered < self._need * (1 + FADE / 4)
        self._shortfall = cost * (1 - 2 * NEAR) - self._load if start else np.zeros(len(cost))

    def _first_prices(self) -> Floats:
        """Each row pays the least that any of its columns costs for a row."""
        size = np.maximum(self.matrix.column_sums(np.ones(self.matrix.rows)), 1)
        least = np.full(self.matrix.rows, self.cost.max(initial=0))
        _lower_to_columns(self.matrix, self.cost / size, least)
        return least * (self._need > 0)

    def _measure(self) -> None:
        self._covered, self._load = self.matrix.row_sums(self.x), self.matrix.column_sums(self.u)

    @property
    def estimate(self) -> float:
        """Of the program's optimum. It gets there far sooner than the bound does."""
        return float((self.x * self.cost).sum() + (self.u * (self._need - self._covered)).sum())

    def improve(self, steps: int) -> None:
        """One round, on the rows and columns that count or lately came near to."""
        rows = (self.u > 0) | self._was_short
        columns = np.flatnonzero((self.x > 0) | (self._shortfall <= NEAR * self.cost))
        part = self.matrix.take(columns, rows)
        size, holders = part.column_sums(np.ones(part.rows)), part.row_sums(np.ones(part.columns))
        scale = BALANCE * self._usual_cost()
        x = _side(self.cost[columns], 1 / scale / np.maximum(size, 1), self.x[columns])
        u = _side(self._need[rows], scale / np.maximum(holders, 1), self.u[rows])
        _take_steps(part, x, u, self._most, steps)
        self.x, self.u = np.zeros(len(self.x)), np.zeros(len(self.u))
        self.x[columns], self.u[rows] = x.now, u.now
        self._measure()
        self._was_short |= self._covered < self._need
        faded = np.maximum(self._shortfall + FADE * self.cost, 0)
        self._shortfall = np.minimum(self.cost - self._load, faded)
        cuts = steps * (len(part.cuts) + 4 * (part.rows + part.columns)) + 4 * len(self.matrix.cuts)
        self.work += ROUND_WORK + CUT_WORK * cuts

    def _usual_cost(self) -> float:
        """That of the columns in use. Until one is, the most that a column is paid."""
        spent = float((self.x * self.cost).sum())
        return spent / float(self.x.sum()) if spent else float(self._load.max(initial=0)) or 1.0

    def bound(self) -> tuple[float, Floats]:
        """A bound on every cover, and each column's reduced cost, which its use would add.

        Whatever each row pays, no cover costs less than the rows pay, less what every column gains.
        Many alike columns would each gain, so prices at which none does are tried too.
        """
        priced: Flags = self.u > 0
        near = np.flatnonzero(self._load > self.cost * (1 - 4 * NEAR))
        part, fitted = self.matrix.take(near, priced), self.u.copy()
        price, load = self.u[priced], self._load[near]
        _fit_prices(
            part, self.cost[near], load, price, np.empty(len(price)), np.empty(len(price) + 1)
        )
        fitted[priced] = price
        self.work += ROUND_WORK + CUT_WORK * (8 * part.entries + 4 * len(self.matrix.cuts))
        return max(self._bound_at(self.u), self._bound_at(fitted), key=lambda pair: pair[0])

    def _bound_at(self, u: Floats) -> tuple[float, Floats]:
        u = summable(u, u.sum())
        reduced, paid = self.cost - self.matrix.column_sums(u), float((self._need * u).sum())
        gained = float(np.maximum(-reduced, 0).sum())
        if not np.isfinite(paid + gained):  # costs at the ends of the range made a step overflow
            return 0.0, self.cost
        return paid - gained - CANCELLATION * (paid + gained), reduced


@helper
def _lower(matrix: RangeMatrix, j: int, amount: float, least: Floats) -> None:
    for k in range(matrix.first[j], matrix.first[j + 1], 2):
        for i in range(matrix.cuts[k], matrix.cuts[k + 1]):
            least[i] = min(least[i], amount)


@kernel
def _lower_to_columns(matrix: RangeMatrix, by_column: Floats, least: Floats) -> None:
    for j in range(len(by_column)):
        _lower(matrix, j, by_column[j], least)


@kernel
def _fit_prices(
    matrix: RangeMatrix, cost: Floats, load: Floats, u: Floats, factor: Floats, prefix: Floats
) -> None:
    """Scale each price by the least ratio of cost to load among its columns, a few times over.

    The first time leaves no column overpaid, and the others take up the slack that this made.
    """
    for _ in range(FITS):
        factor[:] = 1 + NEAR
        for j in range(len(cost)):
            if load[j] * (1 + NEAR) > cost[j]:
                _lower(matrix, j, cost[j] / load[j], factor)
        for i in range(len(u)):
            u[i] *= factor[i]
        sum_columns(matrix, u, prefix, load)
