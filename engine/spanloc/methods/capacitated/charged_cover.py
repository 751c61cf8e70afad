"""The fixed charge in which only reaching a demand counts, and not from where. That is a cover."""

import numpy as np

from spanloc.distances.tables import TableDistances
from spanloc.methods.capacitated import cheapest_cover
from spanloc.methods.covering import fewest
from spanloc.methods.method import Method
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Cover, FixedCharge
from spanloc.runtime.control import Control


def fixed_charge(problem: FixedCharge, instance: Instance, control: Control) -> Outcome:
    cover = Cover(float(instance.least_costs.max()), weighted=True)
    travel, costs = float(instance.least_costs.sum()), instance.opening_cost[instance.candidate]
    if (costs != costs[0]).any():
        return cheapest_cover.solve(cover, instance, control, travel)
    outcome = fewest.cover(cover, instance, control)
    return outcome._replace(bound=travel + float(costs[0]) * outcome.bound)


def _travel_matters(problem: FixedCharge, instance: Instance) -> str | None:
    distances = instance.distances
    if isinstance(distances, TableDistances) and np.array_equal(
        instance.costs(distances.farthest), instance.least_costs
    ):
        return None
    return "needs a table in which all the sites that reach a demand cost it the same"


METHODS = (Method("bounds", FixedCharge, fixed_charge, lambda *_: 0.0, _travel_matters),)
