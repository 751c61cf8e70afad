"""The Lagrangian bound of the median (Cornuéjols, Fisher and Nemhauser, 1977).

Give each demand a multiplier. A site gains the difference from each demand that it would serve for
less than that, and it loses its opening cost. Then the sum of the multipliers, less the gains of
the best allowed choice of sites, is a lower bound, whatever the multipliers are.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.median.rule_prices import Prices, charge, project
from spanloc.methods.median.strips import Strips, gain_of, sum_of, take_share
from spanloc.runtime.arrays import Floats, Ints, Records, record_type
from spanloc.runtime.heap import pop, push
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.tolerances import CANCELLATION

UNGROUPED = -1


class SiteChoice(NamedTuple):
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
def _choose(choice: SiteChoice, free: int, gain: Floats) -> tuple[int, float]:
    """Pick each group's best column, then the best of the rest: all that gain, or up to a count.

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
    spare = choice.most - len(leaders)
    displaced = np.inf if not spare else -np.inf if choice.least == choice.most else 0.0
    for k in range(free):
        j = choice.free[k]
        if gain[j] > displaced and (choice.group[j] == UNGROUPED or leaders[choice.group[j]] != j):
            size = push(heap, pop(heap, size) if size == spare else size, gain[j], j)
            if size == spare:
                displaced = heap[0].key
    for k in range(size):
        picks[len(leaders) + k] = heap[k].entry
    return len(leaders) + size, displaced


@helper
def _fix(choice: SiteChoice, free: int, gain: Floats, displaced: float, gap: float) -> int:
    """Fix shut the columns whose opening would raise the bound by `gap`. Returns how many stay."""
    kept = 0
    for k in range(free):
        j = choice.free[k]
        g = choice.group[j]
        rival = displaced if g == UNGROUPED else min(displaced, gain[choice.leaders[g]])
        if rival - gain[j] < gap:
            choice.free[kept], kept = j, kept + 1
    return kept


@kernel
def bound_and_fix(
    choice: SiteChoice, free: int, gain: Floats, multiplier_sum: float, cutoff: float
) -> tuple[float, int]:
    """The bound from these gains of the first `free` columns, and the sum of the multipliers.

    Also returns how many stay first in `choice.free`: all that a plan below `cutoff` can use.
    """
    picks, displaced = _choose(choice, free, gain)
    bound = multiplier_sum - CANCELLATION * abs(multiplier_sum) if picks >= 0 else np.inf
    for k in range(picks):
        bound -= gain[choice.picks[k]]
    if bound >= cutoff or cutoff == np.inf:
        return bound, free
    return bound, _fix(choice, free, gain, displaced, cutoff - bound)


# The proximal ascent, an augmented Lagrangian method, which raises the median's bound. In place of
# the best choice of whole sites, each iteration takes the shares of sites that gain the most while
# staying near their recent `usage`. The multipliers then take a step, with Nesterov's momentum,
# towards each demand being served once. So the usage tends to the solution of the linear program,
# and the multipliers to its duals. Only `bound_and_fix` proves anything.

MOMENTUM = 0.9
MEAN_RATE = 0.05  # the share of the latest multipliers in their running mean
MEAN_EVERY = 10  # iterations between two bounds from that mean, which is the steadier
LEAST_OVERLAP, OVERLAP_DECAY = 4.0, 0.95
_NEWTON_STEPS = 30

PROGRESS = record_type(
    ints="free iteration fixing", floats="bound cutoff smoothing decay anchor push level"
)
"""`smoothing` is the gain that moves a share by 1. Each iteration multiplies it by `decay`, and
moves the usage by `anchor` of the way to the shares. `push` rewards sites in use."""


class Multipliers(NamedTuple):
    """By row."""

    value: Floats
    cap: Floats
    stride: Floats
    """The row's part in a step. The strides of a site's demands sum to 1."""
    slack: Floats
    overlap: Floats
    """How many columns have a share in the row. Each reacts to a step, so more call for less."""
    recent_overlap: Floats
    """The largest overlap of late, which decays."""
    velocity: Floats
    mean: Floats
    best: Floats
    """The values behind the best bound so far."""


class ProximalAscent(NamedTuple):
    """The arrays here are by column."""

    multipliers: Multipliers
    prices: Prices
    opening_cost: Floats
    gain: Floats
    usage: Floats
    """A running mean of the column's shares, from 0 to 1."""
    raw_share: Floats
    """The column's share before the count and the groups are met."""
    floor: Floats
    """The share that its group needs of it."""
    progress: Records
    ready: Floats = np.empty(0)
    """What each column gains at the multipliers' `value`, if threads have worked that out."""


@kernel
def ascend(strips: Strips, choice: SiteChoice, ascent: ProximalAscent, iterations: int) -> bool:
    """Take some iterations. True if the bound has met the cutoff, or no choice is left."""
    progress, multipliers, prices = ascent.progress[0], ascent.multipliers, ascent.prices
    for _ in range(iterations):
        progress.iteration += 1
        for of_mean in range(int(progress.iteration % MEAN_EVERY == 0), -1, -1):
            multiplier = multipliers.mean if of_mean else multipliers.value
            is_ready = len(ascent.ready) > 0 and not of_mean
            for j in choice.free[: progress.free]:
                gain = ascent.ready[j] if is_ready else gain_of(strips, multiplier, j)
                ascent.gain[j] = gain - ascent.opening_cost[j]
            _try(choice, ascent, multiplier, prices.mean if of_mean else prices.value)
            if progress.bound >= progress.cutoff or progress.free <= choice.least:
                return True
        mean_rate = max(MEAN_RATE, 1 / progress.iteration)
        _project(choice, ascent, mean_rate)
        _take_shares(strips, choice.free[: progress.free], ascent)
        _step(multipliers, progress.smoothing, mean_rate)
        progress.smoothing = progress.smoothing * progress.decay
    return False


@inline
def _try(choice: SiteChoice, ascent: ProximalAscent, multiplier: Floats, price: Floats) -> None:
    """Given the gains at these multipliers, keep them if their bound is best, and fix columns."""
    progress, best, prices = ascent.progress[0], ascent.multipliers.best, ascent.prices
    multiplier_sum = sum_of(multiplier) - charge(
        prices.rows, price, 0, prices.priced, 1.0, ascent.gain
    )
    cutoff = progress.cutoff if progress.fixing else np.inf
    bound, progress.free = bound_and_fix(choice, progress.free, ascent.gain, multiplier_sum, cutoff)
    if bound > progress.bound:
        progress.bound = bound
        for i in range(len(best)):
            best[i] = multiplier[i]
        for r in range(prices.priced):
            prices.best[r] = price[r]


@inline
def _project(choice: SiteChoice, ascent: ProximalAscent, mean_rate: float) -> None:
    """Set the raw shares, the floors that give each group a whole site, and the count's level.

    Under rules the groups and the count are rows like any other, with no floors and no level.
    """
    progress, free = ascent.progress[0], choice.free[: ascent.progress[0].free]
    reward, start = 1 + progress.push * progress.iteration, 0
    for j in ascent.prices.rows.site:
        ascent.raw_share[j] = -np.inf
    for j in free:
        ascent.raw_share[j] = reward * ascent.usage[j] + ascent.gain[j] / progress.smoothing
        ascent.floor[j] = 0.0
    if len(ascent.prices.value):
        project(ascent.prices, ascent.raw_share, progress.smoothing, mean_rate)
        return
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
def _share(ascent: ProximalAscent, j: int, level: float) -> float:
    return max(min(ascent.raw_share[j] - level, 1.0), ascent.floor[j])


@helper
def _level(ascent: ProximalAscent, columns: Ints, count: int, level: float) -> float:
    """The level at which these shares sum to `count`: Newton's method within a bracket."""
    low, high = np.inf, -np.inf
    for j in columns:
        low, high = min(low, ascent.raw_share[j] - 1), max(high, ascent.raw_share[j])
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
def _take_shares(strips: Strips, free: Ints, ascent: ProximalAscent) -> None:
    """Leave in each row's slack how much of it the shares do not serve."""
    progress, multipliers = ascent.progress[0], ascent.multipliers
    for i in range(len(multipliers.slack)):
        multipliers.slack[i], multipliers.overlap[i] = 1.0, 0.0
    for j in free:
        share = _share(ascent, j, progress.level / progress.smoothing)
        ascent.usage[j] += progress.anchor * (share - ascent.usage[j])
        if share > 0:
            take_share(strips, multipliers.value, j, share, multipliers.slack, multipliers.overlap)


@helper
def _step(multipliers: Multipliers, smoothing: float, mean_rate: float) -> None:
    value, cap, stride, slack, overlap, recent_overlap, velocity, mean, _ = multipliers
    for i in range(len(value)):
        recent_overlap[i] = max(overlap[i], LEAST_OVERLAP, OVERLAP_DECAY * recent_overlap[i])
        step = smoothing * stride[i] * slack[i] / recent_overlap[i]
        velocity[i] = MOMENTUM * velocity[i] + step
        value[i] = min(max(value[i] + MOMENTUM * velocity[i] + step, 0.0), cap[i])
        mean[i] += mean_rate * (value[i] - mean[i])
