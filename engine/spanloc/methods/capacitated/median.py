"""The median and the fixed charge with capacities: which sites go into a table, and its search.

The table has all the candidates if they fit. If not, plans come from a sample of the demands and
from shortlists of sites, and the bound is not raised.
"""

import contextlib
from dataclasses import replace

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.branching import search
from spanloc.methods.capacitated.coarsening import coarse_plans, value_of
from spanloc.methods.capacitated.table import (
    MOST_ENTRIES,
    TableOutcome,
    TablePlan,
    renumbered,
    table_of,
)
from spanloc.methods.capacitated.transportation import by_overflow
from spanloc.methods.method import from_uncapacitated
from spanloc.methods.search import Incumbent
from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import fill
from spanloc.model.problems import Count, FixedCharge, Median, Problem
from spanloc.model.shortfalls import cannot_pack
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp

FEW_SITES = 1000  # up to here a table is so soon made that no plan comes before it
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
    count, best = problem.count(instance), Incumbent(control, relaxed.bound)
    candidates = np.flatnonzero(instance.candidate)
    most_sites = _most_sites(instance)
    with contextlib.suppress(TimeUp):
        if len(candidates) > min(FEW_SITES, most_sites):
            start = _with_enough_capacity(instance, relaxed.sites, count)
            _first_plans(best, instance, start, count)
        if len(candidates) <= most_sites:
            found = _search_among(best, instance, candidates, count, most_nodes, whole=True)
            if found.bound == np.inf and found.plan is None:
                raise InfeasibleError(cannot_pack(instance, count.most))
            best.raise_bound(found.bound)
            best.root_bound = found.root_bound
    return best.outcome()


def _most_sites(instance: Instance) -> int:
    """The candidates that fit in a table."""
    return MOST_ENTRIES // max(int(np.count_nonzero(instance.weight)), 1) - instance.existing.size


def _relaxed_share(problem: Problem, instance: Instance) -> float:
    """A table of all the candidates soon has a better bound than the one without capacities."""
    return 0.15 if instance.free_sites <= _most_sites(instance) else 0.5


def _search_among(
    best: Incumbent, instance: Instance, sites: Ints, count: Count, most_nodes: float, whole: bool
) -> TableOutcome:
    """Search the table of these sites, which are sorted and include those of the best plan.

    Unless they are the `whole` of the candidates, its bound is not the problem's.
    """
    table, start = table_of(instance, sites, count, best.control), None
    demands, old = np.flatnonzero(instance.weight), instance.existing.size
    for reach in (x.reach for x in instance.rules if x.reach is not None):
        table.cost[table.cost > (instance.weight[demands] * reach[demands])[:, None]] = np.inf
    if best.flows is not None:
        columns, (demand, facility, share) = np.searchsorted(sites, best.sites.vertex), best.flows
        column = np.r_[columns, len(sites) + np.arange(old)]
        start = TablePlan(columns, Flows(demands.searchsorted(demand), column[facility], share))
    control, bound = (best.control, best.bound) if whole else (best.control.without_gap(), 0.0)
    found = search(table, control, start, bound, most_nodes)
    best.nodes += found.nodes
    if (plan := found.plan) is not None:
        row, column, share = plan.flows
        value = share @ table.cost[row, column] + table.opening_cost[plan.columns].sum()
        chosen, flows = renumbered(plan, sites, old, demands)
        best.offer(chosen, value, flows)
    return found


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


def _first_plans(best: Incumbent, instance: Instance, start: Sites, count: Count) -> None:
    """Only the quickest, if a table of all the candidates will follow."""
    flows = None if instance.rules else by_overflow(instance, start, best.control)
    if flows is not None:
        best.offer(start, np.inf, flows)  # a table measures it
    if instance.free_sites <= _most_sites(instance):
        return
    if flows is not None:
        distance = instance.travelled(start, flows, instance.serve(start))
        best.offer(start, value_of(instance, start.vertex, flows, distance), flows)
    if not instance.rules:
        for plan in coarse_plans(instance, start, count, best.control):
            best.offer(*plan)
            if not best.is_open():
                return
    _try_shortlists(best, instance, start, count)


def _try_shortlists(best: Incumbent, instance: Instance, start: Sites, count: Count) -> None:
    size = min(LISTED_PER_SITE * start.size + 50, _most_sites(instance))
    rng = np.random.default_rng(0)
    for _ in range(SHORTLISTS if size >= start.size else 0):
        before = best.value
        sites = shortlist(instance, best.sites if best.has_plan else start, size, rng)
        allowed = count._replace(most=min(count.most, len(sites)))
        _search_among(best, instance, sites, allowed, SHORTLIST_NODES, whole=False)
        if not (best.has_gap() and best.value < before * (1 - WORTH_ANOTHER)):
            return


def shortlist(instance: Instance, plan: Sites, size: int, rng: np.random.Generator) -> Ints:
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


def _objection(problem: Problem, instance: Instance) -> str | None:
    """A greatest distance only cuts costs out of the table."""
    if others := [x.name for x in instance.rules if x.name != "max_distance"]:
        return f"cannot keep to {others[0]} together with capacities"
    return "needs capacities" if instance.capacities is None else None


METHODS = tuple(
    replace(
        from_uncapacitated(kind, solve),
        estimate=lambda problem, instance: 0.0,
        objection=_objection,
        relaxed_share=_relaxed_share,
        constraints=frozenset({"capacity", "rules"}),
    )
    for kind in (Median, FixedCharge)
)
