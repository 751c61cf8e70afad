"""How the existing sites alone serve the demand, under the same capacities as the plan."""

from dataclasses import replace

import numpy as np

from spanloc.distances.tables import TableDistances
from spanloc.errors import NoPlanError
from spanloc.methods.capacitated import median
from spanloc.methods.capacitated.table import MOST_ENTRIES
from spanloc.model.capacities import Capacities, Flows
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import ANY_REACH, NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.problems import Median, Problem
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp, stop_requested
from spanloc.runtime.jit import working_time
from spanloc.solve.flows import loaded
from spanloc.solve.verdicts import placed

# Today is only a yardstick, so its search is short.
MOST_NODES, GAP, TIME_SHARE = 20, 1e-3, 0.1


def today(problem: Problem, instance: Instance, time_limit: float | None) -> Placement | None:
    """The sites serve as much weight as they can hold, with the least travel; the rest is unserved.

    None if there are no existing sites, or the search for that is too large or finds nothing.
    """
    if not instance.existing.size:
        return None
    nearest = placed(problem, instance.uncapacitated, NO_SITES)
    if nearest is None or instance.capacities is None:
        return nearest
    reach, too_few = min(problem.service_limit, ANY_REACH), nearest.too_few
    if (fitting := loaded(instance, NO_SITES, None, reach, too_few)) is not None:
        return fitting
    demands = np.flatnonzero(instance.weight if too_few is None else instance.weight * ~too_few)
    if len(demands) * (instance.existing.size + 1) > MOST_ENTRIES:
        return None
    table, limit = _with_overflow(instance, demands, reach), time_limit and TIME_SHARE * time_limit
    try:
        with Control(1, limit, started=working_time(), stop=stop_requested, gap=GAP) as control:
            start = Outcome(NO_SITES, table.total(NO_SITES))
            flows = median.solve(Median(0), table, control, start, MOST_NODES).flows
    except (TimeUp, NoPlanError):
        return None
    assert flows is not None
    served = flows.facility < instance.existing.size
    flows = Flows(demands[flows.demand[served]], flows.facility[served], flows.share[served])
    return loaded(instance, NO_SITES, flows, reach, too_few)


def _with_overflow(instance: Instance, demands: Ints, reach: float) -> Instance:
    """The costs from these demands to the existing sites, and to a last one that has no limit.

    That one costs more than any chain of moves between the others, so it takes only what they
    cannot.
    """
    assert instance.capacities is not None
    old, (load, _, held, split) = instance.existing, instance.capacities
    costs = np.zeros((len(demands), old.size + 1))
    for k in range(old.size):
        costs[:, k] = instance.distances.nearest(old.take(np.array([k]))).distance[demands]
    costs[costs > reach] = np.inf
    costs[:, -1] = (old.size + 1) * costs.max(where=costs < np.inf, initial=0) or 1.0
    closed = np.zeros(old.size + 1)
    return replace(
        instance,
        distances=TableDistances(CostTable.dense(costs)),
        weight=instance.weight[demands],
        candidate=closed > 0,
        opening_cost=closed,
        existing=Sites.on(np.arange(old.size + 1)),
        capacities=Capacities(load[demands], closed, np.r_[held, np.inf], split),
    )
