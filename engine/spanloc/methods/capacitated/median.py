"""The median and the fixed charge with capacities: which sites go into a table, and its search.

With few candidates the table has them all. With many, plans come from shortlists around the best
plan so far, and only a table of all the candidates, if it fits, can raise the bound.
"""

import contextlib

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.branching import search
from spanloc.methods.capacitated.table import (
    MOST_ENTRIES,
    CapacitatedTable,
    TablePlan,
    outcome_of,
    table_of,
)
from spanloc.methods.capacitated.transportation import by_overflow
from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import fill
from spanloc.model.problems import Count, Problem
from spanloc.model.shortfalls import cannot_pack, no_plan
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp

FEW_SITES = 1000  # up to here there are no shortlists
LISTED_PER_SITE = 10
SHORTLISTS, SHORTLIST_NODES = 8, 3  # how many are tried at most, and how long each is searched
WORTH_ANOTHER = 1e-3  # the share that a shortlist must gain


def solve(
    problem: Problem,
    instance: Instance,
    control: Control,
    relaxed: Outcome,
    most_nodes: float = np.inf,
) -> Outcome:
    """`relaxed` is a plan and a bound for the problem without capacities."""
    count, best = problem.count(instance), _Best(instance, relaxed.bound)
    candidates = np.flatnonzero(instance.candidate)
    most_sites = MOST_ENTRIES // int(np.count_nonzero(instance.weight)) - instance.existing.size
    with contextlib.suppress(TimeUp):
        if len(candidates) > min(FEW_SITES, most_sites):
            _try_shortlists(
                best,
                _with_enough_capacity(instance, relaxed.sites, count),
                count,
                most_sites,
                control,
            )
        if len(candidates) <= most_sites:
            table = table_of(instance, candidates, count, control)
            found = search(table, control, best.in_table(candidates), best.bound, most_nodes)
            if found.bound == np.inf and found.plan is None:
                raise InfeasibleError(cannot_pack(instance, count.most))
            best.bound = max(best.bound, found.bound)
            best.offer(table, candidates, found.plan)
    if best.outcome is None:
        raise no_plan(best.bound)
    return best.outcome._replace(bound=best.bound)


class _Best:
    def __init__(self, instance: Instance, bound: float) -> None:
        self.instance, self.bound, self.value = instance, bound, np.inf
        self.outcome: Outcome | None = None

    def offer(self, table: CapacitatedTable, sites: Ints, plan: TablePlan | None) -> None:
        if plan is not None:
            rows, columns, share = plan.flows
            value = share @ table.cost[rows, columns] + table.opening_cost[plan.columns].sum()
            if value < self.value:
                self.value, self.outcome = value, outcome_of(self.instance, sites, plan)

    def in_table(self, sites: Ints) -> TablePlan | None:
        """The plan in the table of these sites, which are sorted and include its own."""
        if self.outcome is None or self.outcome.flows is None:
            return None
        columns, flows = np.searchsorted(sites, self.outcome.sites.vertex), self.outcome.flows
        column = np.r_[columns, len(sites) + np.arange(self.instance.existing.size)]
        row = (self.instance.weight > 0).cumsum() - 1
        return TablePlan(columns, Flows(row[flows.demand], column[flows.facility], flows.share))


def _with_enough_capacity(instance: Instance, sites: Sites, count: Count) -> Sites:
    """These sites, with more where that is allowed; or the largest, if they hold too little."""
    assert instance.capacities is not None
    capacities, total = instance.capacities, instance.capacities.load.sum()
    while sites.size < count.most and capacities.of_plan(sites).sum() < 1.05 * total:
        sites = fill(instance, sites, min(sites.size + sites.size // 8 + 1, count.most), drawn=True)
    if capacities.of_plan(sites).sum() >= total:
        return sites
    size = np.where(instance.candidate, capacities.of_site, -1.0)
    return Sites.on(np.argsort(-size, kind="stable")[: count.most])


def _try_shortlists(
    best: _Best, start: Sites, count: Count, most_sites: int, control: Control
) -> None:
    instance, rng = best.instance, np.random.default_rng(0)
    if (flows := by_overflow(instance, start, control)) is not None:
        best.outcome = Outcome(start, 0.0, flows)
    size = min(LISTED_PER_SITE * start.size + 50, most_sites)
    for _ in range(SHORTLISTS if size >= start.size else 0):
        before, around = best.value, start if best.outcome is None else best.outcome.sites
        sites = _shortlist(instance, around, size, rng)
        table = table_of(instance, sites, count._replace(most=min(count.most, len(sites))), control)
        # A shortlist's bound says nothing of the whole, so it may not end the search.
        found = search(table, control.without_gap(), best.in_table(sites), 0.0, SHORTLIST_NODES)
        best.offer(table, sites, found.plan)
        control.report(best.value, best.bound)
        if not best.value < before * (1 - WORTH_ANOTHER):
            return


def _shortlist(instance: Instance, plan: Sites, size: int, rng: np.random.Generator) -> Ints:
    """A plan's sites, as many again where demand is badly served, and others near them all."""
    order = instance.distances.site_order
    order = order[instance.candidate[order]]
    spread = min(2 * plan.size, (size + plan.size) // 2, len(order))
    listed = np.isin(order, fill(instance, plan, spread, drawn=True).vertex)
    if len(centers := np.flatnonzero(np.isin(order, plan.vertex))):
        more = size - np.count_nonzero(listed)
        away = np.maximum(len(order) / plan.size, 2.0) ** rng.random(more)
        near = np.resize(centers, more) + (rng.choice([-1, 1], more) * away).astype(np.int64)
        listed[near.clip(0, len(order) - 1)] = True
    return np.sort(order[listed])
