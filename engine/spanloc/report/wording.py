"""A planner's words for what was asked and found, with the study's own names and units."""

from typing import NamedTuple

from spanloc.model.network import context_of
from spanloc.model.scalars import figure
from spanloc.model.solution import Evaluation, Plan, Solution, loading_of
from spanloc.model.study import StudyData


def unit_of(study: StudyData) -> str | None:
    """The unit of distances, "m" or "min", if it is known."""
    return None if study.network is None else context_of(study.network).unit


def proof(plan: Solution) -> str:
    return "proved" if plan.status == "optimal" else f"gap {plan.gap:.2%}"


class Words(NamedTuple):
    demand: str
    """What the weights count."""
    unit: str | None
    total: float
    """Of the weights."""

    @classmethod
    def of(cls, study: StudyData) -> "Words":
        return cls("demand", unit_of(study), float(study.weights.sum()))

    @property
    def distance(self) -> str:
        return "time" if self.unit == "min" else "distance"

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name

    def length(self, value: float) -> str:
        return f"{value:,.10g} {self.unit or ''}".rstrip()

    @property
    def product(self) -> str:
        """The unit of weight times distance."""
        return f"{self.demand} x {self.unit or 'distance'}"

    def objective(self, plan: Solution) -> str:
        """What a solution's objective is."""
        if plan.problem == "max-cover":
            return f"{self.demand} {self._within(plan)}"
        if plan.problem == "cover":
            return f"new facilities to have all {self._within(plan)}"
        if plan.problem == "center":
            return self._worst(plan)
        if plan.problem == "median":
            return f"total {self.product}"
        return f"opening cost plus {self.product}"

    def _worst(self, plan: Plan) -> str:
        return f"worst {self.product if plan.weighted else self.with_unit(self.distance)}"

    def _within(self, plan: Solution) -> str:
        assert plan.radius is not None
        limit = f"{plan.radius:,.10g} {self.product}" if plan.weighted else self.length(plan.radius)
        return f"within {limit}" + (f" of {plan.times:,} facilities" if plan.times > 1 else "")

    def question(self, plan: Plan) -> str:
        beside = f", beside {len(plan.existing):,} existing," if plan.existing else ""
        room = ", keeping to the capacities" if loading_of(plan) is not None else ""
        if not isinstance(plan, Solution):
            count = _facilities(len(plan.facilities))
            return f"How well would {count}{beside} serve the {self.demand}{room}?"
        if plan.problem == "cover":
            goal = f"bring all the {self.demand} {self._within(plan)}"
            return f"How few new facilities{beside} can {goal}{room}?"
        best = "the most" if plan.problem == "max-cover" else "the least"
        goal = f"for {best} {self.objective(plan)}{room}"
        if plan.p is None:
            return f"How many new facilities{beside} should open, and where, {goal}?"
        return f"Where should {_facilities(plan.p)}{beside} stand {goal}?"

    def answer(self, plan: Plan) -> str:
        if not isinstance(plan, Solution):
            assert isinstance(plan, Evaluation)
            if plan.total == float("inf"):
                return f"Some of the {self.demand} can reach no facility."
            total = f"total {self.product if plan.weighted else self.with_unit(self.distance)}"
            return (
                f"The {total} is {figure(plan.total)}; {self._worst(plan)}: {figure(plan.radius)}."
            )
        names = ", ".join(map(str, plan.facilities[:12])) or "no new facility"
        more = f" and {len(plan.facilities) - 12:,} more" if len(plan.facilities) > 12 else ""
        value = figure(plan.objective)
        if plan.problem == "max-cover" and self.total:
            value += f", or {plan.objective / self.total:.1%}"
        sure = "No plan is better: this is proved."
        if plan.status != "optimal":
            sure = f"It is not proved best, but none beats {figure(plan.bound)}: a {proof(plan)}."
        name = self.objective(plan)
        return f"Open {names}{more}. {name[0].upper()}{name[1:]}: {value}. {sure}"


def _facilities(count: int) -> str:
    return f"{count:,} new {'facility' if count == 1 else 'facilities'}"
