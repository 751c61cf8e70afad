"""A table of costs from sites to demands, dense or sparse."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Floats, Ints


class CostTable(NamedTuple):
    """Demand i has the entries `first[i]:first[i + 1]`. A cost is an amount, or inf."""

    first: Ints
    site: NDArray[np.int32]
    """The site of each entry. It is empty in a dense table, whose rows list every site in order."""
    cost: Floats
    sites: int
    is_dense: bool

    @staticmethod
    def dense(costs: Floats) -> "CostTable":
        """Takes over a checked, writable array in C order, with a row for each demand."""
        demands, sites = costs.shape
        first = np.arange(demands + 1) * sites
        return CostTable(first, np.empty(0, np.int32), costs.reshape(-1), sites, True)

    @staticmethod
    def sparse(shape: tuple[int, int], demand: Ints, site: Ints, cost: Floats) -> "CostTable":
        """From checked pairs, none listed twice. A pair that is not listed is unreachable."""
        if 3 * len(cost) >= 2 * shape[0] * shape[1]:  # then dense is the smaller
            costs = np.full(shape, np.inf)
            costs[demand, site] = cost
            return CostTable.dense(costs)
        order = demand.argsort(kind="stable")
        first = np.r_[0, np.bincount(demand, minlength=shape[0]).cumsum()]
        return CostTable(first, site[order].astype(np.int32), cost[order], int(shape[1]), False)
