"""What a method is given and what it returns, in numbers rather than labels."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spanloc.errors import InfeasibleError, InputError
from spanloc.model.capacities import Capacities, Flows, Loading
from spanloc.model.distances import NO_SITES, Distances, Service, Sites
from spanloc.model.graph import Remembers
from spanloc.model.rows import Rule, Spacing
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.tolerances import FIT, USER


class Outcome(NamedTuple):
    """New sites, perhaps fewer than asked for, and a proved bound on the best objective."""

    sites: Sites
    bound: float
    flows: Flows | None = None
    """Under capacities, who is served where. None sends each demand to its nearest site."""
    root_bound: float | None = None
    """The bound when `methods.search` first branched, if it did."""
    nodes: int = 0
    """Those that it visited. HiGHS's own are not counted."""


class Placement(NamedTuple):
    """New sites, and how they and the existing ones, numbered after them, serve the demand."""

    sites: Sites
    service: Service
    loading: Loading | None = None
    """Under capacities. `service` then has the site of each demand's largest share."""
    too_few: Flags | None = None
    """Under backup cover, the demands that have fewer facilities in reach than was asked."""


class Wording(NamedTuple):
    """The demands as the user knows them, for errors and summaries."""

    noun: str
    """In the plural."""
    listed: Ints
    """The numbers of all that the user listed. A graph's other vertices have no weight."""
    name: Callable[[Ints], str]
    """Lists some of them."""


def _no_spacing() -> Spacing:
    raise InputError("there are no distances between sites")


@dataclass(frozen=True, eq=False)
class Instance(Remembers):
    """A study with its candidates and existing sites.

    What a method learns from one p and can use for the next, it keeps through `derived`.
    """

    distances: Distances
    weight: Floats
    """By demand."""
    candidate: Flags
    """By site: whether a new facility may stand there. Never on an existing one."""
    opening_cost: Floats
    """By site."""
    existing: Sites
    absolute: bool
    """Whether a new facility may stand inside an edge too."""
    wording: Wording
    capacities: Capacities | None = None
    rules: tuple[Rule, ...] = ()
    closable: Ints = field(default_factory=lambda: NO_SITES.vertex)
    """Existing sites that may close. They are candidates that cost nothing, and not `existing`."""
    spacing: Callable[[], Spacing] = _no_spacing
    """It raises an InputError if the study has no distances between sites."""

    def with_rules(self, rules: Iterable[Rule]) -> "Instance":
        """With these rules in place of its own."""
        return self if (rules := tuple(rules)) == self.rules else replace(self, rules=rules)

    def serve(self, sites: Sites) -> Service:
        """Service by these sites and, numbered after them, the existing ones."""
        return self.distances.nearest(sites.plus(self.existing))

    def travelled(self, sites: Sites, flows: Flows, nearest: Service) -> Floats:
        """By flow. Only a facility that serves a demand in place of a nearer one takes a search."""
        every, distance = sites.plus(self.existing), nearest.distance[flows.demand]
        detour = np.flatnonzero(flows.facility != nearest.site[flows.demand])
        for facility in np.unique(flows.facility[detour]):
            own = detour[flows.facility[detour] == facility]
            site, at_least = every.take(np.array([facility])), float(distance[own].max())
            distance[own] = self.distances.from_one(site, flows.demand[own], at_least)
        return distance

    def costs(self, distance: Floats) -> Floats:
        """Weight times distance, with 0 for a weightless demand however far it is."""
        return self.weight * np.where(self.weight > 0, distance, 0.0)

    def travel(self, plan: Placement) -> float:
        """The sum of weight times distance, share by share."""
        if plan.loading is None:
            return float(self.costs(plan.service.distance).sum())
        flows = plan.loading.flows
        return float((flows.share * self.weight[flows.demand] * plan.loading.distance).sum())

    def worst(self, plan: Placement) -> float:
        """The largest weight times distance. A share of a demand counts with its whole weight."""
        if plan.loading is None:
            return float(self.costs(plan.service.distance).max())
        return float(
            (self.weight[plan.loading.flows.demand] * plan.loading.distance).max(initial=0)
        )

    def trips(self, plan: Placement) -> tuple[Ints, Floats, Floats]:
        """The demand, the weight and the distance of each share that has a facility."""
        if plan.loading is None:
            demands = np.flatnonzero((self.weight > 0) & (plan.service.distance < np.inf))
            return demands, self.weight[demands], plan.service.distance[demands]
        flows = plan.loading.flows
        return flows.demand, flows.share * self.weight[flows.demand], plan.loading.distance

    def travel_or_penalty(self, plan: Placement, limit: float, penalty: float) -> float:
        """As `travel`, but what is not served within the limit counts as `penalty` away."""
        demand, weight, distance = self.trips(plan)
        near = distance <= limit
        left = self.weight - np.bincount(demand[near], weight[near], len(self.weight))
        return float(weight[near] @ distance[near] + penalty * left[left > FIT * self.weight].sum())

    def radius_of_share(self, plan: Placement, share: float) -> float:
        """The least plain distance within which this share of the weight is served."""
        _, weight, distance = self.trips(plan)
        order, needed = distance.argsort(), self.needed(share)
        last = int(weight[order].cumsum().searchsorted(needed))
        return float(np.r_[distance[order], np.inf][last]) if needed else 0.0

    def needed(self, share: float) -> float:
        """The weight that makes this share, less its rounding."""
        return share * float(self.weight.sum()) * (1 - USER)

    def total(self, sites: Sites) -> float:
        return float(self.costs(self.serve(sites).distance).sum())

    def radius(self, sites: Sites) -> float:
        return float(self.costs(self.serve(sites).distance).max())

    def least_spacing(self, sites: Ints, reach: float = np.inf) -> float:
        """From a new site to another open one. Beyond the reach it may come back as inf."""
        spacing, new = self.spacing(), np.setdiff1d(sites, self.closable)
        least = np.inf
        if self.existing.size:
            least = spacing.to_nearest(self.existing)[new].min(initial=np.inf)
        for site in new.tolist():
            distance = spacing.from_site(site, min(reach, least))
            least = distance[sites[sites != site]].min(initial=least)
        return float(least)

    @property
    def free_sites(self) -> int:
        return int(np.count_nonzero(self.candidate))

    @property
    def uncapacitated(self) -> "Instance":
        return self if self.capacities is None else self.derived(_without_capacities)

    @cached_property
    def to_existing(self) -> Floats:
        if not self.existing.size:
            return np.full(len(self.weight), np.inf)
        return self.distances.nearest(self.existing).distance

    @cached_property
    def nearest_candidate(self) -> tuple[Ints, Floats]:
        """Each demand's nearest candidate and its distance, or -1 and inf."""
        return self.distances.nearest_among(self.candidate | self.absolute)

    @cached_property
    def least_costs(self) -> Floats:
        """What each demand costs with every candidate open."""
        return self.costs(np.minimum(self.to_existing, self.nearest_candidate[1]))

    @cached_property
    def unserved_pieces(self) -> Ints:
        """The pieces that have demand and no existing site."""
        pieces = self.distances.pieces
        demand = np.bincount(pieces.of_demand, self.weight, pieces.number)
        demand[pieces.of_site[self.existing.vertex]] = 0
        return demand.nonzero()[0]

    def require_free_sites(self, p: int) -> None:
        if p == 0 and not (self.existing.size or len(self.closable)):
            raise InputError("p is 0; it must be a whole number, 1 or more")
        if p > (free := self.free_sites - len(self.closable)):
            raise InputError(f"p is {p:,}, but only {free:,} sites are free for a new facility")

    def require_reach(self, p: float = np.inf) -> None:
        """Some site must reach each demand, and p must be enough for the unserved pieces."""
        pieces = self.distances.pieces
        if p == 0 and not self.existing.size and self.weight.any():
            raise InfeasibleError("no site would be left open")
        if (
            self.distances.connected
            and pieces.number == 1
            and (self.existing.size or self.free_sites)
        ):
            return
        if len(cut_off := np.flatnonzero(np.isinf(self.least_costs))):
            verb = "is connected to" if self.distances.connected else "can reach"
            raise InfeasibleError(
                f"no candidate or existing site {verb} {self.wording.name(cut_off)}"
            )
        if len(bare := self.unserved_pieces) > p:
            demands = np.flatnonzero(np.isin(pieces.of_demand, bare) & (self.weight > 0))
            examples = demands[np.unique(pieces.of_demand[demands], return_index=True)[1]]
            few = f"only {p:,} would be open" if len(self.closable) else f"p is {p:,}"
            raise InfeasibleError(
                f"{few}, but the network is disconnected and {len(bare):,} of its pieces each "
                f"need a facility: those with {self.wording.name(examples)}"
            )
        if p == 0 and len(missed := np.flatnonzero(np.isinf(self.costs(self.to_existing)))):
            raise InfeasibleError(
                f"p is 0, but no existing site reaches {self.wording.name(missed)}"
            )

    def require_radius(self, radius: float) -> None:
        """Every demand must have a candidate or an existing site within the radius."""
        least = self.least_costs
        if len(far := np.flatnonzero(least > radius * (1 + USER))):
            far = far[np.argsort(-least[far], kind="stable")]
            raise InfeasibleError(
                f"no site is within radius {radius:.12g} of {self.wording.name(far)}; "
                f"the least radius that works is {least.max():.12g}"
            )


def _without_capacities(instance: Instance) -> Instance:
    return replace(instance, capacities=None)
