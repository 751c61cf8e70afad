"""The median and the fixed charge anywhere: a bound fixes most sites shut, and branching the rest.

While the free sites are many, the multipliers are tuned on a working set of columns, and a pricing
of all sites turns them into a bound. Once they are few, all their columns are stored.
"""

import contextlib

import numpy as np

from spanloc.distances.graphs import is_undirected, topology_in
from spanloc.distances.neighbourhoods import MOST_ENTRIES
from spanloc.methods.lagrangian.branching import TreeSearch
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.pricing import price_all
from spanloc.methods.lagrangian.reductions import neighbour_bound, reduced
from spanloc.methods.lagrangian.relaxation import DualBound, Node, Relaxation
from spanloc.methods.lagrangian.subgradient import UNGROUPED
from spanloc.methods.method import Method, slowed_by_sites
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Count, FixedCharge, Median, Problem
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp

COLUMNS_PER_SITE, SPARE_COLUMNS = 20, 50  # the size of the working set
USED = 1e-5  # a column with more usage than this stays in the working set
ITERATIONS = 150  # of the ascent, in one round
OVERSHOOT = 1e-3  # a round on the working set aims this share above the best plan

MARGIN = 0.15  # the room that caps leave; the tree search keeps its caps, and gets twice this
PRESSING = 0.97  # a multiplier that comes to this share of its cap gets WIDE_MARGIN from then on
WIDE_MARGIN = 0.6

SLOW_PRICING = 0.6  # a round that leaves more than this share of the gap ends the pricing
SLOW_ROUND = 0.8  # and one that leaves more than this starts the branching

EARLY_BOUND_SITES = 3000  # with this many sites, short multipliers give a first, quick bound
SHORT = 0.3  # as a share of the mean distance


def search(problem: Problem, instance: Instance, control: Control) -> Outcome:
    least, most = problem.count(instance)
    instance, free = reduced(instance)
    count = Count(min(least, instance.free_sites), min(most, instance.free_sites))
    best = Incumbent(instance, count, control)
    root = Root(best, free)
    with contextlib.suppress(TimeUp):
        if root.is_open():
            best.solve_its_trees()
        if root.is_open():
            root.solve()
    return Outcome(Sites.on(best.sites), best.value if root.bound >= best.cutoff else root.bound)


def _seconds(problem: Problem, instance: Instance) -> float:
    longest_cycle = topology_in(instance).work.longest_cycle if is_undirected(instance) else 0
    seconds = 3e-3 + 20e-6 * len(instance.weight) + 25e-9 * longest_cycle**2
    return slowed_by_sites(seconds, problem)


METHODS = (
    Method("bounds", Median, search, _seconds),
    Method("bounds", FixedCharge, search, _seconds),
)


class Root:
    """The whole problem, as a node whose columns are the sites."""

    def __init__(self, best: Incumbent, free: Ints) -> None:
        instance, pieces = best.instance, best.instance.distances.pieces
        self._best, self._step = best, 1.0
        self._margin = np.full(len(instance.weight), MARGIN)
        # Each piece that has demand and no existing site is a group from the start.
        group = np.full(pieces.number, UNGROUPED)
        if pieces.number > 1 or best.count.least == 0:
            group[instance.unserved_pieces] = np.arange(len(instance.unserved_pieces))
        multiplier = np.zeros(len(instance.weight))
        self._node = Node(free, group[pieces.of_site], int(group.max()) + 1, multiplier)
        self.bound = neighbour_bound(instance, best.count)

    def is_open(self) -> bool:
        best = self._best
        if self.bound < best.cutoff and len(self._node.free) <= best.count.least:
            best.offer(self._node.free)
            self.bound = np.inf
        best.control.report(best.value, min(self.bound, best.value))
        return self.bound < best.cutoff

    def solve(self) -> None:
        best, cells = self._best, self._best.cells(self._best.sites)
        # Start with multipliers at which every site of the plan gains about its share of the cost.
        served = np.bincount(cells.site + 1, cells.weight)[cells.site + 1]
        share = best.value / max(len(best.sites), 1) / np.where(served > 0, served, np.inf)
        multiplier = cells.first + np.clip((cells.second - cells.first) / 2, 0, share)
        self._node = self._node._replace(
            multiplier=np.minimum(multiplier, best.instance.to_existing)
        )
        size = COLUMNS_PER_SITE * len(best.sites) + SPARE_COLUMNS
        if len(self._node.free) > 2 * size:
            self._price_until_few(size)
        self._ascend_with_all()
        if self.is_open():
            relaxation = Relaxation(best, self._node.free, self._node.multiplier, 2 * self._margin)
            self.bound = TreeSearch(relaxation).bound(self._stored(relaxation), self.bound)

    def _stored(self, relaxation: Relaxation) -> Node:
        return self._node._replace(free=relaxation.every, group=self._node.group[relaxation.sites])

    def _ascend(self, sites: Ints, overshoot: float) -> tuple[Relaxation, DualBound]:
        self._best.control.check()
        relaxation = Relaxation(self._best, sites, self._node.multiplier, self._margin)
        dual = relaxation.ascend(self._stored(relaxation), ITERATIONS, self._step, overshoot)
        self._node = self._node._replace(multiplier=dual.node.multiplier)
        if not overshoot:
            self._margin[dual.node.multiplier >= PRESSING * relaxation.cap] = WIDE_MARGIN
        self._step = max(dual.step, 0.1)
        return relaxation, dual

    def _seek_plan(self, relaxation: Relaxation, dual: DualBound) -> None:
        best, before = self._best, self._best.value
        relaxation.swap_from(dual.picks)
        relaxation.swap_from(best.sites)
        if best.value < before:
            best.solve_its_trees()

    def _price_until_few(self, size: int) -> None:
        best, instance = self._best, self._best.instance
        if len(self._node.free) > EARLY_BOUND_SITES:
            short = np.minimum(self._node.multiplier, SHORT * best.value / instance.weight.sum())
            self.bound = max(self.bound, price_all(best, self._node._replace(multiplier=short))[0])
        nearest = instance.nearest_candidate[0] + 1
        close_by = np.bincount(nearest, instance.weight, len(instance.candidate) + 1)[1:]
        working = np.r_[best.sites, _best_of_each_stretch(self._node.free, close_by, size)]
        for rounds in range(1, 1000):
            relaxation, dual = self._ascend(np.unique(working), OVERSHOOT)
            self._seek_plan(relaxation, dual)
            gap = best.value - self.bound
            bound, free, gain = price_all(best, self._node, self._enough(dual))
            self.bound, self._node = max(self.bound, bound), self._node._replace(free=free)
            entries = len(relaxation.columns.member) / len(relaxation.sites) * len(free)
            slow = rounds > 4 and best.value - self.bound > SLOW_PRICING * gap
            if not self.is_open() or len(free) <= 2 * size or (slow and entries < MOST_ENTRIES / 2):
                return
            top = free[np.argsort(-gain[free], kind="stable")[: size // 4]]
            used = relaxation.sites[dual.usage > USED]
            working = np.r_[best.sites, used, top, _best_of_each_stretch(free, gain, size)]

    def _enough(self, dual: DualBound) -> float:
        """A site that gains less than this can neither be picked nor come close."""
        best, least = self._best, self._best.count.least
        weakest = np.sort(dual.gain)[-least:][0] if least else 0.0
        cost = best.instance.opening_cost[best.sites]
        scale = weakest + float(cost.mean()) if len(cost) else 0.0
        return weakest - float(np.clip(best.value - dual.bound, 0.02 * scale, 0.2 * scale))

    def _ascend_with_all(self) -> None:
        """Rounds with fresh caps, until neither the gap nor the free sites fall by much."""
        while self.is_open():
            gap, free = self._best.value - self.bound, len(self._node.free)
            relaxation, dual = self._ascend(self._node.free, overshoot=0.0)
            self.bound = max(self.bound, dual.bound)
            self._node = self._node._replace(free=relaxation.sites[dual.node.free])
            if self.is_open():
                self._seek_plan(relaxation, dual)
            closing = self._best.value - self.bound < SLOW_ROUND * gap
            if not closing and len(self._node.free) > SLOW_ROUND * free:
                return


def _best_of_each_stretch(sites: Ints, merit: Floats | Ints, stretches: int) -> Ints:
    """A spread-out sample, since sites with close numbers tend to lie close together."""
    width = -(-len(sites) // stretches)
    rows = np.resize(sites, (-(-len(sites) // width), width))
    return rows[np.arange(len(rows)), merit[rows].argmax(axis=1)]
