"""Closing the median's last gap by a tree search, best bound first.

Each branch is on a region: either it has no site, or it has at least one and becomes a group.
Branching on single vertices would only move a fractional site to its neighbour.
"""

import heapq
import itertools
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from spanloc.methods.lagrangian.linear import climbs_worth, summit_by_program
from spanloc.methods.lagrangian.relaxation import Node, Relaxation, Summit
from spanloc.methods.lagrangian.subgradient import UNGROUPED
from spanloc.model.instance import Sites, serve
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import TimeUp

ITERATIONS, GOOD_PROGRESS = 100, 0.7
"""A node repeats this many iterations for as long as they leave under this share of its gap."""

SEEDS, WHOLE_SITE = 6, 0.9
"""Regions are grown around this many sites, out to where their usage adds up to this."""

STALLED = 0.5
"""If the root's linear program leaves under this share of the gap, programs bound every node."""

MOST_BYTES = 400e6
"""For the open nodes. A search that needs more stops with its gap."""


class TreeSearch:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._best = relaxation, relaxation.best
        self._distances = lru_cache(int(2e6 // len(relaxation.sites)) + 1)(self._distances_from)
        self._climbs_left, self._by_program = climbs_worth(relaxation), False

    def bound(self, root: Node, bound: float) -> float:
        """The least bound of any node left open, which is inf if the search ends."""
        best, order = self._best, itertools.count()
        root_gap, nodes = best.value - bound, [(bound, next(order), root)]
        most_nodes = MOST_BYTES // (root.radius.nbytes + 2 * root.group.nbytes + 500)
        try:
            while nodes and nodes[0][0] < best.cutoff and len(nodes) < most_nodes:
                bound, number, node = nodes[0]
                best.control.show_gap(best.value, bound)
                best.control.check()
                if self._climbs_left < 0 and (summit := self._try_program(root, bound)):
                    nodes = [(summit.bound, next(order), summit.node)]
                else:
                    summit = self._climb(node, bound)
                if summit.bound < best.cutoff:
                    self._seek_plan(summit, thorough=number % 2 == 0, near=root_gap / 2)
                children = list(self._children(summit)) if summit.bound < best.cutoff else []
                heapq.heappop(nodes)
                for child in children:
                    heapq.heappush(nodes, (summit.bound, next(order), child))
        except TimeUp:
            pass
        return nodes[0][0] if nodes else np.inf

    def _try_program(self, root: Node, bound: float) -> Summit | None:
        """Tried once, when it would at most double the time. A summit means: start afresh there."""
        self._climbs_left, value = np.inf, self._best.value
        summit = summit_by_program(self._relaxation, root)
        if summit is not None and value - summit.bound < STALLED * (value - bound):
            self._by_program = True
            return summit
        return None

    def _climb(self, node: Node, bound: float) -> Summit:
        best, step = self._best, 1.0
        if self._by_program and (summit := summit_by_program(self._relaxation, node)):
            return summit._replace(bound=max(bound, summit.bound))
        while True:
            self._climbs_left -= 1
            gap, summit = best.value - bound, self._relaxation.climb(node, ITERATIONS, step)
            bound, node, step = max(bound, summit.bound), summit.node, summit.step
            stalled = best.value - bound > GOOD_PROGRESS * gap or len(node.live) <= best.p
            if bound >= best.cutoff or stalled or best.control.expired():
                return summit._replace(bound=bound)

    def _seek_plan(self, summit: Summit, thorough: bool, near: float) -> None:
        best, relaxation = self._best, self._relaxation
        before = best.value
        if best.offer(summit.picks) < before:
            relaxation.swap_from(summit.picks)
        elif thorough:
            used = np.flatnonzero(summit.usage > 1e-4)
            if relaxation.swap_from(summit.picks, used) < best.value + near:
                relaxation.swap_from(summit.picks)

    def _children(self, summit: Summit) -> Iterator[Node]:
        node, p = summit.node, self._best.p
        group = node.group[node.live]
        if node.groups == p:  # no site is left for the ungrouped
            node = node._replace(live=node.live[group != UNGROUPED])
            group = group[group != UNGROUPED]
        in_doubt = node.live[(group == UNGROUPED) | (np.bincount(group + 1)[group + 1] > 1)]
        if not len(in_doubt) or len(node.live) <= p:
            self._best.offer(self._relaxation.sites[node.live])
            return
        region = self._region(node, in_doubt, summit.usage)
        yield node._replace(live=np.setdiff1d(node.live, region, assume_unique=True))
        # Groups stay disjoint: one that the region is cut from is met by it, and so dissolves.
        old, regrouped = int(node.group[region[0]]), node.group.copy()
        regrouped[node.group == old] = UNGROUPED
        regrouped[region] = node.groups if old == UNGROUPED else old
        yield node._replace(group=regrouped, groups=node.groups + (old == UNGROUPED))

    def _region(self, node: Node, in_doubt: Ints, usage: Floats) -> Ints:
        """Part of one group, or of the ungrouped: about half a site, far from the other half."""
        seeds = in_doubt[np.argsort(np.abs(usage[in_doubt] - 0.5), kind="stable")[:SEEDS]]
        best_score, region = 0.0, seeds[:1]
        for seed in seeds.tolist():
            same = in_doubt[node.group[in_doubt] == node.group[seed]]
            distance = self._distances(seed)
            same = same[np.isfinite(distance[same])]
            same = same[distance[same].argsort(kind="stable")]
            mass, d = usage[same].cumsum(), distance[same]
            stop = min(int(np.searchsorted(mass, WHOLE_SITE)), len(same) - 1)
            if stop and d[stop] > 0:
                mass, d, far = mass[:stop], d[:stop], d[stop]
                score = np.minimum(mass, 1 - mass) * (far - d) * (d / far + 0.1)
                if score.max() > best_score:
                    best_score, region = score.max(), same[: score.argmax() + 1]
        return region

    def _distances_from(self, column: int) -> Floats:
        sites, topology = self._relaxation.sites, self._best.instance.topology
        return serve(topology, Sites.on(sites[column : column + 1])).distance[sites]
