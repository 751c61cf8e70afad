"""The median, the fixed charge and the maximal cover under rules, by the median's search."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.root import MedianRoot, seconds_by_bounds
from spanloc.methods.method import Method
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.charged import Tariff, charged
from spanloc.methods.ruled.feasible import NONE_KEEPS, any_plan
from spanloc.methods.ruled.reach import Reach
from spanloc.model.distances import ANY_REACH, NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.plans import fill
from spanloc.model.problems import Count, FixedCharge, MaxCover, Median, Problem
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp


def search(
    problem: Problem, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    count, pool = problem.count(instance), RowPool(instance, control)
    sites = (start.sites if start else fill(instance, NO_SITES, count.least, drawn=True)).vertex
    plan = _first_plan(instance, count, pool, sites, problem.serves_all, control)
    costed, total = replace(instance, candidate=pool.free), 0.0
    if problem.maximise:  # the least weight that is not covered
        costed, total = (
            charged(costed, Tariff(problem.service_limit, 1.0, is_free=True)),
            instance.weight.sum(),
        )
    elif problem.rules.unserved is not None:
        costed = charged(costed, Tariff(problem.service_limit, problem.rules.unserved))
    best = MedianIncumbent(costed, count, control, pool, plan, -float(total))
    if start:
        best.raise_bound(total - start.bound if problem.maximise else start.bound)
    outcome = improved(best)
    if problem.maximise and not best.has_gap():  # a difference of sums has lost its last digits
        covered = problem.measure(instance, Placement(best.sites, instance.serve(best.sites)))
        return outcome._replace(bound=covered)
    return outcome


def improved(best: MedianIncumbent) -> Outcome:
    with contextlib.suppress(TimeUp):
        MedianRoot(best, np.flatnonzero(best.instance.candidate)).solve()
    return best.outcome()


def _first_plan(
    instance: Instance, count: Count, pool: RowPool, near: Ints, serves_all: bool, control: Control
) -> Ints:
    plan = any_plan(instance, count, control, near, pool)
    if plan is not None and serves_all and instance.total(Sites.on(plan)) == np.inf:
        reaching = instance.with_rules((*instance.rules, Reach(instance, ANY_REACH)))
        plan = any_plan(reaching, count, control, plan)
    if plan is None:
        raise InfeasibleError(NONE_KEEPS)
    return plan


def _needs_rules(problem: Problem, instance: Instance) -> str | None:
    return None if instance.rules or problem.rules.unserved is not None else "is for rules"


METHODS: tuple[Method[Any], ...] = tuple(
    Method(
        "bounds",
        kind,
        search,
        seconds_by_bounds,
        _needs_rules,
        can_stall=True,
        constraints=frozenset({"rules", "unserved"}),
    )
    for kind in (Median, FixedCharge, MaxCover)
)
