"""`Distances` as a problem charges them, so that the median's search can take its relatives.

No demand pays more than a penalty, as if one more existing site were that far from everyone.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from spanloc.methods.covering.ranges import RangeMatrix, summable
from spanloc.model.distances import Distances, Neighbourhoods, Pieces, Service, Sites
from spanloc.model.instance import Instance
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import PATH_ROUNDING


class Tariff(NamedTuple):
    """What a distance costs: itself unless it `is_free`, and `jump` more beyond the `limit`."""

    limit: float
    penalty: float
    jump: float = math.inf
    is_free: bool = False

    def cost(self, distance: Floats) -> Floats:
        own = np.zeros(len(distance)) if self.is_free else distance
        return np.minimum(np.where(distance <= self.limit, own, own + self.jump), self.penalty)

    def reach(self, cost: Floats) -> Floats:
        """The reverse, for costs up to the penalty: no farther distance costs less."""
        return np.maximum(cost - self.jump, np.minimum(cost, self.limit))


def charged(instance: Instance, tariff: Tariff) -> Instance:
    """The last existing site stands for the penalty."""
    distances, nowhere = cast(Distances, _Charged(instance, tariff)), Sites.on(np.array([-1]))
    return replace(instance, distances=distances, existing=instance.existing.plus(nowhere))


class _Charged:
    """It has only what the median's search asks for."""

    connected = True

    def __init__(self, instance: Instance, tariff: Tariff) -> None:
        self._true, self._instance, self._tariff = instance.distances, instance, tariff
        self.pieces = Pieces(1, *(np.zeros_like(piece) for piece in self._true.pieces[1:]))

    def __getattr__(self, name: str) -> Any:
        if name not in ("site_order", "demand_order", "between_sites", "prepare", "end_search"):
            raise AttributeError(name)
        return getattr(self._true, name)

    @property
    def unit(self) -> int:
        unit, jump = 1 if self._tariff.is_free else self._true.unit, self._tariff.jump
        return unit if jump == math.inf or (unit and jump % unit == 0) else 0

    def nearest(self, sites: Sites) -> Service:
        distance, site, far_end = self._true.nearest(sites.take(sites.vertex >= 0))
        cost, nowhere = self._tariff.cost(distance), sites.size - 1 if -1 in sites.vertex else -1
        return Service(cost, np.where(cost < self._tariff.penalty, site, nowhere), far_end)

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        site, distance = self._true.nearest_among(allowed)
        return site, self._tariff.cost(distance)

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        sites = sites.take(sites.vertex >= 0)
        return self._tariff.cost(self._true.second_nearest(sites, self._true.nearest(sites)))

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """`from_sites` widens them for itself. Free columns are stored whole."""
        return np.where(wanted, np.inf, 0) if self._tariff.is_free else limit

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        tariff, wanted = self._tariff, wanted & (limit > 0)
        reach = np.full(len(limit), tariff.limit) if tariff.is_free else tariff.reach(limit)
        reach = self._true.widened(reach * (1 + PATH_ROUNDING) + math.ulp(0), wanted)
        near = self._true.from_sites(sites, reach, wanted, control)
        return near._replace(distance=tariff.cost(near.distance))

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        """What a multiplier has beyond its reach, every site within the limit gains."""
        tariff, gain = self._tariff, np.zeros(len(enough))
        reach = 0 * multiplier if tariff.is_free else tariff.reach(multiplier)
        if (beyond := weight * (multiplier - reach)).any():
            columns, demands, balls = self._balls
            gain[columns] = balls.column_sums(summable(beyond[demands], beyond.sum()))
        if tariff.is_free:
            return gain
        return gain + self._true.gains(sites, weight, reach, enough - gain, most_served, control)

    @cached_property
    def _balls(self) -> tuple[Ints, Ints, RangeMatrix]:
        sites, demands = self._true.site_order, self._true.demand_order
        sites = sites[self._instance.candidate[sites]]
        demands = demands[self._instance.weight[demands] > 0]
        balls = self._true.balls(
            sites, demands, np.full(len(demands), self._tariff.limit), Control()
        )
        return sites, demands, RangeMatrix(*balls, len(demands))
