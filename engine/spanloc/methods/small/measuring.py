"""A batch of small questions, and measuring a plan in its network."""

from typing import NamedTuple

import numpy as np

from spanloc.distances.dijkstra import Search, lower_labels
from spanloc.runtime.arrays import Flags, Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper
from spanloc.structure.adjacency import Graph

ITEM = record_type(ints="layout vertex", floats="objective bound")
"""One network: its graph's layout, its first entry in the arrays by vertex, and its result.

The bound stays -1 where the search gave up.
"""

MOST_ADDED = 16  # sites that may be added to a plan, at a search each, to make it up to p


class Batch(NamedTuple):
    """What is asked and found. Vertices have their networks' own numbers here."""

    p: int
    items: Records
    begun: Ints
    """In its one entry, how many items have been started on."""
    weight: Floats
    facilities: Ints
    """A row for each item."""
    distance: Floats
    nearest: Ints


class Plan(NamedTuple):
    """One network in its topology's numbers, with a plan and room to measure it."""

    graph: Graph
    forest: Records
    weight: Floats
    is_open: Flags
    search: Search


@helper
def serve(plan: Plan) -> int:
    """Find each vertex's nearest open site. Returns the shut vertex that costs the most."""
    search, worst, most = plan.search, -1, -1.0
    for v in range(len(plan.weight)):
        search.label[v], search.source[v] = 0.0 if plan.is_open[v] else np.inf, v
    lower_labels(plan.graph, plan.forest, search)
    for v in range(len(plan.weight)):
        if plan.weight[v] * search.label[v] > most and not plan.is_open[v]:
            worst, most = v, plan.weight[v] * search.label[v]
    return worst


@helper
def deliver(plan: Plan, sites: Ints, position: Ints, batch: Batch, i: int) -> tuple[float, float]:
    """Make these sites up to p, and store their service. Returns its total and its worst cost."""
    search, at = plan.search, batch.items[i].vertex
    for v in range(len(position)):
        plan.is_open[v] = False
    for v in sites:
        plan.is_open[v] = True
    for missing in range(batch.p - len(sites), -1, -1):
        worst = serve(plan)
        if missing:
            plan.is_open[worst] = True
    rank, found, total, highest = search.settled, 0, 0.0, 0.0
    for x in range(len(position)):
        if plan.is_open[position[x]]:
            batch.facilities[i, found], rank[position[x]], found = x, found, found + 1
    for x in range(len(position)):
        v = position[x]
        batch.distance[at + x], batch.nearest[at + x] = search.label[v], rank[search.source[v]]
        cost = plan.weight[v] * search.label[v]
        total, highest = total + cost, max(highest, cost)
    return total, highest
