"""Row generation: a few active demands decide whether p sites can meet a radius.

If the active demands need more than p sites, so do all. If p sites cover them, either those cover
everyone, or the worst-served demand of each site becomes active too.
"""

from itertools import pairwise

import numpy as np

from spanloc.distances.graphs import balls_around, joined
from spanloc.methods.covering import set_cover
from spanloc.methods.covering.bitsets import recentre
from spanloc.methods.covering.columns import columns_for
from spanloc.methods.covering.set_cover import Verdict
from spanloc.methods.plans import worst_of_each
from spanloc.model.instance import Instance, Sites, serve
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PROOF, ROUNDING


class ActiveDemands:
    def __init__(self, instance: Instance, plan: Sites, widest: float, control: Control) -> None:
        """Starts from the worst-served demands of a plan. No radius above `widest` may be asked."""
        self._instance, self._control, self.widest = instance, control, widest
        self._demands, self._balls = np.empty(0, np.int64), joined([])
        self.latest = plan
        """The last plan tried, whether or not it met its radius."""
        self._activate(self._violators(0.0))

    def decide(self, p: int, radius: float, exact: bool = True) -> Verdict:
        """Whether p sites meet the radius. Unless `exact`, a hard case is left unknown."""
        instance, allowed = self._instance, radius * (1 + ROUNDING)
        while True:
            self._control.check()
            rows = np.flatnonzero(instance.demands.met_at[self._demands] > allowed)
            if len(rows):
                demands = self._demands[rows]
                reach = allowed / instance.weight[demands]
                columns = columns_for(instance, self._balls, rows, reach, self._control)
                verdict = set_cover.decide(columns, p, self._cell[demands], exact, self._control)
                if verdict.sites is None:
                    return verdict
                self.latest = self._recentred(verdict.sites, rows, allowed)
            else:
                self.latest = self.latest.take(np.arange(min(p, self.latest.size)))
            violators = self._violators(radius * (1 + PROOF / 8))
            if not len(violators):
                return Verdict(self.latest)
            self._activate(violators)

    def _violators(self, radius: float) -> Ints:
        service = self._instance.serve(self.latest)
        self._cell, costs = service.site, self._instance.costs(service.distance)
        if (service.site < 0).any():  # a piece with no site counts as a cell of its own
            self._cell = np.where(
                service.site < 0, len(costs) * 2 + self._instance.topology.piece, service.site
            )
        return worst_of_each(self._cell, costs, radius)

    def _activate(self, demands: Ints) -> None:
        new = demands[~np.isin(demands, self._demands)]
        if len(demands) and not len(new):
            raise TimeUp  # only rounding can leave an active demand uncovered; do not loop on it
        topology = self._instance.topology
        radii = self.widest * (1 + PROOF) / self._instance.weight[new]
        balls = balls_around(topology, new, self._control, np.ones(topology.n, np.bool_), radii)
        self._balls, self._demands = joined([self._balls, balls]), np.r_[self._demands, new]

    def _recentred(self, sites: Sites, rows: Ints, allowed: float) -> Sites:
        """Move each site to the best vertex for its own active demands, if that covers them.

        A central site is likelier to cover the demands that are not active.
        """
        instance, n = self._instance, self._instance.topology.n
        cell = serve(instance.topology, sites).site[self._demands[rows]]
        weight: Floats = instance.weight[self._demands]
        worst, seen = np.zeros(n), np.zeros(n, np.int64)
        order = cell.argsort(kind="stable")
        starts = np.searchsorted(cell[order], np.arange(sites.size + 1)).tolist()
        for s, (start, stop) in enumerate(pairwise(starts)):
            if start < stop:
                own = rows[order[start:stop]]
                vertex, cost = recentre(
                    self._balls, own, weight[own], instance.candidate, worst, seen
                )
                if cost <= allowed:
                    sites.vertex[s], sites.edge[s], sites.offset[s] = vertex, -1, 0.0
        return sites
