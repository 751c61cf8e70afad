"""Raising the median's Lagrangian bound over a set of stored columns, and finding plans in them."""

from typing import NamedTuple

import numpy as np

from spanloc.methods.lagrangian.ascent import LEAST_CROWD, PROGRESS, Ascent, Multipliers, ascend
from spanloc.methods.lagrangian.bound import UNGROUPED, Choice
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.strips import Rows, stored
from spanloc.methods.lagrangian.swaps import swapped
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.heap import ENTRY

ANCHOR = 0.1
COLDEST = (0.001, 0.02)  # the range of the smoothing at which an ascent ends
PER_GAP = 0.4  # within it, the smoothing is this share of the gap
FAIR_ROOM = 6.0  # a cell that costs next to nothing must still be able to pay for its site
USED = 1e-3  # a column with more usage than this is part of the fractional plan

DIVE_ITERATIONS, DIVE_SMOOTHING, DIVE_ANCHOR = 150, 0.1, 0.2
DIVE_PUSH = 0.3  # by the end of a dive, a whole site is worth this much more than its parts
DIVE_NOISE = 0.03  # in shares, so that no two dives are the same

_STRIPS_PER_CALL = 1 << 24


class Node(NamedTuple):
    """The plans that use only `free` columns, and at least one from each of `groups` groups."""

    free: Ints
    group: Ints
    groups: int
    multiplier: Floats
    """By row. This and the usage are where the ascent starts."""
    usage: Floats

    def choice(self, count: Count) -> Choice:
        size = len(self.free) + self.groups + 2
        free = self.free[self.group[self.free].argsort(kind="stable")]
        scratch = np.empty(self.groups, np.int64), np.empty(size, np.int64), np.empty(size, ENTRY)
        return Choice(count.least, count.most, free, self.group, *scratch)


class DualBound(NamedTuple):
    bound: float
    node: Node
    """Where the ascent ended, without the columns that were fixed shut."""
    gain: Floats


def coldest(best: Incumbent, bound: float) -> float:
    """The least smoothing that pays. More blurs a small gap, and less slows the ascent."""
    gap = best.value - bound
    near = min(max(PER_GAP * gap / best.cost_per_site, COLDEST[0]), COLDEST[1])
    return max(near, min(gap / best.value, 1.0))  # far from the bound, long steps are needed


class Relaxation:
    """The columns of some sites and of the best plan, each stored out to the demands' caps.

    Multipliers are kept within the caps. That can weaken the bound, but never falsify it.
    """

    def __init__(self, best: Incumbent, sites: Ints, multiplier: Floats, margin: Floats) -> None:
        """A cap leaves room of `margin` times the distance to the demand's second-nearest site."""
        instance, cells = best.instance, best.cells(best.sites)
        rows, distances = instance.derived(Rows), instance.distances
        limit = np.maximum(rows.distances(multiplier), cells.first) + margin * cells.second
        limit = np.maximum(limit, FAIR_ROOM * margin * best.fair_reach())
        limit = np.minimum(distances.widened(limit, rows.wanted), instance.to_existing)
        kept = np.zeros(len(instance.candidate), np.bool_)
        kept[sites] = kept[best.sites] = True
        self.best, self.sites = best, distances.site_order[kept[distances.site_order]]
        self.column = np.full(len(kept), -1)
        self.column[self.sites] = np.arange(len(self.sites))
        self.opening_cost = instance.opening_cost[self.sites]
        self.strips = stored(instance, self.sites, limit, best.control)
        # A heavy demand's multiplier would otherwise swamp the sums, and none need cost that much.
        self.cap = np.minimum(rows.costs(limit), 2 * best.value)
        self.may_widen = self.cap < np.minimum(rows.costs(instance.to_existing), 2 * best.value)
        second = cells.weight * cells.second
        self._fallback = np.clip(rows.of(second), self.cap, 2 * best.value)
        scale = np.minimum(second, best.cost_per_site)
        in_cell = np.bincount(cells.site + 1, scale)[cells.site + 1]
        self._stride = rows.of(scale / np.where(in_cell > 0, in_cell, np.inf))

    def ascend(
        self, node: Node, iterations: int, smoothing: float, last: float, whole: bool = True
    ) -> DualBound:
        """The smoothing, as a share of what a site costs and serves, falls to `last`.

        Unless the node is `whole`, some sites have no column, and nothing is fixed or proved.
        """
        ascent, choice = self._start(node, smoothing), node.choice(self.best.count)
        ascent.progress["cooling"] = (last / smoothing) ** (1 / iterations)
        ascent.progress["fixing"], ascent.progress["cutoff"] = whole, self.best.cutoff
        over = self._run(choice, ascent, iterations)
        progress, multipliers = ascent.progress[0], ascent.multipliers
        node = node._replace(
            free=choice.free[: progress["free"]],
            multiplier=multipliers.best if over else multipliers.mean,
            usage=ascent.usage,
        )
        return DualBound(float(progress["bound"]), node, ascent.gain)

    def plan_from(self, node: Node, among: Ints, dive: bool) -> Ints:
        """Sites that follow the node's usage, improved by swaps for the columns `among`."""
        best, plan = self.best, self._dive(node) if dive else self._rounded(node)
        costs = self.strips, self._fallback, self.opening_cost
        return np.sort(self.sites[swapped(*costs, best.count, plan, among, best.control)])

    def _dive(self, node: Node) -> Ints:
        """The columns of a plan, from an ascent that is pushed ever harder towards whole sites."""
        used = node.free[node.usage[node.free] > USED]
        if len(used) <= self.best.count.least:
            return self._rounded(node)
        node = node._replace(free=used, groups=0, group=np.full(len(self.sites), UNGROUPED))
        ascent = self._start(node, DIVE_SMOOTHING)
        ascent.progress["anchor"], ascent.progress["push"] = (
            DIVE_ANCHOR,
            DIVE_PUSH / DIVE_ITERATIONS,
        )
        noise = DIVE_NOISE * DIVE_SMOOTHING * self.best.cost_per_site
        ascent.opening_cost[used] += self.best.rng.normal(0, noise, len(used))
        self._run(node.choice(self.best.count), ascent, DIVE_ITERATIONS)
        return self._rounded(node._replace(usage=ascent.usage))

    def _rounded(self, node: Node) -> Ints:
        """The free columns of most usage."""
        usage, count = node.usage[node.free], self.best.count
        size = min(max(round(usage.sum()), count.least), count.most)
        return node.free[np.argsort(-usage, kind="stable")[:size]]

    def _start(self, node: Node, smoothing: float) -> Ascent:
        value, columns = np.minimum(node.multiplier, self.cap), len(self.sites)
        progress, usage = np.zeros(1, PROGRESS), np.zeros(columns)
        progress["free"], progress["smoothing"] = (
            len(node.free),
            smoothing * self.best.cost_per_site,
        )
        progress["bound"], progress["cutoff"] = -np.inf, np.inf
        progress["cooling"], progress["anchor"] = 1.0, ANCHOR
        usage[node.free] = node.usage[node.free]
        multipliers = Multipliers(
            value=value,
            cap=self.cap,
            stride=self._stride,
            slack=np.empty(len(value)),
            crowd=np.empty(len(value)),
            usual_crowd=np.full(len(value), 2 * LEAST_CROWD),
            velocity=np.zeros(len(value)),
            mean=value.copy(),
            best=value.copy(),
        )
        return Ascent(
            multipliers=multipliers,
            opening_cost=self.opening_cost.copy(),
            gain=np.zeros(columns),
            usage=usage,
            wish=np.empty(columns),
            floor=np.empty(columns),
            progress=progress,
        )

    def _run(self, choice: Choice, ascent: Ascent, iterations: int) -> bool:
        """True if the ascent ended early, with nothing left to do."""
        work = len(self.strips.strip) + len(self.cap) + 20 * len(self.sites)
        each = max(_STRIPS_PER_CALL // work, 1)
        for done in range(0, iterations, each):
            if ascend(self.strips, choice, ascent, min(each, iterations - done)):
                return True
            if self.best.control.expired():
                break
        return False
