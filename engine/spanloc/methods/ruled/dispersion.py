"""Dispersion: the greatest distance for which the rule `apart` can be kept."""

import math
from contextlib import suppress

import numpy as np

from spanloc.errors import InfeasibleError, Unbounded
from spanloc.methods.method import Method
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.apart import Apart
from spanloc.methods.ruled.bisection import Bisection
from spanloc.methods.ruled.feasible import NONE_KEEPS, any_plan
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Count, Dispersion
from spanloc.model.rows import Rows, Rule, usage_of
from spanloc.model.shortfalls import no_plan
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import USER

PASSES = 10  # over a plan's sites, moving each away from the others


def solve(
    problem: Dispersion, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    try:
        return widest_spacing(instance, problem.count(instance), control, start)
    except TimeUp:
        raise no_plan(start.bound if start else instance.spacing().beyond) from None


def widest_spacing(
    instance: Instance, count: Count, control: Control, start: Outcome | None = None
) -> Outcome:
    """Raises TimeUp if it has no plan by then."""
    spacings, spacing = _Spacings(instance, count, control), instance.spacing()
    near = start.sites.vertex if start else _farthest_first(instance, count.least, control)
    if (sites := any_plan(spacings.instance, count, control, near)) is None:
        raise InfeasibleError(NONE_KEEPS)
    return spacings.narrowed(sites, start.bound if start else min(spacing.widest, spacing.beyond))


def _from_open(instance: Instance, sites: Ints) -> Floats:
    """By site, the distance to the nearest of these and the existing ones."""
    if not (every := Sites.on(sites).plus(instance.existing)).size:
        return np.full(len(instance.candidate), np.inf)
    return instance.spacing().to_nearest(every)


def _farthest_first(instance: Instance, size: int, control: Control) -> Ints:
    """Each site is the farthest from those before it (Gonzalez, 1985)."""
    sites, free = instance.closable[:size].tolist(), instance.candidate.copy()
    free[sites] = False
    room = np.where(free, _from_open(instance, instance.closable[:size]), -1.0)
    while len(sites) < size and not control.expired():
        sites.append(site := int(room.argmax()))
        room = np.minimum(room, instance.spacing().from_site(site, room[site]))
        room[site] = -1.0
    return np.r_[sites, np.flatnonzero(room >= 0)][:size].astype(np.int64)


class _Spacings(Bisection):
    sign = 1

    def __init__(self, instance: Instance, count: Count, control: Control) -> None:
        super().__init__(instance, count, control)
        self._pool = RowPool(self.instance, control)

    def rule(self, target: float) -> Rule:
        return Apart(self.instance, target)

    def measured(self, sites: Ints) -> tuple[Ints, float]:
        kept = self.control.seconds_left() / 2  # for the bound
        with suppress(TimeUp):
            for _ in range(PASSES):
                before = sites
                for site in np.setdiff1d(sites, self.instance.closable).tolist():
                    self.control.check()
                    sites = self._moved_away(sites, site)
                if sites is before or self.control.seconds_left() < kept:
                    break
        if (least := self.instance.least_spacing(sites)) == math.inf:
            raise Unbounded(
                "the sites can stand where no way leads from one to another, so their least "
                "distance has no limit; ask for more sites, or keep to one piece of the network "
                "with largest_piece=True or --largest-piece"
            )
        return sites, least

    def _moved_away(self, sites: Ints, site: int) -> Ints:
        """With this new site as far from the others as the rules let it be."""
        others, pool = sites[sites != site], self._pool
        room, free = _from_open(self.instance, others), pool.free.copy()
        free[others] = free[self.instance.closable] = False
        best = int(np.where(free & _completing(pool.rows, others, len(free)), room, -1.0).argmax())
        is_better = free[best] and room[best] > room[site] * (1 + USER)
        return moved if is_better and pool.allows(moved := np.r_[others, best]) else sites


def _completing(rows: Rows, sites: Ints, size: int) -> Flags:
    """By site, whether it meets every row together with these."""
    activity, row = rows.activity(usage_of(sites, size)), rows.row
    broken = (activity < rows.low) | (activity > rows.high)
    after = activity[row] + rows.value
    change = 1.0 * ((after < rows.low[row]) | (after > rows.high[row])) - broken[row]
    return np.asarray(np.bincount(rows.site, change, size) + broken.sum() == 0)


METHODS = (
    Method(
        "bounds",
        Dispersion,
        solve,
        estimate=lambda problem, instance: math.inf,
        constraints=frozenset({"rules"}),
    ),
)
