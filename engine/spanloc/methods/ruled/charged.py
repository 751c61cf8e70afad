"""`Distances` as a problem charges them, so that the median's search can take its relatives.

Demand beyond a limit pays a penalty, as if it went to one more existing site that is equally far
from everyone. Within the limit it pays its distance or, in a maximal cover, nothing.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from spanloc.methods.covering.ranges import RangeMatrix, summable
from spanloc.model.distances import Distances, Neighbourhoods, Pieces, Service, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control


def charged(instance: Instance, limit: float, penalty: float, is_free: bool = False) -> Instance:
    """The penalty is no less than what the limit costs. The last existing site stands for it."""
    distances = cast(Distances, _Charged(instance, limit, penalty, is_free))
    nowhere = Sites.on(np.array([-1]))
    return replace(instance, distances=distances, existing=instance.existing.plus(nowhere))


class _Charged:
    """It has only what the median's search asks for."""

    connected = True

    def __init__(self, instance: Instance, limit: float, penalty: float, is_free: bool) -> None:
        self._true, self._instance = instance.distances, instance
        self._limit, self._penalty, self._is_free = limit, penalty, is_free
        self.pieces = Pieces(1, *(np.zeros_like(piece) for piece in self._true.pieces[1:]))

    def __getattr__(self, name: str) -> Any:
        if name not in ("site_order", "demand_order", "between_sites", "prepare", "end_search"):
            raise AttributeError(name)
        return getattr(self._true, name)

    @property
    def unit(self) -> int:
        return 1 if self._is_free else self._true.unit

    def _charge(self, distance: Floats) -> Floats:
        return np.where(distance <= self._limit, 0.0 if self._is_free else distance, self._penalty)

    def nearest(self, sites: Sites) -> Service:
        distance, site, far_end = self._true.nearest(sites.take(sites.vertex >= 0))
        nowhere = sites.size - 1 if (sites.vertex < 0).any() else -1
        site = np.where(distance <= self._limit, site, nowhere)
        return Service(self._charge(distance), site, far_end)

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        site, distance = self._true.nearest_among(allowed)
        return site, self._charge(distance)

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        sites = sites.take(sites.vertex >= 0)
        return self._charge(self._true.second_nearest(sites, self._true.nearest(sites)))

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """A limit that takes in all that is served may as well be dropped."""
        limit = np.where(wanted, np.inf, 0) if self._is_free else self._true.widened(limit, wanted)
        return np.where(limit > self._limit, np.inf, limit)

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        within = np.full(len(limit), np.nextafter(self._limit, np.inf))
        if not self._is_free:
            return self._true.from_sites(sites, np.minimum(limit, within), wanted, control)
        near = self._true.from_sites(sites, within, wanted & (limit > 0), control)
        return near._replace(distance=np.zeros(len(near.member)))

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        """What a multiplier has beyond the cost of the limit, every site within that gains."""
        edge, gain = 0.0 if self._is_free else self._limit, np.zeros(len(enough))
        if (beyond := weight * np.maximum(multiplier - edge, 0)).any():
            columns, demands, balls = self._balls
            gain[columns] = balls.column_sums(summable(beyond[demands], beyond.sum()))
        if self._is_free:
            return gain
        within = np.minimum(multiplier, edge)
        return gain + self._true.gains(sites, weight, within, enough - gain, most_served, control)

    @cached_property
    def _balls(self) -> tuple[Ints, Ints, RangeMatrix]:
        sites, demands = self._true.site_order, self._true.demand_order
        sites = sites[self._instance.candidate[sites]]
        demands = demands[self._instance.weight[demands] > 0]
        balls = self._true.balls(sites, demands, np.full(len(demands), self._limit), Control())
        return sites, demands, RangeMatrix(*balls, len(demands))
