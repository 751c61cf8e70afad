"""What the solvers and `evaluate` give back. Stored pickles hold these fields by name."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spanloc.model.facilities import EdgePoint as EdgePoint  # stored pickles look for it here
from spanloc.model.facilities import (
    Facility,
    Plan,
    total_weight,
    unserved_weight,
)
from spanloc.model.problems import PROBLEMS
from spanloc.model.rules import NO_RULES, Rules
from spanloc.model.scalars import figure, percent, rounded
from spanloc.model.words import Words
from spanloc.runtime.tolerances import USER


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Plan):
    """The measures of a given plan: `total` is the sum of the distances, `radius` the worst."""

    _SCALARS = "total radius weighted"

    total: float
    radius: float

    def _headline(self) -> str:
        total, worst = self._words.total(self.weighted), self._words.worst(self.weighted)
        if self._trips is not None and not self.weighted:  # the opening has the worst
            return f"{total}: {figure(self.total)}"
        return f"{total}: {figure(self.total)}; {worst}: {figure(self.radius)}"

    def __repr__(self) -> str:
        return f"Evaluation(total={self.total!r}, radius={self.radius!r}, weighted={self.weighted})"


class RuleEffect(NamedTuple):
    name: str
    """Its keyword."""
    text: str
    binds: bool | None
    """True if a better plan breaks it. All for which this is False could go together, and no plan
    would be better. None if time ran out before that was known."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Plan):
    """A solver's answer. `status` is "optimal" only if `bound` proves it, else "feasible"."""

    _SCALARS = "problem objective bound gap status p radius absolute weighted times method seconds"

    problem: str
    objective: float
    bound: float
    status: str
    p: int | None = None
    radius: float | None = None
    absolute: bool = False
    times: int = 1
    method: str
    seconds: float
    root_bound: float | None = None
    """The bound before any branching. None if only HiGHS branched, or for a small network."""
    nodes: int = 0
    """Those of branch and bound that it visited."""
    rules: tuple[RuleEffect, ...] = ()
    """Those of `max_distance`, `budget`, `per` and `apart` that limit the choice of a plan."""
    without_rules: float | None = None
    """The objective of the best plan found without them."""
    spent: float | None = None
    """Under a budget, what the new sites cost."""
    then: str | None = None
    """How the tie between plans was broken."""
    tie_proved: bool | None = None
    """Whether no plan with this objective is better by that measure."""
    enough: int | None = None
    """If a maximal cover reaches everyone, the fewest new sites found that do."""
    parts: dict[str, float] | None = None
    """Of a fixed charge: the cost of "opening" and of "travel"."""
    rate: float = 1.0
    _asked: Rules = NO_RULES
    _without_rules_proved: bool = True
    _has_costs: bool = False
    _measure: str = field(default="objective")
    """What the objective is, in words."""
    _detail: str = ""
    """A second line for the summary."""

    @property
    def gap(self) -> float:
        """The distance from objective to bound, as a share of the larger. 0 when optimal."""
        larger = max(self.objective, self.bound)
        return abs(self.objective - self.bound) / larger if larger else 0.0

    def _headline(self) -> str:
        objective, bound = map(figure, objectives(self, [self.objective, self.bound]))
        proof = "proved optimal"
        if self.status != "optimal":
            proof = f"feasible, not proved: bound {bound}, gap {percent(self.gap, 2)}"
        return f"{self._measure}: {objective} ({proof})\n{self._detail}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        """As for any plan, and whichever of the fields about rules, ties and parts apply."""
        found, asked = super().to_dict(), self._asked
        if asked.asked():
            found |= {"asked": asked.as_json(), "rules": [x._asdict() for x in self.rules]}
        if self.without_rules is not None:
            found["without_rules_proved"] = self._without_rules_proved
        if asked.unserved is not None:
            found["unserved"] = unserved_weight(self)
        if self.parts is not None:
            found |= {"parts": dict(self.parts), "rate": self.rate}
        further = "without_rules", "spent", "then", "tie_proved", "enough"
        return found | {x: getattr(self, x) for x in further if getattr(self, x) is not None}

    def _remarks(self) -> list[str]:
        said = [f"rule: {x.text} ({_BINDS[x.binds]})" for x in self.rules]
        said += [_price(self)] if self.rules else []
        said += _terms(self)
        if self.enough is not None:
            said.append(f"everyone is covered, and {self.enough:,} new would do for that")
        if self.then:
            best = f"the least mean {self._words.distance}"
            if self.then == "backup":
                best = f"the most {self._words.demand} reached twice"
            unproved = "" if self.tie_proved else " that was found; this is not proved the best"
            said.append(f"of the plans that tie, this has {best}{unproved}")
        return said

    def _footer(self) -> list[str]:
        return [f"method: {self.method}, {self.seconds:.3g} s"]

    def __repr__(self) -> str:
        shown = repr(self.facilities) if len(self.facilities) <= 20 else f"<{len(self.facilities)}>"
        return (
            f"Solution(problem={self.problem!r}, objective={self.objective!r}, "
            f"status={self.status!r}, facilities={shown})"
        )


_BINDS = {True: "binds", False: "does not bind", None: "it is not known whether this binds"}


def _price(plan: Solution) -> str:
    """What the rules cost. An unproved plan may be bettered, so then that is only a limit."""
    free, words, kind = plan.without_rules, plan._words, PROBLEMS[plan.problem]
    whose = "the rule" if len(plan.rules) == 1 else "the rules"
    if free is None:
        return f"time ran out before there was a plan without {whose} to compare"
    if math.isclose(free, plan.objective, rel_tol=USER):
        if plan._without_rules_proved:
            return f"no plan without {whose} is better"
        return f"no better plan was found without {whose}, but there may be one"
    limit = {(True, True): "", (True, False): "at least ", (False, True): "at most "}.get(
        (plan.status == "optimal", plan._without_rules_proved), "as far as was found, "
    )
    loss = abs(plan.objective - free)
    share = f" ({percent(loss / free)})" if free else ""
    lost, without = (figure(objectives(plan, x)[0]) for x in ([loss], [free, plan.objective]))
    text = f"cost of {whose}: {limit}{lost}{share}, against {without} without"
    is_travel = not (kind.maximise or kind.minimax or kind.counts_sites or plan.parts)
    if is_travel and plan._asked.unserved is None and (total := total_weight(plan)):
        ruled, unruled = plan.objective / total, free / total
        text += f"; mean {words.distance} {words.trip(ruled, unruled)}"
        text += f" against {words.trip(unruled, ruled)}"
    return text


def _terms(plan: Solution) -> list[str]:
    """What came of the rules that are part of the question."""
    asked, words, said = plan._asked, plan._words, []
    if asked.budget is not None and plan.spent is not None:
        spent, budget = figure(plan.spent), figure(asked.budget)
        said.append(f"the new sites cost {spent} of a budget of {budget}")
    if asked.lets_sites_close:
        wanted = [f"close {asked.close}"] * bool(asked.close)
        wanted += [f"move up to {asked.move}"] * bool(asked.move)
        names = ", ".join(map(str, plan.closed)) or "none"
        said.append(f"asked to {' and '.join(wanted)} of the existing sites; closed: {names}")
    if asked.unserved is not None:
        left, total = unserved_weight(plan), total_weight(plan) or 1
        said.append(
            f"unserved {words.demand}: {figure(left)} ({percent(left / total)}), "
            f"which counts as {words.length(asked.unserved)} away"
        )
        if asked.max_distance is not None:
            said.append(f"nobody is served from farther than {words.length(asked.max_distance)}")
    return said


class Series(list[Solution]):
    """Plans in order, the best first."""

    complete = False
    """Whether it is proved that no further plan exists."""

    @property
    def in_every_plan(self) -> tuple[Facility, ...]:
        """The new sites that all of them open."""
        common = set(self[0].facilities).intersection(*(plan.facilities for plan in self))
        return tuple(site for site in self[0].facilities if site in common)


class Frontier(Series):
    """Medians of rising total and falling worst distance."""


def objectives(plan: Solution, values: Iterable[float | None]) -> list[Any]:
    """Values of its objective, to show side by side. Minutes and metres are rounded as trips."""
    is_trip = plan.problem == "dispersion" or (PROBLEMS[plan.problem].minimax and not plan.weighted)
    given = list(values)
    if is_trip and plan._words.unit:
        cells = plan._words.trips(given)
    elif len({figure(x) for x in given if x}) < len({x for x in given if x}):
        cells = rounded(given)
    else:
        return given
    return [x if cell is None else cell for x, cell in zip(given, cells)]  # a bound may be infinite


def asked_rules(solution: Solution) -> Rules:
    return solution._asked


def has_costs(solution: Solution) -> bool:
    """Whether opening costs count in the objective."""
    return solution._has_costs


def objective_name(solution: Solution) -> str:
    return solution._measure


def words_of(solution: Solution) -> Words:
    return solution._words
