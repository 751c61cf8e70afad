"""Closing the many small gaps of a plan with many sites, each alone.

In one search tree such gaps multiply. So the count gets a price, and only the rows around each gap
are *kept* exact, while all others stay in the bound through their multipliers. What is left falls
into independent *parts*, each a small fixed-charge problem, whose optima add up to a bound. Where
their plan costs more than that bound allows for, more rows are kept, and parts grow and merge.
"""

from typing import NamedTuple

import numpy as np

from spanloc.methods.median.part_tables import Entries, PartSearch, PartSolver, laid_out, reduced
from spanloc.methods.median.relaxation import MedianNode, MedianRelaxation, entries
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.tolerances import CANCELLATION, ROUNDING

FINE = 64  # with whole-number data, multipliers are rounded to this fraction of a step
FRACTIONAL = 0.03  # a usage this far from a plan's 0 or 1 is at odds with it
FIRST_CAP, HIGHER_CAP = 1.2, 1.1  # a kept row's cap over its multiplier, and over a higher cost
GIANT = 0.5  # a part with this share of the rows is no easier than the whole
FIRST_NODES, MORE_NODES = 30, 8  # for each part; and the factor, once all have had so many
CLEARANCE = 2e-4  # as a share of `cost_per_site`
PRICES, ITERATIONS, SMOOTHING = 12, 300, 0.002  # tried at most; of the ascent at each new one


class Priced(NamedTuple):
    """The parts' plan at one price of a site."""

    price: float
    bound: float
    sites: Ints
    unproved: float
    """The sum of the parts' gaps."""


class SplitSearch:
    """Costs here are in a `_unit` that keeps whole numbers whole."""

    def __init__(self, relaxation: MedianRelaxation, node: MedianNode, search: PartSearch) -> None:
        self._relaxation, self._best, self._sites = relaxation, relaxation.best, relaxation.sites
        self._solver, self._unit = PartSolver(self._best, search), self._best.step / FINE or 1.0
        self._is_free = np.isin(np.arange(len(self._sites)), node.free)
        self._is_open = np.isin(self._sites, self._best.plan)
        self._opening = relaxation.opening_cost / self._unit
        self._most = self._rounded(relaxation.cap / self._unit)
        column, row, cost = entries(relaxation)
        free = Entries(row, column, cost / self._unit).where(self._is_free[column])
        self._all = free.where(np.lexsort((free.cost, free.row)))
        self._cap, self._kept = np.zeros(len(self._most)), np.zeros(len(self._most), np.bool_)
        self._node, self._price = node, np.nan

    def _rounded(self, values: Floats) -> Floats:
        return np.floor(values) if self._best.step else values

    def _ascend_at(self, price: float) -> None:
        """Find multipliers for this price, and keep the rows of the sites in fractional use.

        An ascent leaves many sites only just paying. So it charges those in use a little more.
        """
        scale, self._price = self._best.cost_per_site, price
        charge = price * self._unit + CLEARANCE * scale * (2 * self._node.usage - 1)
        node = self._relaxation.at_price(self._node, charge, ITERATIONS, SMOOTHING)
        multiplier = self._rounded(node.multiplier / self._unit + bool(self._best.step) / 2)
        self._node, self._multiplier = node, np.minimum(multiplier, self._most)
        self._gaining = self._all.where(self._all.cost < self._multiplier[self._all.row])
        self._cap = np.clip(self._rounded(FIRST_CAP * self._multiplier), self._cap, self._most)
        self._keep_around(np.minimum(node.usage, 1 - node.usage) > FRACTIONAL)

    def run(self) -> None:
        """It gives up if the parts grow into one, or no price closes the gap. Raises TimeUp."""
        (least, most), nodes = self._best.count, FIRST_NODES
        row, column, cost = self._all
        surplus = np.maximum(self._node.multiplier[row] / self._unit - cost, 0)
        gain = np.sort(
            (np.bincount(column, surplus, len(self._sites)) - self._opening)[self._is_free]
        )
        price = float(gain[-most - 1 :][:2].mean()) if least == most else 0.0
        while (found := self._by_prices(price, nodes)) and found.unproved:
            price, nodes = found.price, nodes * MORE_NODES

    def _by_prices(self, price: float, nodes: int) -> Priced | None:
        """Look for the price at which the parts' plan has the right count."""
        best, (least, most), step = self._best, self._best.count, FINE * bool(self._best.step)
        sides: dict[bool, Priced] = {}
        for _ in range(PRICES):
            price = max(round(price / step) * step if step else price, 0.0)
            if any(price == x.price for x in sides.values()):
                break
            if price != self._price:
                self._ascend_at(price)
            if not (found := self._at(price, nodes)):
                return None
            best.cross(found.sites)
            surplus = len(found.sites) - most if least == most else 0
            to_gain = surplus**2 / most * max(price, step)  # about, by a better price
            if to_gain <= found.unproved / 6:
                return found
            sides[surplus > 0] = found
            if len(sides) == 2:
                best.mix(sides[True].sites, sides[False].sites)
                price = self._between(sides[True], sides[False])
            else:  # in the plane, the count goes with the price to the power of -2/3
                price += np.sign(surplus) * max(2 * abs(surplus) / most * price, step)
        return found

    def _between(self, many: Priced, few: Priced) -> float:
        """The price at which these two plans would cost the same."""
        up, down = (len(x.sites) - self._best.count.most for x in (many, few))
        return (few.bound - many.bound + up * many.price - down * few.price) / (up - down)

    def _at(self, price: float, nodes: int) -> Priced | None:
        """Keep more rows until none costs more than the bound counts. None if that is no use."""
        best = self._best
        while best.is_open():
            loose = self._gaining.where(~self._kept[self._gaining.row])
            cost = np.where(self._is_free, self._opening + price - self._gains(loose), np.inf)
            kept = self._all.where(self._kept[self._all.row])
            live, cap, is_open = reduced(kept, cost, self._cap * self._kept)
            laid, columns = laid_out(live, cost, cap, self._is_open)
            if np.diff(laid.rows).max(initial=0) > GIANT * len(cap):
                return None
            cap[live.row] = 0
            bound, unproved = self._solver.solve(laid, nodes)
            paid = self._multiplier[~self._kept].sum() + cap.sum()
            bound += paid * (1 - CANCELLATION) + cost[is_open].sum() - price * best.count.most
            best.raise_bound(bound * self._unit)
            is_open[columns], self._is_open = laid.is_open, is_open
            if not self._keep_more(loose, unproved):
                return Priced(price, bound, np.sort(self._sites[is_open]), unproved)
        return None

    def _gains(self, some: Entries) -> Floats:
        gain = np.bincount(some.column, self._multiplier[some.row] - some.cost, len(self._sites))
        return gain.astype(np.float64)

    def _keep_around(self, columns: Flags) -> None:
        self._kept[self._gaining.row[columns[self._gaining.column]]] = True

    def _keep_more(self, loose: Entries, unproved: float) -> bool:
        """Keep the rows that the bound counts too low, and their neighbours.

        False if there are none, or they matter less than the gaps that are `unproved` in the parts.
        """
        true = self._all.least(self._is_open, self._most)
        row, _, cost = loose.where(self._is_open[loose.column])
        gained = np.bincount(row, self._multiplier[row] - cost, len(true))
        counted = np.where(self._kept, np.minimum(true, self._cap), self._multiplier - gained)
        short = true - counted > ROUNDING * np.maximum(true, self._multiplier)
        if (true - counted)[short].sum() <= unproved / 2:
            return False
        higher = np.clip(self._rounded(HIGHER_CAP * true), true, self._most)
        self._cap = np.where(true > self._cap, higher, self._cap)
        near_short = np.bincount(loose.column, short[loose.row], len(self._sites)) > 0
        self._kept |= short
        self._keep_around(near_short & (np.abs(self._is_open - self._node.usage) > FRACTIONAL))
        return True
