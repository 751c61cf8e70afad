"""Raising the median's Lagrangian bound over a set of stored columns."""

from typing import NamedTuple

import numpy as np

from spanloc.distances.dijkstra import ENTRY
from spanloc.distances.graphs import balls_around, envelope
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.subgradient import CLIMB, COURSE, DEMAND, Ascent, Choice, ascend
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.tolerances import USER

_ENTRIES_PER_CALL = 1 << 25


class Node(NamedTuple):
    """The plans that use only `live` columns, and one at least from each of `groups` groups."""

    live: Ints
    group: Ints
    groups: int
    radius: Floats
    """The radii to start from."""

    def choice(self, p: int) -> Choice:
        size = len(self.live) + self.groups + 2
        scratch = np.empty(self.groups, np.int64), np.empty(size, np.int64), np.empty(size, ENTRY)
        return Choice(p, self.live.copy(), self.group, *scratch)


class Summit(NamedTuple):
    bound: float
    node: Node
    """With the best radii, and without the columns that were ruled out."""
    usage: Floats
    gain: Floats
    picks: Ints
    """The sites picked that looked best as a plan."""
    step: float


def demands_with(weight: Floats, radius: Floats) -> Records:
    demands = np.empty(len(weight), DEMAND)
    demands["weight"], demands["radius"] = weight, radius
    return demands


class Relaxation:
    """The columns of some sites, each stored out to the demands' caps.

    Radii are kept within the caps. That can weaken the bound, but never falsify it.
    """

    def __init__(self, best: Incumbent, sites: Ints, radius: Floats, margin: Floats) -> None:
        """The caps leave each radius `margin` times its second-nearest site's distance to grow."""
        instance, cells = best.instance, best.cells(best.sites)
        wanted = instance.weight > 0
        limit = envelope(instance, np.maximum(radius, cells.first) + margin * cells.second)
        limit = np.minimum(limit, instance.to_existing)
        self.best, self.sites = best, sites
        self.every = np.arange(len(sites))
        self.balls = balls_around(instance.topology, sites, best.control, wanted, limit=limit)
        # A heavy demand's radius would otherwise swamp the sums, and none need cost that much.
        affordable = best.value / np.where(wanted, instance.weight, np.inf)
        self.cap = np.minimum(limit, 2 * affordable)
        self._stride = np.minimum(cells.second, affordable / max(len(best.sites), 1))

    def climb(self, node: Node, iterations: int, step: float, overshoot: float = 0.0) -> Summit:
        """With `overshoot`, some sites have no column: none is ruled out, and nothing proved."""
        best, columns = self.best, len(self.sites)
        courses, state = np.zeros(len(self.cap), COURSE), np.zeros(1, CLIMB)
        courses["cap"], courses["best_radius"] = self.cap, np.minimum(node.radius, self.cap)
        courses["stride"] = self._stride
        aim = best.value * (1 + max(overshoot, USER))
        cutoff = (best.value + aim) / 2 if overshoot else best.cutoff
        state[0] = len(node.live), 0, 0, 0, 0, -np.inf, step, np.inf, aim, cutoff
        choice = node.choice(best.p)
        demands = demands_with(best.instance.weight, courses["best_radius"])
        by_column = best.cost[self.sites], np.zeros(columns), np.zeros(columns)
        ascent = Ascent(demands, courses, *by_column, np.empty(columns, np.int64), state)
        each = max(_ENTRIES_PER_CALL // (len(self.balls.vertex) + 8 * len(demands)), 1)
        for done in range(0, iterations, each):
            over = ascend(self.balls, choice, ascent, min(each, iterations - done), not overshoot)
            if over or best.control.expired():
                break
        live, kept, bound, step = state[["live", "kept_picks", "bound", "step"]].item()
        reached = node._replace(live=choice.live[:live], radius=courses["best_radius"].copy())
        picks = self.sites[ascent.kept_picks[:kept]]
        return Summit(bound, reached, ascent.usage, ascent.gain, picks, step)

    def swap_from(self, sites: Ints, columns: Ints | None = None) -> float:
        return self.best.swap_from(
            sites, self.balls, self.sites, self.every if columns is None else columns
        )
