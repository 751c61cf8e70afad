"""Branch and bound on a table with capacities. docs/methods/capacities.md describes it."""

import contextlib
from collections.abc import Iterator

import numpy as np

from spanloc.methods.capacitated.ascent import Shares, TableNode, VolumeAscent
from spanloc.methods.capacitated.incumbent import TableIncumbent
from spanloc.methods.capacitated.subproblems import FREE, OPEN, SHUT
from spanloc.methods.capacitated.table import (
    CapacitatedTable,
    Layout,
    TableOutcome,
    TablePlan,
    layout_of,
)
from spanloc.methods.search import BranchAndBound
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, TimeUp

ROOT_VISITS = 3  # each has a better plan to aim at
ROOT_STEPS, NODE_STEPS = 200, 40  # in a round of the ascent
PLAN_SHARE = 0.5  # work on plans, over work on bounds
THOROUGH_EVERY, THOROUGH_WORK = 50, 3e7  # nodes; what such a node may spend beyond that share
LARGE_TABLE = 300_000  # pairs of a demand and a candidate, from which the root dives
DIVE_AFTER = 1e9  # the work on bounds that a smaller table gets before its first dive
DIVE_SHARE = 0.2  # work on dives, over work on bounds
WIDE_SHARE, NEAR_PROOF = 2.0, 0.004  # the same in a large table, while its gap is wider than this
THINNED_PER_SITE, MORE_THINNED = 10, 200  # candidates, in the warm start of a large table
MOST_ROUNDED = 50  # sites; in a large table the flows to more are too slow for every node


def search(
    table: CapacitatedTable,
    control: Control,
    start: TablePlan | None = None,
    bound: float = 0.0,
    most_nodes: float = np.inf,
) -> TableOutcome:
    """The best plan found and a proved bound, given a plan and a bound that are known already."""
    try:
        layout = layout_of(table, control)
    except TimeUp:
        return TableOutcome(start, bound)
    if layout.least > layout.most or not len(layout.cost):
        return TableOutcome(None, np.inf)
    best = TableIncumbent(layout, control, bound)
    if start is not None:
        site = np.zeros(len(table.capacity), np.int64)
        site[layout.column] = np.arange(len(layout.column))
        best.offer_flows(start.flows._replace(facility=site[start.flows.facility]))
    best.pack_largest()
    with contextlib.suppress(TimeUp):
        if is_large(layout):
            best.polish()
        TableTree(layout, best).explore(most_nodes)
    return TableOutcome(best.plan(), best.proved_bound, best.root_bound, best.nodes)


def is_large(layout: Layout) -> bool:
    return layout.candidates * len(layout.load) > LARGE_TABLE


def _warm_start(layout: Layout, best: TableIncumbent, root: TableNode) -> TableNode:
    """An ascent on every so-many-th candidate, which is far quicker, and a dive from there."""
    sites = max(layout.least, best.sites.size)
    stride = layout.candidates // (THINNED_PER_SITE * sites + MORE_THINNED)
    if stride < 2:
        return root
    new = np.union1d(np.arange(0, layout.candidates, stride), best.sites.vertex)
    used = np.r_[new, layout.candidates : len(layout.cost)]
    ascent = VolumeAscent(layout.with_only(used), best.control)
    if (found := ascent.run(ascent.root(), ROOT_STEPS, best.value, np.inf)) is None:
        return root
    usage, price = np.zeros((2, len(layout.cost)))
    usage[used], price[used] = ascent.usage, found.price
    best.dive(root := root._replace(multiplier=found.multiplier, price=price), usage)
    return root


class TableTree(BranchAndBound[TableNode]):
    most_bytes = 200e6  # the table takes as much again

    def __init__(self, layout: Layout, best: TableIncumbent) -> None:
        self._layout, self._best, self._ascent = layout, best, VolumeAscent(layout, best.control)
        root = self._ascent.root()
        if is_large(layout):
            root = _warm_start(layout, best, root)
        super().__init__(best, root, 0.0)

    def visit(self, node: TableNode) -> list[TableNode]:
        layout, ascent, best = self._layout, self._ascent, self._best
        at_root = best.nodes <= ROOT_VISITS
        try:
            found = ascent.run(node, ROOT_STEPS if at_root else NODE_STEPS, best.value, best.cutoff)
        finally:
            self.bound = max(self.bound, ascent.bound)
            self.discard(ascent.discarded)
        if found is None:
            return []
        node, live = found, np.flatnonzero(found.state != SHUT)
        decided = not (node.state == FREE).any()
        if decided and not layout.whole:
            if not best.solve_split(live, node.price[live]):
                self.discard(self.bound)
            return []
        count, fractionality = counts_in(layout.regions, ascent.usage)
        self._look_for_plans(node, fractionality.max(initial=0.0), at_root)
        if best.nodes == 1 and is_large(layout):
            best.raise_bound(min(self.bound, ascent.discarded))  # a close plan may end the dives
        while not decided and self._dive_is_due() and best.is_open():
            best.dive(node, ascent.usage)
        if best.nodes < ROOT_VISITS:
            return [node]
        if not decided and fractionality.max() > LEAST_FRACTIONALITY:
            return by_region(node, layout.regions, count, fractionality)
        if not layout.whole:
            return by_site(node, ascent.usage)
        allowed = ascent.relaxation.allowed
        children = by_pair(node, allowed, ascent.service, layout.load)
        if not children and len(live) and allowed[live].any(0).all():
            best.offer_whole(live[allowed[live].argmax(0)])
        return children

    def _dive_is_due(self) -> bool:
        best, layout = self._best, self._layout
        work = self._ascent.work + 8 * best.nodes * layout.cost.size
        if self.bound >= best.cutoff:
            return False
        if is_large(layout):
            near = self.bound > best.value * (1 - NEAR_PROOF)
            return best.deep_work < (DIVE_SHARE if near else WIDE_SHARE) * work
        return best.deep_work < DIVE_SHARE * (work - DIVE_AFTER)

    def _look_for_plans(self, node: TableNode, fractionality: float, at_root: bool) -> None:
        ascent, best, whole = self._ascent, self._best, self._layout.whole
        sure = fractionality < LEAST_FRACTIONALITY
        if whole and sure:
            best.offer_whole(ascent.service.argmax(0))
        thorough = at_root or best.nodes % THOROUGH_EVERY == 0
        best.most_work = max(PLAN_SHARE * ascent.work, best.work) + THOROUGH_WORK
        if is_large(self._layout) and self._layout.least > MOST_ROUNDED and best.has_plan:
            return
        if at_root or best.work < PLAN_SHARE * ascent.work or (sure and not whole):
            best.round(ascent.usage, ascent.service, node.price, fractionality, thorough)


# How a node is divided: by the number of sites in a region, else by a pair, else by a site.
# Shutting a single site would only move its share to a neighbour. The likelier child comes last.

LEAST_FRACTIONALITY = 0.1  # a count nearer than this to a whole number is not branched on
SIZE_POWER = 0.7  # how much large regions are preferred


def counts_in(regions: Ints, usage: Floats) -> tuple[Floats, Floats]:
    """How many sites each region opens on average, and how far that is from a whole number."""
    total = np.concatenate(([0.0], usage.cumsum()))
    count = total[regions[:, 1]] - total[regions[:, 0]]
    return count, np.abs(count - count.round())


def by_region(
    node: TableNode, regions: Ints, count: Floats, fractionality: Floats
) -> list[TableNode]:
    size = (regions[:, 1] - regions[:, 0]) ** SIZE_POWER
    k = (fractionality * (fractionality > LEAST_FRACTIONALITY) * size).argmax()
    (start, stop), below = regions[k].tolist(), int(count[k])
    limits = {(a, b): (least, most) for a, b, least, most in node.limits.tolist()}
    least, most = limits.get((start, stop), (0, stop - start))
    children: list[TableNode] = []
    ranges = [(least, below), (below + 1, most)]
    for least, most in ranges if count[k] - below > 0.5 else ranges[::-1]:
        if most == 0 or least == stop - start:
            children += _with_sites(node, slice(start, stop), OPEN if most else SHUT)
        else:
            limits[start, stop] = least, most
            rows = sorted(((*at, *to) for at, to in limits.items()), key=lambda r: r[1] - r[0])
            children.append(node._replace(limits=np.array(rows)))
    return children


def by_pair(node: TableNode, allowed: Flags, service: Shares, load: Floats) -> list[TableNode]:
    """The demand with most load unsettled leaves its likeliest site, or goes there.

    Empty if no demand has a choice.
    """
    live = np.flatnonzero(node.state != SHUT)
    options = allowed[live]
    if not (undecided := options.sum(0) > 1).any():
        return []
    share = np.where(options, service[live], np.float32(-1))
    unsettled = (1.001 - share.max(0)) * (load + 0.01 * load.mean())
    i = np.where(undecided, unsettled, -np.inf).argmax()
    there, children = np.arange(len(node.state)) == live[share[:, i].argmax()], []
    for kept in (~there, there):
        child = allowed.copy()
        child[:, i] &= kept
        children.append(node._replace(allowed=np.packbits(child)))
    return children


def by_site(node: TableNode, usage: Floats) -> list[TableNode]:
    j = int(np.where(node.state == FREE, usage, -1.0).argmax())
    return [child for side in (SHUT, OPEN) for child in _with_sites(node, slice(j, j + 1), side)]


def _with_sites(node: TableNode, sites: slice, side: int) -> Iterator[TableNode]:
    if not (node.state[sites] == -side).any():
        state = node.state.copy()
        state[sites] = side
        yield node._replace(state=state)
