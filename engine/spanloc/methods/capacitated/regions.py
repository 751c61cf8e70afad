"""Regions: a tree of clusters of sites that suit the same demands, found from the costs alone."""

import numpy as np

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, kernel

SAMPLED_DEMANDS = 200
MOST_CLUSTERED = 400  # sites; Ward's method is quadratic, so more are first halved


def regions_of(cost: Floats, columns: Ints, control: Control) -> tuple[Ints, Ints]:
    """An order of these columns in which every region is a range, and the (start, stop) of each."""
    if not len(columns):
        return columns, np.empty((0, 2), np.int64)
    sample = cost[:: len(cost) // SAMPLED_DEMANDS + 1, columns]
    # In a plane the root of a site's rank grows like its distance, and no outlier can distort it.
    profile = np.sqrt([np.searchsorted(np.sort(row), row) for row in sample]).T
    order, regions, waiting = np.arange(len(columns)), [], [(0, len(columns))]
    while waiting:
        control.check()
        start, stop = waiting.pop()
        part = order[start:stop]
        if len(part) > MOST_CLUSTERED:
            part[:], middle = part[_end_to_end(profile[part])], (start + stop) // 2
            waiting += [(start, middle), (middle, stop)]
            regions.append(np.array([[start, stop]]))
        else:
            inner, ranges = _clusters(np.ascontiguousarray(profile[part]))
            part[:] = part[inner]
            regions.append(start + ranges)
    return order, np.concatenate(regions)


def _end_to_end(profile: Floats) -> Ints:
    """The sites in order along a line between two that are far apart."""
    one = profile[np.square(profile - profile[0]).sum(1).argmax()]
    other = profile[np.square(profile - one).sum(1).argmax()]
    return np.argsort((profile * (other - one)).sum(1), kind="stable")


def _clusters(profile: Floats) -> tuple[Ints, Ints]:
    sites = len(profile)
    merges, apart = np.empty((sites - 1, 2), np.int64), np.empty((sites, sites))
    _ward(profile, apart, np.ones(sites), np.empty(sites, np.int64), merges)
    members, firsts, sizes = [[j] for j in range(sites)], list(range(sites)), [1] * sites
    for kept, joined in merges.tolist():
        members[kept] += members[joined]
        firsts.append(kept)
        sizes.append(len(members[kept]))
    order = np.array(members[0])
    start = np.argsort(order)[firsts]
    return order, np.c_[start, start + sizes]


@kernel
def _ward(profile: Floats, apart: Floats, size: Floats, chain: Ints, merges: Ints) -> None:
    """Ward's clustering by a chain of nearest neighbours. A cluster is named by its first site."""
    for a in range(len(profile)):
        apart[a, a] = np.inf
        for b in range(a):
            total = 0.0
            for i in range(profile.shape[1]):
                total += (profile[a, i] - profile[b, i]) ** 2
            apart[a, b] = apart[b, a] = total
    length = 0
    for merge in range(len(merges)):
        if length == 0:
            chain[0], length = 0, 1
        while True:
            a = chain[length - 1]
            nearest = before = chain[max(length - 2, 0)]
            for b in range(len(size)):
                if apart[a, b] < apart[a, nearest]:
                    nearest = b
            if nearest == before:
                break
            chain[length], length = nearest, length + 1
        merges[merge, 0], merges[merge, 1], length = min(a, nearest), max(a, nearest), length - 2
        _merge(apart, size, merges[merge, 0], merges[merge, 1])


@helper
def _merge(apart: Floats, size: Floats, a: int, b: int) -> None:
    """Lance and Williams's update. Cluster b is left infinitely far from all."""
    between = apart[a, b]
    for c in range(len(size)):
        total = (size[a] + size[c]) * apart[a, c] + (size[b] + size[c]) * apart[b, c]
        apart[a, c] = apart[c, a] = (total - size[c] * between) / (size[a] + size[b] + size[c])
        apart[b, c] = apart[c, b] = np.inf
    size[a] += size[b]
