"""The best multipliers for a node of the median search, from the duals of its linear program.

The ascent is far quicker, but can stall where costs span many decades. HiGHS only proposes the
multipliers: the bound that they give is worked out by the ascent's own kernel.
"""

import numpy as np

from spanloc.methods.lagrangian.relaxation import DualBound, Node, Relaxation
from spanloc.methods.lagrangian.subgradient import UNGROUPED
from spanloc.methods.mip import Model
from spanloc.runtime.tolerances import MIP_PLAN_VALUE

MOST_ENTRIES = 300_000  # HiGHS needs about 2 kB for each


def ascents_worth(relaxation: Relaxation) -> float:
    """About how many ascents take as long as one program; inf if the program is too large."""
    columns = relaxation.columns
    entries = np.count_nonzero(columns.distance < relaxation.cap[columns.member])
    return entries**0.5 if entries <= MOST_ENTRIES else np.inf


def bound_by_program(relaxation: Relaxation, node: Node) -> DualBound | None:
    """None if HiGHS gives no solution."""
    best, weight = relaxation.best, relaxation.best.instance.weight
    scale = MIP_PLAN_VALUE / best.value
    answer = _program(relaxation, node, scale).solve(best.control)
    if answer.x is None or answer.row_duals is None:
        return None
    duals = answer.row_duals[: len(weight)].clip(0) / scale
    multiplier = duals / np.where(weight > 0, weight, np.inf)
    dual = relaxation.ascend(node._replace(multiplier=multiplier), iterations=1, step=1.0)
    usage, share = np.zeros(len(relaxation.sites)), answer.x[: len(node.free)]
    usage[node.free] = share
    picks = node.free[
        np.argsort(-share, kind="stable")[: max(round(share.sum()), best.count.least)]
    ]
    return dual._replace(usage=usage, picks=relaxation.sites[picks])


def _program(relaxation: Relaxation, node: Node, scale: float) -> Model:
    """Site j is open by y, and serves demand i by x <= y. What is left of i pays for its cap."""
    instance, columns, model = relaxation.best.instance, relaxation.columns, Model()
    y = model.add_columns(scale * instance.opening_cost[relaxation.sites[node.free]])
    variable = np.full(len(relaxation.sites), -1)
    variable[node.free] = y
    site = np.repeat(variable, np.diff(columns.first))
    used = (site >= 0) & (columns.distance < relaxation.cap[columns.member])
    demand = columns.member[used].astype(np.int64)
    x = model.add_columns(scale * instance.weight[demand] * columns.distance[used], np.inf)
    left = model.add_columns(scale * instance.weight * relaxation.cap, np.inf)

    served = model.add_rows(len(left), low=1)
    model.add_terms(served[demand], x)
    model.add_terms(served, left)
    only_if_open = model.add_rows(len(x), low=0)
    model.add_terms(only_if_open, site[used])
    model.add_terms(only_if_open, x, -1.0)
    model.add_terms(model.add_rows(1, high=relaxation.best.count.most), y)
    group = node.group[node.free]
    grouped = group != UNGROUPED
    model.add_terms(model.add_rows(node.groups, low=1)[group[grouped]], y[grouped])
    return model
