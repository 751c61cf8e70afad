"""The p-center and the cover under rules. The demands are rows too, found as they are missed."""

import math
from contextlib import suppress

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.method import Method
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.bisection import Bisection
from spanloc.methods.ruled.feasible import NONE_KEEPS, PlanSearch, any_plan
from spanloc.methods.ruled.program import prices
from spanloc.methods.ruled.reach import Reach
from spanloc.model.backup import weighted_reach
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import fill
from spanloc.model.problems import Center, Count, Cover, Problem
from spanloc.model.rows import Row, Rule
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp


def center(
    problem: Center, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    return least_radius(instance, problem.count(instance), control, start)


def least_radius(
    instance: Instance, count: Count, control: Control, start: Outcome | None = None
) -> Outcome:
    """Raises TimeUp if it has no plan by then."""
    radii = _Radii(instance, count, control)
    near = start.sites if start else fill(instance, Sites.on(instance.closable), count.least)
    reaching = radii.instance.with_rules((*radii.instance.rules, Reach(instance, ANY_REACH)))
    if (sites := any_plan(reaching, count, control, near.vertex)) is None:
        raise InfeasibleError(NONE_KEEPS)
    return radii.narrowed(
        sites, max(float(instance.least_costs.max()), start.bound if start else 0)
    )


class _Within(Reach):
    """It starts from the `active` demands, and adds to them those that it gives cuts for."""

    def __init__(self, instance: Instance, reach: Floats, active: set[int]) -> None:
        super().__init__(instance, reach)
        self._active = active

    def rows(self) -> list[Row]:
        return self.rows_of(np.array(sorted(self._active), np.int64))

    def rows_of(self, demands: Ints) -> list[Row]:
        self._active.update(demands.tolist())
        return super().rows_of(demands)


class _Radii(Bisection):
    sign = -1

    def __init__(self, instance: Instance, count: Count, control: Control) -> None:
        super().__init__(instance, count, control)
        self._active: set[int] = set()

    def rule(self, target: float) -> Rule:
        return _Within(self.instance, weighted_reach(self.instance.weight, target), self._active)

    def measured(self, sites: Ints) -> tuple[Ints, float]:
        return sites, self.instance.radius(Sites.on(sites))


def cover(
    problem: Cover, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    reach = Reach(instance, problem.reach(instance), times=problem.times)
    pool = RowPool(instance.with_rules((*instance.rules, reach)), control)
    cost = prices(problem, instance)
    near = start.sites.vertex if start else instance.closable
    search = PlanSearch(pool, problem.count(instance), control, near, cost)
    search.raise_bound(start.bound if start else 0.0)
    with suppress(TimeUp):
        search.run()
        for site in search.sites.vertex[cost[search.sites.vertex] == 0]:  # free, but needless
            if pool.allows(others := np.setdiff1d(search.sites.vertex, site)):
                search.sites = Sites.on(others)
    if search.bound == math.inf:
        raise InfeasibleError(NONE_KEEPS)
    return search.outcome()


def _seconds(problem: Problem, instance: Instance) -> float:
    return 0.02 + 2e-4 * len(instance.weight)


def _objection(problem: Problem, instance: Instance) -> str | None:
    return None if instance.rules else "needs a rule"


METHODS = (
    Method("bounds", Center, center, _seconds, _objection, constraints=frozenset({"rules"})),
    Method(
        "bounds",
        Cover,
        cover,
        _seconds,
        _objection,
        constraints=frozenset({"rules", "cost", "times"}),
    ),
)
