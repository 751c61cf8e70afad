"""The rules' rows within the median's ascent: each has a price, which its sites pay as they open.

A price above 0 holds a row down to its `high`, and one below 0 up to its `low`. Whatever they are,
a plan that meets the rows pays no more than their limits are worth, so the bound stays true. They
are found by projecting the shares onto one row after another (Hildreth, 1957), which takes a price
to any size in one step.
"""

from typing import NamedTuple

import numpy as np

from spanloc.model.rows import NO_ROWS, Rows
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.tolerances import CANCELLATION

PASSES, SETTLED = 6, 0.01  # passes over the rows go on while one moves a share by this much
_NEWTON_STEPS = 20


class Prices(NamedTuple):
    """Rows over the columns. After the `priced` ones come the groups, and then the count.

    The bound keeps to those exactly, so their prices only steer the shares.
    """

    rows: Rows
    priced: int
    value: Floats
    mean: Floats
    best: Floats
    """These three are as in `Multipliers`."""

    @staticmethod
    def of(rows: Rows, price: Floats) -> "Prices":
        value = padded(price, rows.size)
        return Prices(rows, len(price), value, value.copy(), value.copy())


def padded(price: Floats, size: int) -> Floats:
    """Rows that were found later have no price yet."""
    return np.concatenate([price, np.zeros(size - len(price))])


NO_PRICES = Prices.of(NO_ROWS, np.empty(0))


@kernel
def charge(rows: Rows, price: Floats, start: int, stop: int, scale: float, gain: Floats) -> float:
    """Take these rows' prices, times `scale`, off the gains. Returns their limits' worth."""
    worth = 0.0
    for r in range(start, stop):
        if price[r] != 0:
            term = price[r] * (rows.high[r] if price[r] > 0 else rows.low[r])
            worth += term + 4 * CANCELLATION * abs(term)
            for e in range(rows.first[r], rows.first[r + 1]):
                gain[rows.site[e]] -= scale * price[r] * rows.value[e]
    return worth


@helper
def project(prices: Prices, raw_share: Floats, smoothing: float, mean_rate: float) -> None:
    """Move the prices, and with them the raw shares, until the shares about meet every row.

    The raw shares have been charged the priced rows, and are -inf for columns that are not free.
    """
    rows, price = prices.rows, prices.value
    charge(rows, price, prices.priced, len(price), 1 / smoothing, raw_share)
    for _ in range(PASSES if mean_rate == 1 else 0):  # at first, or the rows take up their levels
        _pass(prices, raw_share, smoothing, prices.priced, True)
    for done in range(PASSES):
        if _pass(prices, raw_share, smoothing, 0, done == 0) < SETTLED:
            break
    for r in range(prices.priced):
        prices.mean[r] += mean_rate * (price[r] - prices.mean[r])


@helper
def _pass(prices: Prices, raw_share: Floats, smoothing: float, start: int, every: bool) -> float:
    """Over the rows from the last down to `start`, or those with a price. Returns the top move."""
    rows, price, moved = prices.rows, prices.value, 0.0
    for r in range(len(price) - 1, start - 1, -1):
        if every or price[r] != 0:
            entries = slice(rows.first[r], rows.first[r + 1])
            sites, values, old = rows.site[entries], rows.value[entries], price[r] / smoothing
            new = _level(sites, values, raw_share, old, rows.low[r], rows.high[r])
            price[r] = new * smoothing
            for k in range(len(sites) if new != old else 0):
                raw_share[sites[k]] -= (new - old) * values[k]
                moved = max(moved, abs(new - old) * values[k])
    return moved


@inline
def _activity(sites: Ints, values: Floats, raw_share: Floats, shift: float) -> tuple[float, float]:
    """The row's sum once its level has risen by `shift`, and how fast that then falls."""
    activity = slope = 0.0
    for k in range(len(sites)):
        share = raw_share[sites[k]] - shift * values[k]
        if share > 0:
            activity += values[k] * min(share, 1.0)
            slope += values[k] * values[k] * (share < 1)
    return activity, slope


@helper
def _level(
    sites: Ints, values: Floats, raw_share: Floats, old: float, low: float, high: float
) -> float:
    """The level nearest to 0 at which the row holds: Newton's method within a bracket.

    If none will do, the level goes a step past the last that matters, so the bound keeps rising.
    """
    unpriced = _activity(sites, values, raw_share, -old)[0]
    if low <= unpriced <= high:
        return 0.0
    target = min(max(unpriced, low), high)
    below = above = old
    for k in range(len(sites)):
        raw = raw_share[sites[k]]
        if raw > -np.inf:
            below = min(below, old + (raw - 2) / values[k])
            above = max(above, old + (raw + 1) / values[k])
    below = 0.0 if unpriced > high else min(below, 0.0)
    above = max(above, 0.0) if unpriced > high else 0.0
    level = min(max(old, below), above)
    for _ in range(_NEWTON_STEPS):
        activity, slope = _activity(sites, values, raw_share, level - old)
        if abs(activity - target) <= 1e-9 * target:
            break
        below, above = (level, above) if activity > target else (below, level)
        level += (activity - target) / slope if slope else np.inf
        level = level if below < level < above else (below + above) / 2
    return level
