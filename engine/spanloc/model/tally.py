"""Adding up a plan: which part of which demand goes where, and what each facility serves."""

from typing import NamedTuple

import numpy as np

from spanloc.model.capacities import Flows, Loading
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER


class Parts(NamedTuple):
    """One for each demand, in the study's order, or several for one that is split."""

    weight: Floats
    served_by: Ints
    distance: Floats
    share: Floats
    position: Ints


class Tally(NamedTuple):
    """By facility, with a last entry for the demand that none serves. Unknown distances are NaN."""

    demands: Ints
    weight: Floats
    mean_distance: Floats
    worst_distance: Floats


def parts_of(weights: Floats, serving: Ints, distances: Floats, loading: Loading | None) -> Parts:
    if loading is None:
        return Parts(weights, serving, distances, np.ones(len(weights)), np.arange(len(weights)))
    counted = serving[loading.flows.demand] >= 0  # backup cover may leave a demand uncovered
    flows = Flows._make(column[counted] for column in loading.flows)
    left = 1 - np.bincount(flows.demand, flows.share, len(weights))
    rest = np.flatnonzero(left > USER)  # what has no weight, is out of reach or was turned away
    position = np.r_[flows.demand, rest]
    share = np.r_[flows.share, left[rest]]
    site = np.r_[flows.facility, np.where(weights[rest] > 0, -1, serving[rest])]
    distance = np.r_[loading.distance[counted], np.where(left[rest] < 1, np.inf, distances[rest])]
    order = position.argsort(kind="stable")
    position, share = position[order], share[order]
    return Parts(weights[position] * share, site[order], distance[order], share, position)


def tally_of(parts: Parts, facilities: int) -> Tally:
    counted, size = parts.weight > 0, facilities + 1
    site, weight = parts.served_by[counted] % size, parts.weight[counted]
    distance = np.where(site < facilities, parts.distance[counted], np.nan)
    total, worst = np.bincount(site, weight, size).astype(np.float64), np.full(size, np.nan)
    np.fmax.at(worst, site, distance)
    mean = np.bincount(site, weight * distance, size) / np.where(total > 0, total, np.nan)
    return Tally(np.bincount(site, minlength=size), total, mean, worst)
