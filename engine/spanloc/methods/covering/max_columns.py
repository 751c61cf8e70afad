"""The maximal cover's columns, their reduction at no loss, and good plans among them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.covering.ranges import RangeMatrix, contains, largest
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import inline, kernel

MOST_TRANSPOSED = 40_000_000
"""Cuts, at 4 bytes each."""

MOST_COMPARED = 20_000_000
"""With no more entries than this, a column is compared with all that could contain it."""

_COLUMNS_PER_CALL = 1024


class Choices:
    """No column is empty. The weights are positive and `summable`, so their sums are exact."""

    def __init__(self, matrix: RangeMatrix, site: Ints, weight: Floats) -> None:
        self.matrix, self.site, self.weight = matrix, site, weight

    @cached_property
    def size(self) -> Floats:
        """The weight that each column covers."""
        return self.matrix.column_sums(self.weight)

    @cached_property
    def entries(self) -> int:
        return self.matrix.entries

    @cached_property
    def transposed(self) -> RangeMatrix | None:
        """Each row as ranges of columns, unless that would take too much memory."""
        change = np.zeros(self.matrix.rows + 1, np.int64)
        _transpose(self.matrix, change, np.empty(0, np.uint32))
        first = np.r_[0, change.cumsum()[:-1].cumsum()]
        if first[-1] > MOST_TRANSPOSED:
            return None
        cuts = np.empty(first[-1], np.uint32)
        _transpose(self.matrix, first.copy(), cuts)
        return RangeMatrix(first, cuts, self.matrix.columns)

    def value(self, plan: Ints) -> float:
        return float(self.weight[self.matrix.counts(plan) > 0].sum())

    def take(self, columns: Ints) -> "Choices":
        """These columns, with one row for each covered run of rows that none of them cuts."""
        matrix = self.matrix.take(columns)
        starts = np.zeros(matrix.rows + 1, np.bool_)
        starts[matrix.cuts] = starts[0] = True
        head = np.flatnonzero(starts[:-1])[starts[:-1].cumsum() - 1]
        return Choices(matrix, self.site[columns], self.weight)._merged(head)

    def reduced(self, control: Control) -> "Choices":
        """Only columns that no other contains, and one row for those with the same columns."""
        control.check()
        if self.entries > MOST_COMPARED or (transposed := self.transposed) is None:
            return self
        columns, kept = np.arange(self.matrix.columns), np.ones(self.matrix.columns, np.bool_)
        holders = self.matrix.row_sums(np.ones(len(columns)))
        for at in range(0, len(columns), _COLUMNS_PER_CALL):
            control.check()
            some = columns[at : at + _COLUMNS_PER_CALL]
            _drop_contained(self.matrix, transposed, self.size, holders, some, kept)
        return self.take(columns[kept])._without_equal_rows()

    def _without_equal_rows(self) -> "Choices":
        """Equal rows have equal sums of any numbers, so only such rows are compared."""
        if (transposed := self.transposed) is None:
            return self
        numbers = np.random.default_rng(0).integers(2**30, size=len(self.site))
        key = self.matrix.row_sums(numbers.astype(np.float64))
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        head = first[group]
        _part_unequal(transposed, head)
        return self._merged(head)

    def _merged(self, head: Ints) -> "Choices":
        """Each row gives its weight to its equal `head`. Rows that nothing covers go."""
        weight = np.bincount(head, self.weight, len(head)).astype(np.float64)
        kept = (weight > 0) & (self.matrix.row_sums(np.ones(len(self.site))) > 0)
        return Choices(self.matrix.take(np.arange(len(self.site)), kept), self.site, weight[kept])


@kernel
def _transpose(matrix: RangeMatrix, end: Ints, cuts: NDArray[np.uint32]) -> None:
    """Append the cut j, at `end`, to each row that just one of the columns j - 1 and j covers.

    If `cuts` is empty, `end` gets the differences between the numbers of cuts of successive rows.
    """
    first, columns = matrix.first, len(matrix.first) - 1
    for j in range(columns + 1):
        a, b, stop = first[max(j - 1, 0)], first[j], first[min(j + 1, columns)]
        start = -1
        while a < first[j] or b < stop:
            if b == stop or (a < first[j] and matrix.cuts[a] <= matrix.cuts[b]):
                cut, a = np.int64(matrix.cuts[a]), a + 1
            else:
                cut, b = np.int64(matrix.cuts[b]), b + 1
            if start < 0:
                start = int(cut)
                continue
            if len(cuts):
                for i in range(start, cut):
                    cuts[end[i]] = j
                    end[i] += 1
            else:
                end[start] += 1
                end[cut] -= 1
            start = -1


@kernel
def _drop_contained(
    matrix: RangeMatrix,
    transposed: RangeMatrix,
    size: Floats,
    holders: Floats,
    some: Ints,
    kept: Flags,
) -> None:
    """A column that contains another must cover that one's rarest row."""
    for j in some:
        rarest = np.int64(matrix.cuts[matrix.first[j]])
        for k in range(matrix.first[j], matrix.first[j + 1], 2):
            for i in range(int(matrix.cuts[k]), int(matrix.cuts[k + 1])):
                rarest = np.int64(i) if holders[i] < holders[rarest] else rarest
        for k in range(transposed.first[rarest], transposed.first[rarest + 1], 2):
            for other in range(int(transposed.cuts[k]), int(transposed.cuts[k + 1])):
                if kept[j] and kept[other] and other != j and size[other] >= size[j]:
                    kept[j] = not contains(matrix, other, j)


@kernel
def _part_unequal(transposed: RangeMatrix, head: Ints) -> None:
    for i in range(len(head)):
        if not (contains(transposed, i, head[i]) and contains(transposed, head[i], i)):
            head[i] = i


# Good plans: greedy, by swaps and by annealing. A plan is a list of columns.

NEARLY_BEST = 0.95
"""One round of the greedy plan takes every column that still gains this share of the best gain."""

_STEPS_PER_CALL = 10_000_000
_NOISE = 1024


def greedy(choices: Choices, p: int, control: Control) -> Ints:
    """Up to p columns: fewer if they cover everything, or if time runs out."""
    free, plan = choices.weight.copy(), np.empty(0, np.int64)
    gain = choices.size
    while len(plan) < p and (least := NEARLY_BEST * gain.max()) > 0:
        order = largest(gain, min(int(np.count_nonzero(gain >= least)), 200 * p))
        taken = np.zeros(len(order), np.bool_)
        _take_while_good(choices.matrix, order, least, p - len(plan), free, taken)
        plan, gain = np.r_[plan, order[taken]], choices.matrix.column_sums(free)
        if control.expired():
            break
    return plan


class _SwapState(NamedTuple):
    matrix: RangeMatrix
    transposed: RangeMatrix
    weight: Floats
    plan: Ints
    best: Ints
    values: Floats
    """Of `plan` and of `best`."""
    covers: Ints
    """By row, the columns of the plan that cover it."""
    change: Floats
    """Its running sum is, by column, the weight that it covers and the plan does not."""


def swapped(choices: Choices, plan: Ints, control: Control) -> Ints:
    """Replace each column in turn by the best one, until a whole round gains nothing."""
    if (state := _swap_state(choices, plan)) is None:
        return plan
    before = -1.0
    while state.values[1] > before:
        before = state.values[1]
        _redraw_all(state, np.zeros(len(plan)), np.zeros(len(choices.site) + _NOISE), control)
    return state.best


def annealed(
    choices: Choices, plan: Ints, temperature: Floats, seed: int, control: Control
) -> Ints:
    """The best plan met while, at each temperature T, a column is redrawn by exp(gain / T)."""
    if (state := _swap_state(choices, plan)) is None:
        return plan
    _redraw_all(
        state,
        temperature,
        np.random.default_rng(seed).gumbel(size=len(choices.site) + _NOISE),
        control,
    )
    return state.best


def _swap_state(choices: Choices, plan: Ints) -> _SwapState | None:
    matrix, weight = choices.matrix, choices.weight
    if choices.transposed is None:
        return None
    count = matrix.counts(plan).astype(np.int64)
    change = np.diff(np.r_[0.0, matrix.column_sums(weight * (count == 0)), 0.0])
    values = np.full(2, weight[count > 0].sum())
    return _SwapState(
        matrix, choices.transposed, weight, plan.copy(), plan.copy(), values, count, change
    )


def _redraw_all(state: _SwapState, temperature: Floats, noise: Floats, control: Control) -> None:
    each = len(state.change) + 4 * len(state.transposed.cuts) // len(state.plan)
    size = max(_STEPS_PER_CALL // each, 1)
    shift = np.random.default_rng(0).integers(_NOISE, size=len(temperature))
    for at in range(0, len(temperature), size):
        if not control.expired():
            _redraw(state, at, temperature[at : at + size], shift[at : at + size], noise)


@kernel
def _take_while_good(
    matrix: RangeMatrix, order: Ints, least: float, most: int, free: Floats, taken: Flags
) -> None:
    """Take up to `most` of these columns, each of which gains `least` when its turn comes."""
    for turn in range(len(order)):
        cuts, gain = matrix.cuts[matrix.first[order[turn]] : matrix.first[order[turn] + 1]], 0.0
        for k in range(0, len(cuts), 2):
            for weight in free[cuts[k] : cuts[k + 1]]:
                gain += weight
        if gain >= least:
            for k in range(0, len(cuts), 2):
                free[cuts[k] : cuts[k + 1]] = 0.0
            taken[turn], most = True, most - 1
            if most == 0:
                return


@inline
def _move(state: _SwapState, j: int, sign: int) -> None:
    """Put a column into the plan, or with a sign of -1 take it out."""
    matrix, across, count, change = state.matrix, state.transposed, state.covers, state.change
    turning, gained = int(sign > 0), 0.0
    for k in range(matrix.first[j], matrix.first[j + 1], 2):
        for i in range(int(matrix.cuts[k]), int(matrix.cuts[k + 1])):
            count[i] += sign
            if count[i] == turning:
                amount = sign * state.weight[i]
                cuts = across.cuts[across.first[i] : across.first[i + 1]]
                gained += amount
                for c in range(len(cuts) >> 1):
                    change[cuts[2 * c]] -= amount
                    change[cuts[2 * c + 1]] += amount
    state.values[0] += gained


@kernel
def _redraw(state: _SwapState, done: int, temperature: Floats, shift: Ints, noise: Floats) -> None:
    """The greatest gain plus Gumbel noise is a draw in proportion to exp(gain / temperature)."""
    plan, change = state.plan, state.change
    for step in range(len(temperature)):
        slot, gumbel, scale = (done + step) % len(plan), noise[shift[step] :], temperature[step]
        _move(state, plan[slot], -1)
        gain, top, drawn = 0.0, -np.inf, 0
        for j in range(len(change) - 1):
            gain += change[j]
            if gain + scale * gumbel[j] > top:
                top, drawn = gain + scale * gumbel[j], j
        plan[slot] = drawn
        _move(state, drawn, 1)
        if state.values[0] > state.values[1]:
            state.values[1] = state.values[0]
            for k in range(len(plan)):
                state.best[k] = plan[k]
