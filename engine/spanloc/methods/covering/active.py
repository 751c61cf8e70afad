"""Row generation (Chen and Chen, 2009): a few demands decide whether p sites meet a radius.

If the active demands need more than p sites, so do all. If p sites cover them, either those cover
everyone, or the worst-served demand of each site becomes active too.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from spanloc.distances.dijkstra import joined
from spanloc.distances.points import PointDistances
from spanloc.errors import InfeasibleError, NoPlanError
from spanloc.methods.covering import set_cover
from spanloc.methods.covering.columns import Columns, columns_for, recenter
from spanloc.methods.covering.point_reach import PointReach
from spanloc.methods.covering.set_cover import Decision
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance
from spanloc.model.plans import cover_the_rest, fill, reach_every_piece, worst_of_each
from spanloc.model.problems import Count
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import MET, PROOF, ROUNDING

FIRST_ROWS = 64  # beyond one for each site, the active demands at most double in a round

# Work is counted in entries of the set covers, each of which takes about a microsecond.
LEAST_WORK = 10_000  # what the whole cover costs however small it is,
DEMAND_WORK = 8  # what it adds for each demand,
PAIR_WORK = 0.01  # and for each site that covers one
SECONDS_PER_WORK = 1e-6


class StoredReach:
    """The sites near each active demand, which is known by its `row`: the order of its adding."""

    def __init__(self, instance: Instance, control: Control) -> None:
        self._instance, self._control = instance, control
        self._demands, self._near = np.empty(0, np.int64), joined([])
        self._scratch = np.zeros(len(instance.candidate)), np.zeros(len(instance.candidate), int)
        self.pairs = 0.0
        """Of a demand and a site within the reach that it was added with."""

    def add(self, demands: Ints, reach: Floats) -> None:
        wanted = self._instance.candidate | self._instance.absolute
        near = self._instance.distances.to_demands(demands, reach, wanted, self._control)
        self._near, self._demands = joined([self._near, near]), np.r_[self._demands, demands]
        self.pairs = len(self._near.member)

    def columns(self, rows: Ints, reach: Floats) -> Columns:
        return columns_for(self._instance, self._near, rows, reach, self._control)

    def cells(self, sites: Sites, rows: Ints) -> Ints:
        """By row, its nearest of these sites."""
        return self._instance.distances.nearest(sites).site[self._demands[rows]]

    def center(self, rows: Ints, weight: Floats, allowed: float) -> int:
        """The candidate that is best for the worst of these rows, if that is allowed; or -1."""
        vertex, cost = recenter(self._near, rows, weight, self._instance.candidate, *self._scratch)
        return vertex if cost <= allowed else -1


class ActiveDemands:
    def __init__(self, instance: Instance, plan: Sites, widest: float, control: Control) -> None:
        """Starts from the worst-served demands of a plan. No radius above `widest` may be asked."""
        self._instance, self._control, self.widest = instance, control, widest
        self._demands = np.empty(0, np.int64)
        self._reach = (
            PointReach(instance.distances, instance.candidate, control)
            if isinstance(instance.distances, PointDistances) and instance.free_sites
            else StoredReach(instance, control)
        )
        self._met_at = instance.costs(instance.to_existing)
        self.latest = plan
        """The last plan tried, whether or not it met its radius."""
        self.work = 0
        self._activate(self._violators(0.0))

    @property
    def pairs_of_whole(self) -> float:
        """The entries in the columns of all the demands, to judge by the active ones."""
        return len(self._instance.weight) * self._reach.pairs / max(len(self._demands), 1)

    @property
    def work_of_whole(self) -> float:
        demands = len(self._instance.weight)
        return LEAST_WORK + DEMAND_WORK * demands + PAIR_WORK * self.pairs_of_whole

    def turn_before_whole(self) -> float:
        """The `work` at which to turn to the whole cover. That has no sites inside edges."""
        is_late = self.work_of_whole * SECONDS_PER_WORK > self._control.seconds_left()
        return math.inf if self._instance.absolute or is_late else self.work + self.work_of_whole

    def decide(
        self, p: int, radius: float, exact: bool = True, most_work: float = math.inf
    ) -> Decision:
        """Whether p sites meet the radius. Unless `exact`, a hard case is left unknown.

        So is any case once `work`, which adds up over the calls, has passed `most_work`.
        """
        instance, allowed = self._instance, radius * (1 + ROUNDING)
        while self.work <= most_work:
            self._control.check()
            rows = np.flatnonzero(self._met_at[self._demands] > allowed)
            if len(rows):
                demands = self._demands[rows]
                reach = allowed / instance.weight[demands]
                columns = self._reach.columns(rows, reach)
                entries = int(np.bitwise_count(columns.bits.view(np.uint64)).sum())
                self.work += entries
                left = most_work - self.work if exact else -1.0
                decision = set_cover.decide(columns, p, self._cell[demands], left, self._control)
                if decision.sites is None:
                    return decision
                self.latest = self._recentered(decision.sites, rows, allowed)
            else:
                self.latest = self.latest.take(np.arange(min(p, self.latest.size)))
            violators = self._violators(radius * (1 + MET))
            if not len(violators):
                return Decision(self.latest)
            if np.isin(violators, self._demands).all():
                raise TimeUp  # only rounding can leave an active demand uncovered; do not loop
            self._activate(violators)
        return Decision()

    def _violators(self, radius: float) -> Ints:
        instance = self._instance
        service = instance.serve(self.latest)
        self._cell = service.site
        if (service.site < 0).any():
            # Those that no site reaches form further cells, of demands that one site could reach.
            distances, taken = instance.distances, self.latest.size + instance.existing.size
            alike = (
                distances.pieces.of_demand if distances.connected else instance.nearest_candidate[0]
            )
            self._cell = np.where(service.site < 0, taken + alike, service.site)
        worst = worst_of_each(self._cell, instance.costs(service.distance), radius)
        return worst[: len(self._demands) + self.latest.size + instance.existing.size + FIRST_ROWS]

    def _activate(self, demands: Ints) -> None:
        new = demands[~np.isin(demands, self._demands)]
        self._reach.add(new, self.widest * (1 + PROOF) / self._instance.weight[new])
        self._demands = np.r_[self._demands, new]

    def _recentered(self, sites: Sites, rows: Ints, allowed: float) -> Sites:
        """Move each site to the best vertex for its own active demands, if that covers them.

        A central site is likelier to cover the demands that are not active.
        """
        cell, weight = self._reach.cells(sites, rows), self._instance.weight[self._demands]
        order = cell.argsort(kind="stable")
        starts = np.searchsorted(cell[order], np.arange(sites.size + 1)).tolist()
        for s, (start, stop) in enumerate(pairwise(starts)):
            if start < stop:
                own = rows[order[start:stop]]
                if (vertex := self._reach.center(own, weight[own], allowed)) >= 0:
                    sites.vertex[s], sites.edge[s], sites.offset[s] = vertex, -1, 0.0
        return sites


# A first plan that reaches every demand. In an undirected network that takes one site in each
# piece. With one-way arcs, or unreachable pairs in a table, it is a set cover.

_ANY_DISTANCE = 1e200  # beyond every path, and safe to multiply by a tolerance


def first_plan(instance: Instance, count: Count, control: Control, drawn: bool = False) -> Sites:
    """An allowed number of sites that reach all demand. Some site must reach each demand.

    For a median they should be `drawn`, as `fill` explains.
    """
    start = reach_every_piece(instance, NO_SITES)
    sites = fill(instance, start, count.least, drawn)
    if instance.distances.connected or not len(_unreached(instance, sites)):
        return sites
    if (patched := cover_the_rest(instance, start, _ANY_DISTANCE)).size <= count.most:
        return fill(instance, patched, count.least, drawn)
    even = replace(instance, weight=np.sign(instance.weight))
    try:
        active = ActiveDemands(even, sites, _ANY_DISTANCE, control)
        decision = active.decide(count.most, _ANY_DISTANCE)
    except TimeUp:
        raise NoPlanError(
            f"the search stopped before it found {count.most:,} sites that reach all the demand; "
            f"there may be some, and {patched.size:,} are enough"
        ) from None
    if decision.sites is None:
        missed = min((_unreached(instance, x) for x in (sites, active.latest)), key=len)
        raise InfeasibleError(
            f"p is {count.most:,}, but it takes at least {decision.least:,} new sites to reach all "
            f"the demand; the best plan tried leaves {instance.wording.name(missed)} out of reach"
        )
    return fill(instance, decision.sites, count.least, drawn)


def _unreached(instance: Instance, sites: Sites) -> Ints:
    return np.flatnonzero(np.isinf(instance.costs(instance.serve(sites).distance)))
