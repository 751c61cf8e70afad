"""The best value of a worst case, such as a radius, by asking which values the rules allow."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress

from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.feasible import PlanSearch
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Count
from spanloc.model.rows import Row, Rule
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import MET, PROOF

PROVE_WITHIN = 0.01  # targets are no nearer to each other than this share, until the proof


class Remembering(Rule):
    """A rule that starts each new pool with the cuts that it has given."""

    def __init__(self, rule: Rule) -> None:
        self._rule, self.found = rule, rule.rows()

    def rows(self) -> list[Row]:
        return self.found

    def cuts(self, usage: Floats, free: Flags, control: Control) -> list[Row]:
        self.found += (cuts := self._rule.cuts(usage, free, control))
        return cuts


class Bisection(ABC):
    """It bisects without paying for a MIP, and then proves just beyond its best value."""

    sign: int
    """1 if a greater value is better, and else -1."""

    def __init__(self, instance: Instance, count: Count, control: Control) -> None:
        self.instance = instance.with_rules(map(Remembering, instance.rules))
        self.count, self.control = count, control

    @abstractmethod
    def rule(self, target: float) -> Rule:
        """That a plan's value is this or better."""

    @abstractmethod
    def measured(self, sites: Ints) -> tuple[Ints, float]:
        """A plan that keeps to the rules as this one does and is no worse, with its value."""

    def attempt(self, target: float, start: Ints, exact: bool) -> PlanSearch:
        control = self.control.without_gap()
        pool = RowPool(self.instance.with_rules((*self.instance.rules, self.rule(target))), control)
        search = PlanSearch(pool, self.count, control, start)
        search.run(exact)
        return search

    def narrowed(self, sites: Ints, bound: float) -> Outcome:
        """From a plan that keeps to the rules, and a bound."""
        sites, value = self.measured(sites)
        unknown: list[float] = []
        with suppress(TimeUp):
            while self.sign * (bound - value) > 2 * PROOF * value:
                self.control.report(value, bound)
                self.control.check()
                unknown = [x for x in unknown if min(value, bound) < x < max(value, bound)]
                target = self._target(value, bound, unknown)
                exact = target is None
                if target is None:
                    target = math.nextafter(value * (1 + self.sign * PROOF), self.sign * math.inf)
                search = self.attempt(target, sites, exact)
                if search.has_plan:
                    sites, value = self.measured(search.sites.vertex)
                elif search.bound == math.inf:
                    bound = value if exact else target
                else:
                    unknown.append(target)
        return Outcome(Sites.on(sites), bound)

    def _target(self, value: float, bound: float, unknown: list[float]) -> float | None:
        """Between the value and the targets left unknown, or else between those and the bound."""
        marks = [value, *sorted(unknown, reverse=self.sign < 0), bound]
        for near, far in (marks[:2], marks[-2:]):
            if value and abs(far - near) > PROVE_WITHIN * value:
                middle = min(max((near + far) / 2, near / 2), 2 * near)
                return middle * (1 + MET)  # so that rounding does not put a distance on both sides
        return None
