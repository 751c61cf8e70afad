"""The Lagrangian bound of the median (Cornuéjols, Fisher and Nemhauser, 1977).

Give each demand a multiplier. A site gains the difference from each demand that it would serve for
less than that, and it loses its opening cost. Then the sum of the multipliers, less the gains of
the best allowed choice of sites, is a lower bound, whatever the multipliers are.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.heap import pop, push
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import CANCELLATION

UNGROUPED = -1


class Choice(NamedTuple):
    """The sites allowed: at most `most` of the `free` columns, and one or more from each group."""

    least: int
    """Once no more columns than this are free, there is nothing left to choose."""
    most: int
    free: Ints
    """The columns that have not been fixed shut, group by group."""
    group: Ints
    """By column."""
    leaders: Ints
    """Scratch, by group."""
    picks: Ints
    heap: Records


@helper
def _choose(choice: Choice, free: int, gain: Floats) -> tuple[int, float]:
    """Pick each group's best column, then the best of the rest that gain anything.

    Returns how many were picked, or -1 if a group is empty, and the gain that a further column
    would displace.
    """
    leaders, picks, heap, size = choice.leaders, choice.picks, choice.heap, 0
    for g in range(len(leaders)):
        leaders[g] = -1
    for k in range(free):
        j = choice.free[k]
        g = choice.group[j]
        if g != UNGROUPED and (leaders[g] < 0 or gain[j] > gain[leaders[g]]):
            leaders[g] = j
    for g in range(len(leaders)):
        if leaders[g] < 0:
            return -1, 0.0
        picks[g] = leaders[g]
    room = choice.most - len(leaders)
    displaced = 0.0 if room else np.inf
    for k in range(free):
        j = choice.free[k]
        if gain[j] > displaced and (choice.group[j] == UNGROUPED or leaders[choice.group[j]] != j):
            size = push(heap, pop(heap, size) if size == room else size, gain[j], j)
            if size == room:
                displaced = heap[0].key
    for k in range(size):
        picks[len(leaders) + k] = heap[k].entry
    return len(leaders) + size, displaced


@helper
def _fix(choice: Choice, free: int, gain: Floats, displaced: float, room: float) -> int:
    """Fix shut the columns whose opening would raise the bound by `room`. Returns how many stay."""
    kept = 0
    for k in range(free):
        j = choice.free[k]
        g = choice.group[j]
        rival = displaced if g == UNGROUPED else min(displaced, gain[choice.leaders[g]])
        if rival - gain[j] < room:
            choice.free[kept], kept = j, kept + 1
    return kept


@kernel
def bound_and_fix(
    choice: Choice, free: int, gain: Floats, offered: float, cutoff: float
) -> tuple[float, int]:
    """The bound from these gains of the first `free` columns, if the multipliers sum to `offered`.

    Also returns how many stay first in `choice.free`: all that a plan below `cutoff` can use.
    """
    picks, displaced = _choose(choice, free, gain)
    bound = offered * (1 - CANCELLATION) if picks >= 0 else np.inf
    for k in range(picks):
        bound -= gain[choice.picks[k]]
    if bound >= cutoff or cutoff == np.inf:
        return bound, free
    return bound, _fix(choice, free, gain, displaced, cutoff - bound)
