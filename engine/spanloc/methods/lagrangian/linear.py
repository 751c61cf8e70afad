"""The best multipliers for a node of the median search, from the duals of its linear program.

The ascent is far quicker, but can stall where costs span many decades. HiGHS only proposes the
multipliers: the bound that they give is worked out by the ascent's own kernel.
"""

import numpy as np

from spanloc.methods.lagrangian.bound import UNGROUPED
from spanloc.methods.lagrangian.relaxation import DualBound, Node, Relaxation
from spanloc.methods.mip import Model
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.lanes import LANES
from spanloc.runtime.tolerances import MIP_PLAN_VALUE

MOST_ENTRIES = 300_000  # HiGHS needs about 2 kB for each


def ascents_worth(relaxation: Relaxation) -> float:
    """About how many ascents take as long as one program; inf if the program is too large."""
    if len(relaxation.strips.strip) > MOST_ENTRIES:
        return np.inf
    entries = len(_entries(relaxation)[0])
    return entries**0.5 if entries <= MOST_ENTRIES else np.inf


def bound_by_program(relaxation: Relaxation, node: Node) -> DualBound | None:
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


def _entries(relaxation: Relaxation) -> tuple[Ints, Ints, Floats]:
    """The column, the row and the cost of each entry that is below its cap."""
    first, strip, cost = relaxation.strips
    column = np.repeat(np.arange(len(first) - 1), LANES * np.diff(first))
    row = (LANES * strip[:, None] + np.arange(LANES)).ravel()
    kept = cost < relaxation.cap[row]
    return column[kept], row[kept], cost[kept]


def _program(relaxation: Relaxation, node: Node, scale: float) -> Model:
    """Site j is open by y, and serves row i by x <= y. What is left of i pays for its cap."""
    (column, row, cost), model = _entries(relaxation), Model()
    y = model.add_columns(scale * relaxation.opening_cost[node.free])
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
