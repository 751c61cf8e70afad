"""Raising the median's Lagrangian bound over a set of stored columns, and finding plans in them."""

from typing import NamedTuple

import numpy as np

from spanloc.methods.median.ascent import (
    LEAST_OVERLAP,
    PROGRESS,
    UNGROUPED,
    Multipliers,
    ProximalAscent,
    SiteChoice,
    ascend,
)
from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.rule_prices import NO_PRICES, Prices
from spanloc.methods.median.ruling import Ruling
from spanloc.methods.median.strips import DemandRows, are_worth_threads, gains_on_threads, stored
from spanloc.methods.median.swaps import swapped
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.heap import ENTRY
from spanloc.runtime.lanes import LANES
from spanloc.structure.adjacency import owners

ANCHOR = 0.1
LAST_SMOOTHING = (0.001, 0.02)  # the range of the smoothing at which an ascent ends
PER_GAP = 0.4  # within it, the smoothing is this share of the gap
FAIR_MARGIN = 6.0  # a cell that costs next to nothing must still be able to pay for its site
USED = 1e-3  # a column with more usage than this is part of the fractional plan

DIVE_ITERATIONS, DIVE_SMOOTHING, DIVE_ANCHOR = 150, 0.1, 0.2
DIVE_PUSH = 0.3  # by the end of a dive, a whole site is worth this much more than its parts
DIVE_NOISE = 0.03  # in shares, so that no two dives are the same

ENTRANTS, SPARE_ENTRANTS = 8, 100  # under rules, columns for the swaps: for each site, and beyond

_STRIPS_PER_CALL = 1 << 24


class MedianNode(NamedTuple):
    """The plans that use only `free` columns, and at least one from each of `groups` groups."""

    free: Ints
    group: Ints
    groups: int
    multiplier: Floats
    """By row. This and the usage are where the ascent starts."""
    usage: Floats
    price: Floats = NO_PRICES.value
    """Of each of the pool's rows, as far as it had them."""

    def choice(self, count: Count) -> SiteChoice:
        size = len(self.free) + self.groups + 2
        free = self.free[self.group[self.free].argsort(kind="stable")]
        scratch = np.empty(self.groups, np.int64), np.empty(size, np.int64), np.empty(size, ENTRY)
        return SiteChoice(count.least, count.most, free, self.group, *scratch)


class DualBound(NamedTuple):
    bound: float
    node: MedianNode
    """Where the ascent ended, without the columns that were fixed shut."""
    gain: Floats


def least_smoothing(best: MedianIncumbent, bound: float) -> float:
    """The least smoothing that pays. More blurs a small gap, and less slows the ascent."""
    gap = best.value - bound
    near = min(max(PER_GAP * gap / best.cost_per_site, LAST_SMOOTHING[0]), LAST_SMOOTHING[1])
    return max(near, min(gap / best.value, 1.0))  # far from the bound, long steps are needed


def new_ascent(
    node: MedianNode,
    cap: Floats,
    stride: Floats,
    opening_cost: Floats,
    smoothing: float,
    prices: Prices = NO_PRICES,
) -> ProximalAscent:
    """From the node's multipliers and usage. It fixes nothing until it is told to."""
    value, columns = np.minimum(node.multiplier, cap), len(opening_cost)
    progress, usage = np.zeros(1, PROGRESS), np.zeros(columns)
    progress["free"] = len(node.free)
    progress["smoothing"] = smoothing
    progress["bound"], progress["cutoff"] = -np.inf, np.inf
    progress["decay"], progress["anchor"] = 1.0, ANCHOR
    usage[node.free] = node.usage[node.free]
    multipliers = Multipliers(
        value=value,
        cap=cap,
        stride=stride,
        slack=np.empty(len(value)),
        overlap=np.empty(len(value)),
        recent_overlap=np.full(len(value), 2 * LEAST_OVERLAP),
        velocity=np.zeros(len(value)),
        mean=value.copy(),
        best=value.copy(),
    )
    return ProximalAscent(
        multipliers=multipliers,
        prices=prices,
        opening_cost=opening_cost.copy(),
        gain=np.zeros(columns),
        usage=usage,
        raw_share=np.empty(columns),
        floor=np.empty(columns),
        progress=progress,
    )


class MedianRelaxation:
    """The columns of some sites and of the best plan, each stored out to the demands' caps.

    Multipliers are kept within the caps. That can weaken the bound, but never falsify it.
    """

    def __init__(
        self, best: MedianIncumbent, sites: Ints, multiplier: Floats, margin: Floats
    ) -> None:
        """A cap exceeds its multiplier by `margin` times the second-nearest site's distance."""
        instance, cells = best.instance, best.cells(best.plan)
        rows, distances = instance.derived(DemandRows), instance.distances
        limit = np.maximum(rows.distances(multiplier), cells.first) + margin * cells.second
        limit = np.maximum(limit, FAIR_MARGIN * margin * best.fair_reach())
        limit = np.minimum(distances.widened(limit, rows.wanted), instance.to_existing)
        kept = np.zeros(len(instance.candidate), np.bool_)
        kept[sites] = kept[best.plan] = True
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
        # A demand that two sites serve for nothing must still be able to move its multiplier.
        usual = (
            cells.second.mean(where=cells.second > 0) if cells.second.any() else best.fair_reach()
        )
        scale = np.minimum(np.where(second > 0, second, cells.weight * usual), best.cost_per_site)
        in_cell = np.bincount(cells.site + 1, scale)[cells.site + 1]
        self._stride = rows.of(scale / np.where(in_cell > 0, in_cell, np.inf))
        self.ruling = None if best.pool is None else Ruling(best, self.sites, self.column)

    def ascend(
        self, node: MedianNode, iterations: int, smoothing: float, last: float, whole: bool = True
    ) -> DualBound:
        """The smoothing, as a share of what a site costs and serves, falls to `last`.

        Unless the node is `whole`, some sites have no column, and nothing is fixed or proved.
        """
        (ascent, heeded), choice = self._start(node, smoothing), node.choice(self.best.count)
        ascent.progress["decay"] = (last / smoothing) ** (1 / iterations)
        ascent.progress["fixing"], ascent.progress["cutoff"] = whole, self.best.cutoff
        over = self._run(choice, ascent, iterations)
        progress, multipliers = ascent.progress[0], ascent.multipliers
        node = node._replace(
            free=choice.free[: progress["free"]],
            multiplier=multipliers.best if over else multipliers.mean,
            usage=ascent.usage,
        )
        if self.best.pool is not None:
            price, prices = np.zeros(self.best.pool.rows.size), ascent.prices
            price[heeded] = (prices.best if over else prices.mean)[: len(heeded)]
            node = node._replace(price=price)
        return DualBound(float(progress["bound"]), node, ascent.gain)

    def at_price(
        self, node: MedianNode, price: Floats, iterations: int, smoothing: float
    ) -> MedianNode:
        """Where an ascent ends if any number of sites may open, each at its further cost."""
        ascent, _ = self._start(node, smoothing)
        ascent.opening_cost[:] += price
        self._run(node.choice(Count(0, len(node.free))), ascent, iterations)
        return node._replace(multiplier=ascent.multipliers.mean, usage=ascent.usage)

    def plan_from(self, node: MedianNode, among: Ints, dive: bool) -> Ints:
        """Sites that follow the node's usage, improved by swaps for the columns `among`."""
        plan = self._dive(node) if dive else self._rounded(node)
        if self.ruling is not None:  # its swaps take longer, so fewer columns are tried
            most = ENTRANTS * len(plan) + SPARE_ENTRANTS
            among = np.sort(among[np.argsort(-node.usage[among], kind="stable")[:most]])
        return self.swapped_from(plan, among, node.price)

    def swapped_from(
        self, plan: Ints, among: Ints | None = None, price: Floats = NO_PRICES.value
    ) -> Ints:
        """The sites that swaps make of these columns. By default any column may come in."""
        costs, best = (self.strips, self._fallback, self.opening_cost), self.best
        among = np.arange(len(self.sites)) if among is None else among
        if self.ruling is not None:
            return np.sort(self.sites[self.ruling.swapped(*costs, plan, among, price)])
        return np.sort(self.sites[swapped(*costs, best.count, plan, among, best.control)])

    def separate(self, node: MedianNode, whole: bool = True) -> bool:
        """Whether the node's usage breaks rows that its ascent has not heeded."""
        usage = node.usage * (node.usage > USED)
        return self.ruling is not None and self.ruling.separate(usage, whole)

    def _dive(self, node: MedianNode) -> Ints:
        """The columns of a plan, from an ascent that is pushed ever harder towards whole sites."""
        used = node.free[node.usage[node.free] > USED]
        if len(used) <= self.best.count.least:
            return self._rounded(node)
        node = node._replace(free=used, groups=0, group=np.full(len(self.sites), UNGROUPED))
        ascent, _ = self._start(node, DIVE_SMOOTHING)
        ascent.progress["anchor"] = DIVE_ANCHOR
        ascent.progress["push"] = DIVE_PUSH / DIVE_ITERATIONS
        noise = DIVE_NOISE * DIVE_SMOOTHING * self.best.cost_per_site
        ascent.opening_cost[used] += self.best.rng.normal(0, noise, len(used))
        self._run(node.choice(self.best.count), ascent, DIVE_ITERATIONS)
        return self._rounded(node._replace(usage=ascent.usage))

    def _rounded(self, node: MedianNode) -> Ints:
        """The free columns of most usage."""
        usage, count = node.usage[node.free], self.best.count
        size = min(max(round(usage.sum()), count.least), count.most)
        return node.free[np.argsort(-usage, kind="stable")[:size]]

    def _start(self, node: MedianNode, smoothing: float) -> tuple[ProximalAscent, Ints]:
        """Also returns which of the pool's rows the ascent heeds."""
        prices, heeded = NO_PRICES, NO_PRICES.rows.site
        if self.ruling is not None:
            prices, heeded = self.ruling.prices(node.free, node.group, node.usage, node.price)
        scales = self.cap, self._stride, self.opening_cost, smoothing * self.best.cost_per_site
        return new_ascent(node, *scales, prices), heeded

    def _run(self, choice: SiteChoice, ascent: ProximalAscent, iterations: int) -> bool:
        """True if the ascent ended early, with nothing left to do."""
        work = len(self.strips.strip) + len(self.cap) + 20 * len(self.sites)
        each = max(_STRIPS_PER_CALL // work, 1)
        control, free = self.best.control, choice.free[: ascent.progress[0]["free"]]
        if is_shared := are_worth_threads(self.strips, free, control):
            each, ascent = 1, ascent._replace(ready=np.empty(len(self.sites)))
        for done in range(0, iterations, each):
            if is_shared:
                free = free[: ascent.progress[0]["free"]]
                gains_on_threads(self.strips, ascent.multipliers.value, free, ascent.ready, control)
            if ascend(self.strips, choice, ascent, min(each, iterations - done)):
                return True
            if control.expired():
                break
        return False


def entries(relaxation: MedianRelaxation) -> tuple[Ints, Ints, Floats]:
    """The column, the row and the cost of each entry that is below its cap."""
    first, strip, cost = relaxation.strips
    column = owners(LANES * np.diff(first))
    row = (LANES * strip[:, None] + np.arange(LANES)).ravel()
    kept = cost < relaxation.cap[row]
    return column[kept], row[kept], cost[kept]
