"""Rules by number: each is some rows over the sites, low <= A y <= high, for y of 0 and 1.

No entry of A is negative. Sites that cannot close are no part of y, but count in the limits.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from spanloc.model.distances import Sites
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control

if TYPE_CHECKING:
    from spanloc.model.instance import Placement


class Row(NamedTuple):
    sites: Ints
    """Distinct."""
    low: float = -np.inf
    high: float = np.inf
    values: Floats | float = 1.0


class Rows(NamedTuple):
    """Row r has the entries `first[r]:first[r + 1]`."""

    first: Ints
    site: Ints
    value: Floats
    low: Floats
    high: Floats

    @property
    def size(self) -> int:
        return len(self.low)

    @property
    def row(self) -> Ints:
        """By entry."""
        return np.repeat(np.arange(self.size), np.diff(self.first))

    def plus(self, more: Iterable[Row]) -> "Rows":
        if not (more := list(more)):
            return self
        sizes = np.array([len(x.sites) for x in more], np.int64)
        return Rows(
            np.concatenate([self.first, self.first[-1] + sizes.cumsum()]),
            np.concatenate([self.site, *(x.sites for x in more)]),
            np.concatenate([self.value, *(np.full(len(x.sites), x.values) for x in more)]),
            np.concatenate([self.low, [x.low for x in more]]),
            np.concatenate([self.high, [x.high for x in more]]),
        )

    def stacked(self, more: "Rows") -> "Rows":
        first = np.concatenate([self.first, self.first[-1] + more.first[1:]])
        return Rows._make([first, *map(np.concatenate, zip(self[1:], more[1:]))])

    def take(self, rows: Ints) -> "Rows":
        sizes = self.first[rows + 1] - self.first[rows]
        first = np.concatenate([[0], sizes.cumsum()])
        entry = np.arange(first[-1]) + np.repeat(self.first[rows] - first[:-1], sizes)
        return Rows(first, self.site[entry], self.value[entry], self.low[rows], self.high[rows])

    def activity(self, usage: Floats) -> Floats:
        """A y."""
        return np.bincount(self.row, self.value * usage[self.site], self.size).astype(np.float64)

    def excess(self, usage: Floats) -> Floats:
        """By row, how far it is outside its limits, or else 0."""
        activity = self.activity(usage)
        return np.maximum(np.maximum(self.low - activity, activity - self.high), 0.0)

    def on(self, column: Ints) -> "Rows":
        """The same rows with each site renumbered, and left out where its column is -1."""
        kept = np.flatnonzero((site := column[self.site]) >= 0)
        return Rows(kept.searchsorted(self.first), site[kept], self.value[kept], *self[3:])


NO_ROWS = Rows(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))


class Rule:
    """What a plan must keep to. A rule with few rows gives `rows`, and one with many gives `cuts`.

    Every plan that keeps to the rule meets all its rows and cuts.
    """

    name: str
    """Its keyword."""
    text: str
    """For people, such as "a budget of 3,000"."""
    is_term = False
    """Whether it is part of the question, so that a plan without it is no yardstick."""
    reach: Floats | None = None
    """By demand, a distance within which the rule wants a site. It only guides a local search."""

    def rows(self) -> list[Row]:
        return []

    def cuts(self, usage: Floats, free: Flags, control: Control) -> list[Row]:
        """Rows that this usage breaks: at least one if it is a whole plan that breaks the rule.

        The search has no further use for sites that are not `free`.
        """
        return []

    def rows_among(self, sites: Ints) -> list[Row]:
        """Further rows that help a local search among these sites to keep to the rule."""
        return []

    def is_kept(self, plan: "Placement") -> bool:
        """From the rule's meaning, and not from its rows: the verdict rests on this."""
        raise NotImplementedError


class Spacing(Protocol):
    """Distances between sites: by the network the shorter way, or else in a straight line."""

    unit: str | None
    """As in `Words`."""

    @property
    def widest(self) -> float:
        """No distance is greater. It is inf if some may be."""

    @property
    def beyond(self) -> float:
        """Every finite distance is less."""

    def from_site(self, site: int, reach: float = np.inf) -> Floats:
        """By site. Beyond the reach it may be inf."""

    def to_nearest(self, sites: Sites) -> Floats:
        """By site, the distance to the nearest of these, which may be inside edges."""

    def ball(self, site: int, width: float) -> Flags:
        """Sites around this one, of which any two are nearer to each other than `width`."""


def usage_of(sites: Ints, size: int) -> Floats:
    """A whole plan as a usage."""
    return np.bincount(sites, minlength=size).astype(np.float64)
