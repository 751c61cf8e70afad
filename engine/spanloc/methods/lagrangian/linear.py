"""The best radii for a node of the median search, from the duals of its linear program.

The ascent is far quicker, but can stall where costs span many decades. HiGHS only proposes radii:
the bound that they give is worked out by the ascent's own kernel.
"""

import numpy as np

from spanloc.methods import mip as highs
from spanloc.methods.lagrangian.relaxation import Node, Relaxation, Summit
from spanloc.methods.lagrangian.subgradient import ANY_NUMBER, UNGROUPED
from spanloc.runtime.arrays import Ints

MOST_ENTRIES = 300_000
"""HiGHS needs about 2 kB for each."""


def climbs_worth(relaxation: Relaxation) -> float:
    """About how many climbs of the ascent take as long as one program; inf if it is too large."""
    balls = relaxation.balls
    entries = np.count_nonzero(balls.distance < relaxation.cap[balls.vertex])
    return entries**0.5 if entries <= MOST_ENTRIES else np.inf


def summit_by_program(relaxation: Relaxation, node: Node) -> Summit | None:
    """None if HiGHS gives no solution."""
    best, weight = relaxation.best, relaxation.best.instance.weight
    scale = highs.PLAN_VALUE / best.value
    answer = highs.run(_program(relaxation, node, scale), best.control)
    if answer.x is None or answer.row_duals is None:
        return None
    price = answer.row_duals[: len(weight)].clip(0) / scale
    radius = price / np.where(weight > 0, weight, np.inf)
    summit = relaxation.climb(node._replace(radius=radius), 1, 1.0)
    usage, share = np.zeros(len(relaxation.sites)), answer.x[: len(node.live)]
    usage[node.live] = share
    count = round(share.sum()) if best.p == ANY_NUMBER else best.p
    picks = node.live[np.argsort(-share, kind="stable")[:count]]
    return summit._replace(usage=usage, picks=relaxation.sites[picks])


def _program(relaxation: Relaxation, node: Node, scale: float) -> highs.Model:
    """Site j is open by y, and serves demand i by x <= y. What is left of i pays for its cap.

    The variables are all y, all x and the remainders. The rows are the demands, every x <= y,
    the count of sites, and the groups.
    """
    best, balls, weight = relaxation.best, relaxation.balls, relaxation.best.instance.weight
    n, sites = len(weight), len(node.live)
    place = np.full(len(relaxation.sites), -1)
    place[node.live] = np.arange(sites)
    j = np.repeat(place, np.diff(balls.first))
    used = (j >= 0) & (balls.distance < relaxation.cap[balls.vertex])
    j, i, distance = j[used], balls.vertex[used].astype(np.int64), balls.distance[used]
    link, x, y = n + np.arange(len(j)), sites + np.arange(len(j)), np.arange(sites)
    count, group = n + len(j), node.group[node.live]
    terms: list[tuple[Ints, Ints, float]] = [
        (i, x, 1.0),
        (np.arange(n), sites + len(j) + np.arange(n), 1.0),
        (link, j, 1.0),
        (link, x, -1.0),
        (np.full(sites, count), y, -1.0),
        (count + 1 + group[group != UNGROUPED], y[group != UNGROUPED], 1.0),
    ]
    row, column = (np.concatenate([term[k] for term in terms]) for k in (0, 1))
    value = np.concatenate([np.full(len(rows), sign) for rows, _, sign in terms])
    cost = np.r_[
        best.cost[relaxation.sites[node.live]], weight[i] * distance, weight * relaxation.cap
    ]
    most = sites if best.p == ANY_NUMBER else best.p
    low = np.r_[np.ones(n), np.zeros(len(j)), -most, np.ones(node.groups)]
    order = column.argsort(kind="stable")
    return highs.Model(
        cost=scale * cost,
        most=np.r_[np.ones(sites), np.full(len(j) + n, np.inf)],
        low=low,
        high=np.full(len(low), np.inf),
        first=np.searchsorted(column[order], np.arange(len(cost) + 1)),
        rows=row[order],
        values=value[order],
        integer=np.zeros(len(cost), np.bool_),
    )
