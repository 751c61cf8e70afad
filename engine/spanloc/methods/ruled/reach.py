"""The rules that want a site near the demand. With a row for each demand, they give cuts."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.covering.ranges import RangeMatrix
from spanloc.methods.ruled.counts import Setting
from spanloc.model.backup import sites_in_reach
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance, Placement
from spanloc.model.plans import worst_of_each
from spanloc.model.rows import Row, Rule
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import ROUNDING, USER

SHORT = 0.02  # a fractional usage breaks a row if it leaves this much of a demand uncovered
MOST_CUTS = 40  # at a time, beyond one for each site in use

_NO_CUTS = np.empty(0, np.uint32)


class Reach(Rule):
    """Every demand has `times` open sites within its reach, and is served from no farther."""

    name = "max_distance"
    reach: Floats

    def __init__(
        self, instance: Instance, reach: Floats | float, text: str = "", times: int = 1
    ) -> None:
        self._instance, self.text, self._times = instance, text, times
        self.reach = np.minimum(np.broadcast_to(reach, instance.weight.shape), ANY_REACH)
        self._known_balls: dict[int, NDArray[np.uint32]] = {}

    @classmethod
    def asked(cls, distance: float, setting: Setting) -> list[Rule]:
        if setting.problem.rules.unserved is not None:  # then the objective keeps to it
            return []
        text = f"nobody farther than {setting.words.length(distance)}"
        return [cls(setting.instance, distance * (1 + USER), text)]

    @cached_property
    def _lacking(self) -> Ints:
        """By demand, how many new sites it needs."""
        instance, wanted = self._instance, self._instance.weight > 0
        if self._times == 1:
            return (wanted & (instance.to_existing > self.reach)).astype(np.int64)
        there = sites_in_reach(instance, instance.existing, self.reach, wanted)
        return np.maximum(self._times * wanted - there, 0)

    @cached_property
    def _demands(self) -> Ints:
        order = self._instance.distances.demand_order
        return order[self._lacking[order] > 0]

    def cuts(self, usage: Floats, free: Flags, control: Control) -> list[Row]:
        instance, demands, used = self._instance, self._demands, np.flatnonzero(usage)
        if not len(demands):
            return []
        is_whole = (usage[used] == 1).all()
        service = instance.distances.nearest(Sites.on(used[usage[used] >= 0.3]))
        reach, distance = self.reach[demands], service.distance[demands]
        if is_whole and self._times == 1:
            short = 1.0 * (distance > reach)
        else:
            order = instance.distances.site_order
            used = order[usage[order] > 0]
            short = self._lacking[demands] - self._balls(used, control).row_sums(usage[used])
        # The worst of each site's demands, as those of one site mostly want the same sites.
        remote = np.minimum(distance, 10 * np.minimum(reach, 1e200)) / np.maximum(reach, ROUNDING)
        urgency = np.where(short > SHORT, short + 0.01 * remote, 0.0)
        cell = service.site[demands]
        cell = np.where(cell < 0, len(used) + instance.nearest_candidate[0][demands] + 1, cell)
        return self.rows_of(demands[worst_of_each(cell, urgency, 0.0)[: len(used) + MOST_CUTS]])

    def rows_of(self, demands: Ints) -> list[Row]:
        """Those of these demands that need any new site."""
        if not len(demands := demands[self._lacking[demands] > 0]):
            return []
        instance = self._instance
        first, member, _ = instance.distances.to_demands(
            demands, self.reach[demands], instance.candidate, Control()
        )
        sites = np.split(member.astype(np.int64), first[1:-1])
        return [Row(x, low=float(n)) for x, n in zip(sites, self._lacking[demands])]

    def _balls(self, sites: Ints, control: Control) -> RangeMatrix:
        """Each is kept, as the same sites are in use again and again."""
        demands, known = self._demands, self._known_balls
        if len(demands) and (new := [j for j in sites.tolist() if j not in known]):
            asked = np.array(new), demands, self.reach[demands], control
            first, cuts = self._instance.distances.balls(*asked)
            known.update(zip(new, np.split(cuts, first[1:-1])))
        balls = [_NO_CUTS, *(known.get(j, _NO_CUTS) for j in sites.tolist())]
        return RangeMatrix(np.cumsum(list(map(len, balls))), np.concatenate(balls), len(demands))

    def is_kept(self, plan: Placement) -> bool:
        return bool((self._reached(plan)[self._instance.weight > 0] == 1).all())

    def _reached(self, plan: Placement) -> Floats:
        """By demand, 1 if the plan does for it what the rule asks, and else 0."""
        instance, reach = self._instance, self.reach * (1 + ROUNDING)
        if self._times > 1:
            every = plan.sites.plus(instance.existing)
            reached = sites_in_reach(instance, every, reach, instance.weight > 0) >= self._times
        else:
            service = plan.service if plan.loading is None else instance.serve(plan.sites)
            reached = service.distance <= reach
        if plan.loading is not None:
            demand = plan.loading.flows.demand
            reached[demand[plan.loading.distance > reach[demand]]] = False
        return reached.astype(np.float64)


class Covered(Reach):
    """At least so much weight has an open site within its reach. Capacities play no part.

    The weight covered is concave in the usage, so each tangent is a row (Cordeau, Furini and
    Ljubic, 2019).
    """

    name, is_term = "share", True

    def __init__(self, instance: Instance, reach: Floats | float, needed: float, text: str) -> None:
        super().__init__(instance, reach, text)
        self.needed = needed

    @cached_property
    def _columns(self) -> tuple[Ints, RangeMatrix]:
        order = self._instance.distances.site_order
        sites = order[self._instance.candidate[order]]
        return sites, self._balls(sites, Control())

    def cuts(self, usage: Floats, free: Flags, control: Control) -> list[Row]:
        (sites, matrix), weight = self._columns, self._instance.weight
        covers, wanting = matrix.row_sums(usage[sites]), weight[self._demands]
        is_whole, spare = (usage % 1 == 0).all(), weight.sum() - self.needed
        wanting = wanting * (covers < 1 - SHORT)
        low = wanting.sum() - spare - ROUNDING * weight.sum()
        if low - wanting @ covers <= (0 if is_whole else SHORT * wanting.sum() / len(sites)):
            return []
        values = np.minimum(matrix.column_sums(wanting), low)
        return [Row(sites[values > 0], low, values=values[values > 0])]

    def is_kept(self, plan: Placement) -> bool:
        weight = self._instance.weight
        return bool(weight @ self._reached(plan) >= self.needed - 2 * ROUNDING * weight.sum())
