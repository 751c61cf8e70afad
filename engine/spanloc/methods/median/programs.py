"""HiGHS, for where the median's own search stalls: a node's linear program, and the integer one.

The ascent is far quicker, but can stall where costs span many decades. Then the linear program only
proposes the multipliers, and the ascent's own kernel works out the bound that they give.
"""

import numpy as np

from spanloc.methods.median.ascent import UNGROUPED
from spanloc.methods.median.relaxation import DualBound, MedianNode, MedianRelaxation, entries
from spanloc.methods.mip import Model
from spanloc.runtime.tolerances import COUNT_MARGIN, MIP_FEASIBILITY, MIP_PLAN_VALUE

MOST_ENTRIES = 300_000  # HiGHS needs about 2 kB for each


def ascents_worth(relaxation: MedianRelaxation) -> float:
    """About how many ascents take as long as one program; inf if the program is too large."""
    if relaxation.best.instance.rules or len(relaxation.strips.strip) > MOST_ENTRIES:
        return np.inf
    size = len(entries(relaxation)[0])
    return size**0.5 if size <= MOST_ENTRIES else np.inf


def bound_by_program(relaxation: MedianRelaxation, node: MedianNode) -> DualBound | None:
    """None if HiGHS gives no solution."""
    best, usage = relaxation.best, np.zeros(len(relaxation.sites))
    scale = MIP_PLAN_VALUE / best.value
    answer = _program(relaxation, node, scale).solve(best.control)
    if answer.x is None or answer.row_duals is None:
        return None
    usage[node.free] = answer.x[: len(node.free)]
    node = node._replace(multiplier=answer.row_duals[: len(relaxation.cap)].clip(0) / scale)
    dual = relaxation.ascend(node, iterations=1, smoothing=1.0, last=1.0)
    return dual._replace(node=node._replace(free=dual.node.free, usage=usage))


def hand_over(relaxation: MedianRelaxation, root: MedianNode, seconds: float) -> None:
    """Give the integer program so long. It must hold every plan that beats the best one."""
    best = relaxation.best
    scale, limit = MIP_PLAN_VALUE / best.value, min(seconds, best.control.seconds_left())
    answer = _program(relaxation, root, scale, integer=True).solve(
        best.control, time_limit=limit, mip_feasibility_tolerance=MIP_FEASIBILITY
    )
    if answer.x is not None and answer.status in ("kOptimal", "kTimeLimit"):
        plan = np.sort(relaxation.sites[root.free[answer.x[: len(root.free)] > 0.5]])
        best.offer_plan(plan)
        if (bound := (answer.dual_bound - COUNT_MARGIN) / scale) <= best.measure(plan):
            best.raise_bound(bound)


def _program(
    relaxation: MedianRelaxation, node: MedianNode, scale: float, integer: bool = False
) -> Model:
    """Site j is open by y, and serves row i by x <= y. What is left of i pays for its cap."""
    (column, row, cost), model = entries(relaxation), Model()
    y = model.add_columns(scale * relaxation.opening_cost[node.free], integer=integer)
    variable = np.full(len(relaxation.sites), -1)
    variable[node.free] = y
    site = variable[column]
    used = site >= 0
    x = model.add_columns(scale * cost[used], np.inf)
    left = model.add_columns(scale * relaxation.cap, np.inf)

    served = model.add_rows(len(left), low=1)
    model.add_terms(served[row[used]], x)
    model.add_terms(served, left)
    only_if_open = model.add_rows(len(x), low=0)
    model.add_terms(only_if_open, site[used])
    model.add_terms(only_if_open, x, -1.0)
    model.add_terms(model.add_rows(1, high=relaxation.best.count.most), y)
    group = node.group[node.free]
    grouped = group != UNGROUPED
    model.add_terms(model.add_rows(node.groups, low=1)[group[grouped]], y[grouped])
    return model
