"""The p-center of one forest: bisect, and drop the subtrees that can no longer matter."""

import numpy as np

from spanloc.runtime.arrays import Flags, Records
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.tolerances import FINEST, PATH_ROUNDING
from spanloc.trees.cover.recurrence import Demands, TreeCover, bracket_radius, tree_cover

COARSE = 0.08
"""The forest is thinned once the radius is known to within this share."""
GUESSES = 6

LARGE_FOREST = 20_000
"""From this many vertices on, the bisection stops at each of `STAGES` to look at the clock."""
STAGES = (3e-3, 1e-5, 1e-7, 1e-9)


def tree_radius(
    demands: Demands,
    cover: TreeCover,
    forest: Records,
    p: int,
    low: float,
    high: float,
    control: Control | None = None,
) -> float:
    """The forest's p-radius, from above. It is at least `low`, and p facilities meet `high`.

    Once a `control` has expired, the answer may be too large by a share of `COARSE`.
    """
    floor = low
    if len(forest) >= LARGE_FOREST and p:
        low, high = _guessed(demands, cover, forest, p, low, high)
    if low == floor or low < high * (1 - COARSE):
        low, high = bracket_radius(demands, cover, forest, p, low, high, COARSE)
    for width in STAGES:
        if low == high or (width < STAGES[0] and len(forest) < LARGE_FOREST):
            break
        if control is not None and control.expired():
            return high
        if width >= STAGES[1]:
            forest = _thinned(demands, cover, forest, low, high)
        low, high = bracket_radius(demands, cover, forest, p, low, high, width)
    return bracket_radius(demands, cover, forest, p, low, high, FINEST)[1] if low < high else high


def _guessed(
    demands: Demands, cover: TreeCover, forest: Records, p: int, low: float, high: float
) -> tuple[float, float]:
    """Narrow the interval as if the forest were a path, where count times radius is constant."""
    radius = high / (p + 1)
    for _ in range(GUESSES):
        if not low < radius < high or low >= high * (1 - COARSE):
            break
        count = tree_cover(demands, cover, forest, radius)
        if count <= p:
            high, radius = radius, radius * min(count / p, 1 - COARSE / 2)
        else:
            low, radius = radius, radius * max(count / p, 1 + COARSE / 2)
    return low, high


def _thinned(
    demands: Demands, cover: TreeCover, forest: Records, low: float, high: float
) -> Records:
    idle, kept = np.ones((2, len(cover.states)), np.bool_)
    _thin(demands, cover.states, forest, low, high * (1 + PATH_ROUNDING), idle, kept)
    return forest.compress(kept[forest["child"]])


@kernel
def _thin(
    demands: Demands,
    needs: Records,
    forest: Records,
    low: float,
    high: float,
    idle: Flags,
    kept: Flags,
) -> None:
    """Clear `kept` for the vertices that change no cover with a radius from `low` to `high`.

    A subtree is `idle` if it opens nothing even at `low`, so it only hands up a need. It does not
    matter if other demands bring a facility nearer than that anyway. In `needs`, `need` is the
    least that an idle subtree hands up, and `have` the farthest that a facility can be.
    """
    n = len(needs)
    for step in forest:
        v = step.child
        needs[v].need = low / demands.weight[v] if demands.met_at[v] > low else np.inf
        needs[v].have = high / demands.weight[v] if demands.met_at[v] > high else np.inf
    for step in forest:
        below = needs[step.child]
        if step.parent < n:
            above = needs[step.parent]
            idle[step.child] &= below.need - step.length >= demands.to_site[step.parent]
            idle[step.parent] &= idle[step.child]
            if idle[step.child]:
                above.need = min(above.need, below.need - step.length)
                above.have = min(above.have, below.have - step.length)
            else:
                above.have = min(above.have, below.have + step.length)
    for i in range(len(forest) - 1, -1, -1):
        step = forest[i]
        if step.parent < n:
            below, above = needs[step.child], needs[step.parent]
            dominated = idle[step.child] & (below.need - step.length > above.have)
            kept[step.child] = kept[step.parent] and not dominated
            below.have = min(below.have, above.have + step.length)
