"""The one way in which the general methods reach distances. `spanloc.distances` implements it.

Demands and sites are numbered apart, each from 0. In a graph both are its vertices. A distance runs
from a site to a demand, and nothing here promises symmetry or a triangle inequality.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.control import Control

ANY_REACH = float(np.finfo(float).max) / 4
"""Beyond every path, yet short of the inf that means unreachable, even after a tolerance."""


class Sites(NamedTuple):
    """Site i is `offset[i]` along `edge[i]` from `vertex[i]`; on the vertex if the edge is -1."""

    vertex: Ints
    edge: Ints
    offset: Floats

    @staticmethod
    def on(vertices: Ints) -> "Sites":
        return Sites(vertices, np.full(len(vertices), -1), np.zeros(len(vertices)))

    @property
    def size(self) -> int:
        return len(self.vertex)

    def plus(self, other: "Sites") -> "Sites":
        return Sites._make(map(np.concatenate, zip(self, other))) if other.size else self

    def take(self, chosen: Ints | Flags) -> "Sites":
        return Sites(self.vertex[chosen], self.edge[chosen], self.offset[chosen])


NO_SITES = Sites.on(np.empty(0, np.int64))


class Service(NamedTuple):
    """By demand: the distance to the nearest of some sites, and its position among them.

    They are inf and -1 where no site reaches the demand.
    """

    distance: Floats
    site: Ints
    through_far_end: Flags
    """Whether the path leaves the site's edge by the end that is not the site's `vertex`."""


class Neighbourhoods(NamedTuple):
    """Neighbourhood j is the entries `first[j]:first[j + 1]`."""

    first: Ints
    member: NDArray[np.int32]
    distance: Floats


class Balls(NamedTuple):
    """Ball j is `cuts[first[j]:first[j + 1]]`: the start and the stop of each range, ascending."""

    first: Ints
    cuts: NDArray[np.uint32]


class Pieces(NamedTuple):
    """A site can reach only the demands of its own piece."""

    number: int
    of_demand: Ints
    of_site: Ints


class Distances(Protocol):
    """The searches that take a `Control` use its cores, and raise TimeUp or MemoryLimit."""

    pieces: Pieces
    connected: bool
    """Whether every site is known to reach every demand of its piece."""

    @property
    def unit(self) -> int:
        """A whole number of which every distance is a multiple, or 0."""

    @property
    def site_order(self) -> Ints:
        """All sites, listed so that neighbours are close together and a ball is few ranges."""

    @property
    def demand_order(self) -> Ints:
        """All demands, listed likewise. Neither order may be written to."""

    def nearest(self, sites: Sites) -> Service: ...

    def from_one(self, site: Sites, demands: Ints, at_least: float) -> Floats:
        """As `nearest`, from one site to these demands. The farthest is `at_least` away."""

    def nearest_among(self, allowed: Flags) -> tuple[Ints, Floats]:
        """Each demand's nearest allowed site, and its distance; or -1 and inf."""

    def second_nearest(self, sites: Sites, nearest: Service) -> Floats:
        """Each demand's distance to the nearest of these sites but the one that serves it.

        It may overlook a site that is inside an edge.
        """

    def widened(self, limit: Floats, wanted: Flags) -> Floats:
        """Limits by demand that `from_sites` can search to: at least these, where wanted."""

    def from_sites(
        self, sites: Ints, limit: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        """For each site, the wanted demands that are nearer than their own limit.

        The limits are equal, `widened`, the distances to some sites, or the least of several such.
        """

    def to_demands(
        self, demands: Ints, reach: Floats, wanted: Flags, control: Control
    ) -> Neighbourhoods:
        """For each of these demands, the wanted sites within its reach, nearest first."""

    def balls(self, sites: Ints, demands: Ints, reach: Floats, control: Control) -> Balls:
        """For each site, the positions of those `demands` that it has within their finite reach.

        It rounds as `nearest` does, and is quickest if both lists are in their spatial order.
        """

    def prepare(self, control: Control) -> None:
        """Do now what a first call of `gains` would do. Another thread may search meanwhile."""

    def gains(
        self,
        sites: Ints,
        weight: Floats,
        multiplier: Floats,
        enough: Floats,
        most_served: Floats,
        control: Control,
    ) -> Floats:
        """By site, an upper bound on the sum of weight * max(multiplier - distance, 0).

        For these `sites` it is exact wherever it is `enough` or more. It may assume that no site
        serves more than its `most_served` weight. If time runs out, it is only less tight.
        """

    def end_search(self) -> None:
        """From here on, break ties and round just as before the first call of `gains`."""

    def between_sites(self, site: int) -> Floats:
        """How far each site is from this one, in any sense. It only guides the branching."""
