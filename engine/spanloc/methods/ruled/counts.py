"""The rules that count sites or add up their costs. Each has a few rows, known from the start."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.distances.graphs import common_divisor
from spanloc.errors import InfeasibleError, InputError, quote
from spanloc.model.instance import Instance, Placement
from spanloc.model.problems import Count, Problem
from spanloc.model.rows import Row, Rule
from spanloc.model.rules import Quota
from spanloc.model.scalars import figure
from spanloc.model.words import Words
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import FIT, USER


class SiteGroups(NamedTuple):
    """The values of a column, and the position among them of each site's."""

    names: Sequence[Any]
    of_site: Ints
    """-1 for a site that cannot open."""
    of_existing: Ints


class Setting(NamedTuple):
    """What a rule is made from."""

    problem: Problem
    instance: Instance
    words: Words
    costs: Callable[[], Floats]
    """By site; 0 for an existing one."""
    groups: Callable[[str], SiteGroups]


class Budget(Rule):
    name = "budget"

    def __init__(self, cost: Floats, budget: float, is_term: bool = False) -> None:
        self.cost, self.budget, self.is_term = cost, budget, is_term
        self.text = f"a budget of {figure(budget)}"

    @classmethod
    def asked(cls, budget: float, setting: Setting) -> list[Rule]:
        return [cls(setting.costs(), budget, is_term=getattr(setting.problem, "p", 0) is None)]

    def rows(self) -> list[Row]:
        sites, most = np.flatnonzero(self.cost), self.budget * (1 + FIT)
        step = common_divisor(self.cost)
        return [Row(sites, high=most // step * step if step else most, values=self.cost[sites])]

    def is_kept(self, plan: Placement) -> bool:
        return bool(self.cost[plan.sites.vertex].sum() <= self.budget * (1 + USER))


class Closing(Rule):
    """Exactly `close` of the closable sites close, and up to `move` more."""

    is_term = True

    def __init__(self, old: Ints, close: int, move: int) -> None:
        if close > len(old) or not len(old):
            name = "close" if close else "move"
            raise InputError(f"{name} is {close or move:,}, but {len(old):,} sites exist")
        self._old, self._kept = old, Count(max(len(old) - close - move, 0), len(old) - close)
        self.name = "close" if close else "move"
        closing, moving = f"closing {close:,}" * (close > 0), f"moving up to {move:,}" * (move > 0)
        self.text = f"{' and '.join(filter(None, (closing, moving)))} of the existing sites"

    @classmethod
    def asked(cls, number: int, setting: Setting) -> list[Rule]:
        rules = setting.problem.rules
        return [cls(setting.instance.closable, rules.close or 0, rules.move or 0)] if number else []

    def rows(self) -> list[Row]:
        return [Row(self._old, *self._kept)]

    def is_kept(self, plan: Placement) -> bool:
        kept = np.count_nonzero(np.isin(self._old, plan.sites.vertex))
        return bool(self._kept.least <= kept <= self._kept.most)


class Per(Rule):
    name = "per"

    def __init__(self, quota: Quota, groups: SiteGroups) -> None:
        self._groups, (column, least, most) = groups, quota
        self._least, self._most = least or 0, np.inf if most is None else most
        self._there = np.bincount(groups.of_existing, minlength=len(groups.names))
        limits = [f"at {x} {n:,}" for x, n in (("least", least), ("most", most)) if n is not None]
        self.text = f"{' and '.join(limits)} open per {column}"
        offered = self._there + self._counts(np.flatnonzero(groups.of_site >= 0))
        for k in np.flatnonzero((offered < self._least) | (self._there > self._most))[:1]:
            has = f"{offered[k]:,} that can be open"
            if offered[k] >= self._least:
                has = f"{self._there[k]:,} existing"
            raise InfeasibleError(
                f"per asks for {self.text}, but {quote(groups.names[k])} has {has}"
            )

    @classmethod
    def asked(cls, per: tuple[Quota, ...], setting: Setting) -> list[Rule]:
        return [cls(x, setting.groups(x.column)) for x in per if x[1:] != (None, None)]

    def rows(self) -> list[Row]:
        order = self._groups.of_site.argsort(kind="stable")
        starts = self._groups.of_site[order].searchsorted(np.arange(len(self._there)))
        members = np.split(order, starts)[1:]
        return [Row(x, self._least - n, self._most - n) for x, n in zip(members, self._there)]

    def is_kept(self, plan: Placement) -> bool:
        count = self._there + self._counts(plan.sites.vertex)
        return bool(((self._least <= count) & (count <= self._most)).all())

    def _counts(self, sites: Ints) -> Ints:
        return np.bincount(self._groups.of_site[sites], minlength=len(self._there))


class Unlike(Rule):
    """At least `differ` sites that an earlier plan does not have."""

    name, is_term = "differ", True

    def __init__(self, instance: Instance, count: Count, earlier: Ints, differ: int) -> None:
        self._others = np.setdiff1d(np.flatnonzero(instance.candidate), earlier)
        self._count, self._earlier, self._differ = count, earlier, differ
        self.text = f"differing from an earlier plan in {differ:,} of its sites"

    def rows(self) -> list[Row]:
        if self._count.least == self._count.most:  # the same rule, in a far shorter row
            return [Row(self._earlier, high=self._count.most - self._differ)]
        return [Row(self._others, low=self._differ)]

    def is_kept(self, plan: Placement) -> bool:
        return len(np.setdiff1d(plan.sites.vertex, self._earlier)) >= self._differ
