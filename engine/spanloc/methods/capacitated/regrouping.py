"""Better plans for whole demand, by ruin and recreate (Christiaens and Vanden Berghe, 2020).

A cluster is the demands of one site. A few neighbouring clusters make a district, in which demands
are taken out and put back, over and over, and simulated annealing judges each result. A cluster
knows its cost from each of the district's sites, so it is always priced at the best one for it.
Costs are rounded to 32-bit integers, whose minima the processor takes many at a time.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.capacitated.table import Layout
from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel

SITES, MOST_CLUSTERS, LEAST_CLUSTERS, ENOUGH_DEMANDS = 64, 14, 5, 60  # in a district
MOST_REMOVED, NEIGHBOURS = 12, 20
TRIES_PER_DEMAND = 8  # in one visit to a district
HOT, COLD = 0.5, 0.02  # temperatures, over the mean cost of a demand in a small cluster
STRICTER, MILDER = 1.03, 0.98  # a visit that ends overfull, or not, multiplies the charge by this
TRIES_PER_CALL = 20_000
_BARRED = 1 << 29  # no cost or charge is over half of this, so no sum overflows

Costs = NDArray[np.int32]

_CLUSTER = record_type(
    ints="site members value column touched old_value old_column kept_column", floats="load"
)
"""Its value is its cost and charge at its column. `old` is before a try, `kept` when all fitted."""
_MEMBER = record_type(ints="demand cluster old_cluster kept_cluster", floats="load key")
_STATE = record_type(ints="seed clusters members columns tries", floats="strictness charge typical")
"""A unit of excess load costs `charge`: `strictness` times the district's cost for a unit."""


class _Plan(NamedTuple):
    cost: Floats
    load: Floats
    weight: Floats
    capacity: Floats
    opening_cost: Floats
    candidates: int
    most: int
    nearest: Ints
    """By demand, its cheapest site."""
    home: Ints
    size: Ints
    """By site, how many demands it serves."""
    place: Ints
    """By site, its column in the district, or -1."""


class _District(NamedTuple):
    state: Records
    clusters: Records
    members: Records
    site: Ints
    """By column. The clusters' own sites come first."""
    capacity: Costs
    """By column, times the charge."""
    taken: Costs
    """By column, `_BARRED` if a cluster is there."""
    cost: Costs
    """By member and column."""
    total: Costs
    """By cluster and column, with the opening cost."""
    near: Ints
    """By column, the nearest members."""
    removed: Ints
    keys: Floats


class Regrouping:
    def __init__(self, layout: Layout, control: Control) -> None:
        self._layout, self._control, demands = layout, control, len(layout.load)
        self._nearest = layout.cost.argmin(0)
        self._district = _District(
            state=np.zeros(1, _STATE),
            clusters=np.zeros(MOST_CLUSTERS + 1, _CLUSTER),
            members=np.zeros(demands, _MEMBER),
            site=np.zeros(SITES, np.int64),
            capacity=np.zeros(SITES, np.int32),
            taken=np.zeros(SITES, np.int32),
            cost=np.zeros((demands, SITES), np.int32),
            total=np.zeros((MOST_CLUSTERS + 1, SITES), np.int32),
            near=np.zeros((SITES, NEIGHBOURS), np.int64),
            removed=np.zeros(2 * NEIGHBOURS, np.int64),
            keys=np.zeros(NEIGHBOURS + MOST_CLUSTERS),
        )
        self._district.state["strictness"] = 4.0

    @property
    def tries(self) -> int:
        return int(self._district.state["tries"][0])

    def plans(self, home: Ints, tries: int, time_share: float) -> Iterator[Ints]:
        """Each demand's site, again and again as it cools. All fit, if they do in `home`.

        It cools faster if it would otherwise take over this share of the time that is left.
        """
        layout, control, sites = self._layout, self._control, len(self._layout.cost)
        plan = _Plan(
            *(layout.cost, layout.load, layout.weight, layout.capacity, layout.opening_cost),
            *(layout.candidates, layout.most, self._nearest, home.copy()),
            *(np.bincount(home, minlength=sites), np.full(sites, -1)),
        )
        first, seconds, done = self.tries, control.seconds_left(), 0.0
        while done < 1:
            control.check()
            heat = HOT * (COLD / HOT) ** done
            _regroup(plan, self._district, heat, min(TRIES_PER_CALL, tries // 32 + 1))
            yield plan.home.copy()
            done = (self.tries - first) / tries
            if 0 < seconds < np.inf:
                done = max(done, (1 - control.seconds_left() / seconds) / time_share)


@inline
def _below(state: Record, limit: int) -> int:
    """A random whole number, from a linear congruential generator."""
    state.seed = (state.seed * 1103515245 + 12345) & 0x7FFFFFFF
    return int(state.seed * limit >> 31)


@inline
def _uniform(state: Record) -> float:
    return (_below(state, 1 << 24) + 1) / (1 << 24)


@kernel
def _regroup(plan: _Plan, district: _District, heat: float, tries: int) -> None:
    state = district.state[0]
    last = state.tries + tries
    while state.tries < last:
        _choose_clusters(plan, district, _below(state, len(plan.home)))
        _choose_sites(plan, district)
        _tabulate(plan, district)
        temperature = heat * state.typical / np.sqrt(max(state.members / state.clusters / 4, 1.0))
        fits = _keep_if_all_fit(plan, district)
        for _ in range(TRIES_PER_DEMAND * state.members):
            if _try(district, -temperature * np.log(_uniform(state))):
                fits = _keep_if_all_fit(plan, district)
        state.tries += TRIES_PER_DEMAND * state.members
        state.strictness = min(max(state.strictness * (MILDER if fits else STRICTER), 0.1), 1e3)
        _write_back(plan, district)


# A district, from the plan and back.


@inline
def _rank(entries: Ints, keys: Floats, size: int, most: int, entry: int, key: float) -> int:
    """Keep the `most` entries of least key, in order. Returns how many there now are."""
    if size == most and key >= keys[size - 1]:
        return size
    at = min(size, most - 1)
    while at and keys[at - 1] > key:
        entries[at], keys[at] = entries[at - 1], keys[at - 1]
        at -= 1
    entries[at], keys[at] = entry, key
    return min(size + 1, most)


@helper
def _choose_clusters(plan: _Plan, district: _District, seed: int) -> None:
    """This demand's cluster and those nearest to it, with an empty one if a site may open."""
    state, site, found, opened = district.state[0], district.site, 0, 0
    for j in range(len(plan.size)):
        if plan.size[j] or j >= plan.candidates:
            key = -1.0 if j == plan.home[seed] else plan.cost[j, seed] * (1 + _uniform(state) / 2)
            found = _rank(site, district.keys, found, MOST_CLUSTERS, j, key)
            opened += 1 if j < plan.candidates else 0
    count = members = 0
    while count < found and (count < LEAST_CLUSTERS or members < ENOUGH_DEMANDS):
        plan.place[site[count]], district.clusters[count].site = count, site[count]
        members += plan.size[site[count]]
        count += 1
    district.clusters[count].site = -1
    state.columns, state.clusters, state.members = count, count + (opened < plan.most), 0
    for i in range(len(plan.home)):
        if plan.place[plan.home[i]] >= 0:
            member = district.members[state.members]
            member.demand, member.load = i, plan.load[i]
            member.cluster = member.old_cluster = member.kept_cluster = plan.place[plan.home[i]]
            state.members += 1


@helper
def _choose_sites(plan: _Plan, district: _District) -> None:
    """Add shut sites: the members' nearest, and some beside the open ones in the regions' order."""
    state = district.state[0]
    own, start = state.columns, _below(state, state.members)
    spread = max(plan.candidates / max(plan.most, 1), 4.0)
    for k in range(3 * SITES):
        if k < state.members and (k < SITES // 3 or spread < MOST_CLUSTERS):
            j = plan.nearest[district.members[(start + k * 7919) % state.members].demand]
        else:
            away = int(spread ** _uniform(state)) * (2 * _below(state, 2) - 1)
            j = district.site[_below(state, own if k % 2 else state.columns)] + away
        free = 0 <= j < plan.candidates and plan.place[j] < 0 and not plan.size[j]
        if free and state.columns < SITES:
            plan.place[j], district.site[state.columns] = state.columns, j
            state.columns += 1


@helper
def _tabulate(plan: _Plan, district: _District) -> None:
    state, members = district.state[0], district.members[: district.state[0].members]
    travel = load = worst = 0.0
    for member in members:
        i, j = member.demand, plan.home[member.demand]
        cost = plan.cost[j, i] - plan.cost[plan.nearest[i], i]
        travel, load = travel + cost + plan.opening_cost[j] / plan.size[j], load + member.load
        worst = max(worst, cost + plan.opening_cost[j])
    travel = travel or 1.0
    charge, dearest = state.strictness * travel / (load or 1.0), 4 * worst + travel / 2
    scale = _BARRED / 2 / max((len(members) + 1) * dearest, charge * load)
    state.charge, state.typical = scale * charge, scale * travel / len(members)
    for c in range(SITES):
        j, found = district.site[min(c, state.columns - 1)], 0
        district.capacity[c] = int(min(plan.capacity[j], load) * state.charge)
        district.taken[c] = 0
        for k in range(state.clusters):
            own = district.clusters[k].site
            allowed = c < state.columns and (j == own or max(j, own) < plan.candidates)
            district.total[k, c] = int(min(plan.opening_cost[j], dearest) * scale)
            district.total[k, c] = district.total[k, c] if allowed else _BARRED
        for m in range(len(members)):
            i = members[m].demand
            cost = plan.cost[j, i]
            district.cost[m, c] = int(min(cost - plan.cost[plan.nearest[i], i], dearest) * scale)
            distance = cost / plan.weight[i]
            found = _rank(district.near[c], district.keys, found, NEIGHBOURS, m, distance)
    for k in range(state.clusters):
        district.clusters[k].members, district.clusters[k].load = 0, 0.0
    for m in range(len(members)):
        _shift(district, m, members[m].cluster, 1)
    for k in range(state.clusters):
        cluster = district.clusters[k]
        cluster.touched, cluster.column, cluster.value = 0, -1, 0
        if cluster.members:
            excess = max(int(cluster.load * state.charge) - district.capacity[k], 0)
            cluster.column, cluster.value = k, district.total[k, k] + excess
            district.taken[k] = _BARRED
        cluster.kept_column = cluster.column


@helper
def _keep_if_all_fit(plan: _Plan, district: _District) -> bool:
    state = district.state[0]
    for cluster in district.clusters[: state.clusters]:
        if cluster.members and cluster.load > plan.capacity[district.site[cluster.column]]:
            return False
    for cluster in district.clusters[: state.clusters]:
        cluster.kept_column = cluster.column
    for member in district.members[: state.members]:
        member.kept_cluster = member.cluster
    return True


@helper
def _write_back(plan: _Plan, district: _District) -> None:
    """The last clusters that fitted, unless they use a pair that is not allowed."""
    state, allowed = district.state[0], True
    for j in district.site[: state.columns]:
        plan.place[j] = -1
    for member in district.members[: state.members]:
        j = district.site[district.clusters[member.kept_cluster].kept_column]
        allowed &= plan.cost[j, member.demand] < np.inf
    for member in district.members[: state.members if allowed else 0]:
        j = district.site[district.clusters[member.kept_cluster].kept_column]
        plan.size[plan.home[member.demand]] -= 1
        plan.size[j] += 1
        plan.home[member.demand] = j


# One try. A member that is out has cluster -1.


@inline
def _shift(district: _District, m: int, k: int, sign: int) -> None:
    """Put a member into a cluster, or with a sign of -1 take it out."""
    cluster, member = district.clusters[k], district.members[m]
    total, cost = district.total[k], district.cost[m]
    for c in range(len(total)):
        total[c] += sign * cost[c]
    cluster.members += sign
    cluster.load += sign * member.load
    member.cluster = k if sign > 0 else -1


@inline
def _least(district: _District, k: int, more: Costs, load: float) -> int:
    """A cluster's value at its best column, with these further costs and with this load."""
    total, capacity = district.total[k], district.capacity
    charged, least = np.int32(load * district.state[0].charge), np.int32(2**31 - 1)
    for c in range(len(total)):
        excess = max(np.int32(charged - capacity[c]), np.int32(0))
        least = min(least, np.int32(total[c] + more[c] + excess))
    return int(least)


@inline
def _touch(district: _District, k: int) -> None:
    cluster = district.clusters[k]
    if not cluster.touched:
        cluster.touched, cluster.old_value, cluster.old_column = 1, cluster.value, cluster.column
        if cluster.column >= 0:
            district.taken[cluster.column] = 0
        cluster.column = -1


@helper
def _try(district: _District, allowance: float) -> bool:
    """Whether it changed the clusters, which it may if they cost less than `allowance` more."""
    clusters = district.clusters[: district.state[0].clusters]
    removed, change, moved = district.removed[: _ruin(district)], 0, False
    for k in range(len(clusters)):
        if clusters[k].touched:
            value = (
                _least(district, k, district.taken, clusters[k].load) if clusters[k].members else 0
            )
            change, clusters[k].value = change + value - clusters[k].value, value
    for m in removed:
        if change < allowance:
            change += _insert(district, m)
            moved |= district.members[m].cluster != district.members[m].old_cluster
    for k in range(len(clusters)):
        if clusters[k].touched and clusters[k].members and change < allowance:
            change += _seat(district, k)
    if change >= allowance:
        _undo(district, removed)
    for m in removed:
        district.members[m].old_cluster = district.members[m].cluster
    for cluster in clusters:
        moved |= cluster.touched and cluster.column != cluster.old_column
        cluster.touched = 0
    return moved and change < allowance


@helper
def _ruin(district: _District) -> int:
    """Take out most of the members near a site, and at times a small cluster. Returns how many.

    They are listed at random, or the heavier first.
    """
    state, members, count = district.state[0], district.members, 0
    near, by_load = district.near[_below(state, state.columns)], _below(state, 4)
    wanted, whole = 2 + _below(state, MOST_REMOVED - 1), -1
    if _below(state, 4) == 0:
        whole = members[near[_below(state, min(NEIGHBOURS, state.members))]].cluster
        whole = whole if district.clusters[whole].members <= MOST_REMOVED else -1
    for k in range(min(NEIGHBOURS, state.members)):
        if count < wanted and _below(state, 4) and members[near[k]].cluster != whole:
            district.removed[count], count = near[k], count + 1
    for m in range(state.members if whole >= 0 else 0):
        if members[m].cluster == whole:
            district.removed[count], count = m, count + 1
    for k in range(count):
        m = district.removed[k]
        _touch(district, members[m].cluster)
        _shift(district, m, members[m].cluster, -1)
        key = -members[m].load * (1 + _uniform(state)) if by_load else _uniform(state)
        _rank(district.removed, district.keys, k, count, m, key)
    return count


@helper
def _insert(district: _District, m: int) -> int:
    """Put a member where it adds least, now and then overlooking its old cluster. Returns that."""
    state, member = district.state[0], district.members[m]
    skipped = member.old_cluster if state.clusters > 1 and _below(state, 16) == 0 else -1
    best, least = 0, 4 * _BARRED
    for k in range(state.clusters):
        cluster = district.clusters[k]
        more = _least(district, k, district.cost[m], cluster.load + member.load) - cluster.value
        if more < least and k != skipped:
            best, least = k, more
    _touch(district, best)
    _shift(district, m, best, 1)
    district.clusters[best].value += least
    return least


@helper
def _seat(district: _District, k: int) -> int:
    """Give a cluster the best column that is not taken. Returns what that adds to its value."""
    cluster, c = district.clusters[k], 0
    least = _least(district, k, district.taken, cluster.load)
    if least >= _BARRED:
        return 4 * _BARRED * MOST_CLUSTERS
    charged = np.int32(cluster.load * district.state[0].charge)
    while district.total[k, c] + district.taken[c] + max(charged - district.capacity[c], 0) > least:
        c += 1
    more, cluster.value, cluster.column = least - cluster.value, least, c
    district.taken[c] = _BARRED
    return int(more)


@helper
def _undo(district: _District, removed: Ints) -> None:
    for m in removed:
        member = district.members[m]
        if member.cluster != member.old_cluster:
            if member.cluster >= 0:
                _shift(district, m, member.cluster, -1)
            _shift(district, m, member.old_cluster, 1)
    clusters = district.clusters[: district.state[0].clusters]
    for cluster in clusters:
        if cluster.touched and cluster.column >= 0:
            district.taken[cluster.column] = 0
    for cluster in clusters:
        if cluster.touched:
            cluster.value, cluster.column = cluster.old_value, cluster.old_column
            if cluster.column >= 0:
                district.taken[cluster.column] = _BARRED
