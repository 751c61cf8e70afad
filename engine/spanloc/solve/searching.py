"""Running one method after another on an instance, within a solve's limits, and judging each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from spanloc.errors import NoPlanError
from spanloc.methods.method import Method
from spanloc.model.arguments import Options
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.problems import Problem
from spanloc.model.shortfalls import no_plan
from spanloc.runtime.control import Control, TimeUp, stop_requested
from spanloc.runtime.jit import working_time
from spanloc.solve.choice import methods_for, patience
from spanloc.solve.verdicts import (
    Verdict,
    better,
    if_feasible,
    judged,
    last_resort,
    no_worse_than_obvious,
    trivial_bound,
)


@dataclass(frozen=True)
class Searcher:
    """The limits of one solve. Its `limit` is in seconds from when it `started`."""

    options: Options
    off_leaves: Callable[[Sites], Sites]
    started: float
    limit: float | None

    @property
    def seconds(self) -> float:
        return working_time() - self.started

    def for_at_most(self, seconds: float) -> "Searcher":
        """With a limit no later than so many seconds from now."""
        until = min(self.seconds + seconds, math.inf if self.limit is None else self.limit)
        return replace(self, limit=None if until == math.inf else until)

    def for_a_share(self, share: float) -> "Searcher":
        return self if self.limit is None else replace(self, limit=self.limit * share)

    def control(self) -> Control:
        options = self.options
        return Control(
            options.n_jobs, self.limit, options.progress, self.started, stop_requested, options.gap
        )

    def is_over(self, verdict: Verdict) -> bool:
        """Whether the plan is proved or within the gap, or time has run out."""
        if verdict.proved:
            return True
        with self.control() as control:
            control.report(verdict.objective, verdict.bound)
            return control.expired()

    def run(
        self, problem: Problem, instance: Instance, name: str = "auto", start: Outcome | None = None
    ) -> Verdict:
        """One method after another, until the plan is proved.

        A method for rules gets the `start`: sites that may break them, and a bound.
        """
        methods, verdicts = methods_for(problem, instance, name), []
        for method, following in zip(methods, [*methods[1:], None]):
            turn = self.for_at_most(patience(problem, instance, method, following))
            is_short = self.limit is None or (turn.limit or 0) < self.limit / 2
            try:
                verdicts.append((turn if is_short else self)._by(method, problem, instance, start))
            except NoPlanError:
                if not verdicts and (following is None or self.control().expired()):
                    raise
                continue
            verdict = reduce(partial(better, problem), verdicts)
            if self.is_over(verdict):
                break
            start = Outcome(verdict.plan.sites, verdict.bound)
        return verdict if verdict.proved else no_worse_than_obvious(problem, instance, verdict)

    def _by(
        self, method: Method[Any], problem: Problem, instance: Instance, start: Outcome | None
    ) -> Verdict:
        """A method's relaxation, if it has one, and then the method, unless that was enough."""
        given, known = [start] if start and "rules" in method.constraints else [], None
        if method.relaxation is not None:
            share = method.relaxed_share(problem, instance)
            relaxed = self.for_a_share(share).run(*method.relaxation(problem, instance))
            given = [Outcome(relaxed.plan.sites, relaxed.bound)]
            if known := if_feasible(problem, instance, given[0]):
                known = known._replace(method=relaxed.method)
                if self.is_over(known):
                    return known
        with self.control() as control:
            try:
                outcome = _outcome(method, problem, instance, control, *given)
            except NoPlanError:
                if known is None:
                    raise
                return known
        sites, nodes = self.off_leaves(outcome.sites), sum(control.model_nodes)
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
