"""Closing the median's last gap by a tree search, best bound first.

Each branch is on a region: either it has no site, or it has at least one and becomes a group.
Branching on single vertices would only move a fractional site to its neighbour.
"""

import heapq
import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from spanloc.methods.median.ascent import UNGROUPED
from spanloc.methods.median.relaxation import (
    USED,
    DualBound,
    MedianNode,
    MedianRelaxation,
    ascents_worth,
    bound_by_program,
    least_smoothing,
)
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import TimeUp

ITERATIONS = 100  # of the ascent, at a time
NODE_SMOOTHING = 2.5  # a node's ascent starts with this many times the smoothing that it ends with
DIVE_EVERY = 4  # nodes
GOOD_PROGRESS = 0.7  # a node's ascents go on while each leaves under this share of its gap

SEEDS = 6  # regions are grown around this many sites
WHOLE_SITE = 0.9  # out to where their usage adds up to this

STALLED = 0.5
"""If the root's linear program leaves under this share of the gap, programs bound every node."""

MOST_BYTES = 400e6
"""For the open nodes. A search that needs more stops with its gap."""


class MedianTree:
    def __init__(self, relaxation: MedianRelaxation, bound: float) -> None:
        self._root_bound, self._least_smoothing = bound, least_smoothing(relaxation.best, bound)
        self._relaxation, self._best = relaxation, relaxation.best
        self._distances = lru_cache(int(2e6 // len(relaxation.sites)) + 1)(self._distances_from)
        self._ascents_left, self._by_program = ascents_worth(relaxation), False

    def bound(self, root: MedianNode) -> float:
        """The least bound of any node left open, which is inf if the search ends."""
        best, order = self._best, itertools.count()
        nodes = [(self._root_bound, next(order), root)]
        most_nodes = MOST_BYTES // (root.multiplier.nbytes + 3 * root.group.nbytes + 500)
        try:
            while nodes and nodes[0][0] < best.cutoff and len(nodes) < most_nodes:
                bound, number, node = nodes[0]
                best.control.report(best.value, bound)
                best.control.check()
                if self._ascents_left < 0 and (dual := self._try_program(root, bound)):
                    nodes = [(dual.bound, next(order), dual.node)]  # replaced by its children below
                else:
                    dual = self._ascend(node, bound)
                if dual.bound < best.cutoff:
                    used, dive = np.flatnonzero(dual.node.usage > USED), number % DIVE_EVERY == 0
                    best.cross(self._relaxation.plan_from(dual.node, used, dive))
                children = list(self._children(dual)) if dual.bound < best.cutoff else []
                heapq.heappop(nodes)
                for child in children:
                    heapq.heappush(nodes, (dual.bound, next(order), child))
        except TimeUp:
            pass
        return nodes[0][0] if nodes else np.inf

    def _try_program(self, root: MedianNode, bound: float) -> DualBound | None:
        """Tried once, when it would at most double the time. A result restarts the search."""
        self._ascents_left, value = np.inf, self._best.value
        dual = bound_by_program(self._relaxation, root)
        if dual is not None and value - dual.bound < STALLED * (value - bound):
            self._by_program = True
            return dual
        return None

    def _ascend(self, node: MedianNode, bound: float) -> DualBound:
        best, smoothing = self._best, NODE_SMOOTHING * self._least_smoothing
        if self._by_program and (dual := bound_by_program(self._relaxation, node)):
            return dual._replace(bound=max(bound, dual.bound))
        while True:
            self._ascents_left -= 1
            gap = best.value - bound
            dual = self._relaxation.ascend(node, ITERATIONS, smoothing, self._least_smoothing)
            bound, node, smoothing = max(bound, dual.bound), dual.node, self._least_smoothing
            stalled = best.value - bound > GOOD_PROGRESS * gap or len(node.free) <= best.count.least
            if bound >= best.cutoff or stalled or best.control.expired():
                return dual._replace(bound=bound)

    def _children(self, dual: DualBound) -> Iterator[MedianNode]:
        node, count = dual.node, self._best.count
        group = node.group[node.free]
        if node.groups == count.most:  # no site is left for the ungrouped
            node = node._replace(free=node.free[group != UNGROUPED])
            group = group[group != UNGROUPED]
        undecided = node.free[(group == UNGROUPED) | (np.bincount(group + 1)[group + 1] > 1)]
        if not len(undecided) or len(node.free) <= count.least:
            self._best.offer(self._relaxation.sites[node.free])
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
                mass, d, far = mass[:stop], d[:stop], d[stop]
                # Best is an even split of the usage, at a distance that is neither tiny nor `far`.
                score = np.minimum(mass, 1 - mass) * (far - d) * (d / far + 0.1)
                if score.max() > best_score:
                    best_score, region = score.max(), same[: score.argmax() + 1]
        return region

    def _distances_from(self, column: int) -> Floats:
        sites = self._relaxation.sites
        return self._best.instance.distances.between_sites(sites[column])[sites]
