"""Whole assignments to given sites: a first fit, and annealing from the split flows.

Only demands that are nearly indifferent at the flows' prices are worth moving. Moves may overfill
a site, for a charge that rises until it no longer is.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.capacitated.table import Layout
from spanloc.methods.capacitated.transportation import Routed
from spanloc.runtime.arrays import Floats, Ints, Records
from spanloc.runtime.control import Control
from spanloc.runtime.heap import ENTRY, pop, push
from spanloc.runtime.jit import helper, kernel

MOVES_PER_SITE, MORE_MOVES = 16, 50
FIRST_TEMPERATURE = 0.03  # the first temperature, over the costliest move's cost for a mean load
OVERFULL, NOT_OVERFULL, ALL_FIT = 1.2, 0.98, 0.8  # what a sweep multiplies a site's charge by
WORK_PER_CALL = 20_000_000
_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Park and Miller's random numbers


class _Pairs(NamedTuple):
    """The places open to the demands that may move, sorted by site."""

    site: Ints
    mover: Ints
    cost: Floats
    load: Floats
    first: Ints
    """By site."""


class _AnnealingState(NamedTuple):
    at: Ints
    """Each mover's pair."""
    best_at: Ints
    excess: Floats
    price: Floats
    charge: Floats
    """For a unit of excess, on top of the price."""
    costs: Floats
    """Of `at` and of `best_at`, less that of the start."""


class Annealing:
    def __init__(self, layout: Layout, control: Control) -> None:
        self._layout, self._control, self._seed, self.work = layout, control, 1, 0

    def assign(self, routed: Routed, home: Ints, sweeps: int) -> Ints | None:
        """Each demand's site, if all fit. `home` gives the first positions in `routed.sites`."""
        layout, sites = self._layout, routed.sites
        pairs, movers, at, costliest = self._pairs(routed, home)
        excess = np.bincount(home, layout.load, len(sites)) - layout.capacity[sites]
        costs = np.array([0.0, 0.0 if excess.max() <= 0 else np.inf])
        state = _AnnealingState(
            at, at.copy(), excess, routed.price, np.full(len(sites), costliest), costs
        )
        work = int(np.square(np.diff(pairs.first)).sum()) // 2 + 4 * len(pairs.site) + 1
        temperatures = np.arange(sweeps, 0, -1) * (
            FIRST_TEMPERATURE * costliest * layout.load.mean() / sweeps
        )
        for start in range(0, sweeps, at_once := WORK_PER_CALL // work + 1):
            self._control.check()
            self._seed = _anneal(
                pairs, state, temperatures[start : start + at_once], costliest, self._seed
            )
        self.work += sweeps * work + 2 * len(sites) * len(home) + 30_000
        home = home.copy()
        home[movers] = pairs.site[state.best_at if costs[1] < np.inf else state.at]
        return sites[home] if costs[1] < np.inf else relieved(layout, sites, home)

    def _pairs(self, routed: Routed, home: Ints) -> tuple[_Pairs, Ints, Ints, float]:
        """Also the movers, the pair that each is at, and the costliest move's cost per unit."""
        layout, sites, demands = self._layout, routed.sites, len(home)
        heap = np.zeros(MOVES_PER_SITE * len(sites) + MORE_MOVES + 1, ENTRY)
        size = _cheapest_moves(layout.cost, layout.load, sites, routed.price, home, heap)
        moves = heap["entry"][:size]
        movers = np.unique(moves % demands)
        homes = home[movers] * demands + movers
        entries = np.sort(np.concatenate((moves, homes)))
        site, demand = np.divmod(entries, demands)
        pairs = _Pairs(
            site=site,
            mover=np.searchsorted(movers, demand),
            cost=layout.cost[sites[site], demand],
            load=layout.load[demand],
            first=np.searchsorted(site, np.arange(len(sites) + 1)),
        )
        return pairs, movers, np.searchsorted(entries, homes), float(-heap["key"][0]) or 1.0


def relieved(layout: Layout, sites: Ints, home: Ints) -> Ints | None:
    """Send the lightest demands of each overfull site to the nearest sites that fit them."""
    cost, load, capacity = layout.cost, layout.load, layout.capacity[sites]
    order, carried = np.lexsort((-load, home)), np.bincount(home, load, len(sites))
    leaves = load[order].cumsum() > (carried.cumsum() - carried + capacity)[home[order]]
    leaving, placed = order[leaves], sites[home]
    spare = capacity - carried + np.bincount(home[leaving], load[leaving], len(sites))
    leaving = leaving[np.argsort(-load[leaving], kind="stable")]
    return placed if first_fit(cost, load, leaving, sites, spare, True, placed) else None


def packed(layout: Layout, sites: Ints) -> Ints | None:
    """The heaviest loads first, each at the nearest site that it fits, or else at the first."""
    order, home = np.argsort(-layout.load), np.zeros(len(layout.load), np.int64)
    for nearest in (True, False):
        if first_fit(layout.cost, layout.load, order, sites, layout.capacity[sites], nearest, home):
            return home
    return None


@kernel
def _cheapest_moves(
    cost: Floats, load: Floats, sites: Ints, price: Floats, home: Ints, heap: Records
) -> int:
    """Keep in the heap the pairs of least reduced cost per unit of load. Returns how many."""
    size = 0
    for i in range(len(load)):
        least = np.inf
        for j in range(len(sites)):
            least = min(least, cost[sites[j], i] + price[j] * load[i])
        for j in range(len(sites) if load[i] > 0 else 0):
            reduced = (cost[sites[j], i] + price[j] * load[i] - least) / load[i]
            full = size == len(heap) - 1
            if j != home[i] and reduced < (-heap[0].key if full else np.inf):
                size = push(heap, pop(heap, size) if full else size, -reduced, j * len(load) + i)
    return size


@kernel
def _anneal(
    pairs: _Pairs, state: _AnnealingState, temperatures: Floats, first_charge: float, seed: int
) -> int:
    """A sweep over the pairs at each temperature. Returns the next seed."""
    for temperature in temperatures:
        for pair in range(len(pairs.site)):
            if state.at[pairs.mover[pair]] != pair:
                change, partner = _best_move(pairs, state, pair)
                if change < 8 * temperature:
                    seed = seed * _MULTIPLIER % _MODULUS
                    if change < 0 or change < -temperature * np.log(seed / _MODULUS):
                        _move(pairs, state, pair)
                        if partner >= 0:
                            _move(pairs, state, partner)
                        _keep_if_best(state)
        fit = _all_fit(state)
        for j in range(len(state.charge)):
            factor = ALL_FIT if fit else OVERFULL if state.excess[j] > 0 else NOT_OVERFULL
            charge = state.charge[j] * factor
            state.charge[j] = min(max(charge, 1e-2 * first_charge), 1e6 * first_charge)
    return seed


@helper
def _best_move(pairs: _Pairs, state: _AnnealingState, pair: int) -> tuple[float, int]:
    """What taking this pair changes at best, and the pair taken in exchange, or -1 for none."""
    old, load = state.at[pairs.mover[pair]], pairs.load[pair]
    a, b = pairs.site[old], pairs.site[pair]
    over_a, over_b = state.excess[a], state.excess[b]
    penalty_a, penalty_b = state.price[a] + state.charge[a], state.price[b] + state.charge[b]
    best, partner = penalty_a * max(over_a - load, 0.0) + penalty_b * max(over_b + load, 0.0), -1
    for other in range(pairs.first[a], pairs.first[a + 1]):
        its_old = state.at[pairs.mover[other]]
        if pairs.site[its_old] == b:
            net = load - pairs.load[other]
            change = penalty_a * max(over_a - net, 0.0) + penalty_b * max(over_b + net, 0.0)
            change += pairs.cost[other] - pairs.cost[its_old]
            if change < best:
                best, partner = change, other
    penalties = penalty_a * max(over_a, 0.0) + penalty_b * max(over_b, 0.0)
    return best - penalties + pairs.cost[pair] - pairs.cost[old], partner


@helper
def _move(pairs: _Pairs, state: _AnnealingState, pair: int) -> None:
    old = state.at[pairs.mover[pair]]
    state.at[pairs.mover[pair]] = pair
    state.excess[pairs.site[old]] -= pairs.load[pair]
    state.excess[pairs.site[pair]] += pairs.load[pair]
    state.costs[0] += pairs.cost[pair] - pairs.cost[old]


@helper
def _all_fit(state: _AnnealingState) -> bool:
    j = 0
    while j < len(state.excess) and state.excess[j] <= 0:
        j += 1
    return j == len(state.excess)


@helper
def _keep_if_best(state: _AnnealingState) -> None:
    if state.costs[0] < state.costs[1] and _all_fit(state):
        state.costs[1] = state.costs[0]
        for mover in range(len(state.at)):
            state.best_at[mover] = state.at[mover]


@kernel
def first_fit(
    cost: Floats, load: Floats, order: Ints, sites: Ints, spare: Floats, nearest: bool, home: Ints
) -> bool:
    """Give each demand in turn the nearest site that it fits, or the first. False if none does."""
    for i in order:
        best, least = -1, np.inf
        for j in range(len(sites)):
            if load[i] <= spare[j] and cost[sites[j], i] < least and (nearest or best < 0):
                best, least = j, cost[sites[j], i]
        if best < 0:
            return False
        home[i] = sites[best]
        spare[best] -= load[i]
    return True
