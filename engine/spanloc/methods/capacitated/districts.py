"""A few neighbouring clusters of a plan as a small table of their own, and the way back.

A cluster is the demands of one site. It knows its cost from each of the district's sites, so it can
always be priced at the best one. Costs are rounded to 32-bit integers, whose minima the processor
takes many at a time. Only loads and the final plan are exact.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.jit import helper, inline, spliced

SITES, MOST_CLUSTERS, LEAST_CLUSTERS, ENOUGH_DEMANDS = 64, 14, 5, 60  # in a district
_PRIME = 7919  # as a stride it meets every member, and scatters them
NEIGHBOURS = 20  # the members that each site lists as near
BARRED = 1 << 29  # no cost or charge is over half of this, so no sum overflows

Costs = NDArray[np.int32]

_CLUSTER = record_type(
    ints="site members value column touched old_value old_column kept_column", floats="load"
)
"""Its value is its cost and charge at its column. `old` is before a try, `kept` when all fitted."""
_MEMBER = record_type(ints="demand cluster old_cluster kept_cluster", floats="load key")
_STATE = record_type(ints="seed clusters members columns tries", floats="strictness charge typical")
"""A unit of excess load costs `charge`: `strictness` times the district's cost for a unit."""


class ClusterPlan(NamedTuple):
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


class District(NamedTuple):
    state: Records
    clusters: Records
    members: Records
    site: Ints
    """By column. The clusters' own sites come first."""
    capacity: Costs
    """By column, times the charge."""
    taken: Costs
    """By column, `BARRED` if a cluster is there."""
    cost: Costs
    """By member and column."""
    total: Costs
    """By cluster and column, with the opening cost."""
    near: Ints
    """By column, the nearest members."""
    removed: Ints
    keys: Floats

    @staticmethod
    def of_size(demands: int) -> "District":
        district = District(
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
        district.state["strictness"] = 4.0
        return district


@inline
def random_below(state: Record, limit: int) -> int:
    """A random whole number, from a linear congruential generator."""
    state.seed = (state.seed * 1103515245 + 12345) & 0x7FFFFFFF
    return int(state.seed * limit >> 31)


@inline
def random_share(state: Record) -> float:
    return (random_below(state, 1 << 24) + 1) / (1 << 24)


@inline
def rank(entries: Ints, keys: Floats, size: int, most: int, entry: int, key: float) -> int:
    """Keep the `most` entries of least key, in order. Returns how many there now are."""
    if size == most and key >= keys[size - 1]:
        return size
    at = min(size, most - 1)
    while at and keys[at - 1] > key:
        entries[at], keys[at] = entries[at - 1], keys[at - 1]
        at -= 1
    entries[at], keys[at] = entry, key
    return min(size + 1, most)


@spliced
def gather(plan: ClusterPlan, district: District, seed: int) -> None:
    """Fill the district with the clusters around this demand."""
    _choose_clusters(plan, district, seed)
    _choose_sites(plan, district)
    _tabulate(plan, district)


@helper
def _choose_clusters(plan: ClusterPlan, district: District, seed: int) -> None:
    """This demand's cluster and those nearest to it, with an empty one if a site may open."""
    state, site, found, opened = district.state[0], district.site, 0, 0
    for j in range(len(plan.size)):
        if plan.size[j] or j >= plan.candidates:
            key = (
                -1.0 if j == plan.home[seed] else plan.cost[j, seed] * (1 + random_share(state) / 2)
            )
            found = rank(site, district.keys, found, MOST_CLUSTERS, j, key)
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
def _choose_sites(plan: ClusterPlan, district: District) -> None:
    """Add shut sites: the members' nearest, and some beside the open ones in the regions' order."""
    state = district.state[0]
    own, start = state.columns, random_below(state, state.members)
    spread = max(plan.candidates / max(plan.most, 1), 4.0)
    for k in range(3 * SITES):
        if k < state.members and (k < SITES // 3 or spread < MOST_CLUSTERS):
            j = plan.nearest[district.members[(start + k * _PRIME) % state.members].demand]
        else:
            away = int(spread ** random_share(state)) * (2 * random_below(state, 2) - 1)
            j = district.site[random_below(state, own if k % 2 else state.columns)] + away
        free = 0 <= j < plan.candidates and plan.place[j] < 0 and not plan.size[j]
        if free and state.columns < SITES:
            plan.place[j], district.site[state.columns] = state.columns, j
            state.columns += 1


@helper
def _tabulate(plan: ClusterPlan, district: District) -> None:
    state, members = district.state[0], district.members[: district.state[0].members]
    travel = load = worst = 0.0
    for member in members:
        i, j = member.demand, plan.home[member.demand]
        cost = plan.cost[j, i] - plan.cost[plan.nearest[i], i]
        travel, load = travel + cost + plan.opening_cost[j] / plan.size[j], load + member.load
        worst = max(worst, cost + plan.opening_cost[j])
    travel = travel or 1.0
    charge, dearest = state.strictness * travel / (load or 1.0), 4 * worst + travel / 2
    scale = BARRED / 2 / max((len(members) + 1) * dearest, charge * load)
    state.charge, state.typical = scale * charge, scale * travel / len(members)
    for c in range(SITES):
        j, found = district.site[min(c, state.columns - 1)], 0
        district.capacity[c] = int(min(plan.capacity[j], load) * state.charge)
        district.taken[c] = 0
        for k in range(state.clusters):
            own = district.clusters[k].site
            allowed = c < state.columns and (j == own or max(j, own) < plan.candidates)
            district.total[k, c] = int(min(plan.opening_cost[j], dearest) * scale)
            district.total[k, c] = district.total[k, c] if allowed else BARRED
        for m in range(len(members)):
            i = members[m].demand
            cost = plan.cost[j, i]
            district.cost[m, c] = int(min(cost - plan.cost[plan.nearest[i], i], dearest) * scale)
            distance = cost / plan.weight[i]
            found = rank(district.near[c], district.keys, found, NEIGHBOURS, m, distance)
    for k in range(state.clusters):
        district.clusters[k].members, district.clusters[k].load = 0, 0.0
    for m in range(len(members)):
        shift(district, m, members[m].cluster, 1)
    for k in range(state.clusters):
        cluster = district.clusters[k]
        cluster.touched, cluster.column, cluster.value = 0, -1, 0
        if cluster.members:
            excess = max(int(cluster.load * state.charge) - district.capacity[k], 0)
            cluster.column, cluster.value = k, district.total[k, k] + excess
            district.taken[k] = BARRED
        cluster.kept_column = cluster.column


@helper
def keep_if_all_fit(plan: ClusterPlan, district: District) -> bool:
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
def write_back(plan: ClusterPlan, district: District) -> None:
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


@inline
def shift(district: District, m: int, k: int, sign: int) -> None:
    """Put a member into a cluster, or with a sign of -1 take it out."""
    cluster, member = district.clusters[k], district.members[m]
    total, cost = district.total[k], district.cost[m]
    for c in range(len(total)):
        total[c] += sign * cost[c]
    cluster.members += sign
    cluster.load += sign * member.load
    member.cluster = k if sign > 0 else -1
