"""A study from a table of costs, with the demand and the sites matched to it by id."""

from typing import Any

import numpy as np

from spanloc.errors import InputError
from spanloc.io.costs.matrices import from_array, from_sparse
from spanloc.io.hints import Hints
from spanloc.model.checks import amounts
from spanloc.model.study import Places, StudyData


def study_from_costs(given: Any, demand: Any, sites: Any, hints: Hints) -> StudyData:
    costs = from_sparse(given) if hasattr(given, "tocoo") else from_array(given)
    rows, columns = np.arange(len(costs.demands)), np.arange(len(costs.sites))
    weights = np.ones(len(rows)) if demand is None else amounts(demand, lambda i: f"weight {i}")
    if sites is not None or len(weights) != len(rows):
        raise InputError("expected a weight for each row of the costs, and no table of sites")
    ways = costs.table(rows, columns)
    return StudyData(Places(costs.demands), weights, Places(costs.sites), ways)
