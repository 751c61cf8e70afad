"""Capacities: how much a site can take, how much a demand uses up, and who is served where."""

from typing import NamedTuple

import numpy as np

from spanloc.model.distances import Service, Sites
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER


class Capacities(NamedTuple):
    load: Floats
    """By demand; 0 for each that has no weight."""
    of_site: Floats
    """By site; it may be inf."""
    of_existing: Floats
    split: bool
    """Whether a demand may be shared among facilities."""

    def of_plan(self, sites: Sites) -> Floats:
        """Those of these new sites, and then of the existing ones."""
        return np.r_[self.of_site[sites.vertex], self.of_existing]


class Flows(NamedTuple):
    """Entry k sends `share[k]` of `demand[k]` to a facility, numbered as in a `Service`."""

    demand: Ints
    facility: Ints
    share: Floats

    @staticmethod
    def whole(demands: Ints, facility: Ints) -> "Flows":
        return Flows(demands, facility, np.ones(len(demands)))

    @staticmethod
    def to_nearest(service: Service, weight: Floats, reach: float = np.inf) -> "Flows":
        demands = np.flatnonzero((weight > 0) & (service.site >= 0) & (service.distance <= reach))
        return Flows.whole(demands, service.site[demands])

    def loads(self, load: Floats, facilities: int) -> Floats:
        """What each facility carries."""
        carried = np.bincount(self.facility, self.share * load[self.demand], facilities)
        return carried.astype(np.float64)


class Loading(NamedTuple):
    """A plan's flows as they were measured, with each facility's load and capacity."""

    flows: Flows
    distance: Floats
    """By flow."""
    load: Floats
    capacity: Floats

    @property
    def spare(self) -> Floats:
        """By facility. One that is full but for rounding has none."""
        return np.where(self.load >= self.capacity * (1 - USER), 0.0, self.capacity - self.load)
