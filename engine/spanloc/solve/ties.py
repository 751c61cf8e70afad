"""`then`: choosing among the plans that tie, and how few sites would do."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import NoPlanError
from spanloc.methods.ruled.program import tie_by_program, tie_value
from spanloc.methods.ruled.ties import is_small, least_mean
from spanloc.model.arguments import TIES
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.problems import Cover, MaxCover, Problem
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PROOF, ROUNDING
from spanloc.solve.searching import Searcher
from spanloc.solve.verdicts import Verdict, broken_rules, is_proved, judged, placed

SMALL_SECONDS, CAPACITY_SECONDS, LARGE_SECONDS = 10.0, 2.0, 0.25
"""The tie gets as long again as the solve took, or at least this long."""


def untied(
    search: Searcher, problem: Problem, instance: Instance, weight: Floats, verdict: Verdict
) -> tuple[Verdict, dict[str, Any]]:
    """The verdict with the best of the tied plans found, and a Solution's fields about that."""
    least = SMALL_SECONDS if instance.capacities is None else CAPACITY_SECONDS
    least = least if is_small(instance) else LARGE_SECONDS
    search = search.for_at_most(max(search.seconds, least))
    fields: dict[str, Any] = {"then": problem.then, "tie_proved": False}
    if isinstance(problem, MaxCover):
        fields["enough"] = _enough(search, problem, instance, verdict)
    has_choice = problem.count(instance).most or instance.capacities is not None  # then, of flows
    if not (has_choice and weight.any()):
        return verdict, fields | {"tie_proved": True}
    with suppress(TimeUp, NoPlanError), search.control() as limits:
        limits.check()
        try:
            other, is_best = _best_tied(problem, instance, weight, verdict, limits.without_gap())
        finally:
            instance.distances.end_search()
        loss = (other.objective - verdict.objective) * (-1 if problem.maximise else 1)
        if loss <= PROOF * verdict.objective and other.proved >= verdict.proved:
            verdict = verdict._replace(plan=other.plan, objective=other.objective)
            fields["tie_proved"] = is_best
    return verdict, fields


def _best_tied(
    problem: Problem, instance: Instance, weight: Floats, verdict: Verdict, control: Control
) -> tuple[Verdict, bool]:
    """A plan that is no worse by `then`, and whether it is proved best by that."""
    tied = problem, instance, weight, verdict.objective
    if problem.then == "mean" and instance.capacities is None and problem.times == 1:
        sites, is_best = least_mean(*tied, verdict.plan.sites, control)
        instance.distances.end_search()
        return judged(problem, instance, Outcome(sites, verdict.bound)), is_best
    found = tie_by_program(*tied, verdict.plan.sites, control)
    other = judged(problem, instance, found._replace(bound=verdict.bound))
    best = (min if problem.then == "mean" else max)(
        verdict, other, key=lambda x: tie_value(*tied, x.plan)
    )
    return best, is_proved(tie_value(*tied, best.plan), found.bound)


def _enough(
    search: Searcher, problem: MaxCover, instance: Instance, verdict: Verdict
) -> int | None:
    """If the plan reaches everyone, the fewest new sites that are found to."""
    if verdict.objective < instance.weight.sum() * (1 - ROUNDING) or len(instance.closable):
        return None
    cover = Cover(problem.radius, weighted=False, times=problem.times)
    even, fewest = replace(instance, weight=np.sign(instance.weight)), verdict.plan.sites.size
    with suppress(NoPlanError, ValueError):  # a weight too small to count may be out of reach
        cover.check(even)
        start = Outcome(verdict.plan.sites, 0.0)
        fewest = min(fewest, search.run(cover, even, start=start).plan.sites.size)
    return fewest


def without_idle(
    search: Searcher, problem: Problem, instance: Instance, weight: Floats, verdict: Verdict
) -> Verdict:
    """Less the new sites that serve nobody, unless a rule, `times` or `then` needs them."""
    plan, sign = verdict.plan, -1 if problem.maximise else 1
    if plan.loading is None:
        used = plan.service.site[(weight > 0) & (plan.service.distance <= problem.service_limit)]
    else:
        used = plan.loading.flows.facility
    is_idle = ~np.isin(np.arange(plan.sites.size), used)
    if not len(idle := np.setdiff1d(plan.sites.vertex[is_idle], instance.closable)):
        return verdict

    def losses(plan: Placement) -> Floats:
        tie = 0.0
        if problem.then in TIES:
            tie = tie_value(problem, instance, weight, verdict.objective, plan)
            tie *= -1 if problem.then == "backup" else 1
        return np.array([sign * problem.measure(instance, plan), tie])

    most = losses(plan)
    for dropped in (idle, *idle[:, None]):  # all at once, or else each in turn
        fewer = _without(problem, instance, plan, dropped)
        if fewer and not broken_rules(instance, fewer) and (losses(fewer) <= most).all():
            plan = fewer
        if not np.isin(idle, plan.sites.vertex).any() or search.control().expired():
            break
    return verdict._replace(plan=plan)


def _without(problem: Problem, instance: Instance, plan: Placement, idle: Ints) -> Placement | None:
    kept, flows = ~np.isin(plan.sites.vertex, idle), None
    if plan.loading is not None:
        position = np.r_[kept, np.ones(instance.existing.size, np.bool_)].cumsum() - 1
        flows = plan.loading.flows._replace(facility=position[plan.loading.flows.facility])
    return placed(problem, instance, plan.sites.take(kept), flows)
