"""The p-median from passes that charge a price per site, and the driving of those passes."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from spanloc.distances.graphs import topology_in, undirected_graph
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.parallel import MEDIAN_SECONDS
from spanloc.runtime.tolerances import PASS_ROUNDING, ROUNDING, SAFE_PRICE
from spanloc.structure.biconnected import NO_CYCLES, Skeleton
from spanloc.structure.enumeration import new_cursor
from spanloc.structure.topology import block_ranges
from spanloc.trees.median.arena import Arena, ArenaFull, enlarged, new_arena, restore, used_part
from spanloc.trees.median.passes import (
    ANY_COUNT,
    ONWARD,
    RANGE,
    RESUME,
    adopt,
    begin_pass,
    climb_blocks,
    cost_from_roots,
    finish_pass,
    pack_low,
)


def arena_for(instance: Instance, cost: Floats | float = 1.0) -> Arena:
    topology = topology_in(instance)
    to_existing = undirected_graph(instance).entrances(instance.existing)[0]
    if topology.pieces > 1 or not np.count_nonzero(instance.weight):
        # A piece with no demand needs no site, which is as if it had one already.
        to_existing[np.bincount(topology.piece, instance.weight)[topology.piece] == 0] = 0.0
    arena = new_arena(topology.n)
    vertices = arena.vertices[:-1]
    vertices["weight"], vertices["to_existing"] = instance.weight, to_existing
    vertices["cost"] = np.where(instance.candidate, cost, np.inf)
    return arena


def larger(arena: Arena) -> Arena:
    try:
        return enlarged(arena)
    except MemoryError:
        raise MemoryLimit from None


class Passes:
    """Runs passes over the whole network or, if given one, over a spanning forest.

    A forest is just a network in which every block is an edge.
    """

    def __init__(
        self,
        instance: Instance,
        control: Control,
        forest: Records | None = None,
        cost: Floats | float = 1.0,
    ) -> None:
        topology = topology_in(instance)
        self.instance, self.control, self.arena = instance, control, arena_for(instance, cost)
        self.forest, self._skeleton = (
            (topology.forest, topology.skeleton) if forest is None else (forest, NO_CYCLES)
        )
        self.spans_network = forest is None
        self._cursor = new_cursor(self._skeleton, self.forest)
        self._found = np.empty(topology.n + 1, np.int64)

    def run(self, price: float, band: float, most: int, scale: float) -> tuple[float, Ints]:
        """The best plan's cost, prices included, and its sites."""
        while True:
            try:
                begin_pass(self.arena, self.forest, price, band, most, scale)
                self._climb()
                cost, count = finish_pass(self.arena, self._found)
                return cost, self._found[:count].copy()
            except ArenaFull:
                self.arena = larger(self.arena)

    def _climb(self) -> None:
        task, at, b = ONWARD, 0, 0
        while at < len(self.forest):
            self.control.check()
            at, b, start, stop = climb_blocks(
                self.arena, self._skeleton, self._cursor, task, at, b, 0, 0
            )
            task = RESUME if start < stop else ONWARD
            if task == RESUME:
                self._split(b, range(start, stop))

    def _split(self, b: int, trees: range) -> None:
        """Each range is solved in a copy of the arena, and the summaries are merged in order."""
        pack_low(self.arena)
        held = used_part(self.arena)
        top, base = int(self._skeleton.blocks["top"][b]), int(held.ledger["first_pair"][0])
        ranges = block_ranges(self._skeleton, b, trees, MEDIAN_SECONDS, self.control)
        for summary in ranges.map(partial(_summarise, held, self._skeleton, self.forest, b)):
            adopt(self.arena, top, *summary, base)
        if not ranges.finished:
            raise TimeUp


def _summarise(
    held: Arena, skeleton: Skeleton, forest: Records, b: int, start: int, stop: int
) -> tuple[int, Ints, Records, Records]:
    """The summary of some of a block's trees: its least count, envelope sizes, lines and pairs."""
    arena, cursor = new_arena(len(forest)), new_cursor(skeleton, forest)
    at = int(skeleton.blocks["start"][b])
    while True:
        try:
            restore(arena, held)
            climb_blocks(arena, skeleton, cursor, RANGE, at, b, start, stop)
            break
        except ArenaFull:
            arena = larger(arena)
    ledger = arena.ledger[0]
    summary = arena.summaries[ledger["settled"]]
    envelopes = arena.envelopes[summary["envelope"] : summary["envelope"] + 2 * summary["counts"]]
    rows = [row for head, end, _ in envelopes.tolist() for row in range(head, end)]
    sizes = envelopes["end"] - envelopes["head"]
    return int(summary["least"]), sizes, arena.lines[rows], arena.pairs[: ledger["pair"]].copy()


# The p-median from passes that charge a price per site. A priced pass finds a plan that is the best
# of its own size, so the search is for a price at which that size is p. Where no price gives p,
# band passes look among the plans that nearly won.

MANY_TIES = 32  # With more tied sizes than this, jitter is tried before a band pass.
JITTER = 1e-6  # The largest relative change that jitter makes to a site's price.
DECAY = 1.5  # On a typical network the price falls as this power of the number of sites.


def best_at_cost(passes: Passes) -> tuple[float, Ints]:
    """The best plan of any size, each site at its own cost: one priced pass.

    The pass is repeated in the rare case that the plan costs far less than a typical site.
    """
    cost = passes.arena.vertices["cost"][:-1]
    scale = float(cost[cost < np.inf].mean()) if (cost < np.inf).any() else 0.0
    value, sites = passes.run(1.0, 0.0, ANY_COUNT, scale)
    while scale > SAFE_PRICE * value:
        scale = max(value, 0.0)
        value, sites = passes.run(1.0, 0.0, ANY_COUNT, scale)
    return value, sites


class PricedPlan(NamedTuple):
    """A best plan of its size, and a price at which nothing of another size beats it by much."""

    cost: float
    sites: Ints
    price: float


class PriceSearch:
    """Finds the p-median for one p after another, keeping all that the passes have shown."""

    def __init__(self, passes: Passes, first_price: float | None = None) -> None:
        self.passes, self._first_price = passes, first_price
        self._hull: dict[
            int, PricedPlan
        ] = {}  # The lower convex hull of cost against size, so far.

    def outcome(self, p: int) -> Outcome:
        """The p-median or, when time runs out, the best plan and bound so far."""
        try:
            point = self.solve(p)
            return Outcome(Sites.on(point.sites), point.cost)
        except TimeUp:
            fits = [k for k in self._hull if k <= p]
            sites = Sites.on(self._hull[max(fits)].sites) if fits else NO_SITES
            return Outcome(sites, self._bound(p))

    def solve(self, p: int) -> PricedPlan:
        """A best plan of at most p sites."""
        hull = self._hull
        self._bracket(p)
        while p not in hull:
            low = max(k for k in hull if k < p)
            if hull[low].price == 0 or hull[low].cost == 0:
                return hull[low]
            high = min(k for k in hull if k > p)
            price = (hull[low].cost - hull[high].cost) / (high - low)
            if price * (high - low) <= ROUNDING * hull[low].cost:
                return hull[low]._replace(price=0.0)
            if self.passes.spans_network:
                self.passes.control.report(hull[low].cost, self._bound(p))
            if not low < self._probe(price) < high:
                optimum = hull[low].cost + price * low
                tied = self._break_ties(p, price, optimum) if high - low > MANY_TIES else None
                return tied or self._search_band(p, price, optimum)
        return hull[p]

    def _bound(self, p: int) -> float:
        """The best Lagrangian bound: a priced optimum, less p prices."""
        return max((at.cost + at.price * (k - p) for k, at in self._hull.items()), default=0.0)

    def _bracket(self, p: int) -> None:
        """Probe until p lies between two known sizes, or more sites are known not to help."""
        hull, passes, boost = self._hull, self.passes, 1.0
        if not hull and self._first_price is not None:
            self._probe(self._first_price)
        elif not hull:
            depth = np.zeros(len(passes.forest) + 1)
            whole = cost_from_roots(passes.forest, passes.instance.weight, depth)
            self._probe(whole / (2 * p**DECAY))
        while not min(hull) <= p <= max(hull):
            k = min(hull) if min(hull) > p else max(hull)
            cost, _, price = hull[k]
            if k < p and (price == 0 or cost == 0):
                return
            price *= (max(k, 0.5) / p) ** DECAY
            if k > p:
                price = price * 1.1 * boost or passes.instance.weight.max() * _span(passes)
            else:
                price = price / (1.1 * boost) if boost < 8 else 0.0
            boost *= 2.0 if self._probe(price) == k else 1.1

    def _probe(self, price: float) -> int:
        """Run a priced pass, keep its plan, and return the plan's size."""
        value, sites = self.passes.run(price, 0.0, ANY_COUNT, price)
        cost, used = value - price * len(sites), price
        while used > SAFE_PRICE * cost:
            # Any price above the cost gives the same size, so take one that leaves it its digits.
            cost = self.passes.instance.total(Sites.on(sites)) if cost < ROUNDING * value else cost
            if cost == 0:
                break
            used = 2 * max(cost, ROUNDING * value)
            value, sites = self.passes.run(used, 0.0, ANY_COUNT, used)
            cost = value - used * len(sites)
        self._hull[len(sites)] = PricedPlan(cost, sites, price)
        return len(sites)

    def _break_ties(self, p: int, price: float, optimum: float) -> PricedPlan | None:
        """Where very many sizes tie, a band would hold them all. So jitter the sites' prices and
        bisect for p sites. That is only a guess, kept if it meets the priced optimum."""
        costs = self.passes.arena.vertices["cost"]
        even, (low, high) = costs.copy(), (price * (1 - 2 * JITTER), price * (1 + JITTER))
        try:
            costs *= 1 + JITTER * np.random.default_rng(0).random(len(costs))
            while high - low > price * JITTER**2:
                middle = (low + high) / 2
                value, sites = self.passes.run(middle, 0.0, ANY_COUNT, middle)
                if len(sites) == p:
                    cost = value - middle * float(costs[sites].sum())
                    proved = cost + price * p <= optimum + PASS_ROUNDING * optimum
                    return PricedPlan(cost, sites, price) if proved else None
                low, high = (middle, high) if len(sites) > p else (low, middle)
            return None
        finally:
            self.passes.arena.vertices["cost"] = even

    def _search_band(self, p: int, price: float, optimum: float) -> PricedPlan:
        """Widen the band until it holds a plan of p sites, and so every better one."""
        band, slack = price / 64, PASS_ROUNDING * (optimum + price)
        while True:
            value, sites = self.passes.run(price, band + slack, p, price + band)
            if value - optimum <= band + slack:
                return PricedPlan(value - price * p, sites, price)
            band = min(4 * band, value - optimum)
            if not math.isfinite(band):
                raise ArithmeticError("no band holds a plan of p sites")


def _span(passes: Passes) -> float:
    return float(topology_in(passes.instance).length.sum()) or 1.0
