"""The p-center of one large forest: bisect, and drop the subtrees that can no longer matter."""

import numpy as np

from spanloc.runtime.arrays import Flags, Records
from spanloc.runtime.control import Control
from spanloc.runtime.jit import kernel
from spanloc.runtime.tolerances import FINEST, ROUNDING
from spanloc.trees.cover.recurrence import Cover, Demands, bracket_radius

COARSE = 0.02
"""The forest is thinned once the radius is known to within this share."""

LARGE_FOREST = 20_000
"""From this many vertices on, the bisection stops at each of `STAGES` to look at the clock."""
STAGES = (1e-3, 1e-5, 1e-7, 1e-9, FINEST)


def tree_radius(
    demands: Demands,
    cover: Cover,
    forest: Records,
    p: int,
    low: float,
    high: float,
    control: Control | None = None,
) -> float:
    """The forest's p-radius, from above. It is at least `low`, and p facilities meet `high`.

    Once a `control` has expired, the answer may be too large by a share of `COARSE`.
    """
    low, high = bracket_radius(demands, cover, forest, p, low, high, COARSE)
    if low < high:
        kept = np.ones(len(forest), np.bool_)
        _thin(demands, cover.states, forest, low, high, np.ones(len(forest), np.bool_), kept)
        forest = forest.compress(kept[forest["child"]])
        if len(forest) < LARGE_FOREST:
            return bracket_radius(demands, cover, forest, p, low, high, FINEST)[1]
        for width in STAGES:
            if control is None or not control.expired():
                low, high = bracket_radius(demands, cover, forest, p, low, high, width)
    return high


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
    matter if that need, at its least, exceeds one that its parent has anyway, at its greatest.
    In `needs`, `need` is that least and `have` that greatest, over a vertex and its idle subtrees.
    """
    n, high = len(forest), high * (1 + ROUNDING)
    for v in range(n):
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
    for i in range(n - 1, -1, -1):
        step = forest[i]
        if step.parent < n:
            outdone = needs[step.child].need - step.length > needs[step.parent].have
            kept[step.child] = kept[step.parent] and not (idle[step.child] and outdone)
