"""The Lagrangian bound with capacities, and what it rules out.

Each demand offers a multiplier for being served, in place of having to be served once. A site's
value is its opening cost less the gain of its knapsack. The multipliers' sum plus the values of the
cheapest allowed choice of sites is a lower bound, whatever the multipliers are.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.subproblems import (
    FREE,
    OPEN,
    SHUT,
    Knapsack,
    Selection,
    pack,
    price_reversals,
    select,
    sort_by_value,
)
from spanloc.methods.capacitated.table import Layout
from spanloc.runtime.arrays import Flags, Floats, Ints, Records, record_type
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import CANCELLATION

_SITE = record_type(ints="first last packed exact", floats="spare sunk continuous")
"""Its range of listed pairs, and how many its knapsack was offered; whether its value is from that
knapsack or an estimate; spare capacity and cost given the settled demands; its value if split.
"""


class KnapsackRelaxation(NamedTuple):
    """One node's subproblem. The arrays are reused from node to node."""

    cost: Floats
    load: Floats
    whole: bool
    allowed: Flags
    """By site and demand."""
    options: Ints
    """By demand, how many sites may serve it; 0 once it is settled at its only one."""
    sites: Records
    price: Floats
    """Of capacity at each site, in its last knapsack."""
    chosen: Ints
    listed_demand: Ints
    """Site by site, the pairs that can gain anything while the multipliers keep to their caps."""
    listed_cost: Floats
    packed_demand: Ints
    """From the same starts, the demands that each knapsack was offered, and the shares it took."""
    packed_share: Floats

    @staticmethod
    def of(layout: Layout) -> "KnapsackRelaxation":
        (sites, demands), pairs = layout.cost.shape, layout.cost.size + 1
        return KnapsackRelaxation(
            cost=layout.cost,
            load=layout.load,
            whole=layout.whole,
            allowed=np.isfinite(layout.cost),
            options=np.zeros(demands, np.int64),
            sites=np.zeros(sites, _SITE),
            price=np.zeros(sites),
            chosen=np.zeros(sites, np.int64),
            listed_demand=np.empty(pairs, np.uint32),
            listed_cost=np.empty(pairs),
            packed_demand=np.empty(pairs, np.uint32),
            packed_share=np.empty(pairs, np.float32),
        )


@kernel
def settle(
    relaxation: KnapsackRelaxation, selection: Selection, capacity: Floats, opening_cost: Floats
) -> bool:
    """Give each whole demand that has one site left to that site. False if no plan remains."""
    options, allowed = relaxation.options, relaxation.allowed
    for i in range(len(options)):
        options[i] = 0
    for j in selection.live:
        for i in range(len(options)):
            options[i] += 1 if allowed[j, i] else 0
    for i in range(len(options)):
        if options[i] == 0:
            return False
    for j in selection.live:
        site = relaxation.sites[j]
        site.spare, site.sunk = capacity[j], opening_cost[j]
        for i in range(len(options) if relaxation.whole else 0):
            if (options[i] == 1) & allowed[j, i]:
                options[i], selection.state[j] = 0, OPEN
                site.spare -= relaxation.load[i]
                site.sunk += relaxation.cost[j, i]
        if site.spare < 0:
            return False
    return True


@helper
def list_pairs(relaxation: KnapsackRelaxation, live: Ints, cap: Floats) -> int:
    """List the allowed pairs that cost less than their demand's cap. Returns how many."""
    size = 0
    for j in live:
        cost, allowed = relaxation.cost[j], relaxation.allowed[j]
        relaxation.sites[j].first = size
        for i in range(len(cap)):
            if (cost[i] < cap[i]) & allowed[i]:
                relaxation.listed_demand[size], relaxation.listed_cost[size] = i, cost[i]
                size += 1
        relaxation.sites[j].last = size
    return size


@helper
def evaluate(
    relaxation: KnapsackRelaxation,
    selection: Selection,
    knapsack: Knapsack,
    multiplier: Floats,
    every: bool,
) -> float:
    """The bound. Only chosen sites get a knapsack, unless `every` site is to have one."""
    for j in selection.live:
        selection.value[j] = _estimate(relaxation, j, multiplier)
        relaxation.sites[j].exact = 0
    total, changed = 0.0, True
    while changed:
        sort_by_value(selection)
        total, changed = select(selection, relaxation.chosen), False
        if total == np.inf:
            return np.inf
        for j in selection.live:
            if (every or relaxation.chosen[j] == OPEN) and not relaxation.sites[j].exact:
                selection.value[j], changed = _value(relaxation, knapsack, j, multiplier), True
    return _sum_of(multiplier) + total


@helper
def _sum_of(multiplier: Floats) -> float:
    total = 0.0
    for i in range(len(multiplier)):
        total += multiplier[i]
    return total * (1 - CANCELLATION)


@helper
def _estimate(relaxation: KnapsackRelaxation, j: int, multiplier: Floats) -> float:
    """At most the site's value: it may exceed its capacity, but pays the last price for it."""
    site, price = relaxation.sites[j], relaxation.price[j]
    demand = relaxation.listed_demand[site.first : site.last]
    cost, gain = relaxation.listed_cost[site.first : site.last], price * site.spare
    for k in range(len(demand)):
        gain += max(multiplier[demand[k]] - cost[k] - price * relaxation.load[demand[k]], 0.0)
    return site.sunk - gain * (1 + CANCELLATION)


@helper
def _value(relaxation: KnapsackRelaxation, knapsack: Knapsack, j: int, multiplier: Floats) -> float:
    site, items = relaxation.sites[j], 0
    demand = relaxation.listed_demand[site.first : site.last]
    cost = relaxation.listed_cost[site.first : site.last]
    packed, share = relaxation.packed_demand[site.first :], relaxation.packed_share[site.first :]
    for k in range(len(demand)):
        i = demand[k]
        gain = multiplier[i] - cost[k]
        packed[items], knapsack.gain[items], knapsack.load[items] = i, gain, relaxation.load[i]
        items += 1 if gain > 0 else 0
    gain, continuous, relaxation.price[j] = pack(knapsack, items, site.spare, relaxation.whole)
    for k in range(items):
        share[k] = knapsack.share[k]
    site.packed, site.exact = items, 1
    site.continuous = site.sunk - continuous * (1 + CANCELLATION)
    return site.sunk - gain * (1 + CANCELLATION)


@kernel
def fix(
    relaxation: KnapsackRelaxation,
    selection: Selection,
    multiplier: Floats,
    bound: float,
    cutoff: float,
    scratch: tuple[Ints, Floats, Floats],
) -> float:
    """Fix the sites, and forbid the pairs, that would take the bound to the cutoff otherwise.

    Every site must just have been evaluated. Returns the least bound of all that is ruled out.
    """
    chosen, (other, exchange, reversed_total) = relaxation.chosen, scratch
    price_reversals(selection, chosen, other, exchange, reversed_total)
    multiplier_sum, discarded = _sum_of(multiplier), np.inf
    for j in selection.live:
        if_open = bound
        if selection.state[j] == FREE:
            if_reversed = multiplier_sum + reversed_total[j]
            if if_reversed >= cutoff:
                selection.state[j], discarded = chosen[j], min(discarded, if_reversed)
            if chosen[j] == SHUT:
                if_open = if_reversed
        if relaxation.whole and selection.state[j] != SHUT:
            least = _forbid(relaxation, j, selection.value[j], multiplier, if_open, cutoff)
            discarded = min(discarded, least)
    return discarded


@helper
def _forbid(
    relaxation: KnapsackRelaxation,
    j: int,
    value: float,
    multiplier: Floats,
    if_open: float,
    cutoff: float,
) -> float:
    """Forcing a demand on a site costs its loss, and in the continuous knapsack its rent too."""
    site, discarded = relaxation.sites[j], np.inf
    for i in range(len(multiplier)):
        if relaxation.allowed[j, i] and relaxation.options[i]:
            rent = relaxation.price[j] * relaxation.load[i] + site.continuous - value
            bound = if_open + relaxation.cost[j, i] - multiplier[i] + max(rent, 0.0)
            if relaxation.load[i] > site.spare:
                bound = np.inf
            if bound >= cutoff:
                relaxation.allowed[j, i], discarded = False, min(discarded, bound)
    return discarded
