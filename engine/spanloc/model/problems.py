"""The problems. The command, sweeps and reports are built from their fields."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from spanloc.errors import InputError
from spanloc.model.arguments import (
    SHARED,
    Options,
)
from spanloc.model.asking import Count as Count
from spanloc.model.asking import Problem as Problem
from spanloc.model.rules import RULES, rules_from
from spanloc.model.scalars import (
    amount,
    figure,
    percent,
)
from spanloc.model.words import Words
from spanloc.runtime.tolerances import USER

if TYPE_CHECKING:  # it brings NumPy, for which `spanloc --help` should not wait
    from spanloc.model.instance import Instance, Outcome, Placement
    from spanloc.runtime.arrays import Flags, Floats


def _must_be_told(cause: str) -> InputError:
    return InputError(
        f"the {cause}: plain distance (weighted=False, --unweighted) or weight times distance "
        "(weighted=True, --weighted)"
    )


@dataclass(frozen=True)
class Median(Problem):
    """Place p facilities for the least total weighted distance."""

    name = "median"
    has_curve = True

    p: int
    cost: Any = None

    def check(self, instance: "Instance") -> None:
        self._require_sites(instance)
        self._require_capacity(instance)

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        return self._travel(instance, plan)

    def objective_name(self, words: Words) -> str:
        return words.total()


@dataclass(frozen=True)
class Center(Problem):
    """Place p facilities for the least worst weighted distance."""

    name = "center"
    minimax = True
    has_curve = True

    p: int
    absolute: bool = False
    weighted: bool | None = None
    cost: Any = None
    then: str | None = "auto"

    @property
    def is_weighted(self) -> bool:
        return not self.ignores_weights and self.rules.share is None

    def check(self, instance: "Instance") -> None:
        weight = instance.weight[instance.weight > 0]
        if (
            self.weighted is None
            and self.rules.share is None
            and instance.wording.noun == "places"
            and (weight != weight[:1]).any()
        ):
            raise _must_be_told("places have unequal weights, so say what the worst is of")
        self._require_sites(instance)
        self._require_capacity(instance)

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        share = self.rules.share
        return instance.worst(plan) if share is None else instance.radius_of_share(plan, share)

    def objective_name(self, words: Words) -> str:
        if self.rules.share is not None:
            return words.with_unit(f"{words.distance} that reaches {words.part(self.rules.share)}")
        return words.worst(self.is_weighted)


@dataclass(frozen=True)
class Cover(Problem):
    """Place the fewest, or the cheapest, facilities that cover all demand in a radius."""

    name = "cover"
    counts_sites = True

    radius: float
    absolute: bool = False
    weighted: bool | None = None
    times: int = 1
    cost: Any = None
    then: str | None = "auto"

    def in_units(self, instance: "Instance") -> tuple[Problem, float]:
        if self.cost is not None:
            costs = instance.opening_cost[instance.candidate | isinstance(self.cost, float)]
            if (costs == costs[:1]).all():
                return replace(self, cost=None), float(costs.max(initial=0))
        return self, 1.0

    @property
    def widened_radius(self) -> float:
        return self.radius * (1 + USER)

    def reach(self, instance: "Instance") -> "Floats":
        from spanloc.model.backup import weighted_reach

        weight = instance.weight if self.weighted else (instance.weight > 0).astype(float)
        return weighted_reach(weight, self.widened_radius)

    def check(self, instance: "Instance") -> None:
        from spanloc.model.backup import require_backup

        if self.weighted is None and ((instance.weight != 0) & (instance.weight != 1)).any():
            noun = instance.wording.noun
            raise _must_be_told(f"{noun} have weights, so say what the radius limits")
        if self.absolute and not isinstance(self.cost, float | None):
            raise InputError("a cost for each site cannot go with absolute; it needs sites")
        if not self.serves_all:
            return
        instance.require_reach()
        instance.require_radius(self.radius)
        if self.times > 1:
            require_backup(instance, self.reach(instance), self.times)
        self._require_capacity(instance)

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        # The methods aim at the widened radius, so their rounding may pass it by a little.
        if self.rules.share is None:
            covers = instance.worst(plan) <= self.widened_radius * (1 + USER)
            covers &= plan.too_few is None or not plan.too_few.any()
        else:
            demand, weight, distance = instance.trips(plan)
            near = distance <= self.reach(instance)[demand] * (1 + USER)
            if plan.too_few is not None:
                near &= ~plan.too_few[demand]
            covers = weight[near].sum() >= instance.needed(self.rules.share)
        if not covers:
            return math.inf
        costs = instance.opening_cost[plan.sites.vertex]
        return len(costs) if self.cost is None else float(costs.sum())

    def objective_name(self, words: Words) -> str:
        near = words.within(self.radius, self.is_weighted, self.times)
        what = "new facilities" if self.cost is None else "cost of the new facilities"
        return f"{what} needed for {words.part(self.rules.share)} {near}"


@dataclass(frozen=True)
class MaxCover(Problem):
    """Place p facilities to cover the most demand within a radius."""

    name = "max-cover"
    maximise = True
    counts_covered = True
    weighted = False  # of the radius; the objective does use the weights
    ignores_weights = False

    p: int
    radius: float
    times: int = 1
    cost: Any = None
    then: str | None = "auto"

    @property
    def service_limit(self) -> float:
        return self.radius * (1 + USER)

    def reach(self, instance: "Instance") -> "Floats":
        return 0 * instance.weight + self.service_limit

    def check(self, instance: "Instance") -> None:
        self._require_sites(instance)

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        covered = self._covered(plan)
        if plan.loading is not None:
            flows = plan.loading.flows
            return float((instance.weight * covered)[flows.demand] @ flows.share)
        return float(instance.weight[covered].sum())

    def _covered(self, plan: "Placement") -> "Flags":
        near = plan.service.distance <= self.service_limit
        return near if plan.too_few is None else near & ~plan.too_few

    def objective_name(self, words: Words) -> str:
        return f"{words.demand} {words.within(self.radius, times=self.times)}"

    def detail(self, instance: "Instance", plan: "Placement", words: Words) -> str:
        total, (noun, listed, _) = instance.weight.sum(), instance.wording
        share = self.measure(instance, plan) / total if total else 1
        covered = self._covered(plan)[listed]
        places = f"{percent(covered.mean())} of the {noun}"
        return f"that is {percent(share)} of the {words.demand}, and {places}"


@dataclass(frozen=True)
class FixedCharge(Problem):
    """Choose how many and where, for the least opening and travel cost."""

    name = "fixed-charge"

    cost: Any = field()  # with no default, unlike the attribute that it replaces
    rate: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "rate", amount(self.rate, "the rate"))
        if not self.rate:
            raise InputError("the rate is 0; it must be above 0, or travel would cost nothing")

    def in_units(self, instance: "Instance") -> tuple[Problem, float]:
        """The instance has the opening costs in units of travel."""
        return (self, 1.0) if self.rate == 1 else (replace(self, rate=1.0), self.rate)

    def check(self, instance: "Instance") -> None:
        self._require_sites(instance)
        self._require_capacity(instance)

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        return sum(self.parts(instance, plan).values())

    def obvious_plans(self, instance: "Instance") -> "list[Outcome]":
        """Those of least travel, of least opening cost, and of the fewest sites."""
        from spanloc.model.distances import NO_SITES
        from spanloc.model.instance import Outcome
        from spanloc.model.plans import cheapest_candidates, nearest_candidates, reach_every_piece

        if not self.serves_all:
            return [Outcome(NO_SITES, 0.0)]
        cheapest = cheapest_candidates(instance)
        floor = float(instance.least_costs.sum() + instance.opening_cost[cheapest.vertex].sum())
        plans = nearest_candidates(instance), cheapest, reach_every_piece(instance, NO_SITES)
        return [Outcome(sites, floor) for sites in plans]

    def objective_name(self, words: Words) -> str:
        travel = f"weighted {words.distance}"
        return f"opening cost plus {travel if self.rate == 1 else f'the cost of {travel}'}"

    def detail(self, instance: "Instance", plan: "Placement", words: Words) -> str:
        opening, priced = self.parts(instance, plan).values()
        travel = f"a {words.total()} of {figure(priced / self.rate)}"
        if self.rate != 1:
            travel = f"{figure(priced)} for {travel}, at a rate of {figure(self.rate)}"
        return f"{plan.sites.size:,} new for {figure(opening)}, and {travel}"

    def parts(self, instance: "Instance", plan: "Placement") -> dict[str, float]:
        opening = float(instance.opening_cost[plan.sites.vertex].sum())
        return {"opening": self.rate * opening, "travel": self.rate * self._travel(instance, plan)}


@dataclass(frozen=True)
class Dispersion(Problem):
    """Place p facilities as far as can be from each other and existing ones."""

    name = "dispersion"
    maximise = True
    uses_spacing = True

    p: int
    cost: Any = None

    def side_constraints(self, instance: "Instance") -> set[str]:
        """Its objective is the rule `apart`, so no plan can be completed at will."""
        return super().side_constraints(instance) | {"rules"}

    def check(self, instance: "Instance") -> None:
        if not self.p:
            raise InputError("dispersion needs a p of 1 or more, as it measures from the new sites")
        if instance.capacities is not None:
            raise InputError(
                "dispersion serves no demand, so it cannot keep to capacities; to ignore those "
                "of the sites, give capacity=False or --no-capacity"
            )
        self._require_sites(instance)
        if self.count(instance).most + instance.existing.size < 2:
            raise InputError("dispersion needs two open sites to measure between, but p is 1")

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        return instance.least_spacing(plan.sites.vertex)

    def objective_name(self, words: Words) -> str:
        return "distance from a new facility to the nearest other"


PROBLEMS: dict[str, type[Problem]] = {
    kind.name: kind for kind in (Median, Center, Cover, MaxCover, FixedCharge, Dispersion)
}


CURVES = [
    name for name, kind in PROBLEMS.items() if "p" in kind.parameters() and kind is not Dispersion
]


def from_arguments(kind: type[Problem], **arguments: Any) -> tuple[Problem, Options]:
    """Sort a solver's keyword arguments into its problem and the shared options."""
    shared = {name: arguments.pop(name) for name in SHARED if name in arguments}
    if unknown := [name for name in arguments if name not in (*kind.parameters(), *kind.options())]:
        raise InputError(f"{unknown[0]} does not apply to {kind.name}")
    rules = rules_from({name: arguments.pop(name) for name in RULES if name in arguments})
    return kind(**dict.fromkeys(kind.parameters()) | arguments, rules=rules), Options(**shared)
