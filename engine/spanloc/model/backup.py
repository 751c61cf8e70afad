"""Backup cover: how many facilities each demand has in reach."""

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.model.distances import ANY_REACH, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control

_MOST_GROUPS = 16


def weighted_reach(weight: Floats, radius: float) -> Floats:
    """The greatest distances whose rounded products with the weights are within the radius."""
    with np.errstate(all="ignore"):
        reach = np.where(weight > 0, radius / weight, np.inf)
        for _ in range(2):
            reach = np.where(weight * (up := np.nextafter(reach, np.inf)) <= radius, up, reach)
        return np.where(weight * reach > radius, np.nextafter(reach, 0), reach)


def sites_in_reach(instance: Instance, sites: Sites, reach: Floats, wanted: Flags) -> Ints:
    """By demand, how many of these sites are within its reach; 0 where it is not wanted."""
    distances, reach = instance.distances, np.minimum(reach, ANY_REACH)
    count = np.zeros(len(reach), np.int64)
    demands = distances.demand_order[wanted[distances.demand_order]]
    vertices = distances.site_order[np.isin(distances.site_order, sites.vertex[sites.edge < 0])]
    if len(demands) and len(vertices):
        cuts = distances.balls(vertices, demands, reach[demands], Control()).cuts
        starts, stops = (np.bincount(cuts[k::2], minlength=len(demands) + 1) for k in (0, 1))
        count[demands] = (starts - stops).cumsum()[:-1]
    for k in np.flatnonzero(sites.edge >= 0):
        count += wanted & (distances.nearest(sites.take(np.array([k]))).distance <= reach)
    return count


def require_backup(instance: Instance, reach: Floats, times: int) -> None:
    """Every demand must have `times` candidates or existing sites within its reach."""
    distances, doubtful = instance.distances, instance.weight > 0
    candidates = distances.site_order[instance.candidate[distances.site_order]]
    if times <= min(_MOST_GROUPS, len(candidates)):
        # One search for each of some disjoint groups of sites clears most demands.
        groups = (Sites.on(candidates[k::times]) for k in range(times))
        farthest = np.max([distances.nearest(group).distance for group in groups], axis=0)
        doubtful &= (farthest > reach) | np.isinf(farthest)
    count = sites_in_reach(instance, Sites.on(candidates).plus(instance.existing), reach, doubtful)
    if len(short := np.flatnonzero(doubtful & (count < times))):
        short = short[np.argsort(count[short], kind="stable")]
        raise InfeasibleError(
            f"times is {times:,}, but fewer sites than that are within the radius of "
            f"{instance.wording.name(short)}; the most that works is {count[short[0]]:,}"
        )
