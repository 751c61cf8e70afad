"""Every cost of a study at once, as an array of demands by sites."""

import numpy as np

from spanloc.distances.graphs import distances_in
from spanloc.distances.points import between
from spanloc.errors import InputError
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import ANY_REACH
from spanloc.model.points import Points
from spanloc.model.study import StudyData, vertices_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control

MOST_PAIRS = 50_000_000
"""Of a demand and a site. Their costs take 400 MB."""

PAIRS_AT_ONCE = 4_000_000


def all_costs(study: StudyData, most: int = MOST_PAIRS) -> Floats:
    """In the order of the user's rows, with inf where a site does not reach a demand."""
    rows, columns, ways = vertices_of(study.demand), vertices_of(study.sites), study.ways
    if len(rows) * len(columns) > most:
        raise InputError(
            f"{len(rows):,} demands by {len(columns):,} sites are more than {most:,} costs; "
            "list fewer sites, or merge nearby demands"
        )
    if isinstance(ways, CostTable):
        return _of_table(ways, rows, columns)
    if isinstance(ways, Points):
        return between(ways.metric, ways.demand[rows], ways.site[columns])
    graph, control = distances_in(ways), Control(None)
    demands, sites = graph.position[rows], graph.site_position[columns]
    costs = np.full((len(rows), len(columns)), np.inf)
    # One search for each place of the side that has fewer.
    inward = len(demands) < len(sites)
    starts, ends, into = (demands, sites, costs) if inward else (sites, demands, costs.T)
    column, step = np.full(graph.n, -1), PAIRS_AT_ONCE // len(ends) + 1
    column[ends] = np.arange(len(ends))
    for k in range(0, len(starts), step):
        some = starts[k : k + step]
        search, size = (graph.to_demands, len(some)) if inward else (graph.from_sites, graph.n)
        first, member, distance = search(some, np.full(size, ANY_REACH), column >= 0, control)
        into[k + np.repeat(np.arange(len(some)), np.diff(first)), column[member]] = distance
    return costs


def _of_table(table: CostTable, rows: Ints, columns: Ints) -> Floats:
    if table.is_dense:
        return table.cost.reshape(-1, table.sites)[np.ix_(rows, columns)]
    costs = np.full((len(table.first) - 1, table.sites), np.inf)
    costs[np.repeat(np.arange(len(costs)), np.diff(table.first)), table.site] = table.cost
    return costs[np.ix_(rows, columns)]
