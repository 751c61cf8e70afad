"""The rule that keeps sites apart. Its cuts are cliques: sites of which no two may both be open."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.ruled.counts import Setting
from spanloc.model.instance import Instance, Placement
from spanloc.model.rows import Row, Rule
from spanloc.model.words import Words
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import PATH_ROUNDING, USER

OVER = 1.03  # a clique is broken once its usage adds up to this
SEARCHED = 600_000  # to widen a clique, so many sites over the number of all are searched from
REMEMBERED = 20_000_000  # distances between sites, and a bit for 64 times as many


class Apart(Rule):
    """A new site is at least `distance` from every other open one. Existing ones may be nearer."""

    name = "apart"

    def __init__(self, instance: Instance, distance: float, text: str = "") -> None:
        self._instance, self.distance, self.text = instance, distance, text
        self._spacing, size = instance.spacing(), len(instance.candidate)
        self._is_old = np.isin(np.arange(size), instance.closable)
        self._from = lru_cache(REMEMBERED // size + 1)(self._distances_from)
        self._known: dict[int, NDArray[np.uint8]] = {}

    @classmethod
    def asked(cls, distance: float, setting: Setting) -> list[Rule]:
        if not distance:
            return []
        length = Words(unit=setting.instance.spacing().unit).length(distance)
        return [cls(setting.instance, distance * (1 - USER), f"sites at least {length} apart")]

    def rows(self) -> list[Row]:
        instance = self._instance
        if not instance.existing.size:
            return []
        too_near = self._spacing.to_nearest(instance.existing) < self.distance
        return [Row(np.flatnonzero(too_near & instance.candidate), high=0)]

    def _distances_from(self, site: int) -> Floats:
        return self._spacing.from_site(site, self.distance)

    def _near(self, site: int) -> Flags:
        """The site, and those that cannot be open beside it."""
        size = len(self._is_old)
        if site not in self._known:
            near = (self._from(site) < self.distance) & self._instance.candidate
            if self._is_old[site]:
                near &= ~self._is_old
            near[site] = True
            if len(self._known) * size > 64 * REMEMBERED:
                self._known.clear()
            self._known[site] = np.packbits(near)
        return np.unpackbits(self._known[site], count=size).view(np.bool_)

    def _conflicts(self, sites: Ints) -> Flags:
        """A square matrix, true on its diagonal."""
        near = np.array([self._near(j)[sites] for j in sites.tolist()], np.bool_)
        return near.reshape(len(sites), len(sites))

    def cuts(self, usage: Floats, free: Flags, control: Control) -> list[Row]:
        """Grows a clique around each site in use, taking those of most usage first."""
        used = np.flatnonzero(usage)
        used = used[np.argsort(-usage[used], kind="stable")]
        near, share, cuts = self._conflicts(used), usage[used], []
        seeds = near @ share >= OVER
        while seeds.any():
            control.check()
            clique = [int(seeds.argmax())]
            others = near[clique[0]].copy()
            others[clique[0]] = seeds[clique[0]] = False
            while others.any():
                clique.append(int(others.argmax()))
                others &= near[clique[-1]]
                others[clique[-1]] = False
            if share[clique].sum() >= OVER:
                seeds[clique] = False
                cuts.append(Row(self._widened(used[clique], free), high=1))
        return cuts

    def _widened(self, seed: Ints, free: Flags) -> Ints:
        """A larger clique, or the search would only move a site to the next vertex."""
        common = np.flatnonzero(np.all([free, *map(self._near, seed.tolist())], axis=0))
        far = np.max([self._from(j)[common] for j in seed[:3].tolist()], axis=0)
        common, searches = common[far.argsort(kind="stable")], SEARCHED // len(free)
        inside = np.zeros(len(free), np.bool_)
        if len(common) > searches:
            inside[common] = (self._spacing.ball(common[0], self.distance) & ~self._is_old)[common]
        inside[seed] = True
        members = np.packbits(inside)
        for j in common[~inside[common]].tolist():
            if j not in self._known and (searches := searches - 1) >= 0:
                self._near(j)
            if j in self._known and not (members & ~self._known[j]).any():
                members[j >> 3] |= 128 >> (j & 7)
        return np.flatnonzero(np.unpackbits(members))

    def rows_among(self, sites: Ints) -> list[Row]:
        """One for each site: if it is open, none of those in conflict with it is."""
        rows = []
        for k, near in enumerate(self._conflicts(sites)):
            if others := int(near.sum()) - 1:
                values = np.where(np.flatnonzero(near) == k, float(others), 1.0)
                rows.append(Row(sites[near], high=others, values=values))
        return rows

    def is_kept(self, plan: Placement) -> bool:
        least = self._instance.least_spacing(plan.sites.vertex, self.distance)
        return least >= self.distance * (1 - PATH_ROUNDING)
