"""Better plans for whole demand, by ruin and recreate (Christiaens and Vanden Berghe, 2020).

In one district after another, some demands are taken out and put back, over and over, and simulated
annealing judges each result. A cluster may be overfull for a charge, but is never kept so.
"""

from collections.abc import Iterator

import numpy as np

from spanloc.methods.capacitated.districts import (
    BARRED,
    MOST_CLUSTERS,
    NEIGHBOURS,
    ClusterPlan,
    Costs,
    District,
    gather,
    keep_if_all_fit,
    random_below,
    random_share,
    rank,
    shift,
    write_back,
)
from spanloc.methods.capacitated.table import Layout
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, inline, kernel

MOST_REMOVED = 12
TRIES_PER_DEMAND = 8  # in one visit to a district
HOT, COLD = 0.5, 0.02  # temperatures, over the mean cost of a demand in a small cluster
STRICTER, MILDER = 1.03, 0.98  # a visit that ends overfull, or not, multiplies the charge by this
TRIES_PER_CALL = 20_000


class Regrouping:
    def __init__(self, layout: Layout, control: Control) -> None:
        self._layout, self._control = layout, control
        self._nearest = layout.cost.argmin(0)
        self._district = District.of_size(len(layout.load))

    @property
    def tries(self) -> int:
        return int(self._district.state["tries"][0])

    def plans(self, home: Ints, tries: int, time_share: float) -> Iterator[Ints]:
        """Each demand's site, again and again as it cools. All fit, if they do in `home`.

        It cools faster if it would otherwise take over this share of the time that is left.
        """
        layout, control, sites = self._layout, self._control, len(self._layout.cost)
        plan = ClusterPlan(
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


@kernel
def _regroup(plan: ClusterPlan, district: District, heat: float, tries: int) -> None:
    state = district.state[0]
    last = state.tries + tries
    while state.tries < last:
        gather(plan, district, random_below(state, len(plan.home)))
        temperature = heat * state.typical / np.sqrt(max(state.members / state.clusters / 4, 1.0))
        fits = keep_if_all_fit(plan, district)
        for _ in range(TRIES_PER_DEMAND * state.members):
            if _try(district, -temperature * np.log(random_share(state))):
                fits = keep_if_all_fit(plan, district)
        state.tries += TRIES_PER_DEMAND * state.members
        state.strictness = min(max(state.strictness * (MILDER if fits else STRICTER), 0.1), 1e3)
        write_back(plan, district)


# One try. A member that is out has cluster -1.


@inline
def _least(district: District, k: int, more: Costs, load: float) -> int:
    """A cluster's value at its best column, with these further costs and with this load."""
    total, capacity = district.total[k], district.capacity
    charged, least = np.int32(load * district.state[0].charge), np.int32(2**31 - 1)
    for c in range(len(total)):
        excess = max(np.int32(charged - capacity[c]), np.int32(0))
        least = min(least, np.int32(total[c] + more[c] + excess))
    return int(least)


@inline
def _touch(district: District, k: int) -> None:
    cluster = district.clusters[k]
    if not cluster.touched:
        cluster.touched, cluster.old_value, cluster.old_column = 1, cluster.value, cluster.column
        if cluster.column >= 0:
            district.taken[cluster.column] = 0
        cluster.column = -1


@helper
def _try(district: District, allowance: float) -> bool:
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
def _ruin(district: District) -> int:
    """Take out most of the members near a site, and at times a small cluster. Returns how many.

    They are listed at random, or the heavier first.
    """
    state, members, count = district.state[0], district.members, 0
    near, by_load = district.near[random_below(state, state.columns)], random_below(state, 4)
    wanted, whole = 2 + random_below(state, MOST_REMOVED - 1), -1
    if random_below(state, 4) == 0:
        whole = members[near[random_below(state, min(NEIGHBOURS, state.members))]].cluster
        whole = whole if district.clusters[whole].members <= MOST_REMOVED else -1
    for k in range(min(NEIGHBOURS, state.members)):
        if count < wanted and random_below(state, 4) and members[near[k]].cluster != whole:
            district.removed[count], count = near[k], count + 1
    for m in range(state.members if whole >= 0 else 0):
        if members[m].cluster == whole:
            district.removed[count], count = m, count + 1
    for k in range(count):
        m = district.removed[k]
        _touch(district, members[m].cluster)
        shift(district, m, members[m].cluster, -1)
        key = -members[m].load * (1 + random_share(state)) if by_load else random_share(state)
        rank(district.removed, district.keys, k, count, m, key)
    return count


@helper
def _insert(district: District, m: int) -> int:
    """Put a member where it adds least, now and then overlooking its old cluster. Returns that."""
    state, member = district.state[0], district.members[m]
    skipped = member.old_cluster if state.clusters > 1 and random_below(state, 16) == 0 else -1
    best, least = 0, 4 * BARRED
    for k in range(state.clusters):
        cluster = district.clusters[k]
        more = _least(district, k, district.cost[m], cluster.load + member.load) - cluster.value
        if more < least and k != skipped:
            best, least = k, more
    _touch(district, best)
    shift(district, m, best, 1)
    district.clusters[best].value += least
    return least


@helper
def _seat(district: District, k: int) -> int:
    """Give a cluster the best column that is not taken. Returns what that adds to its value."""
    cluster, c = district.clusters[k], 0
    least = _least(district, k, district.taken, cluster.load)
    if least >= BARRED:
        return 4 * BARRED * MOST_CLUSTERS
    charged = np.int32(cluster.load * district.state[0].charge)
    while district.total[k, c] + district.taken[c] + max(charged - district.capacity[c], 0) > least:
        c += 1
    more, cluster.value, cluster.column = least - cluster.value, least, c
    district.taken[c] = BARRED
    return int(more)


@helper
def _undo(district: District, removed: Ints) -> None:
    for m in removed:
        member = district.members[m]
        if member.cluster != member.old_cluster:
            if member.cluster >= 0:
                shift(district, m, member.cluster, -1)
            shift(district, m, member.old_cluster, 1)
    clusters = district.clusters[: district.state[0].clusters]
    for cluster in clusters:
        if cluster.touched and cluster.column >= 0:
            district.taken[cluster.column] = 0
    for cluster in clusters:
        if cluster.touched:
            cluster.value, cluster.column = cluster.old_value, cluster.old_column
            if cluster.column >= 0:
                district.taken[cluster.column] = BARRED
