"""A curve over p, or a frontier, as a table for people and as figures for programs."""

from collections.abc import Sequence
from typing import Any

from spanloc.errors import InputError
from spanloc.model.facilities import (
    conditions,
    direction,
    mean_and_worst,
    parts_in,
    today_of,
    unserved_weight,
)
from spanloc.model.problems import PROBLEMS
from spanloc.model.scalars import Cell, Share, percent
from spanloc.model.solution import (
    Frontier,
    Series,
    Solution,
    asked_rules,
    objective_name,
    objectives,
)
from spanloc.model.study import StudyData
from spanloc.model.tally import ServiceLevel
from spanloc.report.findings import about, plan_as_dict
from spanloc.report.section import (
    Section,
    difference,
    names_of,
    proof,
    service_of,
    share,
    trip_columns,
    trip_notes,
)

Curve = Sequence[Solution]


def require_curve(plans: Sequence[object]) -> None:
    """A frontier will do, but not the best plans, which all have one p."""
    has_p = all(isinstance(x, Solution) and x.p is not None for x in plans)
    if not isinstance(plans, Frontier) and (not (plans and has_p) or isinstance(plans, Series)):
        raise InputError("a curve is a list of Solutions, one for each p")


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


def objective_today(study: StudyData, plan: Solution) -> float | None:
    """The plan's measure of the existing sites alone. None if they fail some whom it must serve."""
    if (today := today_of(plan)) is None:
        return None
    kind, rules, parts = PROBLEMS[plan.problem], asked_rules(plan), parts_in(today, study.weights)
    service, served = ServiceLevel.of(parts), parts.served_by >= 0
    if kind.counts_covered:
        return service.served
    if rules.share is not None:
        return service.reaching(rules.share)
    if service.unreached and rules.unserved is None:
        return None
    if not kind.minimax:
        travel = float(parts.weight[served] @ parts.distance[served])
        return travel + (rules.unserved or 0) * float(parts.weight[~served].sum())
    if not plan.weighted:
        return service.worst
    return float((study.weights[parts.position][served] * parts.distance[served]).max(initial=0))


def _base(study: StudyData, curve: Curve) -> tuple[str, float]:
    """What every plan of a curve is held against: today, or else the first of them."""
    today = objective_today(study, curve[0])
    return (f"p = {curve[0].p}", curve[0].objective) if today is None else ("today", today)


def curve_trips(study: StudyData, curve: Curve) -> list[dict[str, float | None]]:
    """For each plan, the trips and, but for a frontier, what it saves or gains on the base."""
    services = (service_of(study, plan) for plan in curve)
    figures = [{"mean": x.mean, "p90": x.p90, "worst": x.worst} for x in services]
    if not isinstance(curve, Frontier):
        base, total = _base(study, curve)[1], float(study.weights.sum())
        for plan, own in zip(curve, figures):
            if PROBLEMS[plan.problem].counts_covered:
                own["total_gain"] = share(difference(base, plan.objective), total)
            else:
                own["total_saving"] = share(difference(plan.objective, base), base)
    return figures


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
    """A row for each plan, after one for today if there are existing sites."""
    first, is_frontier = curve[0], isinstance(curve, Frontier)
    today = [] if is_frontier or (alone := today_of(first)) is None else [alone]
    blank: list[Cell] = [None] * len(today)
    services = [service_of(study, plan) for plan in (*today, *curve)]
    values = [*(objective_today(study, first) for _ in today), *(x.objective for x in curve)]
    columns: dict[str, list[Cell]] = {}
    if not is_frontier:
        columns["p"] = [*["today"] * len(today), *(x.p for x in curve)]
    # A center's objective may be the worst, under the same name.
    columns |= trip_columns(study.words, services) | {
        objective_name(first): objectives(first, values)
    }
    if is_frontier:
        columns["extra"] = [x["extra"] for x in curve_points(study, curve)]
    elif PROBLEMS[first.problem].counts_covered:
        columns["share"] = [share(x or 0, services[0].total) for x in values]
        gains = (percent(x["total_gain"] or 0)[:-1] for x in curve_trips(study, curve))
        columns[f"gain on {_base(study, curve)[0]}"] = [*blank, *(f"{x} points" for x in gains)]
    else:
        savings = (x["total_saving"] for x in curve_trips(study, curve))
        columns[f"saving on {_base(study, curve)[0]}"] = [*blank, *savings]
    columns |= {x.replace("_", " "): [*blank, *cells] for x, cells in rule_columns(curve).items()}
    columns["status"] = [*blank, *(x.status if x.status == "optimal" else proof(x) for x in curve)]
    notes = [*trip_notes(services), *direction(first), *(f"rule: {x.text}" for x in first.rules)]
    notes += conditions(first)
    if not isinstance(curve, Frontier):
        return Section.of("How many", columns, notes)
    columns["new sites"] = [names_of(plan.facilities) for plan in curve]
    return Section.of("Frontier", columns, [frontier_proof(curve), *notes])


def frontier_proof(plans: Frontier) -> str:
    if not plans.complete:
        return "the search was stopped, so a plan with a lesser worst may exist"
    if any(plan.status != "optimal" for plan in plans):
        return "the last has the least worst, but one with a gap may be beaten in both"
    return "no plan beats any of these in both the total and the worst, and none is missing"


def curve_as_dict(study: StudyData, curve: Curve) -> dict[str, Any]:
    figures = zip(curve, curve_trips(study, curve), curve_points(study, curve))
    plans = [plan_as_dict(study, plan) | trips | point for plan, trips, point in figures]
    if isinstance(curve, Frontier):
        return {"frontier": plans, "complete": curve.complete, **about(study)}
    base = "today" if objective_today(study, curve[0]) is not None else curve[0].p
    return {"curve": plans, "base": base, **about(study)}
