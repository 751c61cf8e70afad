"""Results as text for people: a plan, its question and answer, and facts."""

import math
from collections import defaultdict
from typing import Any

from spanloc.model.facilities import (
    Plan,
    conditions,
    footer,
    headline,
    loading_of,
    opening,
    remarks,
    with_study,
)
from spanloc.model.problems import PROBLEMS, Median
from spanloc.model.scalars import figure, percent
from spanloc.model.solution import (
    Evaluation,
    Solution,
    asked_rules,
    has_costs,
    objective_name,
    objectives,
)
from spanloc.model.study import StudyData
from spanloc.report.findings import Report, facility_section, sections
from spanloc.report.section import Section, proof
from spanloc.runtime.plain_text import printable, table

_MOST_NAMES = 12

Rows = list[dict[str, Any]]


def plan_report(report: Report) -> str:
    findings = [f"{printable(x.title)}\n{section_text(x)}" for x in sections(report)]
    facilities, last = section_text(facility_section(report)), "\n".join(footer(report.plan))
    first = "\n".join([*_opening(report), headline(report.plan)])
    return "\n\n".join(filter(None, [first, facilities, *findings, last]))


def _opening(report: Report) -> list[str]:
    return opening(with_study(report.plan, report.study.weights, report.study.words))


def section_text(section: Section) -> str:
    rows, notes = section._replace(rows=section.rows[: section.printed]).shown_rows(), section.notes
    if more := len(section.rows) - len(rows):
        notes = [*notes, f"Left out: {more:,} more rows, which a .json or .xlsx of the plan has."]
    return "\n".join([*([table(section.header, rows)] if rows else ()), *map(printable, notes)])


def facts_report(facts: dict[str, Any]) -> str:
    lines = [
        (name.removeprefix("log10_").replace("_", " "), _fact(name, value))
        for name, value in facts.items()
        if name != "notes"
    ]
    width = max(len(name) for name, _ in lines)
    notes = [f"note: {printable(note)}" for note in facts["notes"]]
    return "\n".join([*(f"{name:{width}}  {value}" for name, value in lines), *notes])


def _fact(name: str, value: Any) -> str:
    if name.startswith("log10_"):
        return f"{10**value:,.0f}" if value < 6 else f"about 10^{value:,.1f}"
    if name.endswith("_share"):
        return f"{value:.1%}"
    return value if isinstance(value, str) else figure(value)


def credit_line(study: StudyData) -> str:
    """Empty if the network's licence asks for none."""
    return f"Network data {study.credit}." if study.credit else ""


def counted(plan: Plan) -> list[str]:
    """The plan's remarks and conditions, as sentences."""
    return [f"{sentence(clause)}." for clause in (*remarks(plan), *conditions(plan))]


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def question(report: Report) -> str:
    """What was asked, as a sentence."""
    plan, words = report.plan, report.study.words
    today = len(plan.existing) + len(plan.closed)
    beside = f", beside {today:,} existing," if today else ""
    kept = ["the capacities"] * (loading_of(plan) is not None)
    kept += ["the rules"] * (isinstance(plan, Solution) and bool(asked_rules(plan).asked()))
    limits = f", keeping to {' and '.join(kept)}" if kept else ""
    if not isinstance(plan, Solution):
        count = _facilities(len(plan.facilities))
        return f"How well would {count}{beside} serve the {words.demand}{limits}?"
    kind = PROBLEMS[plan.problem]
    if kind.counts_sites and plan.radius is not None:
        near = words.within(plan.radius, plan.weighted, plan.times)
        how = (
            "At what least cost can new facilities" if has_costs(plan) else "How few new facilities"
        )
        can = "" if has_costs(plan) else " can"
        share = asked_rules(plan).share
        whom = f"all the {words.demand}" if share is None else words.part(share)
        return f"{how}{beside}{can} bring {whom} {near}{limits}?"
    best = "the most" if kind.maximise else "the least"
    is_mean = kind is Median and asked_rules(plan).unserved is None  # the same plans, more plainly
    goal = f"for {best} {f'mean {words.distance}' if is_mean else objective_name(plan)}{limits}"
    if plan.p is None:
        return f"How many new facilities{beside} should open, and where, {goal}?"
    if not plan.p and asked_rules(plan).lets_sites_close:
        verb = "move" if not asked_rules(plan).close else "close"
        return f"Which of the {today:,} existing sites should {verb}, {goal}?"
    return f"Where should {_facilities(plan.p)}{beside} stand {goal}?"


def experience(report: Report) -> str:
    """The mean, the 90th percentile, the worst trip and which way it runs, in sentences."""
    return " ".join(f"{sentence(clause)}." for clause in _opening(report))


def answer(report: Report) -> str:
    return f"{experience(report)} {outcome(report)}".lstrip()


def outcome(report: Report) -> str:
    """What the plan achieves, and its proof or gap, in a sentence or two."""
    plan, words, total = report.plan, report.study.words, float(report.study.weights.sum())
    if not isinstance(plan, Solution):
        assert isinstance(plan, Evaluation)
        if plan.total == math.inf:
            return f"Some of the {words.demand} can reach no facility."
        worst = f"the {words.worst(plan.weighted)} is {figure(plan.radius)}"
        return f"The {words.total(plan.weighted)} is {figure(plan.total)}, and {worst}."
    names = ", ".join(map(str, plan.facilities[:_MOST_NAMES])) or "no new facility"
    if len(plan.facilities) > _MOST_NAMES:
        names += f" and {len(plan.facilities) - _MOST_NAMES:,} more"
    value, bound = map(figure, objectives(plan, [plan.objective, plan.bound]))
    if PROBLEMS[plan.problem].counts_covered and total:
        value += f", or {percent(plan.objective / total)}"
    sure = "No plan is better: this is proved."
    if plan.status != "optimal":
        sure = f"It is not proved best, but none beats {bound}: a {proof(plan)}."
    closing = f"Close {', '.join(map(str, plan.closed))}. " if plan.closed else ""
    if plan.parts is not None:
        value += ", of which {opening} is for opening and {travel} for travel".format(
            **{name: figure(x) for name, x in plan.parts.items()}
        ) + (f", at a rate of {figure(plan.rate)}" if plan.rate != 1 else "")
    return f"{closing}Open {names}. {sentence(objective_name(plan))}: {value}. {sure}"


def _facilities(count: int) -> str:
    return f"{count:,} new {'facility' if count == 1 else 'facilities'}"


def grouped(rows: Rows, column: str) -> dict[Any, Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups
