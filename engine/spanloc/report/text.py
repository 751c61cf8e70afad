"""Results as text for people."""

from typing import Any

from spanloc.model.scalars import figure
from spanloc.model.solution import Plan, Solution, headline, loads_of
from spanloc.model.study import StudyData
from spanloc.report.findings import Report, Section, sections
from spanloc.report.tables import plan_tables
from spanloc.runtime.plain_text import printable, table


def plan_report(report: Report) -> str:
    plan = report.plan
    footer = [f"method: {plan.method}, {plan.seconds:.3g} s"] if isinstance(plan, Solution) else []
    findings = [f"{section.title}\n{section_text(section)}" for section in sections(report)]
    return "\n\n".join([headline(plan), service_table(report.study, plan), *findings, *footer])


def section_text(section: Section) -> str:
    return "\n".join([table(section.header, section.shown_rows()), *map(printable, section.notes)])


def service_table(study: StudyData, plan: Plan) -> str:
    """A row for each facility, and one for the demand that none serves."""
    facilities, demand = plan_tables(study, plan)
    rows, loads = [], loads_of(plan)
    for site, role, count, weight, mean, worst, load in zip(*facilities, loads):
        name = str(site) if role == "new" else f"{site} (existing)"
        distances = [figure(mean), figure(worst)] if count else ["-", "-"]
        room = ["unlimited" if x is None else figure(x) for x in load.values()]
        rows.append([name, f"{count:,}", figure(weight), *distances, *room])
    more = list(loads[0]) if loads else []
    if len(missed := demand.weight[(demand.weight > 0) & (demand.served_by < 0)]):
        rows.append(["(none)", f"{len(missed):,}", figure(missed.sum()), *"-" * (2 + len(more))])
    words = study.words
    far = [words.with_unit(f"{which} {words.distance}") for which in ("mean", "worst")]
    header = ["facility", study.demand_noun, words.demand, *far, *more]
    return table(header, rows)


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
