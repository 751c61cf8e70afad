"""The Lagrangian bound of the median (Cornuéjols, Fisher and Nemhauser, 1977), and its ascent.

Give each demand a multiplier u, a distance. A site gains the sum of w * (u - d) over the demands
that are nearer than their multiplier, less its opening cost. Then L = (the sum of w*u) - (the gains
of the best allowed choice of sites) is a lower bound, whatever the multipliers are. The ascent
averages its subgradients, as the volume algorithm does (Barahona and Anbil, 2000).
"""

from typing import NamedTuple

import numpy as np

from spanloc.model.distances import Neighbourhoods
from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.heap import pop, push
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.tolerances import CANCELLATION

UNGROUPED = -1

MOMENTUM = 0.05  # the share of each new subgradient in the direction, which also scales the step
PATIENCE = 15  # after this many iterations without a better bound, the step shrinks
SHRINK, GROW = 0.66, 1.2  # factors of the step
LARGEST_STEP = 2.0
SMALLEST_STEP = 0.03  # below this the ascent has stalled, and new caps or a branch will do more

DEMAND = record_type(floats="weight multiplier")

MULTIPLIER_STATE = record_type(floats="cap stride best direction slope nearest")
"""A multiplier stays below its `cap`, and moves in proportion to its `stride`, as some must be far
finer than others. `best` is its value at the best bound so far."""

PROGRESS = record_type(
    ints="free picks kept_picks iteration idle", floats="bound step least_guess aim cutoff"
)


class Choice(NamedTuple):
    """The sites allowed: at most `most` of the `free` columns, and one or more from each group."""

    least: int
    """Once no more columns than this are free, there is nothing left to choose."""
    most: int
    free: Ints
    """The columns that have not been fixed shut."""
    group: Ints
    """By column."""
    leaders: Ints
    """Scratch, by group."""
    picks: Ints
    heap: Records


class Ascent(NamedTuple):
    demands: Records
    states: Records
    cost: Floats
    gain: Floats
    usage: Floats
    """By column, how often it has been picked of late, from 0 to 1."""
    kept_picks: Ints
    """The picks that looked best as a plan."""
    progress: Records


@inline
def _gain_of(columns: Neighbourhoods, demands: Records, entry: int) -> float:
    at = np.uint64(entry)  # an unsigned index needs no check for negatives
    demand = demands[np.uint32(columns.member[at])]
    margin = demand.multiplier - columns.distance[at]
    return demand.weight * (margin if margin > 0 else 0.0)


@helper
def _column_gain(columns: Neighbourhoods, demands: Records, j: int) -> float:
    """Four sums at once, so that no addition waits for the one before."""
    entry, stop = columns.first[j], columns.first[j + 1]
    a = b = c = d = 0.0
    while entry + 4 <= stop:
        a += _gain_of(columns, demands, entry)
        b += _gain_of(columns, demands, entry + 1)
        c += _gain_of(columns, demands, entry + 2)
        d += _gain_of(columns, demands, entry + 3)
        entry += 4
    while entry < stop:
        a += _gain_of(columns, demands, entry)
        entry += 1
    return a + b + c + d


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
def _bound(choice: Choice, picks: int, gain: Floats, demands: Records) -> float:
    total = 0.0
    for demand in demands:
        total += demand.weight * demand.multiplier
    total *= 1 - CANCELLATION
    for k in range(picks):
        total -= gain[choice.picks[k]]
    return total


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
    choice: Choice, gain: Floats, demands: Records, cutoff: float
) -> tuple[float, int]:
    """The bound that these gains give, and how many columns stay at the front of `free`."""
    picks, displaced = _choose(choice, len(choice.free), gain)
    bound = _bound(choice, picks, gain, demands) if picks >= 0 else np.inf
    if bound >= cutoff:
        return bound, 0
    return bound, _fix(choice, len(choice.free), gain, displaced, cutoff - bound)


@helper
def _note_picks(columns: Neighbourhoods, choice: Choice, ascent: Ascent, share: float) -> None:
    """Find the subgradient, update the usage, and keep the picks if they make the best plan yet."""
    progress, states, guess = ascent.progress[0], ascent.states, 0.0
    for state in states:
        state.slope, state.nearest = 1.0, state.cap
    for j in range(len(ascent.usage)):
        ascent.usage[j] *= 1 - share
    for k in range(progress.picks):
        j = choice.picks[k]
        ascent.usage[j] += share
        guess += ascent.cost[j]
        for entry in range(columns.first[j], columns.first[j + 1]):
            i, d = columns.member[entry], columns.distance[entry]
            states[i].slope -= d < ascent.demands[i].multiplier
            states[i].nearest = min(states[i].nearest, d)
    for i in range(len(states)):
        guess += ascent.demands[i].weight * states[i].nearest
    if guess < progress.least_guess:
        progress.least_guess, progress.kept_picks = guess, progress.picks
        for k in range(progress.picks):
            ascent.kept_picks[k] = choice.picks[k]


@helper
def _step(ascent: Ascent, bound: float, share: float) -> bool:
    """Turn the direction towards the subgradient and move. False if it has stalled."""
    progress, demands, states = ascent.progress[0], ascent.demands, ascent.states
    improved, agreement, norm = bound > progress.bound, 0.0, 0.0
    for i in range(len(demands)):
        demand, state = demands[i], states[i]
        agreement += demand.weight * state.slope * state.direction
        state.direction += share * (state.slope - state.direction)
        if state.direction < 0 or demand.multiplier < state.cap:
            norm += demand.weight * state.stride * state.direction**2
        if improved:
            state.best = demand.multiplier
    progress.idle = 0 if improved else progress.idle + 1
    if improved:
        progress.bound = bound
        if agreement >= 0:
            progress.step = min(progress.step * GROW, LARGEST_STEP)
    elif progress.idle % PATIENCE == 0:
        progress.step *= SHRINK
    length = progress.step * MOMENTUM * (progress.aim - progress.bound) / norm if norm else 0.0
    if not 0 < length < np.inf or progress.step < SMALLEST_STEP:
        return False
    for i in range(len(demands)):
        moved = demands[i].multiplier + length * states[i].stride * states[i].direction
        demands[i].multiplier = min(max(moved, 0.0), states[i].cap)
    return True


@kernel
def ascend(
    columns: Neighbourhoods, choice: Choice, ascent: Ascent, iterations: int, fixing: bool
) -> bool:
    """Take subgradient steps. True if it is over: the bound met the cutoff, or cannot move."""
    progress, gain = ascent.progress[0], ascent.gain
    for _ in range(iterations):
        for k in range(progress.free):
            j = choice.free[k]
            gain[j] = _column_gain(columns, ascent.demands, j) - ascent.cost[j]
        picks, displaced = _choose(choice, progress.free, gain)
        if picks < 0:
            progress.bound = np.inf
            return True
        progress.picks, progress.iteration = picks, progress.iteration + 1
        bound = _bound(choice, picks, gain, ascent.demands)
        share = max(MOMENTUM, 1 / progress.iteration)
        _note_picks(columns, choice, ascent, share)
        if fixing and bound < progress.cutoff:
            progress.free = _fix(choice, progress.free, gain, displaced, progress.cutoff - bound)
        moved = _step(ascent, bound, share)
        if not moved or bound >= progress.cutoff or (fixing and progress.free <= choice.least):
            return True
    return False
