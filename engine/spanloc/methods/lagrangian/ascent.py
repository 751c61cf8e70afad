"""The proximal ascent, an augmented Lagrangian method, which raises the median's bound.

In place of the best choice of whole sites, each iteration takes the shares of sites that gain the
most while staying near their recent `usage`. The multipliers then take a step, with Nesterov's
momentum, towards each demand being served once. So the usage tends to the solution of the linear
program, and the multipliers to its duals. Only `bound_and_fix` proves anything.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.lagrangian.bound import UNGROUPED, Choice, bound_and_fix
from spanloc.methods.lagrangian.strips import Strips, add_where_gained, gain_of, sum_of
from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel

MOMENTUM = 0.9
MEAN_RATE = 0.05  # the share of the latest multipliers in their running mean
MEAN_EVERY = 10  # iterations between two bounds from that mean, which is the steadier
LEAST_CROWD, CROWD_FADES = 4.0, 0.95
_NEWTON_STEPS = 30

PROGRESS = record_type(
    ints="free iteration fixing", floats="bound cutoff smoothing cooling anchor push level"
)
"""`smoothing` is the gain that moves a share by 1. Each iteration multiplies it by `cooling`, and
moves the usage by `anchor` of the way to the shares. `push` rewards sites in use."""


class Multipliers(NamedTuple):
    """By row."""

    value: Floats
    cap: Floats
    stride: Floats
    """The row's part in a step. The strides of a site's demands sum to 1."""
    slack: Floats
    crowd: Floats
    """How many columns have a share in the row. Each reacts to a step, so more call for less."""
    usual_crowd: Floats
    """The largest crowd of late."""
    velocity: Floats
    mean: Floats
    best: Floats
    """The values behind the best bound so far."""


class Ascent(NamedTuple):
    """The arrays here are by column."""

    multipliers: Multipliers
    opening_cost: Floats
    gain: Floats
    usage: Floats
    """A running mean of the column's shares, from 0 to 1."""
    wish: Floats
    """Its share before the count and the groups are met."""
    floor: Floats
    """The share that its group needs of it."""
    progress: Records


@kernel
def ascend(strips: Strips, choice: Choice, ascent: Ascent, iterations: int) -> bool:
    """Take some iterations. True if the bound has met the cutoff, or no choice is left."""
    progress, multipliers = ascent.progress[0], ascent.multipliers
    for _ in range(iterations):
        progress.iteration += 1
        for of_mean in range(int(progress.iteration % MEAN_EVERY == 0), -1, -1):
            _try(strips, choice, ascent, multipliers.mean if of_mean else multipliers.value)
            if progress.bound >= progress.cutoff or progress.free <= choice.least:
                return True
        _project(choice, ascent)
        _take_shares(strips, choice.free[: progress.free], ascent)
        _step(multipliers, progress.smoothing, max(MEAN_RATE, 1 / progress.iteration))
        progress.smoothing = progress.smoothing * progress.cooling
    return False


@inline
def _try(strips: Strips, choice: Choice, ascent: Ascent, multiplier: Floats) -> None:
    """Find the gains at these multipliers, keep them if their bound is best, and fix columns."""
    progress, best = ascent.progress[0], ascent.multipliers.best
    for j in choice.free[: progress.free]:
        ascent.gain[j] = gain_of(strips, multiplier, j) - ascent.opening_cost[j]
    offered, cutoff = sum_of(multiplier), progress.cutoff if progress.fixing else np.inf
    bound, progress.free = bound_and_fix(choice, progress.free, ascent.gain, offered, cutoff)
    if bound > progress.bound:
        progress.bound = bound
        for i in range(len(best)):
            best[i] = multiplier[i]


@inline
def _project(choice: Choice, ascent: Ascent) -> None:
    """Set the wishes, the floors that give each group a whole site, and the level of the count."""
    progress, free = ascent.progress[0], choice.free[: ascent.progress[0].free]
    reward, start = 1 + progress.push * progress.iteration, 0
    for j in free:
        ascent.wish[j] = reward * ascent.usage[j] + ascent.gain[j] / progress.smoothing
        ascent.floor[j] = 0.0
    for stop in range(1, len(free) + 1 if len(choice.leaders) else 0):
        group = choice.group[free[start]]
        if stop == len(free) or choice.group[free[stop]] != group:
            if group != UNGROUPED:
                level = _level(ascent, free[start:stop], 1, progress.level / progress.smoothing)
                for j in free[start:stop]:
                    ascent.floor[j] = _share(ascent, j, level)
            start = stop
    if choice.least == choice.most:  # otherwise the count is free, and its level stays 0
        level = _level(ascent, free, choice.most, progress.level / progress.smoothing)
        progress.level = level * progress.smoothing


@inline
def _share(ascent: Ascent, j: int, level: float) -> float:
    return max(min(ascent.wish[j] - level, 1.0), ascent.floor[j])


@helper
def _level(ascent: Ascent, columns: Ints, count: int, level: float) -> float:
    """The level at which these shares sum to `count`: Newton's method within a bracket."""
    low, high = np.inf, -np.inf
    for j in columns:
        low, high = min(low, ascent.wish[j] - 1), max(high, ascent.wish[j])
    for _ in range(_NEWTON_STEPS):
        level = level if low < level < high else (low + high) / 2
        surplus, moving = -float(count), 0.0
        for j in columns:
            share = _share(ascent, j, level)
            surplus, moving = surplus + share, moving + (ascent.floor[j] < share < 1)
        if abs(surplus) < 1e-12:
            break
        low, high = (level, high) if surplus > 0 else (low, level)
        level += surplus / max(moving, 1.0)
    return level


@inline
def _take_shares(strips: Strips, free: Ints, ascent: Ascent) -> None:
    """Leave in each row's slack how much of it the shares do not serve."""
    progress, multipliers = ascent.progress[0], ascent.multipliers
    for i in range(len(multipliers.slack)):
        multipliers.slack[i], multipliers.crowd[i] = 1.0, 0.0
    for j in free:
        share = _share(ascent, j, progress.level / progress.smoothing)
        ascent.usage[j] += progress.anchor * (share - ascent.usage[j])
        if share > 0:
            add_where_gained(strips, multipliers.value, j, -share, multipliers.slack)
            add_where_gained(strips, multipliers.value, j, 1.0, multipliers.crowd)


@helper
def _step(multipliers: Multipliers, smoothing: float, mean_rate: float) -> None:
    value, cap, stride, slack, crowd, usual_crowd, velocity, mean, _ = multipliers
    for i in range(len(value)):
        usual_crowd[i] = max(crowd[i], LEAST_CROWD, CROWD_FADES * usual_crowd[i])
        step = smoothing * stride[i] * slack[i] / usual_crowd[i]
        velocity[i] = MOMENTUM * velocity[i] + step
        value[i] = min(max(value[i] + MOMENTUM * velocity[i] + step, 0.0), cap[i])
        mean[i] += mean_rate * (value[i] - mean[i])
