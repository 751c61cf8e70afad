"""A plan as two tables, of facilities and of demand.

The printed summary, the files and the map all take their figures from here, so they agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError
from spanloc.model.capacities import Flows
from spanloc.model.graph import Label
from spanloc.model.solution import Facility, Plan, loading_of, serving_sites
from spanloc.model.study import StudyData
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER


class FacilityTable(NamedTuple):
    """A row for each facility, the new ones first. Distances are NaN if it serves no demand."""

    facility: Sequence[Facility]
    role: Sequence[str]  # "new" or "existing"
    demands: Ints  # how many demands of positive weight it serves, wholly or in part
    weight: Floats
    mean_distance: Floats  # weighted by demand
    worst_distance: Floats


class DemandTable(NamedTuple):
    """A row for each demand, in the study's order. One that is split has a row for each part."""

    id: Sequence[Label]
    weight: Floats  # of this part
    served_by: Ints  # a row of the facility table, or -1 if the demand is unserved
    distance: Floats  # to that facility, or to the nearest if all are too far away to serve it
    share: Floats
    position: Ints  # among the study's demands


def plan_tables(study: StudyData, plan: Plan) -> tuple[FacilityTable, DemandTable]:
    require_match(study, plan)
    demand, sites = _demand_table(study, plan), (*plan.facilities, *plan.existing)
    served = (demand.weight > 0) & (demand.served_by >= 0)
    site, weight = demand.served_by[served], demand.weight[served]
    distance = demand.distance[served]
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


def _demand_table(study: StudyData, plan: Plan) -> DemandTable:
    ids, weights, serving = study.demand.ids, study.weights, serving_sites(plan)
    if (loading := loading_of(plan)) is None:
        count = len(weights)
        return DemandTable(ids, weights, serving, plan.distances, np.ones(count), np.arange(count))
    counted = serving[loading.flows.demand] >= 0  # backup cover may leave a demand uncovered
    flows = Flows._make(column[counted] for column in loading.flows)
    left = 1 - np.bincount(flows.demand, flows.share, len(weights))
    rest = np.flatnonzero(left > USER)  # what has no weight, is out of reach or was turned away
    position = np.r_[flows.demand, rest]
    share = np.r_[flows.share, left[rest]]
    site = np.r_[flows.facility, np.where(weights[rest] > 0, -1, serving[rest])]
    nearest = np.where(left[rest] < 1, np.inf, plan.distances[rest])
    distance = np.r_[loading.distance[counted], nearest]
    order = position.argsort(kind="stable")
    position, share = position[order], share[order]
    return DemandTable(
        id=[ids[i] for i in position.tolist()],
        weight=weights[position] * share,
        served_by=site[order],
        distance=distance[order],
        share=share,
        position=position,
    )


def require_match(study: StudyData, plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Solution or an Evaluation, not {type(plan).__name__}")
    if len(plan.distances) != len(study.weights):
        raise InputError("the plan is for another network or study")


def demand_key(study: StudyData) -> str:
    """What a file calls the column of the demands' ids."""
    return "vertex" if study.demand_noun == "vertices" else "id"
