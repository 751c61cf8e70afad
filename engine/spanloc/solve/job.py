"""What all solvers do around a search: number the study, check the problem, and word the answer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.model.arguments import TIES, Options
from spanloc.model.instance import Instance, Outcome
from spanloc.model.network import context_of
from spanloc.model.problems import Problem
from spanloc.model.rows import Rule
from spanloc.model.rules import NO_RULES
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData, study_of
from spanloc.model.words import Words
from spanloc.runtime.jit import working_time
from spanloc.solve.choice import check_method
from spanloc.solve.effects import priced
from spanloc.solve.labels import Numbering
from spanloc.solve.rules import after_closing, with_rules
from spanloc.solve.searching import Searcher
from spanloc.solve.ties import untied, without_idle
from spanloc.solve.today import today


def asked_fields(problem: Problem, words: Words) -> dict[str, Any]:
    """The fields of a Solution that say what was asked."""
    return {
        "problem": problem.name,
        "p": getattr(problem, "p", None),
        "radius": getattr(problem, "radius", None),
        "absolute": bool(problem.absolute),
        "weighted": problem.is_weighted,
        "times": problem.times,
        "_has_costs": problem.counts_costs,
        "_measure": problem.objective_name(words),
        "_words": words,
        "_reach": problem.service_limit,
    }


class Job:
    """A problem on a network. It may be solved for one p after another, each helping the next."""

    def __init__(self, net: Any, problem: Problem, options: Options) -> None:
        started = working_time()
        check_method(problem.name, options.method)
        study = study_of(net)
        self._options, self._numbering, self._words = options, Numbering(study), study.words
        self._plain = self.instance = plain = self._numbering.instance(problem, options)
        if problem.rules is not NO_RULES:
            self.instance = with_rules(problem, plain, self._numbering, self._words)
        self.warning = _demand_in_pieces(study, plain)
        by_default = not (study.is_network or problem.absolute) and options.method == "auto"
        self._usual_tie = "mean" if by_default else None
        alone = today(problem, plain, options.time_limit)
        self._today = alone and self._numbering.today(plain, alone)
        self.latest: Outcome | None = None
        """The last plan by number, with sites that could have closed, and its bound."""
        self._set_up = working_time() - started

    def solve(
        self, problem: Problem, further: Sequence[Rule] = (), start: Outcome | None = None
    ) -> Solution:
        """Solve the job's problem, or one that differs from it only in p.

        The plan keeps to any `further` rules too. Then the `start` may be the `latest` of a solve
        with fewer rules.
        """
        instance, options = self.instance, self._options
        started, self._set_up = working_time() - self._set_up, 0.0  # the first solve pays for it
        search = Searcher(options, self._numbering.off_leaves, started, options.time_limit)
        problem.check(instance)
        instance = instance.with_rules((*instance.rules, *further))
        plainer, unit = problem.in_units(instance)
        verdict, fields = priced(search, plainer, instance, start, unit)
        asked, weight = plainer, self._numbering.weight
        if problem.then == "auto" and self._usual_tie:
            asked = replace(plainer, then=self._usual_tie)  # type: ignore[call-arg]
        if asked.then in TIES:
            verdict, tie = untied(search, asked, instance, weight, verdict)
            fields |= tie
        if getattr(problem, "p", 0) is None:
            verdict = without_idle(search, asked, instance, weight, verdict)
        self.latest, plan = Outcome(verdict.plan.sites, verdict.bound), verdict.plan
        if plainer is not problem:
            verdict = verdict.times(unit)
        if len(instance.closable):
            instance, plan, closed = after_closing(problem, self._plain, plan)
            fields["closed"] = self._numbering.facilities(closed)
        if problem.rules.budget is not None:
            costs = self._numbering.opening_costs(problem.cost, instance.candidate)
            fields["spent"] = float(costs[plan.sites.vertex].sum())
        bound = verdict.objective if verdict.proved else verdict.bound
        return Solution(
            **asked_fields(problem, self._words),
            objective=verdict.objective,
            bound=bound,
            status="optimal" if verdict.proved else "feasible",
            method=verdict.method,
            root_bound=verdict.root_bound if verdict.nodes > 1 else bound,
            nodes=verdict.nodes,
            parts=problem.parts(instance, plan),
            rate=problem.rate,
            **fields,
            _asked=problem.rules,
            _detail=problem.detail(instance, plan, self._words),
            **self._numbering.plan_fields(instance, plan, in_order=True),
            _today=self._today,
            seconds=working_time() - started,
        )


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
