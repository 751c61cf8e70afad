"""Results as text for people: a plan, its question and answer, facts, and methods compared."""

import math
from collections import defaultdict
from typing import Any

from spanloc.model.problems import PROBLEMS
from spanloc.model.scalars import figure
from spanloc.model.solution import (
    Evaluation,
    Plan,
    Solution,
    conditions,
    footer,
    headline,
    loading_of,
    objective_name,
)
from spanloc.model.study import StudyData
from spanloc.report.findings import Report, Section, facility_section, proof, sections
from spanloc.runtime.plain_text import printable, table

_MOST_NAMES = 12

Rows = list[dict[str, Any]]

MOST_LISTED = 20
_COLUMNS = {
    "proved": ",",
    "with_gap": ",",
    "failed": ",",
    "inapplicable": ",",
    "median_seconds": ".3g",
    "total_seconds": ".3g",
}
_GAP_COLUMNS = {"median_gap": ".2%", "worst_gap": ".2%"}


def plan_report(report: Report) -> str:
    findings = [f"{section.title}\n{section_text(section)}" for section in sections(report)]
    facilities, last = section_text(facility_section(report)), "\n".join(footer(report.plan))
    return "\n\n".join(filter(None, [headline(report.plan), facilities, *findings, last]))


def section_text(section: Section) -> str:
    return "\n".join([table(section.header, section.shown_rows()), *map(printable, section.notes)])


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
    """The plan's conditions, as sentences."""
    return [f"{sentence(clause)}." for clause in conditions(plan)]


def sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def question(report: Report) -> str:
    """What was asked, as a sentence."""
    plan, words = report.plan, report.study.words
    beside = f", beside {len(plan.existing):,} existing," if plan.existing else ""
    limits = ", keeping to the capacities" if loading_of(plan) is not None else ""
    if not isinstance(plan, Solution):
        count = _facilities(len(plan.facilities))
        return f"How well would {count}{beside} serve the {words.demand}{limits}?"
    kind = PROBLEMS[plan.problem]
    if kind.counts_sites and plan.radius is not None:
        near = words.within(plan.radius, plan.weighted, plan.times)
        return f"How few new facilities{beside} can bring all the {words.demand} {near}{limits}?"
    best = "the most" if kind.maximise else "the least"
    goal = f"for {best} {objective_name(plan)}{limits}"
    if plan.p is None:
        return f"How many new facilities{beside} should open, and where, {goal}?"
    return f"Where should {_facilities(plan.p)}{beside} stand {goal}?"


def answer(report: Report) -> str:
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
    value = figure(plan.objective)
    if PROBLEMS[plan.problem].counts_covered and total:
        value += f", or {plan.objective / total:.1%}"
    sure = "No plan is better: this is proved."
    if plan.status != "optimal":
        sure = f"It is not proved best, but none beats {figure(plan.bound)}: a {proof(plan)}."
    return f"Open {names}. {sentence(objective_name(plan))}: {value}. {sure}"


def _facilities(count: int) -> str:
    return f"{count:,} new {'facility' if count == 1 else 'facilities'}"


def comparison_report(summary: Rows, disagreements: Rows) -> str:
    """A table for each problem. Disagreements come first, and are counted again at the end."""
    tables = [_methods_table(*pair) for pair in grouped(summary, "problem").items()]
    if not disagreements:
        return "\n\n".join([*tables, "no disagreements"])
    listed = [_disagreement(row) for row in disagreements[:MOST_LISTED]]
    verdict = f"DISAGREEMENTS: {len(disagreements):,}"
    if len(disagreements) > len(listed):
        verdict += f", of which the first {len(listed)} are listed"
    return "\n\n".join(["\n".join(listed), *tables, verdict])


def grouped(rows: Rows, column: str) -> dict[Any, Rows]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups


def _methods_table(problem: str, rows: Rows) -> str:
    columns = _COLUMNS | (_GAP_COLUMNS if any(row["with_gap"] for row in rows) else {})
    header = [problem, *(name.replace("_seconds", " s").replace("_", " ") for name in columns)]
    cells = [
        [row["method"], *("-" if row[x] is None else format(row[x], columns[x]) for x in columns)]
        for row in rows
    ]
    timed = max(row["timed"] for row in rows)
    note = f"questions timed: {timed:,}, those proved by every method that proved any"
    return f"{table(header, cells)}\n{note}"


def _disagreement(row: dict[str, Any]) -> str:
    asked = [row["instance"], row["problem"]]
    asked += [f"{name} = {row[name]}" for name in ("p", "radius", "options") if row[name]]
    other = "proved an optimum" if row["other_status"] == "optimal" else "found a plan"
    claim = "an optimum" if row["claim"] == "optimum" else "a bound"
    return printable(
        f"DISAGREEMENT on {', '.join(map(str, asked))}: {row['method']} proved {claim} of "
        f"{row['value']:.12g}, but {row['other_method']} {other} of {row['other_objective']:.12g}"
    )
