"""Results as text for people."""

from typing import Any

import numpy as np

from spanloc.model.network import Network
from spanloc.model.solution import Plan, Solution, figure
from spanloc.report.plain_text import printable, table


def plan_report(net: Network, plan: Plan) -> str:
    footer = [f"method: {plan.method}, {plan.seconds:.3g} s"] if isinstance(plan, Solution) else []
    return "\n\n".join([plan._headline(), service_table(net, plan), *footer])


def curve_report(solutions: list[Solution]) -> str:
    rows = []
    for before, plan in zip([None, *solutions], solutions):
        saving = (
            f"{1 - plan.objective / before.objective:.1%}" if before and before.objective else "-"
        )
        status = plan.status if plan.status == "optimal" else f"gap {plan.gap:.2%}"
        rows.append([plan.p, figure(plan.objective), saving, status])
    return table(["p", solutions[0]._measure, "saving", "status"], rows)


def service_table(net: Network, plan: Plan) -> str:
    """A row per facility. Distances are plain; the mean is by demand."""
    names = [*map(str, plan.facilities), *(f"{site} (existing)" for site in plan.existing)]
    served = (net.weights > 0) & (plan._serving >= 0)
    site, weight, distance = plan._nearest[served], net.weights[served], plan.distances[served]
    count = np.bincount(site, minlength=len(names))
    demand = np.bincount(site, weight, len(names))
    cost = np.bincount(site, weight * distance, len(names))
    worst = np.zeros(len(names))
    np.maximum.at(worst, site, distance)
    rows = [
        [name, f"{count[i]:,}", figure(demand[i])]
        + ([figure(cost[i] / demand[i]), figure(worst[i])] if count[i] else ["-", "-"])
        for i, name in enumerate(names)
    ]
    if (missed := (net.weights > 0) & ~served).any():
        rows.append(["(none)", f"{missed.sum():,}", figure(net.weights[missed].sum()), "-", "-"])
    return table(["facility", "vertices", "demand", "mean distance", "worst distance"], rows)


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
    return value if isinstance(value, str) else figure(value)
