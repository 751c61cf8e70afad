"""The cover of all the demand at once: a bound from the linear program, and plans guided by it.

This pays for every site's column, and then copes with hundreds of sites, where a set cover of
active demands would be solved again and again.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from spanloc.distances.dijkstra import MOST_ENTRIES
from spanloc.methods.covering.columns import Incidence, incidence_of
from spanloc.methods.covering.ranges import (
    RangeMatrix,
    best_by_blocks,
    coverage,
    sum_columns,
    sum_rows,
    summable,
)
from spanloc.methods.covering.set_cover import (
    Decision,
    LocalSearch,
    new_search,
    search_on,
    start_from_columns,
)
from spanloc.model.backup import weighted_reach
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.jit import kernel
from spanloc.runtime.tolerances import COUNT_MARGIN, ROUNDING

SPARE_COLUMNS = 10  # for each site, beyond those that the linear program uses
PATIENCE = 500  # swaps for each site, before the search gives up on one site fewer
PRICED = 1e-3  # the search starts with the rows whose price is above this

_SWAPS_PER_CALL = 200


class WholeCover:
    """For sites on vertices, and a radius at which some demand needs a new one."""

    def __init__(self, instance: Instance, radius: float, control: Control) -> None:
        allowed, self._control = radius * (1 + ROUNDING), control
        wanted = instance.costs(instance.to_existing) > allowed
        reach = weighted_reach(instance.weight, allowed)
        self._matrix, self._site, _ = coverage(instance, wanted, reach, control)
        if not self._matrix.row_sums(np.ones(self._matrix.columns)).all():
            raise TimeUp  # only rounding can leave a demand out of reach; prove nothing from it
        self._program = FractionalCover(self._matrix)
        self.latest = NO_SITES
        """The last plan tried, whether or not it was a cover."""

    def decide(self, p: int, search: bool) -> Decision:
        """Whether p sites are enough. A hard case is left unknown; without `search`, every yes."""
        if any(least > p for least in self.bounds()):
            return Decision(least=self._program.least)
        plans = self.covers(p, p) if search else ()
        return Decision(next((plan for plan in plans if plan.size <= p), None))

    def bounds(self) -> Iterator[int]:
        """Rising bounds on the count. Half of the time that is left is kept for plans."""
        kept = self._control.seconds_left() / 2
        while True:
            self._program.improve(self._control)
            yield self._program.least
            if self._program.solved or self._control.seconds_left() < kept:
                return

    def covers(self, enough: int, most: int) -> Iterator[Sites]:
        """A greedy cover, then ever smaller ones of at most `most` sites, until `enough` do.

        The search sees only some of the rows. Whenever it has covered those, it gets more.
        """
        core, program, least = self._core(), self._program, max(self._program.least, 1)
        matrix = self._matrix.take(core)
        weight = (program.price > PRICED).astype(np.int64)
        plan, size = np.flatnonzero(program.use[core] > 0.5), len(core)
        patience = left = PATIENCE * size
        while left > 0:
            self._control.check()
            counts = matrix.counts(plan)
            if counts.all():
                yield Sites.on(self._site[core[plan]])
                if len(plan) <= enough:
                    return
                easy = patience - left < 5 * size
                stride = (len(plan) - enough) // (8 if easy else 32)
                size = min(len(plan) - 1 - stride, most)
                patience = left = _patience(size, enough)
                loss = matrix.take(plan).column_sums((counts == 1) * (weight + 1e-3))
                plan = plan[np.argsort(-loss, kind="stable")[:size]]
                continue
            rows = np.flatnonzero(weight)
            fresh = max(int(0.3 * weight.sum() / max(len(rows), 1)), 1)
            rows = best_by_blocks((counts == 0) * program.rarity, rows, 2 * least, least)
            weight[rows[weight[rows] == 0]] = fresh
            lists = _incidence(matrix, weight > 0)
            search = new_search(lists, size, weight[rows])
            start_from_columns(lists, search, plan)
            try:
                left = self._search(lists, search, left)
            finally:
                plan, weight[rows] = search.plan, search.rows["weight"]
                self.latest = Sites.on(self._site[core[plan]])

    def _search(self, lists: Incidence, search: LocalSearch, steps: int) -> int:
        """Returns how many of the steps are left."""
        while steps > 0 and not search_on(lists, search, _SWAPS_PER_CALL):
            self._control.check()
            steps -= _SWAPS_PER_CALL
        return steps

    def _core(self) -> Ints:
        """The columns that the linear program uses or nearly would, and enough for a cover."""
        matrix, program = self._matrix, self._program
        spare = SPARE_COLUMNS * max(program.least, 1)
        core = best_by_blocks(program.load, np.flatnonzero(program.use > 1e-4), 3 * spare, spare)
        while (bare := matrix.counts(core) == 0).any():
            self._control.check()
            core = best_by_blocks(matrix.column_sums(bare * 1.0), core, spare, spare)
        return core


def _patience(size: int, enough: int) -> int:
    """The farther a plan is from the bound, the less hope of a proof, so the longer the search."""
    percent = 100 * (size - enough) / size
    return int(PATIENCE * size * (1 + percent**2 / 4))


def _incidence(matrix: RangeMatrix, rows: Flags) -> Incidence:
    part = matrix.take(np.arange(matrix.columns), rows)
    if part.entries > MOST_ENTRIES:
        raise MemoryLimit
    return incidence_of(*part.pairs(), part.rows, part.columns)


# The linear program of a set cover, by the primal-dual steps of Chambolle and Pock (2011). x is how
# much of each column is used, and u prices the rows. Once no column's load Aᵀu exceeds 1, every
# cover has at least Σu columns. So any u gives a bound, whether or not the steps converged.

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
    scratch: Floats


def _side(value: Floats, entries: Floats) -> _Side:
    return _Side(value, np.zeros(len(value)), 1 / np.maximum(entries, 1), np.empty(len(value) + 1))


class FractionalCover:
    """Every row of the matrix must be in some column."""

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
        self._rows = best_by_blocks(
            self.rarity, np.empty(0, np.int64), 2 * self._batch, 2 * self._batch
        )
        self._u[self._rows] = 0.1
        self.load = matrix.column_sums(self._u)
        """By column, at the last round."""
        self._columns = best_by_blocks(
            self.load, np.empty(0, np.int64), 2 * self._batch, 2 * self._batch
        )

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


@kernel
def _step(matrix: RangeMatrix, columns: _Side, rows: _Side, steps: int) -> None:
    """An overloaded column is used more; a row that the x ahead leaves short is priced higher."""
    x, u = columns.value, rows.value
    for _ in range(steps):
        sum_columns(matrix, u, rows.scratch, columns.scratch)
        for j in range(len(x)):
            new = max(x[j] + columns.stride[j] * (columns.scratch[j] - 1), 0.0)
            columns.scratch[j], x[j] = 2 * new - x[j], new
            columns.total[j] += new
        sum_rows(matrix, columns.scratch, rows.scratch)
        for i in range(len(u)):
            u[i] = min(max(u[i] + rows.stride[i] * (1 - rows.scratch[i]), 0.0), 2.0)
            rows.total[i] += u[i]
