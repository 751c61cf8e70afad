"""The center with capacities, by bisection on the radius.

Swaps on a sample of the sites bring the radius down first. Then, if a table of all the candidates
fits, models decide among its distinct costs.
"""

import contextlib
import math

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.coverage.covers import SAMPLED_SITES, sampled, swaps_for
from spanloc.methods.capacitated.coverage.program import solve_program
from spanloc.methods.capacitated.coverage.question import (
    demands_of,
    in_order,
    question,
    ranges_of,
    within,
)
from spanloc.methods.capacitated.coverage.swaps import drafted, grow, serve_all
from spanloc.methods.capacitated.overflow import by_overflow
from spanloc.methods.capacitated.table import MOST_ENTRIES, distances_from
from spanloc.model.backup import weighted_reach
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center, Count
from spanloc.model.shortfalls import cannot_pack, no_plan
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PATH_ROUNDING

FEW_ENTRIES = 500  # a table this small goes straight to the models
EFFORTS = (0.02, 0.05), (0.2, 0.01), (1.0, 0.002)
"""For each bisection by swaps: its share of the usual swaps, and how near its ends get."""


def solve_center(
    problem: Center, instance: Instance, control: Control, relaxed: Outcome
) -> Outcome:
    search = _Search(instance, problem.p, relaxed, control)
    rows, old = int(np.count_nonzero(instance.weight)), instance.existing.size
    sites = np.flatnonzero(instance.candidate) if problem.p else np.empty(0, np.int64)
    with contextlib.suppress(TimeUp):
        search.start()
        if rows * len(sites) > FEW_ENTRIES:
            search.by_swaps()
        if rows * (len(sites) + old) <= MOST_ENTRIES:
            search.by_models(in_order(instance, sites))
    if search.outcome is None:
        raise no_plan(search.bound)
    return search.outcome._replace(bound=float(search.bound))


class _Search:
    def __init__(self, instance: Instance, p: int, relaxed: Outcome, control: Control) -> None:
        self.instance, self.p, self.control = instance, p, control
        self.sites, self.bound, self.value = relaxed.sites, relaxed.bound, math.inf
        self.outcome: Outcome | None = None

    def start(self) -> None:
        if (flows := by_overflow(self.instance, self.sites, self.control)) is not None:
            self._keep(Outcome(self.sites, 0.0, flows))

    def by_swaps(self) -> None:
        sites = sampled(self.instance, self.sites.vertex, max(SAMPLED_SITES, 8 * self.p))
        if self.outcome is None and not self._swapped(sites, math.inf, 1.0):
            return
        for effort, width in EFFORTS:
            low = max(self.bound, self.value / 64)
            while self.value > low * (1 + width):
                radius = math.sqrt(low) * math.sqrt(self.value)
                radius = (
                    radius if effort == EFFORTS[0][0] else max(radius, self.value / (1 + 4 * width))
                )
                if not self._swapped(sites, radius, effort):
                    low = radius

    def by_models(self, sites: Ints) -> None:
        instance, demands = self.instance, demands_of(self.instance)
        cost = distances_from(instance, sites, self.control)[demands.argsort().argsort()]
        cost *= instance.weight[demands, None]
        least = self.bound * (1 - PATH_ROUNDING)
        radii = np.unique(cost[(cost >= least) & (cost < self.value * (1 - PATH_ROUNDING))])
        low, high = 0, len(radii)
        self.bound = max(self.bound, radii[0] if high else self.value)
        while low < high:
            middle = high - 1 if self.outcome is None else (low + high) // 2
            asked = question(instance, sites, ranges_of(cost <= radii[middle]))
            plan, bound = solve_program(asked, Count(0, self.p), self.control, any_plan=True)
            if plan is not None:
                worst = float(cost[plan.flows.demand, plan.flows.facility].max())
                self.outcome, self.value = asked.outcome(instance, plan), worst
                high = int(np.searchsorted(radii, worst))
            elif bound == math.inf:
                low = middle + 1
                if low == len(radii) and self.outcome is None:
                    raise InfeasibleError(cannot_pack(instance, self.p))
                self.bound = max(self.bound, radii[low] if low < len(radii) else self.value)
            elif self.outcome is None:
                return
            else:  # undecided, but a smaller radius makes a smaller model
                high = middle
            self.control.report(self.value, self.bound)
            self.control.check()

    def _swapped(self, sites: Ints, radius: float, effort: float) -> bool:
        instance, control = self.instance, self.control
        matrix = within(instance, sites, weighted_reach(instance.weight, radius), control)
        asked = question(instance, sites, matrix)
        if not matrix.row_sums(np.ones(matrix.columns)).all():
            return False
        start = asked.columns_of(sites[:0] if self.outcome is None else self.sites.vertex)
        draft = drafted(asked, start)
        grow(draft, self.p, control)
        swaps = min(swaps_for(asked), 20 * self.p + 100)
        if not serve_all(draft, max(int(effort * swaps), min(swaps, self.p)), control):
            return False
        if fits := asked.holds(plan := draft.plan()):
            self._keep(asked.outcome(instance, plan))
        return fits

    def _keep(self, outcome: Outcome) -> None:
        """Make this the best plan, and measure it."""
        instance, sites, flows = self.instance, outcome.sites, outcome.flows
        assert flows is not None
        distance = instance.travelled(sites, flows, instance.serve(sites))
        self.outcome, self.sites = outcome, sites
        self.value = float((instance.weight[flows.demand] * distance).max(initial=0.0))
        self.control.report(self.value, self.bound)
