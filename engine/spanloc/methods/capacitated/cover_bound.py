"""A bound on the sites that a cover with capacities needs, from a price on each row.

A site can collect no more than the prices of the rows in its reach that fill it best: a continuous
knapsack. The open sites must collect every price between them, which takes some least number.
That holds for any prices. Good ones come from multiplicative weights: a row's price rises while it
is served too little, and a site's usage rises while it collects more than 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.capacitated.cover_table import CoverTable
from spanloc.methods.covering.ranges import RangeMatrix
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.jit import inline, kernel
from spanloc.runtime.tolerances import COUNT_MARGIN, USER

SHARPNESS = 48.0
"""A site takes the share r / (r + t) of a row, where r is the row's price for a unit of load and t
is the site's threshold, both to this power. An exact knapsack would flip between rows that tie."""
ROW_PACE, SITE_PACE, DAMPING = 0.03, 4.0, 24.0
NEWTON_STEPS, NEARLY = 8, 0.99
STEPS = 25  # between two looks at every site
LEAST_USAGE, WORKING_USAGE = 1e-6, 1e-3
SURE = 0.9
MEMORY = 0.4  # the earlier rounds' share of the mean prices
_MOST_APPEAL = 1e130

LEAST_PRICED, MOST_PRICED = 4000, 12_000_000
"""The entries of a table that is priced. A smaller one is soon solved as a model."""
ROUNDS, SETTLED = 30, 5e-4  # at most; the rise in a round below which the bound has settled
SAMPLED_PER_SITE = 30  # for a dive
CAUTION = 10  # a dive opens one in so many of the sites that are left


def is_priced(table: CoverTable) -> bool:
    return LEAST_PRICED <= table.matrix.entries <= MOST_PRICED and bool(table.load.any())


class _Rows(NamedTuple):
    load: Floats
    price: Floats
    appeal: Floats
    served: Floats


class _Sites(NamedTuple):
    capacity: Floats
    threshold: Floats
    usage: Floats
    collected: Floats


class CoverBound:
    """It may start from the prices of `earlier`, which has the same rows."""

    def __init__(self, table: CoverTable, earlier: "CoverBound | None" = None) -> None:
        self._table, matrix = table, table.matrix
        capacity = np.minimum(table.capacity * (1 + USER), table.load.sum())
        unit = float(np.median(capacity[capacity > 0])) if capacity.any() else 1.0
        self._load, ones = table.load / unit, np.ones(matrix.columns)
        crowding = np.maximum(matrix.row_sums(ones), 1.0)
        sizes = np.maximum(matrix.column_sums(np.ones(matrix.rows)), 1.0)
        usage = matrix.column_sums(1 / crowding) / sizes
        self.price: Floats = (
            (self._load + matrix.row_sums(1 / sizes) / crowding) / 2
            if earlier is None
            else earlier.price.copy()
        )
        binds = matrix.column_sums(table.load) > capacity
        self._sites = _Sites(capacity / unit, binds * 1.0, usage, ones.copy())
        self._least = np.where(np.arange(matrix.columns) < len(table.site), LEAST_USAGE, 1.0)
        """By column, of its usage: 1 for a site that is open."""
        self.usage = usage.copy()
        """By column, the mean of the last steps."""

    def bounds(self, control: Control) -> Iterator[float]:
        """After each round, a number of new sites that every plan needs."""
        mean, bounds = self.price.copy(), [0.0, 0.0, 0.0]
        for _ in range(ROUNDS):
            mean += (1 - MEMORY) * (self._advance(control) - mean)
            bounds.append(max(bounds[-1], self._sites_needed(mean)))
            yield bounds[-1]
            if bounds[-1] < bounds[-4] * (1 + 3 * SETTLED):
                return

    def rules_out(self, p: int, control: Control) -> bool:
        """Whether p sites are proved too few. It gives up once they are unlikely to be."""
        before = 0.0
        for bound in self.bounds(control):
            usage = self.usage[: len(self._table.site)].sum()
            if bound > p + COUNT_MARGIN:
                return True
            if bound + 8 * (bound - before) < p and 0.97 * usage < bound < usage:
                break
            before = bound
        return False

    def _advance(self, control: Control) -> Floats:
        """A round of steps, of which only the first sees the idle sites. Returns the mean price."""
        sites, price, columns = self._sites, self.price, np.arange(len(self.usage))
        prices, usages = np.zeros(len(price)), np.zeros(len(columns))
        widest = _MOST_APPEAL ** (1 / SHARPNESS)
        for step in range(STEPS):
            control.check()
            ratio = (price / np.maximum(self._load, 1e-200)).clip(1 / widest, widest)
            rows = _Rows(self._load, price, ratio**SHARPNESS, np.zeros(len(price)))
            _fill(self._table.matrix, columns, sites, rows, self._least)
            price *= np.exp(ROW_PACE * (1 - rows.served).clip(-2, 1))
            price.clip(1e-9, 1e9, price)
            rise = np.exp(SITE_PACE * (sites.collected[columns] - 1).clip(-1, 1))
            sites.usage[columns] = (sites.usage[columns] * rise).clip(self._least[columns], 1.0)
            prices, usages = prices + price, usages + sites.usage
            if not step:
                columns = np.flatnonzero((sites.usage > WORKING_USAGE) | (sites.collected > NEARLY))
        self.usage = usages / STEPS
        return prices / STEPS

    def dive(self, control: Control) -> Ints:
        """Sites for a plan, from a sample by usage. Neighbours share theirs, so few would do."""
        table, total = self._table, self.usage[: len(self._table.site)].cumsum()
        marks = np.arange(0.5, total[-1] * SAMPLED_PER_SITE) / SAMPLED_PER_SITE
        sample, times = np.unique(total.searchsorted(marks), return_counts=True)
        columns = np.r_[sample, table.existing]
        part = table._replace(
            matrix=table.matrix.take(columns),
            site=table.site[sample],
            capacity=table.capacity[columns],
        )
        prices = CoverBound(part, self)
        prices._sites.usage[: len(sample)] = times / SAMPLED_PER_SITE
        prices._sites.threshold[:] *= self._sites.threshold[columns]
        for _ in range(2):
            prices._advance(control)
        return sample[prices._open_most_used(control)]

    def _open_most_used(self, control: Control) -> Ints:
        """Open the most used of the sites, one in CAUTION at a time, until little is left."""
        matrix, new = self._table.matrix, len(self._table.site)
        while (left := (usage := self.usage[:new] * (self._least[:new] < 1)).sum()) > 0.5:
            touched, count = np.zeros(matrix.rows, np.bool_), max(int(left) // CAUTION, 1)
            for column in np.argsort(-usage, kind="stable")[: min(4 * count, int(2 * left))]:
                rows = matrix.rows_of(column)
                if usage[column] > SURE or (count and not touched[rows].any()):
                    touched[rows], count = True, max(count - 1, 0)
                    self._least[column] = self._sites.usage[column] = 1.0
            self._advance(control)
        return np.flatnonzero(self._least[:new] == 1)

    def _sites_needed(self, price: Floats) -> float:
        sites, new = self._sites, len(self._table.site)
        most, rent = np.empty(len(sites.usage)), sites.threshold ** (1 / SHARPNESS)
        _most_collected(self._table.matrix, sites.capacity, rent, self._load, price, most)
        left = price.sum() * (1 - 4 * USER) - most[new:].sum()
        collected = np.r_[0.0, -np.sort(-most[:new]).cumsum()]
        if left <= 0 or left > collected[-1]:
            return 0.0 if left <= 0 else new + 1.0
        count = int(collected.searchsorted(left))
        return count - float((collected[count] - left) / (collected[count] - collected[count - 1]))


@kernel
def _fill(matrix: RangeMatrix, columns: Ints, sites: _Sites, rows: _Rows, least: Floats) -> None:
    """Let these sites take their shares, each at the threshold that just fills it.

    A site acts at once on what it collects, which damps the circling of prices and usage.
    """
    for j in columns:
        cuts, capacity = matrix.cuts[matrix.first[j] : matrix.first[j + 1]], sites.capacity[j]
        threshold = sites.threshold[j]
        for _ in range(NEWTON_STEPS if threshold else 1):
            rent = threshold ** (1 / SHARPNESS)
            taken, beyond, slope = _taken(cuts, rows, threshold, rent)
            over, sites.threshold[j] = taken - capacity, threshold
            if not threshold or abs(over) <= 0.02 * capacity:
                break
            threshold *= np.exp(min(max(over / (slope + 0.02 * taken + 1e-300), -6.0), 6.0))
            threshold = min(max(threshold, 1e-130), 1e130)
        threshold = sites.threshold[j]
        sites.collected[j] = collected = rent * capacity + beyond
        usage = min(max(sites.usage[j] * np.exp(DAMPING * min(collected - 1, 0.3)), least[j]), 1.0)
        for k in range(0, len(cuts), 2):
            for i in range(cuts[k], cuts[k + 1]):
                rows.served[i] += usage * rows.appeal[i] / (rows.appeal[i] + threshold)
        if threshold:
            sites.threshold[j] *= np.exp(
                min(max(over / (slope + 0.02 * taken + 1e-300), -1.0), 1.0)
            )


@inline
def _taken(
    cuts: NDArray[np.uint32], rows: _Rows, threshold: float, rent: float
) -> tuple[float, float, float]:
    """The load, what rows pay beyond the rent, and the load's slope in the log of the threshold."""
    taken = beyond = slope = 0.0
    for k in range(0, len(cuts), 2):
        for i in range(cuts[k], cuts[k + 1]):
            share = rows.appeal[i] / (rows.appeal[i] + threshold)
            beyond += max(rows.price[i] - rent * rows.load[i], 0.0)
            taken += rows.load[i] * share
            slope += rows.load[i] * share * (1 - share)
    return taken, beyond, slope


@kernel
def _most_collected(
    matrix: RangeMatrix, capacity: Floats, rent: Floats, load: Floats, price: Floats, most: Floats
) -> None:
    """At any rent, a knapsack is at most the rent of its capacity and what rows pay beyond it."""
    for j in range(len(most)):
        free, rented = 0.0, rent[j] * capacity[j]
        for k in range(matrix.first[j], matrix.first[j + 1], 2):
            for i in range(matrix.cuts[k], matrix.cuts[k + 1]):
                free += price[i]
                rented += max(price[i] - rent[j] * load[i], 0.0)
        most[j] = min(free, rented)
