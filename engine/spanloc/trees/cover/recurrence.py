"""The linear-time cover of a tree (Kariv and Hakimi 1979), and the p-center by bisection.

Working up from the leaves, a vertex's state is `need`, how much farther its most urgent uncovered
demand can still be reached, and `have`, the distance to the nearest facility below it. A facility
opens only when one more step would put that demand out of reach. That leaves the fewest
facilities, then the largest need, then the smallest have, and no other state can do better above.
"""

import math
from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, kernel
from spanloc.runtime.tolerances import FINEST, PROOF, ROUNDING
from spanloc.structure.biconnected import Skeleton
from spanloc.structure.enumeration import NO_TREE, Cursor, advance, seek

STATE = record_type(floats="need have")
OPENING = record_type(ints="step", floats="need")


class Demands(NamedTuple):
    """A covering problem, by vertex. No radius may be tried that leaves a demand out of reach."""

    weight: Floats
    met_at: Floats
    """The least radius at which the vertex needs no new facility."""
    site: Ints
    """The nearest candidate."""
    to_site: Floats
    absolute: bool


class TreeCover(NamedTuple):
    """The memory of one cover: a state per vertex, and the steps at which facilities opened."""

    states: Records
    openings: Records


def new_cover(n: int) -> TreeCover:
    return TreeCover(np.empty(n, STATE), np.empty(n + 1, OPENING))


@helper
def reset(demands: Demands, cover: TreeCover, forest: Records, radius: float) -> None:
    """Give each vertex the state that it has alone."""
    radius *= 1 + ROUNDING
    for step in forest:
        v, state = step.child, cover.states[step.child]
        state.need = radius / demands.weight[v] if demands.met_at[v] > radius else np.inf
        state.have = np.inf


@inline
def must_open(demands: Demands, step: Record, need: float) -> bool:
    """Whether no site at or beyond the parent can meet the child's need.

    So no state's need is below its `to_site`, which the scan of a cycle relies on.
    """
    beyond = demands.to_site[step.parent]
    # If the nearest candidate lies past the parent, only rounding can make the need fall short.
    return need - step.length < beyond and beyond + step.length > demands.to_site[step.child]


@helper
def climb(
    demands: Demands, cover: TreeCover, forest: Records, start: int, stop: int, count: int
) -> int:
    """Take the steps `start:stop`, joining each child's state to its parent's.

    `count` facilities are open already; returns the new count.
    """
    states, n = cover.states, len(cover.states)
    for i in range(start, stop):
        step = forest[i]
        need, have = states[step.child].need, states[step.child].have
        if have <= need:
            need = np.inf
        elif step.parent == n or must_open(demands, step, need):
            cover.openings[count].step, cover.openings[count].need = i, need
            count += 1
            have = -need if demands.absolute else demands.to_site[step.child]
            need = np.inf
        if step.parent < n:
            above = states[step.parent]
            above.need = min(above.need, need - step.length)
            above.have = min(above.have, have + step.length)
    return count


@kernel
def tree_cover(demands: Demands, cover: TreeCover, forest: Records, radius: float) -> int:
    """The fewest facilities that cover a forest within `radius`. `cover.openings` lists them."""
    reset(demands, cover, forest, radius)
    return climb(demands, cover, forest, 0, len(forest), 0)


@kernel
def midway(low: float, high: float) -> float:
    """The next radius to try. Halving the ratio, not the difference, suits every scale."""
    return math.sqrt(low) * math.sqrt(high) if low > 0 else high / 8


@kernel
def bracket_radius(
    demands: Demands,
    cover: TreeCover,
    forest: Records,
    p: int,
    low: float,
    high: float,
    width: float,
) -> tuple[float, float]:
    """Narrow an interval around the forest's p-radius, to this share of its upper end."""
    if tree_cover(demands, cover, forest, low) <= p:
        return low, low
    while low < high * (1 - width):
        radius = midway(low, high)
        if tree_cover(demands, cover, forest, radius) <= p:
            high = radius
        else:
            low = radius
    return low, high


@kernel
def fewest_in_range(
    demands: Demands,
    cover: TreeCover,
    skeleton: Skeleton,
    cursor: Cursor,
    start: int,
    stop: int,
    radius: float,
    best: float,
    enough: int,
) -> tuple[float, int]:
    """The least cover below `best` among the trees `start:stop`, and its first tree.

    Stops early on a cover by `enough` facilities.
    """
    winner = NO_TREE
    seek(skeleton, cursor, start)
    for index in range(start, stop):
        count = tree_cover(demands, cover, cursor.forest, radius)
        if count < best:
            best, winner = float(count), index
            if count <= enough:
                break
        advance(skeleton, cursor)
    return best, winner


@kernel
def least_radius_in_range(
    demands: Demands,
    cover: TreeCover,
    skeleton: Skeleton,
    cursor: Cursor,
    start: int,
    stop: int,
    p: int,
    floor: float,
    best: float,
) -> tuple[float, int]:
    """The least p-radius below `best` among the trees `start:stop`, and its first tree."""
    winner = NO_TREE
    seek(skeleton, cursor, start)
    for index in range(start, stop):
        to_beat = best * (1 - PROOF)
        if to_beat <= floor:
            break
        if tree_cover(demands, cover, cursor.forest, to_beat) <= p:
            best = bracket_radius(demands, cover, cursor.forest, p, floor, to_beat, FINEST)[1]
            winner = index
        advance(skeleton, cursor)
    return best, winner
