"""Adding up a plan: which part of which demand goes where, what each facility serves, how far."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.model.capacities import Flows, Loading
from spanloc.model.scalars import percent
from spanloc.model.words import Words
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


class Trips(NamedTuple):
    """A `ServiceLevel` in a few numbers, which a pickle can keep."""

    mean: float | None
    p90: float | None
    worst: float | None
    served: float
    unreached: float
    total: float

    def clauses(self, words: Words, has_capacities: bool) -> list[str]:
        """The figures for people, and whom they count."""
        said = list[str]()
        if not self.total:
            return said
        if self.mean is not None and self.worst is not None:
            figures = [f"mean {words.distance} {words.trip(self.mean)}"]
            if self.p90 is not None:
                figures.append(f"{words.part(0.9)} within {words.trip(self.p90)}")
            said.append(", ".join([*figures, f"worst {words.trip(self.worst)}"]))
        if (far := 1 - (self.served + self.unreached) / self.total) > USER:
            said.append(
                f"that includes the {percent(far)} not served, by the way to the nearest facility"
            )
        if self.unreached:
            cause = "finds no facility with room" if has_capacities else "reaches no facility"
            left_out = ", and is left out of the mean and the worst" if said else ""
            said.append(
                f"{percent(self.unreached / self.total)} of the {words.demand} {cause}{left_out}"
            )
        return said


class ServiceLevel(NamedTuple):
    """How far the demand travels. The mean and the worst are of what is reached."""

    weight: Floats
    """Of each demand that is reached, or of each part of one that is split."""
    distance: Floats
    served: float
    """The weight that counts as served, which in a maximal cover is what is covered."""
    unreached: float
    """The weight that has no way to a facility, or that full facilities turn away."""
    total: float

    @classmethod
    def of(cls, parts: Parts) -> "ServiceLevel":
        weight, finite = parts.weight, np.isfinite(parts.distance)
        reached = finite & (weight > 0)
        sums = (float(x.sum()) for x in (weight[parts.served_by >= 0], weight[~finite], weight))
        return cls(weight[reached], parts.distance[reached], *sums)

    @property
    def mean(self) -> float | None:
        return float(self.weight @ self.distance / self.weight.sum()) if len(self.weight) else None

    @property
    def p90(self) -> float | None:
        return self.reaching(0.9)

    def reaching(self, share: float) -> float | None:
        """The least distance within which this share of all the weight lies, if it is reached."""
        order = self.distance.argsort()
        last = self.weight[order].cumsum().searchsorted(share * self.total * (1 - USER))
        return float(self.distance[order[last]]) if last < len(order) else None

    @property
    def worst(self) -> float | None:
        return float(self.distance.max()) if len(self.weight) else None

    @property
    def trips(self) -> Trips:
        return Trips._make(getattr(self, name) for name in Trips._fields)

    def within(self, limit: float) -> float:
        """With a cover's tolerance, so that the two agree."""
        return float(self.weight[self.distance <= limit * (1 + USER)].sum())

    def beyond(self, limit: float) -> float:
        return float(self.weight[self.distance > limit * (1 + USER)].sum())

    def to_dict(self, limits: Sequence[float] = ()) -> dict[str, Any]:
        bands = [
            {"limit": limit, "weight": weight, "share": weight / self.total if self.total else None}
            for limit, weight in zip(limits, map(self.within, limits))
        ]
        return {**self.trips._asdict(), "within": bands}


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
