"""What all solvers do around a method: check the problem, run the method, and judge its plan."""

import math
from functools import partial, reduce
from typing import Any

import numpy as np

from spanloc.errors import NoPlanError
from spanloc.methods.method import Method
from spanloc.model.arguments import Options
from spanloc.model.distances import NO_SITES
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.network import context_of
from spanloc.model.problems import Problem
from spanloc.model.shortfalls import no_plan
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData, study_of
from spanloc.model.words import Words
from spanloc.runtime.control import Control, TimeUp, stop_requested
from spanloc.runtime.jit import working_time
from spanloc.solve.choice import check_method, methods_for, patience
from spanloc.solve.labels import Numbering
from spanloc.solve.today import today
from spanloc.solve.verdicts import (
    Verdict,
    better,
    if_feasible,
    judged,
    last_resort,
    no_worse_than_obvious,
    trivial_bound,
)

RELAXED_SHARE = 0.5
"""Of a time limit, the most that goes to a method's relaxation."""


def asked_fields(problem: Problem, words: Words) -> dict[str, Any]:
    """The fields of a Solution that say what was asked."""
    return {
        "problem": problem.name,
        "p": getattr(problem, "p", None),
        "radius": getattr(problem, "radius", None),
        "absolute": bool(problem.absolute),
        "weighted": problem.is_weighted,
        "times": problem.times,
        "_has_costs": problem.cost is not None,
        "_measure": problem.objective_name(words),
        "_reach": problem.service_limit,
    }


class Job:
    """A problem on a network. It may be solved for one p after another, each helping the next."""

    def __init__(self, net: Any, problem: Problem, options: Options) -> None:
        started = working_time()
        check_method(problem.name, options.method)
        study = study_of(net)
        self._options, self._numbering, self._words = options, Numbering(study), study.words
        self.instance = self._numbering.instance(problem, options)
        self.warning = _demand_in_pieces(study, self.instance)
        alone = today(problem, self.instance, options.time_limit)
        self._today = alone and self._numbering.today(self.instance, alone)
        self._set_up = working_time() - started

    def solve(self, problem: Problem) -> Solution:
        """Solve the job's problem, or one that differs from it only in p."""
        instance, limit = self.instance, self._options.time_limit
        started, self._set_up = working_time() - self._set_up, 0.0  # the first solve pays for it
        problem.check(instance)
        plainer, unit = problem.in_units(instance)
        verdict = self._search(plainer, instance, self._options.method, started, limit)
        if plainer is not problem:
            verdict = verdict.times(unit)
        bound = verdict.objective if verdict.proved else verdict.bound
        return Solution(
            **asked_fields(problem, self._words),
            objective=verdict.objective,
            bound=bound,
            status="optimal" if verdict.proved else "feasible",
            method=verdict.method,
            root_bound=verdict.root_bound if verdict.nodes > 1 else bound,
            nodes=verdict.nodes,
            _detail=problem.detail(instance, verdict.plan, self._words),
            **self._numbering.plan_fields(instance, verdict.plan, in_order=True),
            _today=self._today,
            seconds=working_time() - started,
        )

    def _control(self, started: float, limit: float | None) -> Control:
        options = self._options
        return Control(
            options.n_jobs, limit, options.progress, started, stop_requested, options.gap
        )

    def _is_over(self, verdict: Verdict, started: float, limit: float | None) -> bool:
        """Whether the plan is proved or within the gap, or time has run out."""
        if verdict.proved:
            return True
        with self._control(started, limit) as control:
            control.report(verdict.objective, verdict.bound)
            return control.expired()

    def _search(
        self, problem: Problem, instance: Instance, name: str, started: float, limit: float | None
    ) -> Verdict:
        """One method after another, until the plan is proved."""
        methods, verdicts = methods_for(problem, instance, name), []
        for method, following in zip(methods, [*methods[1:], None]):
            turn = working_time() - started + patience(problem, instance, method, following)
            until = turn if turn < (math.inf if limit is None else limit / 2) else limit
            verdicts.append(self._run(method, problem, instance, started, until))
            verdict = reduce(partial(better, problem), verdicts)
            if self._is_over(verdict, started, limit):
                break
        return verdict if verdict.proved else no_worse_than_obvious(problem, instance, verdict)

    def _run(
        self,
        method: Method[Any],
        problem: Problem,
        instance: Instance,
        started: float,
        limit: float | None,
    ) -> Verdict:
        """A method's relaxation, if it has one, and then the method, unless that was enough."""
        start, known = [], None
        if method.relaxation is not None:
            share = None if limit is None else limit * RELAXED_SHARE
            relaxed = self._search(*method.relaxation(problem, instance), "auto", started, share)
            start.append(Outcome(relaxed.plan.sites, relaxed.bound))
            if known := if_feasible(problem, instance, start[0]):
                known = known._replace(method=relaxed.method)
                if self._is_over(known, started, limit):
                    return known
        with self._control(started, limit) as control:
            try:
                outcome = _outcome(method, problem, instance, control, *start)
            except NoPlanError:
                if known is None:
                    raise
                return known
        sites, nodes = self._numbering.off_leaves(outcome.sites), sum(control.model_nodes)
        outcome = outcome._replace(sites=sites, nodes=outcome.nodes + nodes)
        verdict = judged(problem, instance, outcome)
        return (better(problem, verdict, known) if known else verdict)._replace(method=method.name)


def _outcome(
    method: Method[Any], problem: Problem, instance: Instance, control: Control, *start: Outcome
) -> Outcome:
    """Without side constraints there is a plan even if the method stops before it has one."""
    free = not problem.side_constraints(instance)
    if free and not (problem.count(instance).most and np.count_nonzero(instance.weight)):
        nothing = Placement(NO_SITES, instance.serve(NO_SITES))  # no new site can help
        return Outcome(NO_SITES, problem.measure(instance, nothing))
    try:
        return method.solve(problem, instance, control, *start)
    except TimeUp:
        if not free:
            raise no_plan(start[0].bound if start else trivial_bound(problem, instance)) from None
        return last_resort(problem, instance)
    finally:
        instance.distances.end_search()


def _demand_in_pieces(study: StudyData, instance: Instance) -> str | None:
    """A warning for a network that was read, whose pieces may come from faults in its source."""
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
