"""Branch and bound on a table with capacities. docs/capacity-search.md describes the method."""

import contextlib
import heapq
import itertools
import math

import numpy as np

from spanloc.methods.capacitated import branching
from spanloc.methods.capacitated.ascent import Ascent, Node
from spanloc.methods.capacitated.incumbent import Incumbent
from spanloc.methods.capacitated.layout import Layout, layout_of
from spanloc.methods.capacitated.selection import FREE, SHUT
from spanloc.methods.capacitated.table import Found, Table, TablePlan
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import ROUNDING

ROOT_VISITS = 3  # each has a better plan to aim at
ROOT_STEPS, NODE_STEPS = 200, 40  # in a round of the ascent
PLAN_SHARE = 0.5  # work on plans, over work on bounds
THOROUGH_EVERY, THOROUGH_WORK = 50, 3e7  # nodes; what such a node may spend beyond that share

MOST_BYTES = 200e6
"""For the open nodes. A search that needs more stops with its gap."""


def search(
    table: Table,
    control: Control,
    start: TablePlan | None = None,
    bound: float = 0.0,
    most_nodes: float = float("inf"),
) -> Found:
    """The best plan found and a proved bound, given a plan and a bound that are known already."""
    try:
        layout = layout_of(table, control)
    except TimeUp:
        return Found(start, bound)
    if layout.least > layout.most or not len(layout.cost):
        return Found(None, np.inf)
    best = Incumbent(layout, control)
    if start is not None:
        site = np.zeros(len(table.capacity), np.int64)
        site[layout.column] = np.arange(len(layout.column))
        best.offer(start.flows._replace(facility=site[start.flows.facility]))
    best.pack_largest()
    tree = _Tree(layout, control, best, bound)
    with contextlib.suppress(TimeUp):
        tree.explore(most_nodes)
    return Found(best.plan(), tree.bound())


class _Tree:
    """Best bound first, but depth first until there is a plan."""

    def __init__(self, layout: Layout, control: Control, best: Incumbent, known: float) -> None:
        self._layout, self._control, self._best, self._known = layout, control, best, known
        self._ascent, self._visits = Ascent(layout, control), 0
        self._order = itertools.count(0, -1)
        self._open = [(0.0, next(self._order), self._ascent.root())]
        self._is_heap = False
        self._in_hand = self._discarded = np.inf

    def bound(self) -> float:
        """The least over the open nodes, the one in hand, and all that was discarded."""
        best, step = self._best, self._layout.step
        waiting = self._open[:1] if self._is_heap else self._open
        least = min(self._in_hand, self._discarded, self._ascent.discarded)
        least = max(min([least, *(entry[0] for entry in waiting)]), self._known)
        if least >= best.proof:
            return np.inf if best.flows is None else best.value
        return math.ceil(least / step * (1 - ROUNDING)) * step if step else least

    def explore(self, most_nodes: float) -> None:
        best, root = self._best, self._open[0][2]
        most_open = MOST_BYTES // (sum(part.nbytes for part in root if part is not None) + 1500)
        while self._open and self._visits < most_nodes and len(self._open) < most_open:
            if self._report() >= best.cutoff:
                return
            self._control.check()
            if best.flows is not None and not self._is_heap:
                heapq.heapify(self._open)
                self._is_heap = True
            self._in_hand, _, node = (
                heapq.heappop(self._open) if self._is_heap else self._open.pop()
            )
            children = self._visit(node) if self._in_hand < best.cutoff else []
            if self._in_hand >= best.cutoff:
                self._discarded, children = min(self._discarded, self._in_hand), []
            for child in children:
                push = heapq.heappush if self._is_heap else list.append
                push(self._open, (self._in_hand, next(self._order), child))
            self._in_hand = np.inf
        self._report()

    def _report(self) -> float:
        bound = self.bound()
        if bound < np.inf:
            self._control.report(np.inf if self._best.flows is None else self._best.value, bound)
        return bound

    def _visit(self, node: Node) -> list[Node]:
        """Raise the bound in hand, look for plans, and return the children."""
        layout, ascent, best = self._layout, self._ascent, self._best
        self._visits += 1
        at_root = self._visits <= ROOT_VISITS
        try:
            found = ascent.run(node, ROOT_STEPS if at_root else NODE_STEPS, best.value, best.cutoff)
        finally:
            self._in_hand = max(self._in_hand, ascent.bound)
        if found is None:
            return []
        node, live = found, np.flatnonzero(found.state != SHUT)
        decided = not (node.state == FREE).any()
        if decided and not layout.whole:
            if not best.solve_split(live, node.price[live]):
                self._discarded = min(self._discarded, self._in_hand)
            return []
        count, doubt = branching.counts_in(layout.regions, ascent.usage)
        self._look_for_plans(node, doubt.max(initial=0.0), at_root)
        if self._visits < ROOT_VISITS:
            return [node]
        if not decided and doubt.max() > branching.LEAST_DOUBT:
            return branching.by_region(node, layout.regions, count, doubt)
        if not layout.whole:
            return branching.by_site(node, ascent.usage)
        allowed = ascent.relaxation.allowed
        children = branching.by_pair(node, allowed, ascent.service, layout.load)
        if not children and len(live) and allowed[live].any(0).all():
            best.offer_whole(live[allowed[live].argmax(0)])
        return children

    def _look_for_plans(self, node: Node, doubt: float, at_root: bool) -> None:
        ascent, best, whole = self._ascent, self._best, self._layout.whole
        sure = doubt < branching.LEAST_DOUBT
        if whole and sure:
            best.offer_whole(ascent.service.argmax(0))
        thorough = at_root or self._visits % THOROUGH_EVERY == 0
        best.most_work = max(PLAN_SHARE * ascent.work, best.work) + THOROUGH_WORK
        if at_root or best.work < PLAN_SHARE * ascent.work or (sure and not whole):
            best.round(ascent.usage, ascent.service, node.price, doubt, thorough)
