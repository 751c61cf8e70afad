"""The Lagrangian bound of the median, and the ascent that raises it.

Give each demand a radius u. A site gains the sum of w * (u - d) over the demands that are nearer
than their radius, less its opening cost. Then L = (the sum of w*u) - (the gains of the best
allowed choice of sites) is a lower bound, whatever the radii are.
"""

from typing import NamedTuple

import numpy as np

from spanloc.distances.balls import Balls
from spanloc.distances.dijkstra import pop, push
from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.tolerances import ROUNDING

ANY_NUMBER = -1
"""In place of p: as many sites as pay for themselves."""

UNGROUPED = -1

MOMENTUM = 0.05
"""The share of each new subgradient in the direction, which also scales the step."""

PATIENCE, SHRINK, GROW, LARGEST_STEP = 15, 0.66, 1.2, 2.0
"""The step shrinks after PATIENCE iterations without a better bound, and grows with one."""

SMALLEST_STEP = 0.03
"""Below this the ascent has stalled, and new caps or a branch will do more."""

DEMAND = record_type(floats="weight radius")
COURSE = record_type(floats="cap stride best_radius direction slope nearest")
"""A radius moves in proportion to its `stride`, as some must be far finer than others."""

CLIMB = record_type(
    ints="live picks kept_picks iteration idle", floats="bound step least_guess aim cutoff"
)


class Choice(NamedTuple):
    """The sites allowed: p of the `live` columns, with at least one from each group."""

    p: int
    live: Ints
    group: Ints
    """By column."""
    leaders: Ints
    """Scratch, by group."""
    picks: Ints
    heap: Records


class Ascent(NamedTuple):
    demands: Records
    courses: Records
    cost: Floats
    gain: Floats
    usage: Floats
    """By column, how often it has been picked of late, from 0 to 1."""
    kept_picks: Ints
    """The picks that looked best as a plan."""
    state: Records


@inline
def _gain_of(balls: Balls, demands: Records, entry: int) -> float:
    demand = demands[np.uint32(balls.vertex[np.uint64(entry)])]  # unsigned: no check for negatives
    margin = demand.radius - balls.distance[np.uint64(entry)]
    return demand.weight * (margin if margin > 0 else 0.0)


@helper
def _column_gain(balls: Balls, demands: Records, j: int) -> float:
    """Four sums at once, so that no addition waits for the one before."""
    entry, stop = balls.first[j], balls.first[j + 1]
    a = b = c = d = 0.0
    while entry + 4 <= stop:
        a += _gain_of(balls, demands, entry)
        b += _gain_of(balls, demands, entry + 1)
        c += _gain_of(balls, demands, entry + 2)
        d += _gain_of(balls, demands, entry + 3)
        entry += 4
    while entry < stop:
        a += _gain_of(balls, demands, entry)
        entry += 1
    return a + b + c + d


@helper
def _choose(choice: Choice, live: int, gain: Floats) -> tuple[int, float]:
    """Pick each group's best column, then the best of the rest.

    Returns how many were picked, or -1 if a group is empty, and the gain that a further column
    would displace.
    """
    leaders, picks, heap, size = choice.leaders, choice.picks, choice.heap, 0
    for g in range(len(leaders)):
        leaders[g] = -1
    for k in range(live):
        j = choice.live[k]
        g = choice.group[j]
        if g != UNGROUPED and (leaders[g] < 0 or gain[j] > gain[leaders[g]]):
            leaders[g] = j
    for g in range(len(leaders)):
        if leaders[g] < 0:
            return -1, 0.0
        picks[g] = leaders[g]
    room = live if choice.p == ANY_NUMBER else choice.p - len(leaders)
    displaced = 0.0 if room else np.inf
    for k in range(live):
        j = choice.live[k]
        if gain[j] > displaced and (choice.group[j] == UNGROUPED or leaders[choice.group[j]] != j):
            size = push(heap, pop(heap, size) if size == room else size, gain[j], j)
            if size == room and choice.p != ANY_NUMBER:
                displaced = heap[0].key
    for k in range(size):
        picks[len(leaders) + k] = heap[k].vertex
    return len(leaders) + size, displaced


@helper
def _bound(choice: Choice, picks: int, gain: Floats, demands: Records) -> float:
    total = 0.0
    for demand in demands:
        total += demand.weight * demand.radius
    total *= 1 - ROUNDING / 16  # the gains may cancel nearly all of it
    for k in range(picks):
        total -= gain[choice.picks[k]]
    return total


@helper
def _fix(choice: Choice, live: int, gain: Floats, displaced: float, room: float) -> int:
    """Drop the columns whose opening would raise the bound by `room`. Returns how many live on."""
    kept = 0
    for k in range(live):
        j = choice.live[k]
        g = choice.group[j]
        rival = displaced if g == UNGROUPED else min(displaced, gain[choice.leaders[g]])
        if rival - gain[j] < room:
            choice.live[kept], kept = j, kept + 1
    return kept


@kernel
def bound_and_fix(
    choice: Choice, gain: Floats, demands: Records, cutoff: float
) -> tuple[float, int]:
    """The bound that these gains give, and how many columns live on at the front of `live`."""
    picks, displaced = _choose(choice, len(choice.live), gain)
    bound = _bound(choice, picks, gain, demands) if picks >= 0 else np.inf
    if bound >= cutoff:
        return bound, 0
    return bound, _fix(choice, len(choice.live), gain, displaced, cutoff - bound)


@helper
def _note_picks(balls: Balls, choice: Choice, ascent: Ascent, share: float) -> None:
    """Find the subgradient, update the usage, and keep the picks if they make the best plan yet."""
    state, courses, guess = ascent.state[0], ascent.courses, 0.0
    for course in courses:
        course.slope, course.nearest = 1.0, course.cap
    for j in range(len(ascent.usage)):
        ascent.usage[j] *= 1 - share
    for k in range(state.picks):
        j = choice.picks[k]
        ascent.usage[j] += share
        guess += ascent.cost[j]
        for entry in range(balls.first[j], balls.first[j + 1]):
            i, d = balls.vertex[entry], balls.distance[entry]
            courses[i].slope -= d < ascent.demands[i].radius
            courses[i].nearest = min(courses[i].nearest, d)
    for i in range(len(courses)):
        guess += ascent.demands[i].weight * courses[i].nearest
    if guess < state.least_guess:
        state.least_guess, state.kept_picks = guess, state.picks
        for k in range(state.picks):
            ascent.kept_picks[k] = choice.picks[k]


@helper
def _step(ascent: Ascent, bound: float, share: float) -> bool:
    """Turn the direction towards the subgradient and move. False if it has stalled."""
    state, demands, courses = ascent.state[0], ascent.demands, ascent.courses
    improved, agreement, norm = bound > state.bound, 0.0, 0.0
    for i in range(len(demands)):
        demand, course = demands[i], courses[i]
        agreement += demand.weight * course.slope * course.direction
        course.direction += share * (course.slope - course.direction)
        if course.direction < 0 or demand.radius < course.cap:
            norm += demand.weight * course.stride * course.direction**2
        if improved:
            course.best_radius = demand.radius
    state.idle = 0 if improved else state.idle + 1
    if improved:
        state.bound = bound
        if agreement >= 0:
            state.step = min(state.step * GROW, LARGEST_STEP)
    elif state.idle % PATIENCE == 0:
        state.step *= SHRINK
    length = state.step * MOMENTUM * (state.aim - state.bound) / norm
    if not 0 < length < np.inf or state.step < SMALLEST_STEP:
        return False
    for i in range(len(demands)):
        radius = demands[i].radius + length * courses[i].stride * courses[i].direction
        demands[i].radius = min(max(radius, 0.0), courses[i].cap)
    return True


@kernel
def ascend(balls: Balls, choice: Choice, ascent: Ascent, iterations: int, fixing: bool) -> bool:
    """Take subgradient steps. True if it is over: the bound met the cutoff, or cannot move."""
    state, gain = ascent.state[0], ascent.gain
    for _ in range(iterations):
        for k in range(state.live):
            j = choice.live[k]
            gain[j] = _column_gain(balls, ascent.demands, j) - ascent.cost[j]
        picks, displaced = _choose(choice, state.live, gain)
        if picks < 0:
            state.bound = np.inf
            return True
        state.picks, state.iteration = picks, state.iteration + 1
        bound = _bound(choice, picks, gain, ascent.demands)
        share = max(MOMENTUM, 1 / state.iteration)
        _note_picks(balls, choice, ascent, share)
        if fixing and bound < state.cutoff:
            state.live = _fix(choice, state.live, gain, displaced, state.cutoff - bound)
        if (
            not _step(ascent, bound, share)
            or bound >= state.cutoff
            or (fixing and state.live <= choice.p)
        ):
            return True
    return False
