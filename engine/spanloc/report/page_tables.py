"""The facilities and the demand as people read them on the page."""

import math

import numpy as np

from spanloc.model.solution import loading_of, loads_of, today_of
from spanloc.report.findings import Cell, Report, Section, Share
from spanloc.report.tables import plan_tables

MOST_DEMANDS = 100  # of more than this, only the farthest are listed
FARTHEST = 15


def facility_section(report: Report) -> Section:
    study, loads = report.study, loads_of(report.plan)
    facilities, demand = plan_tables(study, report.plan)
    words, total = study.words, float(study.weights.sum())

    def row(name: str, role: str, count: int, weight: float, *rest: Cell) -> list[Cell]:
        share = Share(weight / total) if total else None
        return [name, role, count, weight, share, *rest]

    rows, more = [], list(loads[0]) if loads else []
    for site, role, count, weight, mean, worst, load in zip(*facilities, loads):
        room = ["unlimited" if x is None else x for x in load.values()]
        rows.append(row(str(site), role, count, weight, _finite(mean), _finite(worst), *room))
    if len(missed := demand.weight[(demand.weight > 0) & (demand.served_by < 0)]):
        rows.append(row("(not served)", "", len(missed), missed.sum(), *[None] * (2 + len(more))))
    far = [words.with_unit(f"{which} {words.distance}") for which in ("mean", "worst")]
    header = ["facility", "role", study.demand_noun, words.demand, "share", *far, *more]
    return Section("Facilities", header, rows)


def demand_section(report: Report) -> Section:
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
    names, today = [*map(str, facilities.facility), "(not served)"], today_of(plan)
    rows: list[list[Cell]] = []
    for i in listed.tolist():
        before = [] if today is None else [_finite(today.distances[demand.position[i]])]
        served = names[demand.served_by[i]], _finite(demand.distance[i])
        rows.append([str(demand.id[i]), demand.weight[i], *served, *before])
    if loading_of(plan) is not None and len(demand.weight) > len(study.weights):
        notes.append("A demand that is split has a row for each part.")
    if np.isfinite(demand.distance[listed][demand.served_by[listed] < 0]).any():
        notes.append(f"For what is not served, the {words.distance} is to the nearest facility.")
    header = ["vertex" if study.demand_noun == "vertices" else "place", words.demand, "facility"]
    header += [words.with_unit(words.distance)]
    header += [] if today is None else [words.with_unit(f"{words.distance} today")]
    return Section(title, header, rows, notes)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
