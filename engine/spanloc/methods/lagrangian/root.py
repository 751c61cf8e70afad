"""The p-median on any network: a Lagrangian bound rules out most sites, and branching the rest.

While the living sites are many, the radii are tuned on a working set of columns, and a pricing of
all sites turns them into a bound. Once they are few, all their columns are stored.
"""

import contextlib

import numpy as np

from spanloc.distances.graphs import MOST_ENTRIES
from spanloc.methods.lagrangian.branching import TreeSearch
from spanloc.methods.lagrangian.incumbent import Incumbent
from spanloc.methods.lagrangian.pricing import Pricing
from spanloc.methods.lagrangian.reductions import neighbour_bound, reduced
from spanloc.methods.lagrangian.relaxation import Node, Relaxation, Summit
from spanloc.methods.lagrangian.subgradient import ANY_NUMBER, UNGROUPED
from spanloc.model.instance import Instance, Outcome, Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp

COLUMNS_PER_SITE, SPARE_COLUMNS = 20, 50
"""The size of the working set."""

ITERATIONS, OVERSHOOT = 150, 1e-3
"""For a round. One on the working set aims this share above the best plan."""

MARGIN = 0.15
"""The room that caps leave for a round; the tree search, which keeps its caps, gets twice this."""

PRESSING, WIDE_MARGIN = 0.97, 0.6
"""A demand whose radius comes this near its cap gets this margin from then on."""

SLOW_PRICING, SLOW_ROUND = 0.6, 0.8
"""A round that leaves more than this share of the gap ends its phase."""

EARLY_BOUND_SITES, SHORT = 3000, 0.3
"""With this many sites, radii of this share of the mean distance give a first, quick bound."""

USED = 1e-5
"""A column with more usage than this stays in the working set."""


def median(instance: Instance, p: int, control: Control) -> Outcome:
    return _search(instance, p, np.zeros(instance.topology.n), control)


def fixed_charge(instance: Instance, cost: Floats, control: Control) -> Outcome:
    """The same search without the count: a site is picked if its gain pays for it."""
    return _search(instance, ANY_NUMBER, cost, control)


def _search(instance: Instance, p: int, cost: Floats, control: Control) -> Outcome:
    instance, living = reduced(instance, cost)
    best = Incumbent(instance, min(p, int(instance.candidate.sum())), cost, control)
    root = Root(best, living)
    with contextlib.suppress(TimeUp):
        if root.is_open():
            best.solve_its_trees()
        if root.is_open():
            root.solve()
    return Outcome(Sites.on(best.sites), best.value if root.bound >= best.cutoff else root.bound)


class Root:
    """The whole problem, as a node whose columns are the vertices."""

    def __init__(self, best: Incumbent, living: Ints) -> None:
        instance = best.instance
        self._best, self._step = best, 1.0
        self._margin = np.full(instance.topology.n, MARGIN)
        # Each piece that has demand and no existing site is a group from the start.
        group = np.full(instance.topology.pieces, UNGROUPED)
        if instance.topology.pieces > 1 or best.p == ANY_NUMBER:
            group[instance.unserved_pieces] = np.arange(len(instance.unserved_pieces))
        by_vertex, radius = group[instance.topology.piece], np.zeros(instance.topology.n)
        self._node = Node(living, by_vertex, int(group.max()) + 1, radius)
        self.bound = neighbour_bound(instance, best.p, best.cost)

    def is_open(self) -> bool:
        best = self._best
        if self.bound < best.cutoff and len(self._node.live) <= max(best.p, 0):
            best.offer(self._node.live)
            self.bound = np.inf
        best.control.show_gap(best.value, min(self.bound, best.value))
        return self.bound < best.cutoff

    def solve(self) -> None:
        best, cells = self._best, self._best.cells(self._best.sites)
        # Start with radii at which every site of the plan gains about its share of the cost.
        served = np.bincount(cells.site + 1, cells.weight)[cells.site + 1]
        share = best.value / max(len(best.sites), 1) / np.where(served > 0, served, np.inf)
        radius = cells.first + np.clip((cells.second - cells.first) / 2, 0, share)
        self._node = self._node._replace(radius=np.minimum(radius, best.instance.to_existing))
        size = COLUMNS_PER_SITE * len(best.sites) + SPARE_COLUMNS
        if len(self._node.live) > 2 * size:
            self._price_until_few(size)
        self._climb_with_all()
        if self.is_open():
            relaxation = Relaxation(best, self._node.live, self._node.radius, 2 * self._margin)
            self.bound = TreeSearch(relaxation).bound(self._stored(relaxation), self.bound)

    def _stored(self, relaxation: Relaxation) -> Node:
        return self._node._replace(live=relaxation.every, group=self._node.group[relaxation.sites])

    def _climb(self, sites: Ints, iterations: int, overshoot: float) -> tuple[Relaxation, Summit]:
        self._best.control.check()
        relaxation = Relaxation(self._best, sites, self._node.radius, self._margin)
        summit = relaxation.climb(self._stored(relaxation), iterations, self._step, overshoot)
        self._node = self._node._replace(radius=summit.node.radius)
        if not overshoot:
            self._margin[summit.node.radius >= PRESSING * relaxation.cap] = WIDE_MARGIN
        self._step = max(summit.step, 0.1)
        return relaxation, summit

    def _seek_plan(self, relaxation: Relaxation, summit: Summit) -> None:
        best, before = self._best, self._best.value
        relaxation.swap_from(summit.picks)
        relaxation.swap_from(best.sites)
        if best.value < before:
            best.solve_its_trees()

    def _price_until_few(self, size: int) -> None:
        best, pricing = self._best, Pricing(self._best)
        if len(self._node.live) > EARLY_BOUND_SITES:
            short = np.minimum(self._node.radius, SHORT * best.value / best.instance.weight.sum())
            self.bound = max(self.bound, pricing.bound(self._node._replace(radius=short))[0])
        working = np.r_[
            best.sites, _best_of_each_stretch(self._node.live, best.instance.weight, size)
        ]
        for rounds in range(1, 1000):
            relaxation, summit = self._climb(np.unique(working), ITERATIONS, OVERSHOOT)
            self._seek_plan(relaxation, summit)
            gap = best.value - self.bound
            bound, live, gain = pricing.bound(self._node, self._enough(summit))
            self.bound, self._node = max(self.bound, bound), self._node._replace(live=live)
            fits = (
                len(relaxation.balls.vertex) / len(relaxation.sites) * len(live) < MOST_ENTRIES / 2
            )
            slow = rounds > 4 and best.value - self.bound > SLOW_PRICING * gap
            if not self.is_open() or len(live) <= 2 * size or (slow and fits):
                return
            top = live[np.argsort(-gain[live], kind="stable")[: size // 4]]
            used = relaxation.sites[summit.usage > USED]
            working = np.r_[best.sites, used, top, _best_of_each_stretch(live, gain, size)]

    def _enough(self, summit: Summit) -> float:
        """A site that gains less than this can neither be picked nor come close."""
        best = self._best
        weakest = 0.0 if best.p == ANY_NUMBER else np.sort(summit.gain)[-best.p :][0]
        scale = weakest + float(best.cost[best.sites].mean()) if len(best.sites) else 0.0
        return weakest - float(np.clip(best.value - summit.bound, 0.02 * scale, 0.2 * scale))

    def _climb_with_all(self) -> None:
        """Rounds with fresh caps, until neither the gap nor the living sites fall by much."""
        while self.is_open():
            gap, living = self._best.value - self.bound, len(self._node.live)
            relaxation, summit = self._climb(self._node.live, ITERATIONS, 0.0)
            self.bound = max(self.bound, summit.bound)
            self._node = self._node._replace(live=relaxation.sites[summit.node.live])
            if self.is_open():
                self._seek_plan(relaxation, summit)
            closing = self._best.value - self.bound < SLOW_ROUND * gap
            if not closing and len(self._node.live) > SLOW_ROUND * living:
                return


def _best_of_each_stretch(sites: Ints, merit: Floats, stretches: int) -> Ints:
    """A spread-out sample, since vertices with close numbers lie close together."""
    width = -(-len(sites) // stretches)
    rows = np.resize(sites, (-(-len(sites) // width), width))
    return rows[np.arange(len(rows)), merit[rows].argmax(axis=1)]
