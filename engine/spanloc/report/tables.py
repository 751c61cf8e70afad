"""A plan as two tables, of facilities and of demand.

The printed summary, the files and the map all take their figures from here, so they agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.model.graph import Label
from spanloc.model.solution import Facility, Plan, serving_sites
from spanloc.model.study import StudyData
from spanloc.runtime.arrays import Floats, Ints


class FacilityTable(NamedTuple):
    """A row for each facility, the new ones first. Distances are NaN if it serves no demand."""

    facility: Sequence[Facility]
    role: Sequence[str]  # "new" or "existing"
    demands: Ints  # how many demands of positive weight it serves
    weight: Floats
    mean_distance: Floats  # weighted by demand
    worst_distance: Floats


class DemandTable(NamedTuple):
    """A row for each demand, in the study's order."""

    id: Sequence[Label]
    weight: Floats
    served_by: Ints  # a row of the facility table, or -1 if the demand is unserved
    distance: Floats  # to the nearest facility, even one too far away to serve it


def plan_tables(study: StudyData, plan: Plan) -> tuple[FacilityTable, DemandTable]:
    require_match(study, plan)
    demand = DemandTable(
        id=study.demand.ids,
        weight=study.weights,
        served_by=serving_sites(plan),
        distance=plan.distances,
    )
    sites = (*plan.facilities, *plan.existing)
    served = (demand.weight > 0) & (demand.served_by >= 0)
    site, weight, distance = demand.served_by[served], study.weights[served], plan.distances[served]
    total, cost, worst = np.zeros(len(sites)), np.zeros(len(sites)), np.full(len(sites), np.nan)
    np.add.at(total, site, weight)
    np.add.at(cost, site, weight * distance)
    np.fmax.at(worst, site, distance)
    facilities = FacilityTable(
        facility=sites,
        role=["new"] * len(plan.facilities) + ["existing"] * len(plan.existing),
        demands=np.bincount(site, minlength=len(sites)),
        weight=total,
        mean_distance=cost / np.where(total > 0, total, np.nan),
        worst_distance=worst,
    )
    return facilities, demand


def require_match(study: StudyData, plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Solution or an Evaluation, not {type(plan).__name__}")
    if len(plan.distances) != len(study.weights):
        raise InputError("the plan is for another network or study")


def demand_key(study: StudyData) -> str:
    """What a file calls the column of the demands' ids."""
    return "vertex" if study.demand_noun == "vertices" else "id"
