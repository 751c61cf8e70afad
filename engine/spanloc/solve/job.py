"""What all solvers do around a method: check the problem, run the method, and judge its plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from spanloc.methods.method import Method
from spanloc.model.distances import NO_SITES
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.network import context_of
from spanloc.model.plans import cheapest_candidates, fill, nearest_candidates, reach_every_piece
from spanloc.model.problems import Center, FixedCharge, Options, Problem
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData, study_of
from spanloc.runtime.control import Control, TimeUp, stop_requested
from spanloc.runtime.jit import working_time
from spanloc.runtime.tolerances import USER
from spanloc.solve.choice import check_method, methods_for
from spanloc.solve.labels import Numbering


class Verdict(NamedTuple):
    """A complete plan, its objective as measured here, and a bound that does not contradict it."""

    plan: Placement
    objective: float
    bound: float

    @property
    def proved(self) -> bool:
        return is_proved(self.objective, self.bound)


def is_proved(objective: float, bound: float) -> bool:
    """The one test behind every status. A bound far on the wrong side fails it too."""
    return abs(objective - bound) <= USER * max(objective, bound)


def asked_fields(problem: Problem) -> dict[str, Any]:
    """The fields of a Solution that say what was asked."""
    return {
        "problem": problem.name,
        "p": getattr(problem, "p", None),
        "radius": getattr(problem, "radius", None),
        "absolute": bool(problem.absolute),
        "weighted": bool(problem.weighted),
        "_measure": problem.objective_name(),
        "_reach": problem.service_limit,
    }


def judged(problem: Problem, instance: Instance, outcome: Outcome) -> Verdict:
    """Complete and measure a method's plan. Every status rests on this, and on no method's word."""
    least = problem.count(instance).least
    sites = fill(instance, outcome.sites, least, drawn=not isinstance(problem, Center))
    plan = Placement(sites, instance.serve(sites))
    verdict = Verdict(plan, problem.measure(instance, plan), max(outcome.bound, 0))
    if not math.isfinite(verdict.objective):
        raise ArithmeticError("a method's plan does not serve all the demand; please report this")
    return _consistent(problem, verdict)


def _consistent(problem: Problem, verdict: Verdict) -> Verdict:
    _, objective, bound = verdict
    excess = objective - bound if problem.maximise else bound - objective
    if not excess <= USER * objective:
        raise ArithmeticError(
            f"a method's bound of {bound!r} rules out its own plan of {objective!r}; "
            "please report this"
        )
    return verdict


class Job:
    """A problem on a network. It may be solved for one p after another, each helping the next."""

    def __init__(self, net: Any, problem: Problem, options: Options) -> None:
        started = working_time()
        check_method(problem.name, options.method)
        study = study_of(net)
        self._options, self._numbering = options, Numbering(study)
        self.instance = self._numbering.instance(problem, options.candidates, options.existing)
        self.warning = _demand_in_pieces(study, self.instance)
        self._set_up = working_time() - started

    def solve(self, problem: Problem) -> Solution:
        """Solve the job's problem, or one that differs from it only in p."""
        options, instance = self._options, self.instance
        started, self._set_up = working_time() - self._set_up, 0.0  # the first solve pays for it
        problem.check(instance)
        first, *others = methods_for(problem, instance, options.method)
        with Control(
            options.n_jobs,
            options.time_limit,
            options.progress,
            started,
            stop_requested,
            options.gap,
        ) as control:
            method, verdict = first, self._run(first, problem, control)
            for other in others:
                if not verdict.proved:
                    control.report(verdict.objective, verdict.bound)
                if verdict.proved or control.expired():
                    break
                method, verdict = (
                    other,
                    _better(problem, verdict, self._run(other, problem, control)),
                )
        if isinstance(problem, FixedCharge) and not verdict.proved:
            verdict = _no_worse_than_obvious(problem, instance, verdict)
        return Solution(
            **asked_fields(problem),
            objective=verdict.objective,
            bound=verdict.objective if verdict.proved else verdict.bound,
            status="optimal" if verdict.proved else "feasible",
            method=method.name,
            _detail=problem.detail(instance, verdict.plan),
            **self._numbering.plan_fields(instance, verdict.plan, in_order=True),
            seconds=working_time() - started,
        )

    def _run(self, method: Method[Any], problem: Problem, control: Control) -> Verdict:
        instance = self.instance
        if not problem.count(instance).most or not np.count_nonzero(instance.weight):
            nothing = Placement(NO_SITES, instance.serve(NO_SITES))  # no new site can help
            return judged(problem, instance, Outcome(NO_SITES, problem.measure(instance, nothing)))
        try:
            outcome = method.solve(problem, instance, control)
        except TimeUp:
            outcome = _last_resort(problem, instance)
        instance.distances.end_search()
        sites = self._numbering.off_leaves(outcome.sites)
        return judged(problem, instance, Outcome(sites, outcome.bound))


def _demand_in_pieces(study: StudyData, instance: Instance) -> str | None:
    """A warning for a network that was read, whose pieces may come from gaps in its source."""
    pieces = instance.distances.pieces
    if pieces.number == 1 or study.network is None or not context_of(study.network).files:
        return None
    count = np.count_nonzero(np.bincount(pieces.of_demand, instance.weight))
    if count < 2:
        return None
    return (
        f"the demand lies in {count:,} pieces of the network that are not connected, so each is "
        "served apart; to keep only the largest, give largest_piece=True or --largest-piece"
    )


def _better(problem: Problem, one: Verdict, other: Verdict) -> Verdict:
    """The better plan of two, with the tighter bound."""
    best, tightest = (max, min) if problem.maximise else (min, max)
    winner = best(other, one, key=lambda verdict: verdict.objective)
    return _consistent(problem, winner._replace(bound=tightest(one.bound, other.bound)))


def _no_worse_than_obvious(problem: FixedCharge, instance: Instance, verdict: Verdict) -> Verdict:
    """A search that stopped early may have done worse than the least travel or the fewest sites."""
    cheapest = cheapest_candidates(instance)
    floor = float(instance.least_costs.sum() + instance.opening_cost[cheapest.vertex].sum())
    for sites in (nearest_candidates(instance), cheapest, reach_every_piece(instance, NO_SITES)):
        plan = Placement(sites, instance.serve(sites))
        verdict = _better(problem, Verdict(plan, problem.measure(instance, plan), floor), verdict)
    return verdict


def _last_resort(problem: Problem, instance: Instance) -> Outcome:
    """For a method stopped before it had a plan: each demand's nearest candidate, if allowed."""
    nearest = nearest_candidates(instance)
    sites = nearest if nearest.size <= problem.count(instance).most else NO_SITES
    return Outcome(sites, float(instance.weight.sum()) if problem.maximise else 0)
