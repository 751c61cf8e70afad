"""A curve, which is a plan for each p, as a table and as files."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from spanloc.model.solution import Solution, loading_of, objective_name, today_of
from spanloc.model.study import StudyData
from spanloc.report.findings import Cell, Section, Share
from spanloc.report.service import service_of
from spanloc.runtime.plain_text import as_text

Curve = Sequence[Solution]


def _points(study: StudyData, curve: Curve) -> list[dict[str, Share | None]]:
    """For each p, the share covered and what it gains on the p before; or else what it saves."""
    earlier = [None, *(plan.objective for plan in curve)]
    if curve[0].problem != "max-cover":
        return [
            {"saving": Share(1 - plan.objective / old) if old else None}
            for old, plan in zip(earlier, curve)
        ]
    total = float(study.weights.sum())
    if curve[0].p == 1 and (today := today_of(curve[0])) is not None:
        # Today knows no capacities, so beside them it is no plan with p = 0.
        earlier[0] = None if loading_of(curve[0]) else service_of(study, today).served
    return [
        {
            "share": Share(plan.objective / total) if total else None,
            "gain": Share((plan.objective - old) / total) if total and old is not None else None,
        }
        for old, plan in zip(earlier, curve)
    ]


def curve_section(study: StudyData, curve: Curve) -> Section:
    points, rows = _points(study, curve), list[list[Cell]]()
    for plan, point in zip(curve, points):
        status = plan.status if plan.status == "optimal" else f"gap {plan.gap:.2%}"
        cells: dict[str, Cell] = dict(point)
        if (gain := point.get("gain")) is not None:  # a difference of shares, not a relative change
            cells["gain"] = f"{100 * gain:.1f} points"
        rows.append([plan.p, plan.objective, *cells.values(), status])
    return Section("How many", ["p", objective_name(curve[0]), *points[0], "status"], rows)


def curve_as_dict(study: StudyData, curve: Curve) -> dict[str, Any]:
    return {"curve": [x.to_dict() | point for x, point in zip(curve, _points(study, curve))]}


def _as_json(study: StudyData, curve: Curve) -> bytes:
    text = json.dumps(curve_as_dict(study, curve), indent=1, allow_nan=False, default=str)
    return f"{text}\n".encode()


def _as_csv(study: StudyData, curve: Curve) -> bytes:
    points, text = _points(study, curve), io.StringIO()
    table = csv.writer(text)
    table.writerow(["p", "objective", *points[0], "bound", "gap", "status", "facilities"])
    for plan, point in zip(curve, points):
        sites = as_text("; ".join(map(str, plan.facilities)))
        proof = plan.bound, plan.gap, plan.status
        table.writerow([plan.p, plan.objective, *point.values(), *proof, sites])
    # Without a byte order mark, Excel misreads letters beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


CURVE_WRITERS = {".csv": _as_csv, ".json": _as_json}
