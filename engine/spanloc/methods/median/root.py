"""The median and the fixed charge anywhere: a bound fixes most sites shut, and branching the rest.

While the free sites are many, the multipliers are tuned on a working set of columns, and a pricing
of all sites turns them into a bound. Once they are few, all their columns are stored.
"""

import contextlib
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spanloc.methods.median.ascent import UNGROUPED
from spanloc.methods.median.branching import MedianTree
from spanloc.methods.median.dense import MOST_VERTICES, first_try
from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.parts import SplitSearch
from spanloc.methods.median.pricing import bound_from, enough_gain, gains_of
from spanloc.methods.median.reductions import neighbour_bound, reduced
from spanloc.methods.median.relaxation import (
    USED,
    DualBound,
    MedianNode,
    MedianRelaxation,
    least_smoothing,
)
from spanloc.methods.median.samples import FewerDemands, best_of_each_stretch, price_sample
from spanloc.methods.median.strips import DemandRows
from spanloc.methods.method import Method, slowed_by_sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Count, FixedCharge, Median, Problem
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import on_threads

COLUMNS_PER_SITE, SPARE_COLUMNS = 10, 50  # the size of the working set
FEW_SETS = 1.5  # no more free sites than fill this many working sets are all stored
ITERATIONS = 50  # of the ascent, in a round on the working set; twice as many on all columns
FIRST_SMOOTHING, SMOOTHING_DECAY = 0.1, 0.7  # the first smoothing, and its fall in those iterations
FAR_BETTER = 0.5  # a plan that costs this share of the one before starts the ascent again
FIRST_DIVE = 2  # the round

MARGIN = 0.15  # of a cap over its multiplier; the tree search keeps its caps, and gets twice this
NEAR_CAP = 0.97  # a multiplier that comes to this share of its cap gets a WIDER margin from then on
WIDER = 4.0
CAPPED_SHARE = 0.5  # rounds go on while such multipliers sum to more than this share of the gap

SLOW_PRICING = 0.6  # a round that leaves more than this share of the gap ends the pricing,
FEW_STRIPS = 1_000_000  # if all free columns take no more strips than this
SLOW_ROUND = 0.8  # a round on all columns that leaves more than this starts the branching
CUT_ROUNDS = 10  # but for so many whose usage breaks further rows of the rules
SITES_FOR_PARTS = 40  # from here on the gaps are closed in parts, on wider caps and a longer ascent
PARTS_MARGIN, PARTS_ITERATIONS = 1.0, 500
NODES_FIRST = 6e6  # but one tree goes first, for this many nodes over the square of the sites

MANY_SITES = 20_000
"""From here on, work is shared between threads, and the first rounds price only a sample."""
SAMPLED_SETS = 32  # provided that the free sites would fill so many working sets
STRETCH, FINE_STRETCH = 32, 8  # neighbouring sites, for which one stands in a sample
SAMPLED_ROUNDS = 6  # at most; they end once
SETTLED, NEARLY = 0.75, 0.01  # the working set has this share of a sample's gap, and that is small
SHORT = 0.3  # multipliers cut to this share of the mean distance give a quick bound before those


def search(problem: Problem, instance: Instance, control: Control) -> Outcome:
    least, most = problem.count(instance)
    instance, free = reduced(instance)
    count = Count(min(least, instance.free_sites), min(most, instance.free_sites))
    tried = first_try(instance, count, free, control)
    best, node = tried or (MedianIncumbent(instance, count, control), None)
    with contextlib.suppress(TimeUp):
        if node is None:
            MedianRoot(best, free).solve()
        elif best.has_gap():
            MedianRoot(best, node.free).resume(node)
    return best.outcome()


def seconds_by_bounds(problem: Problem, instance: Instance) -> float:
    if isinstance(problem, Median) and len(instance.weight) <= MOST_VERTICES:  # by a first try
        return 1e-3 + 10e-6 * len(instance.weight)
    return slowed_by_sites(3e-3 + 20e-6 * len(instance.weight), problem)


METHODS = (
    Method("bounds", Median, search, seconds_by_bounds, can_stall=True),
    Method("bounds", FixedCharge, search, seconds_by_bounds, can_stall=True),
)


class MedianRoot:
    """The whole problem, as a node whose columns are the sites."""

    def __init__(self, best: MedianIncumbent, free: Ints) -> None:
        instance, pieces = best.instance, best.instance.distances.pieces
        self._best, self._smoothing = best, FIRST_SMOOTHING
        self._started_at = self._reached = np.inf
        self._margin = np.full(len(instance.weight), MARGIN)
        # Each piece that has demand and no existing site is a group from the start.
        group = np.full(pieces.number, UNGROUPED)
        if pieces.number > 1 or best.count.least == 0:
            group[instance.unserved_pieces] = np.arange(len(instance.unserved_pieces))
        unset = np.empty(0)
        self._node = MedianNode(free, group[pieces.of_site], int(group.max()) + 1, unset, unset)
        best.raise_bound(neighbour_bound(instance, best.count))

    def is_open(self) -> bool:
        """It ignores the clock, as work that is under way may still give a plan or a bound."""
        best = self._best
        if len(self._node.free) <= best.count.least and best.bound < best.cutoff:
            best.offer_plan(self._node.free)
            best.raise_bound(np.inf)
        return best.has_gap()

    def solve(self, most_nodes: float | None = None) -> None:
        """A part of a larger search has a limit on its nodes, and is not split again."""
        best = self._best
        if self.is_open():
            prepare = [partial(best.instance.distances.prepare, best.control)] * self._is_large()
            self._side_by_side(best.solve_its_trees, *prepare)
        if not self.is_open():
            return
        if len(self._node.free) > FEW_SETS * self._set_size:
            self._price_until_few()
        self._close(most_nodes)

    def resume(self, node: MedianNode) -> None:
        """Go on from where a `first_try` ended."""
        best = self._best
        multiplier = best.instance.derived(DemandRows).of(node.multiplier)
        self._node = self._node._replace(multiplier=multiplier, usage=node.usage)
        self._started_at, self._reached, self._smoothing = best.value, best.bound, 0.0
        self._close(None)

    def _close(self, most_nodes: float | None) -> None:
        best = self._best
        self._ascend_with_all()
        if not self.is_open():
            return
        node = self._node
        relaxation = MedianRelaxation(best, node.free, node.multiplier, 2 * self._margin)
        tree = MedianTree(relaxation, self._stored(relaxation, node.free))
        if most_nodes is None and len(best.plan) >= SITES_FOR_PARTS and best.pool is None:
            tree.explore(NODES_FIRST / len(best.plan) ** 2)
            if best.is_open():
                self._close_parts()
        if most_nodes is None:
            tree.finish()
        else:
            tree.explore(most_nodes)

    def _close_parts(self) -> None:
        best, free = self._best, self._node.free
        relaxation = MedianRelaxation(
            best, free, self._node.multiplier, np.maximum(self._margin, PARTS_MARGIN)
        )
        least = least_smoothing(best, best.bound)
        dual = relaxation.ascend(self._stored(relaxation, free), PARTS_ITERATIONS, least, least / 4)
        best.raise_bound(dual.bound)
        if best.is_open() and len(dual.node.free) > best.count.least:
            SplitSearch(relaxation, dual.node, _solve_part).run()

    @property
    def _set_size(self) -> int:
        """It grows with the plan, which under a fixed charge may start from a single site."""
        return COLUMNS_PER_SITE * len(self._best.plan) + SPARE_COLUMNS

    def _is_large(self) -> bool:
        return len(self._node.free) >= MANY_SITES

    def _side_by_side(self, *calls: Callable[[], Any]) -> list[Any]:
        threads = self._is_large()
        return on_threads(calls, self._best.control) if threads else [call() for call in calls]

    def _start_from_plan(self) -> None:
        """Start the ascent, or start it again if a far better plan has changed every scale."""
        best = self._best
        best.control.check()
        if best.value < FAR_BETTER * self._started_at:
            usage = np.bincount(best.plan, minlength=len(self._node.group)).astype(np.float64)
            self._node = MedianNode(*self._node[:3], best.multipliers(), usage)
            self._started_at = best.value
            self._reached = best.value
            self._smoothing = FIRST_SMOOTHING

    def _stored(self, relaxation: MedianRelaxation, free: Ints) -> MedianNode:
        """The root as a node of these columns, in which only these sites are free."""
        node, sites = self._node, relaxation.sites
        free = np.flatnonzero(np.bincount(relaxation.column[free]))
        return node._replace(free=free, group=node.group[sites], usage=node.usage[sites])

    def _ascend(self, sites: Ints, whole: bool) -> tuple[MedianRelaxation, DualBound]:
        best, length = self._best, 2 if whole else 1
        self._start_from_plan()
        relaxation = MedianRelaxation(best, sites, self._node.multiplier, self._margin)
        least = least_smoothing(best, self._reached)
        first = max(self._smoothing, least)
        self._smoothing = max(self._smoothing * SMOOTHING_DECAY**length, least)
        node = self._stored(relaxation, sites)
        dual = relaxation.ascend(node, length * ITERATIONS, first, self._smoothing, whole)
        usage = np.zeros(len(self._node.usage))
        usage[relaxation.sites] = dual.node.usage
        self._node = self._node._replace(
            multiplier=dual.node.multiplier, usage=usage, price=dual.node.price
        )
        self._reached = dual.bound
        return relaxation, dual

    def _price_until_few(self) -> None:
        best, working, first = self._best, self._first_working_set(), 0
        if self._is_large():
            merit = self._price_nearby()
            if self.is_open() and len(self._node.free) >= SAMPLED_SETS * self._set_size:
                start = (
                    self._start_on_fewer_demands
                    if FewerDemands.would_pay(best)
                    else self._sampled_rounds
                )
                working, first = start(working, merit), FIRST_DIVE
        for rounds in itertools.count(first) if self.is_open() else ():
            relaxation, dual = self._ascend(working, whole=False)
            price = partial(gains_of, best, self._in_order(), dual.node, enough_gain(best, dual))
            gain = self._plan_beside(price, relaxation, dual, rounds)
            is_cut = relaxation.separate(dual.node, whole=False)
            if not self.is_open():
                return
            gap, priced = best.value - best.bound, self._take_bound(dual.node, gain)
            strips = len(relaxation.strips.strip) / len(relaxation.sites) * len(priced)
            slow = rounds > 4 and not is_cut and best.value - best.bound > SLOW_PRICING * gap
            few = len(priced) <= FEW_SETS * self._set_size or (slow and strips < FEW_STRIPS)
            if not self.is_open() or few:
                return
            working = self._next_working_set(priced, gain)

    def _plan_beside(
        self, price: Callable[[], Any], relaxation: MedianRelaxation, dual: DualBound, rounds: int
    ) -> Any:
        """What the pricing returns. Meanwhile, look for a better plan."""
        follow = partial(relaxation.plan_from, dual.node, dual.node.free, rounds >= FIRST_DIVE)
        plan, priced = self._side_by_side(follow, price)
        self._best.cross(plan)
        return priced

    def _next_working_set(self, priced: Ints, gain: Floats) -> Ints:
        top = priced[np.argsort(-gain[priced], kind="stable")[: self._set_size // 5]]
        used = np.flatnonzero(self._node.usage > USED)
        return np.r_[self._best.plan, used, top, best_of_each_stretch(priced, gain, self._set_size)]

    def _price_nearby(self) -> Floats:
        """A quick bound from short multipliers. Their gains tell the good corners of each area."""
        self._start_from_plan()
        best, weight = self._best, self._best.instance.derived(DemandRows).weight
        short = np.minimum(self._node.multiplier, SHORT * best.value * weight / weight.sum())
        start = self._node._replace(multiplier=short)
        self._take_bound(start, gain := gains_of(best, start.free, start, -np.inf))
        return gain

    def _start_on_fewer_demands(self, working: Ints, merit: Floats) -> Ints:
        """Take over the plan and the ascent from rounds on a sample. Returns their working set."""
        fewer = FewerDemands(self._best)
        rough = MedianRoot(fewer.best, self._node.free)
        if not fewer.best.has_gap():
            return working
        try:
            working = rough._sampled_rounds(working, merit)
        finally:
            self._best.offer_plan(fewer.best.plan)
        multiplier = fewer.multipliers(rough._node.multiplier)
        self._node = self._node._replace(multiplier=multiplier, usage=rough._node.usage)
        self._smoothing, self._started_at = rough._smoothing, self._best.value
        self._reached = self._best.value * rough._reached / (fewer.best.value or 1.0)
        return working

    def _sampled_rounds(self, working: Ints, merit: Floats) -> Ints:
        """Rounds until a sample of the sites has little to add. Returns the next working set."""
        best, sites = self._best, self._in_order()
        for rounds in range(SAMPLED_ROUNDS):
            relaxation, dual = self._ascend(working, whole=False)
            gains = partial(gains_of, best, at=dual.node, enough=enough_gain(best, dual))
            price = partial(price_sample, sites, merit, gains, STRETCH, rounds >= FIRST_DIVE)
            priced, gain = self._plan_beside(price, relaxation, dual, rounds)
            is_cut = relaxation.separate(dual.node, whole=False)
            working = self._next_working_set(priced, gain)
            gap = best.value - bound_from(best, self._node._replace(free=priced), gain)[0]
            is_settled = best.value - dual.bound >= SETTLED * gap and gap < NEARLY * best.value
            if (is_settled and not is_cut) or not best.has_gap():
                break
        # The multipliers have bent round these sites, so a finer sample finds some that gain more.
        priced, gain = price_sample(sites, merit, gains, FINE_STRETCH, closely=True)
        return self._next_working_set(priced, gain)

    def _first_working_set(self) -> Ints:
        instance = self._best.instance
        nearest = instance.nearest_candidate[0] + 1
        close_by = np.bincount(nearest, instance.weight, len(instance.candidate) + 1)[1:]
        return np.r_[
            self._best.plan, best_of_each_stretch(self._in_order(), close_by, self._set_size)
        ]

    def _take_bound(self, at: MedianNode, gain: Floats) -> Ints:
        """Raise the bound and fix sites, given the gains of all. Returns the free ones in order."""
        node = self._node._replace(multiplier=at.multiplier, price=at.price)
        bound, free = bound_from(self._best, node, gain)
        self._best.raise_bound(bound)
        self._node = self._node._replace(free=free)
        return self._in_order()

    def _in_order(self) -> Ints:
        """The free sites in spatial order."""
        order = self._best.instance.distances.site_order
        return order[np.bincount(self._node.free, minlength=len(order))[order] > 0]

    def _widen_caps(self, relaxation: MedianRelaxation, dual: DualBound) -> float:
        """Widen the margins of the multipliers that are near their caps, and return their sum."""
        rows, multiplier = self._best.instance.derived(DemandRows), dual.node.multiplier
        near_cap = (multiplier >= NEAR_CAP * relaxation.cap) & relaxation.may_widen
        demands = rows.demand[near_cap[: len(rows.demand)]]
        self._margin[demands] *= WIDER
        return float(multiplier[near_cap].sum())

    def _ascend_with_all(self) -> None:
        """Rounds with fresh caps, until neither the gap nor the free sites fall by much."""
        best, cut_rounds = self._best, CUT_ROUNDS
        while self.is_open():
            gap, free = best.value - best.bound, len(self._node.free)
            relaxation, dual = self._ascend(self._node.free, whole=True)
            capped = self._widen_caps(relaxation, dual)
            best.raise_bound(dual.bound)
            self._node = self._node._replace(free=relaxation.sites[dual.node.free])
            if self.is_open():
                best.cross(relaxation.plan_from(dual.node, dual.node.free, dive=True))
            closing = best.value - best.bound < SLOW_ROUND * gap
            if self.is_open() and relaxation.separate(dual.node) and cut_rounds:
                closing, cut_rounds = True, cut_rounds - 1
            if (
                not closing
                and capped <= CAPPED_SHARE * gap
                and len(self._node.free) > SLOW_ROUND * free
            ):
                return


def _solve_part(best: MedianIncumbent, nodes: float) -> None:
    MedianRoot(best, np.flatnonzero(best.instance.candidate)).solve(nodes)
