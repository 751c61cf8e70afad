"""A plan, a curve or a frontier as one web page that needs no network, and prints on A4."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from spanloc.model.facilities import (
    Plan,
    loading_of,
    mean_and_worst,
    remarks,
    today_of,
    unserved_weight,
)
from spanloc.model.scalars import Cell, Share
from spanloc.model.solution import Frontier, Solution, objective_name
from spanloc.model.study import StudyData
from spanloc.report.changes import by_demand
from spanloc.report.chart import chart
from spanloc.report.curves import Curve, curve_section
from spanloc.report.explorer import explorer, named
from spanloc.report.findings import Report, facility_section, sections
from spanloc.report.markup import block, document, escaped, listing, note, tabled
from spanloc.report.scene import can_be_drawn
from spanloc.report.section import Section
from spanloc.report.tables import plan_tables
from spanloc.report.text import counted, credit_line, experience, outcome, question, sentence
from spanloc.runtime import __version__

MOST_DEMANDS = 100  # of more than this, only the farthest are listed
FARTHEST = 15


def as_page(report: Report) -> bytes:
    study, plan = report.study, report.plan
    plans = named(plan if report.alternatives is None else report.alternatives)
    parts = [
        _answer(experience(report), outcome(report), [plan]),
        _map(study, plans, report.within, plan),
        listing("Rules and conditions", counted(plan)) if remarks(plan) else note(*counted(plan)),
        *map(tabled, sections(report)),
        tabled(_with_shares(facility_section(report), float(study.weights.sum()))),
        tabled(_demand_section(report)),
    ]
    return _page(study, question(report), parts, _origin(plan))


def curve_as_page(study: StudyData, curve: Curve) -> bytes:
    section, words, plans = curve_section(study, curve), study.words, named(curve)
    ends = {name: plans[name] for name in (next(iter(plans)), next(reversed(plans)))}
    said = [f"{name}: {experience(Report(study, plan))}" for name, plan in ends.items()]
    if isinstance(curve, Frontier):
        asked = f"What does a shorter worst {words.distance} cost in the mean?"
        means, worsts = zip(*map(mean_and_worst, curve))
        across, up = (words.with_unit(f"{x} {words.distance}") for x in ("worst", "mean"))
        drawn = chart((across, up), worsts, means, steps=True)
        rows = [[rank, *row] for rank, row in enumerate(section.rows, 1)]
        section = section._replace(header=["plan", *section.header], rows=rows)
    else:
        asked, up = "What does each further facility gain?", objective_name(curve[0])
        counts, values = [x.p or 0 for x in curve], [x.objective for x in curve]
        if (
            curve[0].problem == "median"
            and curve[0].weighted
            and not any(map(unserved_weight, curve))
        ):
            up = words.with_unit(f"mean {words.distance}")  # the total, in people's terms
            values = [mean_and_worst(x)[0] for x in curve]
        drawn = chart(("new facilities", up), counts, values)
    parts = [
        _answer(said[0], "".join(said[1:]), curve),
        block("The trade-off", [drawn]),
        _map(study, plans, (), curve[0]),
        tabled(section._replace(notes=[sentence(x).rstrip(".") + "." for x in section.notes])),
    ]
    return _page(study, asked, parts, f"Solved by spanloc {__version__}.")


def _page(study: StudyData, title: str, parts: Sequence[str], origin: str) -> bytes:
    footer = f"<footer>{escaped(origin)} {escaped(credit_line(study))}</footer>"
    body = [f"<h1>{escaped(title)}</h1>", *parts, _assumptions(study), footer]
    return document(title, body, mapped=can_be_drawn(study)).encode()


def _answer(first: str, second: str, plans: Sequence[Plan]) -> str:
    unproved = any(isinstance(x, Solution) and x.status != "optimal" for x in plans)
    lines = "".join(f"<p>{escaped(x)}</p>" for x in (first, second) if x)
    return f'<div class="answer{" unproved" * unproved}">{lines}</div>'


def _map(study: StudyData, plans: Mapping[str, Plan], within: Sequence[float], first: Plan) -> str:
    if not can_be_drawn(study):
        return note("There is no map, as the study has no positions.")
    return f'<section class="whole map">{explorer(study, plans, within, first)}</section>'


def _assumptions(study: StudyData) -> str:
    lines = [f"demands: {np.count_nonzero(study.weights):,}; sites: {len(study.sites.ids):,}"]
    if (net := study.network) is not None:
        links = "one-way arcs" if net.directed else "edges"
        lines.append(
            f"the network has {len(net.weights):,} vertices and {len(net.lengths):,} {links}"
        )
    if study.files:
        lines.append("read from " + ", ".join(dict.fromkeys(Path(x).name for x in study.files)))
    lines += dict.fromkeys(_without_folders(x, study) for x in (*study.summary, *study.notes))
    return listing("What was read and assumed", lines)


def _without_folders(note: str, study: StudyData) -> str:
    """A page is handed on, and a note names a file as it was typed: by any tail of its path."""
    for path in map(Path, study.files):
        for start in range(len(path.parts) - 1):
            tail = re.escape(str(Path(*path.parts[start:])))
            note = path.name.join(re.split(rf"(?:[.~]+[/\\])*{tail}", note))
    return note


def _origin(plan: Plan) -> str:
    if not isinstance(plan, Solution):
        return f"Measured by spanloc {__version__}. The sites were given, not chosen."
    return (
        f"Solved by spanloc {__version__}, with the method {plan.method}, in {plan.seconds:.3g} s."
    )


def _with_shares(facilities: Section, total: float) -> Section:
    """With each facility's share of the demand, after its weight."""
    header, rows = facilities.header, list[list[Cell]]()
    for name, count, weight, *rest in facilities.rows:
        rows.append(
            [name, count, weight, Share(float(weight or 0) / total) if total else None, *rest]
        )
    return facilities._replace(header=[*header[:3], "share", *header[3:]], rows=rows)


def _demand_section(report: Report) -> Section:
    study, plan, words = report.study, report.plan, report.study.words
    facilities, demand = plan_tables(study, plan)
    listed, title, notes = np.flatnonzero(demand.weight > 0), "Demand", []
    if weightless := np.count_nonzero(study.weights == 0):
        notes.append(f"Left out: {study.demand_noun} of no weight, {weightless:,} in all.")
    if (count := len(listed)) > MOST_DEMANDS:
        listed = listed[np.argsort(-demand.distance[listed], kind="stable")[:FARTHEST]]
        title = "The farthest demand"
        notes = [
            f"These are {FARTHEST} of {count:,} rows. A .csv or .xlsx of the plan has them all."
        ]
    names, today = [*map(str, facilities.facility), "(none)"], today_of(plan)
    rows: list[list[Cell]] = []
    trips = [demand.distance]
    if today is not None:
        trips.append(by_demand(study, today)[1][demand.position])
    for i, *far in zip(listed.tolist(), *(words.trips(x[listed], False) for x in trips)):
        rows.append([str(demand.id[i]), demand.weight[i], names[demand.served_by[i]], *far])
    if loading_of(plan) is not None and len(demand.weight) > len(study.weights):
        notes.append("A demand that is split has a row for each part.")
    if today is not None and loading_of(today) is not None:
        notes.append(f"A demand's {words.distance} today is the mean of those who find room.")
    if np.isfinite(demand.distance[listed][demand.served_by[listed] < 0]).any():
        notes.append(f"For what is not served, the {words.distance} is to the nearest facility.")
    header = ["vertex" if study.demand_noun == "vertices" else "place", words.demand, "facility"]
    header += [words.with_unit(words.distance)]
    header += [] if today is None else [words.with_unit(f"{words.distance} today")]
    return Section(title, header, rows, notes)
