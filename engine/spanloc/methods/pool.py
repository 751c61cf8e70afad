"""The rows that a search has found so far. A rule with many rows gives them as they are broken."""

from collections.abc import Iterable

import numpy as np

from spanloc.model.instance import Instance
from spanloc.model.rows import NO_ROWS, Row, Rows, usage_of
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control


class RowPool:
    """Rows are only ever appended, so a row keeps its number."""

    def __init__(self, instance: Instance, control: Control) -> None:
        self.rules, self.rows, self._control = instance.rules, NO_ROWS, control
        self._known: set[tuple[float, float, int]] = set()
        self.add(row for rule in self.rules for row in rule.rows())
        self.free = instance.candidate.copy()
        """The candidates, but for each that breaks a row all by itself."""
        self.free[self.rows.site[self.rows.value > self.rows.high[self.rows.row]]] = False

    def add(self, rows: Iterable[Row]) -> bool:
        """True if any of them is new."""
        new = []
        for row in rows:
            order = row.sites.argsort()
            values = np.broadcast_to(row.values, order.shape)[order]
            key = row.low, row.high, hash(row.sites[order].tobytes() + values.tobytes())
            if key not in self._known:
                self._known.add(key)
                new.append(row)
        self.rows = self.rows.plus(new)
        return bool(new)

    def among(self, sites: Ints) -> Rows:
        """The rows on these sites only, numbered by their positions."""
        column = np.full(len(self.free), -1)
        column[sites] = np.arange(len(sites))
        return self.rows.on(column)

    def separate(self, usage: Floats, free: Flags | None = None) -> bool:
        """Add rows that this usage breaks. True if there were new ones."""
        return self.add(self._cuts(usage, self.free if free is None else free))

    def allows(self, sites: Ints) -> bool:
        """Whether a plan keeps to every rule. If not, the pool then has a row that it breaks."""
        usage = usage_of(sites, len(self.free))
        if self.rows.excess(usage).any():
            return False
        self.add(cuts := self._cuts(usage, self.free))
        return not cuts

    def _cuts(self, usage: Floats, free: Flags) -> list[Row]:
        return [row for rule in self.rules for row in rule.cuts(usage, free, self._control)]
