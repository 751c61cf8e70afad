"""The question and the answer as sentences, with the study's own names and units."""

import math

from spanloc.model.scalars import figure
from spanloc.model.solution import Evaluation, Plan, Solution, loading_of, objective_name
from spanloc.model.study import StudyData

_MOST_NAMES = 12


def proof(plan: Solution) -> str:
    return "proved" if plan.status == "optimal" else f"gap {plan.gap:.2%}"


def credit_line(study: StudyData) -> str:
    """Empty if the network's licence asks for none."""
    return f"Network data {study.credit}." if study.credit else ""


def question_of(study: StudyData, plan: Plan) -> str:
    words = study.words
    beside = f", beside {len(plan.existing):,} existing," if plan.existing else ""
    room = ", keeping to the capacities" if loading_of(plan) is not None else ""
    if not isinstance(plan, Solution):
        count = _facilities(len(plan.facilities))
        return f"How well would {count}{beside} serve the {words.demand}{room}?"
    if plan.problem == "cover" and plan.radius is not None:
        near = words.within(plan.radius, plan.weighted, plan.times)
        return f"How few new facilities{beside} can bring all the {words.demand} {near}{room}?"
    best = "the most" if plan.problem == "max-cover" else "the least"
    goal = f"for {best} {objective_name(plan)}{room}"
    if plan.p is None:
        return f"How many new facilities{beside} should open, and where, {goal}?"
    return f"Where should {_facilities(plan.p)}{beside} stand {goal}?"


def answer_of(study: StudyData, plan: Plan) -> str:
    words, total = study.words, float(study.weights.sum())
    if not isinstance(plan, Solution):
        assert isinstance(plan, Evaluation)
        if plan.total == math.inf:
            return f"Some of the {words.demand} can reach no facility."
        worst = f"the {words.worst(plan.weighted)} is {figure(plan.radius)}"
        return f"The {words.total(plan.weighted)} is {figure(plan.total)}, and {worst}."
    names = ", ".join(map(str, plan.facilities[:_MOST_NAMES])) or "no new facility"
    if len(plan.facilities) > _MOST_NAMES:
        names += f" and {len(plan.facilities) - _MOST_NAMES:,} more"
    value = figure(plan.objective)
    if plan.problem == "max-cover" and total:
        value += f", or {plan.objective / total:.1%}"
    sure = "No plan is better: this is proved."
    if plan.status != "optimal":
        sure = f"It is not proved best, but none beats {figure(plan.bound)}: a {proof(plan)}."
    name = objective_name(plan)
    return f"Open {names}. {name[0].upper()}{name[1:]}: {value}. {sure}"


def _facilities(count: int) -> str:
    return f"{count:,} new {'facility' if count == 1 else 'facilities'}"
