"""Closing the median's last gap by branch and bound.

Each branch is on a region: either it has no site, or it has at least one and becomes a group.
Branching on single vertices would only move a fractional site to its neighbour.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from spanloc.methods.median.ascent import UNGROUPED
from spanloc.methods.median.programs import ascents_worth, bound_by_program, hand_over
from spanloc.methods.median.relaxation import (
    USED,
    DualBound,
    MedianNode,
    MedianRelaxation,
    least_smoothing,
)
from spanloc.methods.search import BranchAndBound, region_scores
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import working_time

ITERATIONS = 100  # of the ascent, at a time
NODE_SMOOTHING = 2.5  # a node's ascent starts with this many times the smoothing that it ends with
DIVE_EVERY = 4  # nodes
GOOD_PROGRESS = 0.7  # a node's ascents go on while each leaves under this share of its gap
CUT_ROUNDS = 3  # and so many more if its usage breaks further rows of the rules

SEEDS = 6  # regions are grown around this many sites
WHOLE_SITE = 0.9  # out to where their usage adds up to this
NEAR = 0.7  # and no wider than this share of that, as a table may have no near sites at all

STALLED = 0.5
"""If the root's linear program leaves under this share of the gap, programs bound every node."""

FIRST_TURN, TURN, NODES_AT_ONCE = 2.0, 0.25, 10
"""After so many seconds of branching, HiGHS gets this share of them. Its next turn is after twice
as long, or four times if it gained nothing."""


class MedianTree(BranchAndBound[MedianNode]):
    newest_first = False

    def __init__(self, relaxation: MedianRelaxation, root: MedianNode) -> None:
        self._relaxation, self._best = relaxation, relaxation.best
        super().__init__(self._best, root, self._best.bound)
        self._least_smoothing = least_smoothing(self._best, self.bound)
        self._distances = lru_cache(int(2e6 // len(relaxation.sites)) + 1)(self._distances_from)
        self._ascents_left, self._by_program = ascents_worth(relaxation), False
        self._suits_highs = self._ascents_left < np.inf

    def finish(self) -> None:
        """Explore to the end. On a small problem HiGHS gets turns, so it is never far ahead."""
        best, started, due = self._best, working_time(), FIRST_TURN
        while self._suits_highs and self.has_nodes and best.is_open():
            if (spent := working_time() - started) >= due:
                gap = best.value - best.bound
                hand_over(self._relaxation, self.root, TURN * spent)
                due = (2 if best.value - best.bound < gap else 4) * spent
            self.explore(NODES_AT_ONCE)
        self.explore()

    def visit(self, node: MedianNode) -> Iterable[MedianNode]:
        best, dual = self._best, self._try_program() or self._ascend(node, self.bound)
        self.bound = dual.bound
        if self.bound < best.cutoff:
            used, dive = np.flatnonzero(dual.node.usage > USED), self.number % DIVE_EVERY == 0
            best.cross(self._relaxation.plan_from(dual.node, used, dive))
        return self._children(dual.node) if self.bound < best.cutoff else []

    def _try_program(self) -> DualBound | None:
        """Tried once, when it would at most double the time. A result restarts the search."""
        if self._ascents_left >= 0:
            return None
        self._ascents_left, value = np.inf, self._best.value
        dual = bound_by_program(self._relaxation, self.root)
        self._by_program = dual is not None and value - dual.bound < STALLED * (value - self.bound)
        if dual is None or not self._by_program:
            return None
        self.restart(dual.bound)
        return dual

    def _ascend(self, node: MedianNode, bound: float) -> DualBound:
        best, smoothing = self._best, NODE_SMOOTHING * self._least_smoothing
        if self._by_program and (dual := bound_by_program(self._relaxation, node)):
            return dual._replace(bound=max(bound, dual.bound))
        cut_rounds = CUT_ROUNDS
        while True:
            self._ascents_left -= 1
            gap = best.value - bound
            dual = self._relaxation.ascend(node, ITERATIONS, smoothing, self._least_smoothing)
            bound, node, smoothing = max(bound, dual.bound), dual.node, self._least_smoothing
            is_over = bound >= best.cutoff or len(node.free) <= best.count.least
            if is_over or best.control.expired():
                return dual._replace(bound=bound)
            if cut_rounds and self._relaxation.separate(node):
                cut_rounds -= 1
            elif best.value - bound > GOOD_PROGRESS * gap:
                return dual._replace(bound=bound)

    def _children(self, node: MedianNode) -> Iterator[MedianNode]:
        count, group = self._best.count, node.group[node.free]
        if node.groups == count.most:  # no site is left for the ungrouped
            node = node._replace(free=node.free[group != UNGROUPED])
            group = group[group != UNGROUPED]
        undecided = node.free[(group == UNGROUPED) | (np.bincount(group + 1)[group + 1] > 1)]
        if not len(undecided) or len(node.free) <= count.least:
            self._best.offer_plan(self._relaxation.sites[node.free])
            return
        region = self._region(node, undecided, node.usage)
        yield node._replace(free=np.setdiff1d(node.free, region, assume_unique=True))
        # Groups stay disjoint: one that the region is cut from is met by it, and so dissolves.
        old, regrouped = int(node.group[region[0]]), node.group.copy()
        regrouped[node.group == old] = UNGROUPED
        regrouped[region] = node.groups if old == UNGROUPED else old
        yield node._replace(group=regrouped, groups=node.groups + (old == UNGROUPED))

    def _region(self, node: MedianNode, undecided: Ints, usage: Floats) -> Ints:
        """Part of one group, or of the ungrouped: about half a site, far from the other half."""
        seeds = undecided[np.argsort(np.abs(usage[undecided] - 0.5), kind="stable")[:SEEDS]]
        best_score, region = 0.0, seeds[:1]
        for seed in seeds.tolist():
            same = undecided[node.group[undecided] == node.group[seed]]
            distance = self._distances(seed)
            same = same[np.isfinite(distance[same])]
            same = same[distance[same].argsort(kind="stable")]
            mass, d = usage[same].cumsum(), distance[same]
            stop = min(int(np.searchsorted(mass, WHOLE_SITE)), len(same) - 1)
            if stop and d[stop] > 0:
                score = region_scores(mass[:stop], d[:stop], d[stop]) * (d[:stop] <= NEAR * d[stop])
                if score.max() > best_score:
                    best_score, region = score.max(), same[: score.argmax() + 1]
        return region

    def _distances_from(self, column: int) -> Floats:
        sites = self._relaxation.sites
        return self._best.instance.distances.between_sites(sites[column])[sites]
