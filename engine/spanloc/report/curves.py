"""A curve over p, or a frontier, as a table for people and as figures for programs."""

from collections.abc import Sequence
from typing import Any

from spanloc.model.facilities import (
    Cell,
    conditions,
    direction,
    mean_and_worst,
    today_of,
    unserved_weight,
)
from spanloc.model.problems import PROBLEMS
from spanloc.model.solution import Frontier, Solution, asked_rules, objective_name
from spanloc.model.study import StudyData
from spanloc.report.findings import Section, Share, names_of, proof, service_of

Curve = Sequence[Solution]


def curve_points(study: StudyData, curve: Curve) -> list[dict[str, float | None]]:
    """For each p, the share covered and what it gains on the p before; or else what it saves.

    For a frontier, each plan's mean and worst distance, and what its total adds to the first.
    """
    earlier, kind = [None, *(plan.objective for plan in curve)], PROBLEMS[curve[0].problem]
    if isinstance(curve, Frontier):
        least = curve[0].objective
        return [
            dict(zip(("mean", "worst"), mean_and_worst(plan)))
            | {"extra": Share(plan.objective / least - 1) if least else None}
            for plan in curve
        ]
    if not kind.counts_covered:
        return [
            {"saving": Share(1 - plan.objective / old) if old else None}
            for old, plan in zip(earlier, curve)
        ]
    total = float(study.weights.sum())
    if curve[0].p in (0, 1) and (today := today_of(curve[0])) is not None:
        earlier[0] = service_of(study, today).served
    return [
        {
            "share": Share(plan.objective / total) if total else None,
            "gain": Share((plan.objective - old) / total) if total and old is not None else None,
        }
        for old, plan in zip(earlier, curve)
    ]


def rule_columns(curve: Curve) -> dict[str, list[Cell]]:
    """Those that apply. A rule of which it is not known whether it binds has a question mark."""
    columns: dict[str, list[Cell]] = {}
    if any(plan.closed for plan in curve):
        columns["closed"] = [names_of(plan.closed) for plan in curve]
    if curve[0].spent is not None:
        columns["spent"] = [plan.spent for plan in curve]
    if asked_rules(curve[0]).unserved is not None:
        columns["unserved"] = list(map(unserved_weight, curve))
    if curve[0].rules:
        columns["without_rules"] = [plan.without_rules for plan in curve]
        columns["binding"] = [
            names_of([x.name + "?" * (x.binds is None) for x in plan.rules if x.binds is not False])
            for plan in curve
        ]
    return columns


def curve_section(study: StudyData, curve: Curve) -> Section:
    points, ruled, words = curve_points(study, curve), rule_columns(curve), study.words
    header, rows = ["p", objective_name(curve[0]), *points[0]], list[list[Cell]]()
    for plan, point, *more in zip(curve, points, *ruled.values()):
        status = plan.status if plan.status == "optimal" else proof(plan)
        cells: dict[str, Cell] = dict(point)
        if (gain := point.get("gain")) is not None:  # a difference of shares, not a relative change
            cells["gain"] = f"{100 * gain:.1f} points"
        rows.append([plan.p, plan.objective, *cells.values(), *more, status])
    header += [*(name.replace("_", " ") for name in ruled), "status"]
    notes = [
        *(f"rule: {x.text}" for x in curve[0].rules),
        *conditions(curve[0]),
        *direction(curve[0]),
    ]
    if not isinstance(curve, Frontier):
        return Section("How many", header, rows, notes)
    header[2:4] = (words.with_unit(f"{x} {words.distance}") for x in ("mean", "worst"))
    rows = [[*row[1:], names_of(plan.facilities)] for row, plan in zip(rows, curve)]
    return Section("Frontier", [*header[1:], "new sites"], rows, [frontier_proof(curve), *notes])


def frontier_proof(plans: Frontier) -> str:
    if not plans.complete:
        return "the search was stopped, so a plan with a lesser worst may exist"
    if any(plan.status != "optimal" for plan in plans):
        return "the last has the least worst, but one with a gap may be beaten in both"
    return "no plan beats any of these in both the total and the worst, and none is missing"


def curve_as_dict(study: StudyData, curve: Curve) -> dict[str, Any]:
    plans = [x.to_dict() | point for x, point in zip(curve, curve_points(study, curve))]
    if isinstance(curve, Frontier):
        return {"frontier": plans, "complete": curve.complete}
    return {"curve": plans}
