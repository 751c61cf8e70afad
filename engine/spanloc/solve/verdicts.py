"""Judging a plan: completing it, measuring it afresh, and holding its bound against it."""

import math
from typing import Any, NamedTuple

from spanloc.model.backup import sites_in_reach
from spanloc.model.capacities import Flows
from spanloc.model.distances import ANY_REACH, NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.plans import fill, nearest_candidates
from spanloc.model.problems import Problem
from spanloc.model.rows import Rule
from spanloc.runtime.tolerances import USER
from spanloc.solve.flows import loaded


class Verdict(NamedTuple):
    """A complete plan, its objective as measured here, and a bound that does not contradict it."""

    plan: Placement
    objective: float
    bound: float
    method: str = ""
    """The name of the last that ran."""
    root_bound: float | None = None
    nodes: int = 0
    """These two are as in `Outcome`."""

    def times(self, unit: float) -> "Verdict":
        root = self.root_bound and self.root_bound * unit
        return self._replace(
            objective=self.objective * unit, bound=self.bound * unit, root_bound=root
        )

    @property
    def proved(self) -> bool:
        return is_proved(self.objective, self.bound)


def is_proved(objective: Any, bound: Any) -> Any:
    """The one test behind every status. A bound that is infinite or on the wrong side fails it.

    It takes two numbers, or two arrays.
    """
    gap = abs(objective - bound)
    return (gap <= USER * objective) & (gap <= USER * bound)


def placed(
    problem: Problem, instance: Instance, sites: Sites, flows: Flows | None = None
) -> Placement | None:
    """None if the flows, by default to the nearest sites, do not keep to the capacities."""
    too_few = None
    if problem.times > 1:
        wanted, every = (instance.weight > 0) | problem.maximise, sites.plus(instance.existing)
        count = sites_in_reach(instance, every, problem.reach(instance), wanted)
        too_few = wanted & (count < problem.times)
    if instance.capacities is None:
        return Placement(sites, instance.serve(sites), too_few=too_few)
    reach = problem.service_limit if problem.serves_all else min(problem.service_limit, ANY_REACH)
    return loaded(instance, sites, flows, reach, too_few)


def broken_rules(instance: Instance, plan: Placement) -> list[Rule]:
    return [rule for rule in instance.rules if not rule.is_kept(plan)]


def judged(problem: Problem, instance: Instance, outcome: Outcome) -> Verdict:
    """Complete and measure a method's plan. Every status rests on this, and on no method's word."""
    least = problem.count(instance).least
    sites = fill(instance, outcome.sites, least, not problem.minimax)
    if getattr(problem, "p", None) is not None and sites.size != least:
        raise ArithmeticError("a method's plan does not have p sites; please report this")
    flows = outcome.flows
    if flows is not None:  # the existing sites are numbered after those that were added
        added = (sites.size - outcome.sites.size) * (flows.facility >= outcome.sites.size)
        flows = flows._replace(facility=flows.facility + added)
    if (plan := placed(problem, instance, sites, flows)) is None:
        raise ArithmeticError("a method's plan does not keep to the capacities; please report this")
    for rule in broken_rules(instance, plan):
        raise ArithmeticError(f"a method's plan breaks the rule {rule.name}; please report this")
    verdict = Verdict(plan, problem.measure(instance, plan), max(outcome.bound, 0))
    verdict = verdict._replace(root_bound=outcome.root_bound, nodes=outcome.nodes)
    if not math.isfinite(verdict.objective):
        raise ArithmeticError("a method's plan does not serve all the demand; please report this")
    return _consistent(problem, verdict)


def _consistent(problem: Problem, verdict: Verdict) -> Verdict:
    objective, bound = verdict.objective, verdict.bound
    excess = objective - bound if problem.maximise else bound - objective
    if not excess <= USER * objective:
        raise ArithmeticError(
            f"a method's bound of {bound!r} rules out its own plan of {objective!r}; "
            "please report this"
        )
    return verdict


def better(problem: Problem, one: Verdict, other: Verdict) -> Verdict:
    """The better plan of two, with the tighter bound. A tie, and the name, go to the other."""
    best, tightest = (max, min) if problem.maximise else (min, max)
    winner = best(other, one, key=lambda verdict: verdict.objective)
    bound = tightest(one.bound, other.bound)
    root = one.root_bound if other.root_bound is None else other.root_bound
    winner = winner._replace(root_bound=root, nodes=one.nodes + other.nodes)
    return _consistent(problem, winner._replace(bound=bound, method=other.method))


def if_feasible(problem: Problem, instance: Instance, outcome: Outcome) -> Verdict | None:
    """The verdict on sites that were chosen without the side constraints, if they keep to them."""
    if (plan := placed(problem, instance, outcome.sites)) is None or broken_rules(instance, plan):
        return None
    objective = problem.measure(instance, plan)
    return Verdict(plan, objective, outcome.bound) if objective < math.inf else None


def no_worse_than_obvious(problem: Problem, instance: Instance, verdict: Verdict) -> Verdict:
    for outcome in problem.obvious_plans(instance):
        if obvious := if_feasible(problem, instance, outcome):
            verdict = better(problem, obvious, verdict)
    return verdict


def last_resort(problem: Problem, instance: Instance) -> Outcome:
    """For a method stopped before it had a plan: each demand's nearest candidate, if allowed."""
    nearest = nearest_candidates(instance)
    sites = nearest if nearest.size <= problem.count(instance).most else NO_SITES
    return Outcome(sites, trivial_bound(problem, instance))


def trivial_bound(problem: Problem, instance: Instance) -> float:
    return float(instance.weight.sum()) if problem.maximise else 0.0
