"""What all solvers do around a method: check the problem, run the method, and judge its plan."""

import math
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np

from spanloc.errors import NoPlanError
from spanloc.methods.method import Method
from spanloc.model.distances import NO_SITES
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.network import context_of
from spanloc.model.problems import Options, Problem
from spanloc.model.shortfalls import no_plan, require_room
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData, study_of
from spanloc.model.words import Words
from spanloc.runtime.control import Control, TimeUp, stop_requested
from spanloc.runtime.jit import working_time
from spanloc.solve.amounts import unused_capacities
from spanloc.solve.choice import check_method, methods_for, patience, restricted_search
from spanloc.solve.labels import Numbering
from spanloc.solve.verdicts import (
    Verdict,
    better,
    judged,
    last_resort,
    no_worse_than_obvious,
    placed,
)

RELAXED_SHARE = 0.5
"""Of a time limit, the most that goes to the problem without its capacities."""


def asked_fields(problem: Problem, words: Words) -> dict[str, Any]:
    """The fields of a Solution that say what was asked."""
    return {
        "problem": problem.name,
        "p": getattr(problem, "p", None),
        "radius": getattr(problem, "radius", None),
        "absolute": bool(problem.absolute),
        "weighted": bool(problem.weighted),
        "times": problem.times,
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
        self._uncapacitated = self.instance
        if self.instance.capacities is not None:
            self._uncapacitated = replace(self.instance, capacities=None)
        unused = unused_capacities(study, options.capacity, problem.cost)
        doubts = _demand_in_pieces(study, self.instance), None if problem.absolute else unused
        self.warning = "; ".join(filter(None, doubts))
        self._today = None
        if self.instance.existing.size:
            alone = placed(problem, self._uncapacitated, NO_SITES)
            self._today = alone and self._numbering.today(self.instance, alone)
        self._set_up = working_time() - started

    def solve(self, problem: Problem) -> Solution:
        """Solve the job's problem, or one that differs from it only in p."""
        instance, limit = self.instance, self._options.time_limit
        started, self._set_up = working_time() - self._set_up, 0.0  # the first solve pays for it
        problem.check(instance)
        if instance.capacities is None and problem.times == 1:
            method, verdict = self._search(problem, self._options.method, started, limit)
        else:
            method, verdict = self._search_restricted(problem, started, limit)
        return Solution(
            **asked_fields(problem, self._words),
            objective=verdict.objective,
            bound=verdict.objective if verdict.proved else verdict.bound,
            status="optimal" if verdict.proved else "feasible",
            method=method,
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
        self, problem: Problem, name: str, started: float, limit: float | None
    ) -> tuple[str, Verdict]:
        """Without capacities: one method after another, until the plan is proved."""
        methods, verdicts = methods_for(problem, self._uncapacitated, name), []
        for method, following in zip(methods, [*methods[1:], None]):
            turn = (
                working_time() - started + patience(problem, self._uncapacitated, method, following)
            )
            cut_short = turn < (math.inf if limit is None else limit / 2)
            with self._control(started, turn if cut_short else limit) as control:
                verdicts.append(self._run(method, problem, control))
            verdict = reduce(partial(better, problem), verdicts)
            if self._is_over(verdict, started, limit):
                break
        if not verdict.proved:
            verdict = no_worse_than_obvious(problem, self._uncapacitated, verdict)
        return method.name, verdict

    def _search_restricted(
        self, problem: Problem, started: float, limit: float | None
    ) -> tuple[str, Verdict]:
        """With capacities or backup cover. The optimum without them is a bound, and may well do."""
        instance, search = self.instance, restricted_search(problem, self._options.method)
        if not problem.maximise:
            require_room(instance, problem.count(instance).most)
        share = None if limit is None else limit * RELAXED_SHARE
        method, relaxed = self._search(problem.covered_once(), "auto", started, share)
        plan, first = placed(problem, instance, relaxed.plan.sites), []
        if plan is not None and (objective := problem.measure(instance, plan)) < math.inf:
            first = [Verdict(plan, objective, relaxed.bound)]
        if first and self._is_over(first[0], started, limit):
            return method, first[0]
        with self._control(started, limit) as control:
            try:
                outcome = search(
                    problem, instance, control, Outcome(relaxed.plan.sites, relaxed.bound)
                )
            except (TimeUp, NoPlanError) as stop:
                if first:
                    return method, first[0]
                raise stop if isinstance(stop, NoPlanError) else no_plan(relaxed.bound) from None
            finally:
                instance.distances.end_search()
        verdicts = [judged(problem, instance, outcome), *first]
        return "bounds", reduce(partial(better, problem), verdicts)

    def _run(self, method: Method[Any], problem: Problem, control: Control) -> Verdict:
        instance = self._uncapacitated
        if not problem.count(instance).most or not np.count_nonzero(instance.weight):
            nothing = Placement(NO_SITES, instance.serve(NO_SITES))  # no new site can help
            return judged(problem, instance, Outcome(NO_SITES, problem.measure(instance, nothing)))
        try:
            outcome = method.solve(problem, instance, control)
        except TimeUp:
            outcome = last_resort(problem, instance)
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
