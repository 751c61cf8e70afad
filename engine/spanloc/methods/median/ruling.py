"""The pool's rows on some stored columns: which an ascent heeds, and swaps that keep to them."""

import numpy as np

from spanloc.methods.median.fines import Fines
from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.rule_prices import Prices, padded
from spanloc.methods.median.strips import DemandRows, Strips
from spanloc.methods.median.swaps import swapped
from spanloc.model.rows import NO_ROWS, Row, Rows, usage_of
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.lanes import LANES

FEW_ROWS = 40  # up to here an ascent heeds them all
NEAR = 0.15  # and else those with a price, or within this share of a limit
BROKEN = 0.02  # a usage that is this share outside a row calls for another ascent

LEAST_FINE = 0.02  # as a share of `cost_per_site`
ATTEMPTS, HIGHER, STRICT = 6, 2.2, 1000.0  # each raises all fines, and those of broken rows twice


class Ruling:
    def __init__(self, best: MedianIncumbent, sites: Ints, column: Ints) -> None:
        assert best.pool is not None
        self._best, self._pool, self._sites, self._column = best, best.pool, sites, column
        self._known, self._heeded = NO_ROWS, np.empty(0, np.int64)
        self._fined: tuple[Strips, Floats] | None = None

    @property
    def _rows(self) -> Rows:
        if self._known.size < self._pool.rows.size:
            self._known = self._pool.rows.on(self._column)
        return self._known

    def _outside(self, usage: Floats) -> Floats:
        """By row, how far it is beyond its nearer limit, as a share of that; below 0 if within."""
        rows, activity = self._rows, self._rows.activity(usage)
        over = activity / np.clip(rows.high, 1e-100, 1e100) - 1
        return np.maximum(over, 1 - activity / rows.low.clip(1e-100) - (rows.low <= 0))

    def prices(self, free: Ints, group: Ints, usage: Floats, price: Floats) -> tuple[Prices, Ints]:
        """For an ascent of these columns, and the numbers in the pool of its priced rows."""
        rows, price = self._rows, padded(price, self._rows.size)
        heeded = np.arange(rows.size)
        if rows.size > FEW_ROWS:
            heeded = np.flatnonzero((price != 0) | (self._outside(usage) > -NEAR))
        column, self._heeded = np.full(len(self._sites), -1), heeded
        column[free] = free
        least, most = self._best.count
        exact = [Row(free[group[free] == g], low=1) for g in range(group.max() + 1)]
        exact += [Row(free, least, most)]
        return Prices.of(rows.take(heeded).on(column).plus(exact), price[heeded]), heeded

    def separate(self, usage: Floats, whole: bool) -> bool:
        """Whether this usage breaks a row that the last ascent did not heed, old or new.

        If the columns are `whole`, no other site is free.
        """
        outside = self._outside(usage)
        outside[self._heeded] = 0
        by_site = np.zeros(len(self._column))
        by_site[self._sites] = usage
        free = self._column >= 0 if whole else None
        return bool((outside > BROKEN).any()) or self._pool.separate(by_site, free)

    def swapped(
        self, strips: Strips, cap: Floats, cost: Floats, plan: Ints, among: Ints, price: Floats
    ) -> Ints:
        """Columns that mostly keep to the rules. Fines start low, so that the swaps can roam.

        If that ends with a rule broken, the swaps start again from the best plan, and keep to them.
        """
        best, size = self._best, len(self._sites)
        costs = *(self._fined or self._fined_beyond_reach(strips, cap)), cost
        self._fined, incumbent = costs[:2], self._column[best.plan]
        kept, column = np.union1d(np.r_[plan, incumbent[incumbent >= 0]], among), np.full(size, -1)
        column[kept] = kept
        own = [row for rule in self._pool.rules for row in rule.rows_among(self._sites[kept])]
        first = NO_ROWS.plus(own).on(self._column)
        price, rate, level = np.r_[np.zeros(first.size), price], np.empty(0), 1.0
        if own:  # from the lowest fines, every start would end in the same plan
            level = HIGHER ** best.rng.uniform(0, 3)
            plan = incumbent if best.rng.random() < 0.5 and (incumbent >= 0).all() else plan
        for attempt in range(ATTEMPTS + 1):
            if attempt == ATTEMPTS and (incumbent >= 0).all():
                plan, level = incumbent, level * STRICT
            rows = first.stacked(self._rows.on(column))
            rate = np.r_[rate, self._first_fines(rows, price)[len(rate) :]]
            fines = Fines.of(rows, size, level * rate, plan)
            plan = swapped(*costs, best.count, plan, kept, best.control, fines)
            broken, sites = rows.excess(usage_of(plan, size)) > 0, self._sites[plan]
            # Where many rows are alike, the swaps would only go on to break the next one.
            level *= HIGHER ** broken.any()
            rate[broken] *= HIGHER
            if best.control.expired() or not (
                broken.any() or (best.measure(sites) < best.value and not self._pool.allows(sites))
            ):
                break
        return plan

    def _first_fines(self, rows: Rows, price: Floats) -> Floats:
        """A little over a row's price, and something for each site too many or too few."""
        least = np.minimum.reduceat(np.r_[rows.value, np.inf], rows.first[:-1])
        mean = np.bincount(rows.row, rows.value, rows.size) / np.diff(rows.first).clip(1)
        unit = np.where(mean > 0, np.sqrt(np.minimum(least, mean) * mean), 1.0)
        floor = LEAST_FINE * self._best.cost_per_site / unit
        return np.maximum(1.5 * np.abs(padded(price, rows.size)), floor)

    def _fined_beyond_reach(self, strips: Strips, cap: Floats) -> tuple[Strips, Floats]:
        """A fine in the costs themselves stands for all the rows that are not known yet."""
        demands = self._best.instance.derived(DemandRows)
        for reach in (rule.reach for rule in self._pool.rules if rule.reach is not None):
            most = demands.costs(np.minimum(reach, 1e100))
            fine = self._best.value * demands.weight / demands.weight[demands.weight > 0].mean()
            row = (LANES * strips.strip[:, None] + np.arange(LANES)).ravel()
            strips = strips._replace(cost=strips.cost + fine[row] * (strips.cost > most[row]))
            cap = cap + fine * (cap > most)
        return strips, cap
