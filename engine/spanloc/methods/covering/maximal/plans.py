"""Good plans: greedy, by swaps and by annealing. A plan is a list of columns."""

from typing import NamedTuple

import numpy as np

from spanloc.methods.covering.maximal.choices import Choices
from spanloc.methods.covering.peaks import largest
from spanloc.methods.covering.ranges import Ranges
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import inline, kernel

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


class _Walk(NamedTuple):
    matrix: Ranges
    transposed: Ranges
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
    if (walk := _start(choices, plan)) is None:
        return plan
    before = -1.0
    while walk.values[1] > before:
        before = walk.values[1]
        _run(walk, np.zeros(len(plan)), np.zeros(len(choices.site) + _NOISE), control)
    return walk.best


def annealed(choices: Choices, plan: Ints, heat: Floats, seed: int, control: Control) -> Ints:
    """The best plan met while, at each heat, one column is redrawn by exp(gain / heat)."""
    if (walk := _start(choices, plan)) is None:
        return plan
    _run(walk, heat, np.random.default_rng(seed).gumbel(size=len(choices.site) + _NOISE), control)
    return walk.best


def _start(choices: Choices, plan: Ints) -> _Walk | None:
    matrix, weight = choices.matrix, choices.weight
    if choices.transposed is None:
        return None
    count = matrix.counts(plan).astype(np.int64)
    change = np.diff(np.r_[0.0, matrix.column_sums(weight * (count == 0)), 0.0])
    values = np.full(2, weight[count > 0].sum())
    return _Walk(
        matrix, choices.transposed, weight, plan.copy(), plan.copy(), values, count, change
    )


def _run(walk: _Walk, heat: Floats, noise: Floats, control: Control) -> None:
    each = len(walk.change) + 4 * len(walk.transposed.cuts) // len(walk.plan)
    size = max(_STEPS_PER_CALL // each, 1)
    shift = np.random.default_rng(0).integers(_NOISE, size=len(heat))
    for at in range(0, len(heat), size):
        if not control.expired():
            _redraw(walk, at, heat[at : at + size], shift[at : at + size], noise)


@kernel
def _take_while_good(
    matrix: Ranges, order: Ints, least: float, most: int, free: Floats, taken: Flags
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
def _move(walk: _Walk, j: int, sign: int) -> None:
    """Put a column into the plan, or with a sign of -1 take it out."""
    matrix, across, count, change = walk.matrix, walk.transposed, walk.covers, walk.change
    turning, gained = int(sign > 0), 0.0
    for k in range(matrix.first[j], matrix.first[j + 1], 2):
        for i in range(int(matrix.cuts[k]), int(matrix.cuts[k + 1])):
            count[i] += sign
            if count[i] == turning:
                amount, cuts = (
                    sign * walk.weight[i],
                    across.cuts[across.first[i] : across.first[i + 1]],
                )
                gained += amount
                for c in range(len(cuts) >> 1):
                    change[cuts[2 * c]] -= amount
                    change[cuts[2 * c + 1]] += amount
    walk.values[0] += gained


@kernel
def _redraw(walk: _Walk, done: int, heat: Floats, shift: Ints, noise: Floats) -> None:
    """The greatest gain plus Gumbel noise is a draw in proportion to exp(gain / heat)."""
    plan, change = walk.plan, walk.change
    for step in range(len(heat)):
        slot, luck, scale = (done + step) % len(plan), noise[shift[step] :], heat[step]
        _move(walk, plan[slot], -1)
        gain, top, drawn = 0.0, -np.inf, 0
        for j in range(len(change) - 1):
            gain += change[j]
            if gain + scale * luck[j] > top:
                top, drawn = gain + scale * luck[j], j
        plan[slot] = drawn
        _move(walk, drawn, 1)
        if walk.values[0] > walk.values[1]:
            walk.values[1] = walk.values[0]
            for k in range(len(plan)):
                walk.best[k] = plan[k]
