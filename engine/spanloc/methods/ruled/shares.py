"""The center and the cover where only a share of the weight need be reached.

Both bisect on their objective. At each value a maximal cover decides whether the needed weight can
be reached, which is far less work than to find how much can.
"""

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.distances.graphs import common_step
from spanloc.errors import InfeasibleError
from spanloc.methods.covering.max_cover import reaching
from spanloc.methods.method import Method
from spanloc.methods.ruled import median
from spanloc.methods.ruled.counts import Budget
from spanloc.methods.ruled.program import infeasible, prices
from spanloc.methods.search import Incumbent
from spanloc.model.distances import ANY_REACH, NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.plans import fill, nearest_candidates
from spanloc.model.problems import Center, Cover, MaxCover, Problem
from spanloc.model.rules import Rules
from spanloc.model.scalars import LARGEST
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import ROUNDING, USER

PROVE_WITHIN = 0.003
"""Once quick tries have failed this near to the best plan, the next try is a proof."""

RULED_SECONDS = 30.0
"""The estimate with rows or costs. It leaves the tables of up to 300,000 pairs to HiGHS."""


def solve(
    problem: Problem, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    search = _ShareSearch(problem, instance, control, start)
    with contextlib.suppress(TimeUp):
        search.run()
    return search.best.outcome()


class _ShareSearch:
    def __init__(
        self, problem: Problem, instance: Instance, control: Control, start: Outcome | None
    ) -> None:
        self._problem, self._instance, self._control = problem, instance, control
        self._needed = instance.needed(problem.rules.share or 1.0)
        self._price, self._count = prices(problem, instance), problem.count(instance)
        step = common_step([self._price]) if problem.counts_sites else 0
        self.best = Incumbent(control, start.bound if start else 0.0, step)
        self._near = start.sites if start else None
        plan = nearest_candidates(instance)
        if (least := self._measure(plan)) == math.inf:
            raise infeasible(self._problem, self._instance)
        if problem.minimax:
            self.best.raise_bound(least)
            plan = fill(instance, NO_SITES, self._count.most, drawn=True)
        if not instance.rules:
            self._offer(plan)

    def run(self) -> None:
        """Every value below `untried` has been refuted, or has had a quick try that failed."""
        best, step, untried = self.best, self.best.step, self.best.bound
        while best.is_open():
            is_last = best.value <= max(untried * (1 + PROVE_WITHIN), untried + step)
            if not best.has_plan:
                most = LARGEST if self._problem.minimax else float(self._price.sum())
            else:
                middle = math.sqrt(max(untried, best.value / 16)) * math.sqrt(best.value)
                most = best.proof if is_last else middle
            most = most // step * step if step else most
            exact = is_last or not best.has_plan
            sites, is_refuted = self._decide(most, exact)
            if sites is not None and self._offer(sites) <= most * (1 + ROUNDING):
                continue
            untried = max(untried, most + step)
            if is_refuted and not best.has_plan:
                raise infeasible(self._problem, self._instance)
            if is_refuted:
                best.raise_bound(most + step)
            elif exact:
                return

    def _decide(self, most: float, exact: bool) -> tuple[Sites | None, bool]:
        """Sites that keep to the rules, and whether no plan has an objective of `most` or less."""
        problem, instance, control = self._problem, self._instance, self._control.without_gap()
        reach = np.full(len(instance.weight), most) if problem.minimax else problem.reach(instance)
        if _is_plain(problem, instance):
            p = self._count.most if problem.minimax else int(most)
            return reaching(instance, p, np.minimum(reach, ANY_REACH), self._needed, control, exact)
        radius, rules = float(reach[instance.weight.argmax()]) / (1 + USER), problem.rules
        if isinstance(problem, Center):
            inner = MaxCover(problem.p, radius, cost=problem.cost, rules=replace(rules, share=None))
        else:
            inner = MaxCover(None, radius, cost=1.0, rules=Rules(budget=most))  # type: ignore[arg-type]
            instance = instance.with_rules((*instance.rules, Budget(self._price, most)))
        near = self.best.sites if self.best.has_plan else self._near
        start = near and Outcome(near, float(instance.weight.sum()))
        free = replace(instance, opening_cost=0 * instance.opening_cost)
        try:
            found = median.search(inner, free, _UntilDecided(control, self._needed), start)
        except InfeasibleError:
            return None, True
        return found.sites, found.bound < self._needed

    def _measure(self, sites: Sites) -> float:
        return self._problem.measure(self._instance, Placement(sites, self._instance.serve(sites)))

    def _offer(self, sites: Sites) -> float:
        if (value := self._measure(sites)) < math.inf:
            self.best.offer(sites, value)
        return value


class _UntilDecided(Control):
    """It expires once a maximal cover's plan reaches the needed weight, or its bound does not."""

    def __init__(self, limits: Control, needed: float) -> None:
        vars(self).update(vars(limits))
        self._needed = needed

    def report(self, best: float, bound: float) -> None:
        if not best < self._needed <= bound:
            self.expire()


def _is_plain(problem: Problem, instance: Instance) -> bool:
    return problem.side_constraints(instance) == {"share"}


def _seconds(problem: Problem, instance: Instance) -> float:
    return 0.1 if _is_plain(problem, instance) else RULED_SECONDS


def _objection(problem: Problem, instance: Instance) -> str | None:
    if problem.rules.share is None:
        return "needs a share"
    if problem.is_weighted and not _is_plain(problem, instance):
        return "cannot keep to a weighted radius together with a share and other rules"
    return None


METHODS: tuple[Method[Any], ...] = tuple(
    Method(
        "bounds",
        kind,
        solve,
        _seconds,
        _objection,
        constraints=frozenset({"share", "rules", "cost"}),
    )
    for kind in (Center, Cover)
)
