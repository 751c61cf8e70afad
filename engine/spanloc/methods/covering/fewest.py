"""The cover by the fewest sites: plans from trees if it has them, bounds from active demands.

Where the active demands grow many, the cover of all demands at once takes over.
"""

import contextlib
import math

from spanloc.distances.graphs import is_undirected
from spanloc.methods.covering.active import ActiveDemands
from spanloc.methods.covering.whole_cover import FEW_PAIRS, WholeCover
from spanloc.methods.method import Method, slowed_by_sites
from spanloc.methods.search import Incumbent
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.plans import cover_the_rest, reach_every_piece
from spanloc.model.problems import Cover
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.tolerances import ROUNDING
from spanloc.trees.cover.sites import center_on_edges, sites_on_tree
from spanloc.trees.plan_forest import plan_forest

SLIGHT = 0.01  # a gain from forests below this share is left to the whole cover


def cover(problem: Cover, instance: Instance, control: Control) -> Outcome:
    """Raise the count that is refuted, until it is met."""
    search = _CoverSearch(instance, problem.widened_radius, control)
    with contextlib.suppress(TimeUp):
        search.run()
    return search.outcome()


class _CoverSearch(Incumbent):
    """It always has a cover, whose value is its number of sites."""

    def __init__(self, instance: Instance, radius: float, control: Control) -> None:
        self._instance, self._radius = instance, radius
        needed = instance.costs(instance.to_existing).max() > radius * (1 + ROUNDING)
        super().__init__(control, max(len(instance.unserved_pieces), int(needed)), step=1)
        self._offer_cover(self._cover_like(reach_every_piece(instance, NO_SITES)))
        if not control.expired():
            self._try_from(self.sites)

    def run(self) -> None:
        if not self.is_open():
            return
        active = None
        with contextlib.suppress(MemoryLimit):
            active = ActiveDemands(self._instance, self.sites, self._radius, self.control)
            self._refute(active, active.turn_before_whole())
        if self.is_open() and not self._instance.absolute:
            with contextlib.suppress(MemoryLimit):
                self._narrow(whole := WholeCover(self._instance, self._radius, self.control))
                if active and active.pairs_of_whole <= FEW_PAIRS:
                    self._settle(whole)
        if active:
            self._refute(active, math.inf)

    @property
    def _enough(self) -> int:
        return int(self.bound / (1 - self.control.gap))

    def is_open(self) -> bool:
        return super().is_open() and self._enough < self.value

    def _offer_cover(self, sites: Sites) -> None:
        self.offer(sites, sites.size)

    def _refute(self, active: ActiveDemands, most_work: float) -> None:
        while self.is_open():
            p = self._enough
            try:
                decision = active.decide(p, self._radius, True, most_work)
            except TimeUp:
                self._try_from(active.latest)
                raise
            if decision.sites is not None:
                self._offer_cover(center_on_edges(self._instance, decision.sites))
                return
            self.raise_bound(decision.least)
            self._try_from(active.latest)
            if not decision.settles(p):
                return

    def _narrow(self, whole: WholeCover) -> None:
        for least in whole.bounds():
            self.raise_bound(least)
            if not self.is_open():
                return
        try:
            for sites in whole.covers(self._enough, self.sites.size - 1):
                self._offer_cover(sites)
                if not self.is_open():
                    return
        except TimeUp:
            if whole.latest.size < self.sites.size:
                self._try_from(whole.latest)
            raise

    def _settle(self, whole: WholeCover) -> None:
        while self.is_open():
            decision = whole.question(self._enough, self.sites).decide()
            self.raise_bound(decision.least)
            if decision.sites is not None:
                self._offer_cover(decision.sites)

    def _try_from(self, start: Sites) -> None:
        """Keep the covers that follow, one from another, while they get smaller."""
        while (start := self._cover_like(start)).size < self.sites.size:
            slight = start.size > self.sites.size * (1 - SLIGHT) and not self._instance.absolute
            self._offer_cover(start)
            if slight or self.control.expired():
                break

    def _cover_like(self, sites: Sites) -> Sites:
        """A cover made from some sites: the least on their forest, or else they and a few more."""
        instance = self._instance
        if is_undirected(instance):
            return sites_on_tree(instance, plan_forest(instance, sites), self._radius)
        return cover_the_rest(instance, sites, self._radius * (1 + ROUNDING))


def _seconds(problem: Cover, instance: Instance) -> float:
    return slowed_by_sites(4e-3 + 1e-6 * len(instance.weight), problem)


METHODS = (Method("bounds", Cover, cover, _seconds),)
