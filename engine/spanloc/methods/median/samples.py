"""Samples of the sites and of the demands, on which rounds are cheap. They prove nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.strips import DemandRows
from spanloc.runtime.arrays import Floats, Ints

CLOSELY = 12  # of so many stretches, the best has all its sites priced
DEMANDS_PER_SITE = 1500  # of the plan, that are kept


def best_of_each_stretch(sites: Ints, merit: Floats | Ints, stretches: int) -> Ints:
    """A spread-out sample of sites that are listed in spatial order."""
    rows = _stretches(sites, -(-len(sites) // stretches))
    return rows[np.arange(len(rows)), merit[rows].argmax(axis=1)]


def _stretches(sites: Ints, width: int) -> Ints:
    return np.resize(sites, (-(-len(sites) // width), width))


def price_sample(
    sites: Ints, merit: Floats, gains_of: Callable[[Ints], Floats], stretch: int, closely: bool
) -> tuple[Ints, Floats]:
    """Those of the sites that it prices, still in spatial order, and the gains by site.

    A corner that gains more than its neighbours does so at most multipliers. So `merit`, which
    holds earlier gains, picks the site that stands for each stretch.
    """
    rows, is_priced = _stretches(sites, stretch), np.zeros(len(merit), np.bool_)
    leaders = rows[np.arange(len(rows)), merit[rows].argmax(axis=1)]
    gain, is_priced[leaders] = gains_of(np.unique(leaders)), True
    if closely:
        best = np.unique(rows[np.argsort(-gain[leaders], kind="stable")[: len(rows) // CLOSELY]])
        merit[best] = gain[best] = gains_of(best)[best]
        is_priced[best] = True
    return sites[is_priced[sites]], gain


class FewerDemands:
    """The same problem on a sample of the demands: one at each equal step of the running weight."""

    def __init__(self, whole: MedianIncumbent) -> None:
        instance, kept = whole.instance, DEMANDS_PER_SITE * len(whole.plan)
        demand = instance.derived(DemandRows).demand
        running = instance.weight[demand].cumsum()
        step = running[-1] / kept
        drawn = demand[running.searchsorted((np.arange(kept) + 0.5) * step)]
        self._whole, self._stand_in = whole, np.arange(len(instance.weight))
        self._stand_in[demand] = drawn[np.minimum(running // step, kept - 1).astype(np.int64)]
        self._stand_in[drawn] = drawn
        thinned = replace(
            instance, weight=step * np.bincount(drawn, minlength=len(instance.weight))
        )
        self.best = MedianIncumbent(
            thinned, whole.count, whole.control.without_gap(), plan=whole.plan
        )

    @staticmethod
    def would_pay(best: MedianIncumbent) -> bool:
        """Rules speak of the real demands, and a plan for a sample must reach all the others."""
        demands = len(best.instance.derived(DemandRows).demand)
        is_plain = best.pool is None and best.instance.distances.connected
        return is_plain and 0 < 2 * DEMANDS_PER_SITE * len(best.plan) < demands

    def multipliers(self, of_sample: Floats) -> Floats:
        """Each demand's exceeds its cost in the plan by as long a way as its stand-in's does."""
        instance, first = self._whole.instance, self._whole.cells(self._whole.plan).first
        beyond = self.best.instance.derived(DemandRows).distances(of_sample) - first
        reach = np.clip(first + beyond[self._stand_in], 0, instance.to_existing)
        return instance.derived(DemandRows).costs(reach)
