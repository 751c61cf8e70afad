"""Raising the median's Lagrangian bound over a set of stored columns."""

from typing import NamedTuple

import numpy as np

from spanloc.methods.lagrangian import subgradient
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.subgradient import Ascent, Choice
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.heap import ENTRY
from spanloc.runtime.tolerances import USER

_ENTRIES_PER_CALL = 1 << 25


class Node(NamedTuple):
    """The plans that use only `free` columns, and at least one from each of `groups` groups."""

    free: Ints
    group: Ints
    groups: int
    multiplier: Floats
    """Where the ascent starts."""

    def choice(self, count: Count) -> Choice:
        size = len(self.free) + self.groups + 2
        scratch = np.empty(self.groups, np.int64), np.empty(size, np.int64), np.empty(size, ENTRY)
        return Choice(count.least, count.most, self.free.copy(), self.group, *scratch)


class DualBound(NamedTuple):
    bound: float
    node: Node
    """With the best multipliers, and without the columns that were fixed shut."""
    usage: Floats
    gain: Floats
    picks: Ints
    """The sites picked that looked best as a plan."""
    step: float


def demands_with(weight: Floats, multiplier: Floats) -> Records:
    demands = np.empty(len(weight), subgradient.DEMAND)
    demands["weight"], demands["multiplier"] = weight, multiplier
    return demands


class Relaxation:
    """The columns of some sites, each stored out to the demands' caps.

    Multipliers are kept within the caps. That can weaken the bound, but never falsify it.
    """

    def __init__(self, best: Incumbent, sites: Ints, multiplier: Floats, margin: Floats) -> None:
        """A cap leaves room of `margin` times the distance to the demand's second-nearest site."""
        instance, cells = best.instance, best.cells(best.sites)
        wanted, distances = instance.weight > 0, instance.distances
        limit = np.maximum(multiplier, cells.first) + margin * cells.second
        limit = np.minimum(distances.widened(limit, wanted), instance.to_existing)
        self.best, self.sites = best, sites
        self.every = np.arange(len(sites))
        self.columns = distances.from_sites(sites, limit, wanted, best.control)
        # A heavy demand's multiplier would otherwise swamp the sums, and none need cost that much.
        affordable = best.value / np.where(wanted, instance.weight, np.inf)
        self.cap = np.minimum(limit, 2 * affordable)
        self._stride = np.minimum(cells.second, affordable / max(len(best.sites), 1))

    def ascend(self, node: Node, iterations: int, step: float, overshoot: float = 0.0) -> DualBound:
        """With `overshoot`, some sites have no column: none is fixed, and nothing is proved."""
        best, choice = self.best, node.choice(self.best.count)
        ascent = self._start(node, step, overshoot)
        each = max(_ENTRIES_PER_CALL // (len(self.columns.member) + 8 * len(self.cap)), 1)
        for done in range(0, iterations, each):
            steps = min(each, iterations - done)
            over = subgradient.ascend(self.columns, choice, ascent, steps, not overshoot)
            if over or best.control.expired():
                break
        progress = ascent.progress[0]
        free, multiplier = choice.free[: progress["free"]], ascent.states["best"].copy()
        return DualBound(
            bound=float(progress["bound"]),
            node=node._replace(free=free, multiplier=multiplier),
            usage=ascent.usage,
            gain=ascent.gain,
            picks=self.sites[ascent.kept_picks[: progress["kept_picks"]]],
            step=float(progress["step"]),
        )

    def _start(self, node: Node, step: float, overshoot: float) -> Ascent:
        best, columns = self.best, len(self.sites)
        states = np.zeros(len(self.cap), subgradient.MULTIPLIER_STATE)
        states["cap"], states["stride"] = self.cap, self._stride
        states["best"] = np.minimum(node.multiplier, self.cap)
        progress = np.zeros(1, subgradient.PROGRESS)
        progress["free"], progress["step"] = len(node.free), step
        progress["bound"], progress["least_guess"] = -np.inf, np.inf
        progress["aim"] = best.value * (1 + max(overshoot, USER))
        progress["cutoff"] = best.value * (1 + overshoot / 2) if overshoot else best.cutoff
        return Ascent(
            demands=demands_with(best.instance.weight, states["best"]),
            states=states,
            cost=best.instance.opening_cost[self.sites],
            gain=np.zeros(columns),
            usage=np.zeros(columns),
            kept_picks=np.empty(columns, np.int64),
            progress=progress,
        )

    def swap_from(self, sites: Ints, among: Ints | None = None) -> float:
        """Improve a plan by swaps for these columns, by default all. Returns the cost reached."""
        among = self.every if among is None else among
        return self.best.swap_from(sites, self.columns, self.sites, among)
