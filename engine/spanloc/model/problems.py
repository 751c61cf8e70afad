"""The problems. The command, sweeps and reports are built from their fields."""

import math
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from spanloc.errors import InputError
from spanloc.model.arguments import (
    PARAMETERS,
    SHARED,
    Options,
    checked_cost,
    checked_then,
    flag,
)
from spanloc.model.rules import NO_RULES, RULES, Rules, rules_from, rules_on
from spanloc.model.scalars import (
    amount,
    figure,
    whole_number,
)
from spanloc.model.words import Words
from spanloc.runtime.tolerances import USER

if TYPE_CHECKING:  # it brings NumPy, for which `spanloc --help` should not wait
    from spanloc.model.instance import Instance, Outcome, Placement
    from spanloc.runtime.arrays import Flags, Floats


class Count(NamedTuple):
    """How many new facilities a plan may have."""

    least: int
    most: int


@dataclass(frozen=True)
class _Ruled:
    rules: Rules = field(default=NO_RULES, kw_only=True)


class Problem(_Ruled):
    """What is asked. Each kind is a frozen dataclass, named as the solver's arguments are.

    Its fields are its parameters or, if they have a default, its options; so is each of the `rules`
    that it takes. Its docstring is its command's help. The attributes here hold for a kind with no
    such field.
    """

    name: ClassVar[str]
    maximise: ClassVar[bool] = False
    counts_sites: ClassVar[bool] = False
    """Whether the objective is the number of new facilities, or their cost."""
    counts_covered: ClassVar[bool] = False
    """Whether the objective is the weight that is covered, and so a share of the whole."""
    minimax: ClassVar[bool] = False
    """Whether the worst-served demand alone decides the objective."""
    has_curve: ClassVar[bool] = False
    """Whether a sweep's solves for different p share their work."""

    absolute: bool = False
    weighted: bool | None = True
    cost: Any = None
    times: int = 1
    then: str | None = None
    rate: float = 1.0

    def __post_init__(self) -> None:
        if self.rules is not NO_RULES or self.cost is not None:
            self._check_rules()
        for name in self.parameters():
            if name == "p" and self.rules.budget is not None and getattr(self, name) is None:
                continue
            if getattr(self, name) is None:
                raise InputError(f"{self.name} needs a value for {name} ({flag(name)})")
            object.__setattr__(self, name, PARAMETERS[name].checked(getattr(self, name)))
        if self.cost is not None:
            object.__setattr__(self, "cost", checked_cost(self.cost))
        if "times" in self.__dict__:
            object.__setattr__(self, "times", whole_number(self.times, "times", least=1))
            if self.times > 1 and self.absolute:
                raise InputError("times cannot go with absolute; it needs distinct sites to count")
        if self.then not in (None, "auto"):
            object.__setattr__(self, "then", checked_then(self.then))
            if self.then and self.absolute:
                raise InputError("then cannot go with absolute; it chooses among sites")

    def _check_rules(self) -> None:
        rules, has_p = self.rules, "p" in self.parameters()
        for name in rules.asked():
            if name not in rules_on(self.name):
                raise InputError(f"{name} does not apply to {self.name}")
            if self.absolute:
                raise InputError(
                    f"{name} cannot go with absolute; a rule needs sites to choose from"
                )
        if has_p and (rules.budget is None) != (self.cost is None):
            raise InputError("a budget (--budget) and the sites' cost (--cost) need each other")
        if rules.share is not None and self.minimax and self.weighted:
            raise InputError("a share goes with the unweighted center; leave out weighted")
        closes = rules.close is not None or rules.move is not None
        if closes and rules.budget is None and getattr(self, "p", 0) is None:
            object.__setattr__(self, "p", 0)

    @classmethod
    @cache
    def parameters(cls) -> tuple[str, ...]:
        return tuple(x.name for x in fields(cls) if x.default is MISSING)

    @classmethod
    @cache
    def options(cls) -> dict[str, Any]:
        """Each option with its default."""
        own = {x.name: x.default for x in fields(cls) if x.default is not MISSING and not x.kw_only}
        return own | dict.fromkeys(rules_on(cls.name))

    @property
    def is_weighted(self) -> bool:
        """Whether a worst case or a radius is one of weight times distance."""
        return bool(self.weighted)

    @property
    def ignores_weights(self) -> bool:
        """Whether every demand counts as if it weighed 1."""
        return self.weighted is not None and not self.weighted and self.rules.share is None

    @property
    def counts_costs(self) -> bool:
        """Whether opening costs are in the objective, and not only under a budget."""
        return self.cost is not None and self.rules.budget is None

    @property
    def serves_all(self) -> bool:
        return not self.maximise and self.rules.unserved is None and self.rules.share is None

    @property
    def service_limit(self) -> float:
        """A demand farther than this from every facility counts as not served."""
        unserved, farthest = self.rules.unserved, self.rules.max_distance
        if unserved is None:
            return math.inf
        return unserved if farthest is None else min(unserved, farthest * (1 + USER))

    def with_p(self, p: int) -> "Problem":
        return replace(self, p=p)  # type: ignore[call-arg]

    def covered_once(self) -> "Problem":
        return self if self.times == 1 else replace(self, times=1)  # type: ignore[call-arg]

    def in_units(self, instance: "Instance") -> "tuple[Problem, float]":
        """A plainer problem with the same best plans, and what 1 of its objective is here."""
        return self, 1.0

    def side_constraints(self, instance: "Instance") -> set[str]:
        """The options in force that only some methods can keep to, by their keywords."""
        in_force = {
            "capacity": instance.capacities is not None,
            "times": self.times > 1,
            "cost": self.counts_sites and self.cost is not None,
            "rules": instance.rules,
            "unserved": self.rules.unserved is not None,
            "share": self.rules.share is not None,
        }
        return {name for name, applies in in_force.items() if applies}

    def reach(self, instance: "Instance") -> "Floats":
        """In a cover, by demand: the distance within which a facility counts."""
        raise NotImplementedError

    def count(self, instance: "Instance") -> Count:
        """Sites that may close count as new ones if they stay open."""
        if (p := getattr(self, "p", None)) is None:
            return Count(0, instance.free_sites)
        p += len(instance.closable) - (self.rules.close or 0)
        return Count(p, p)

    def check(self, instance: "Instance") -> None:
        """Raise an InputError or an InfeasibleError, with the cause, if there can be no plan."""
        raise NotImplementedError

    def _require_sites(self, instance: "Instance") -> None:
        """There must be enough to choose from, and to reach all the demand."""
        if (p := getattr(self, "p", None)) is not None:
            instance.require_free_sites(p)
        if self.serves_all:
            instance.require_reach(math.inf if p is None else self.count(instance).most)

    def _require_capacity(self, instance: "Instance") -> None:
        if instance.capacities is not None and self.serves_all:
            from spanloc.model.shortfalls import require_capacity

            require_capacity(instance, self.count(instance).most)

    def _travel(self, instance: "Instance", plan: "Placement") -> float:
        if self.rules.unserved is None:
            return instance.travel(plan)
        return instance.travel_or_penalty(plan, self.service_limit, self.rules.unserved)

    def measure(self, instance: "Instance", plan: "Placement") -> float:
        """The plan's objective; inf if it fails what the problem itself asks."""
        raise NotImplementedError

    def obvious_plans(self, instance: "Instance") -> "list[Outcome]":
        """Plans that need no search, each with a bound. One that stopped early may be worse."""
        return []

    def objective_name(self, words: Words) -> str:
        raise NotImplementedError

    def parts(self, instance: "Instance", plan: "Placement") -> dict[str, float] | None:
        """What the objective is the sum of, if it is one."""
        return None

    def detail(self, instance: "Instance", plan: "Placement", words: Words) -> str:
        """A second line for the summary."""
        return ""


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
        return f"that is {share:.1%} of the {words.demand}, and {covered.mean():.1%} of the {noun}"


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


PROBLEMS: dict[str, type[Problem]] = {
    kind.name: kind for kind in (Median, Center, Cover, MaxCover, FixedCharge)
}


CURVES = [name for name, kind in PROBLEMS.items() if "p" in kind.parameters()]


def from_arguments(kind: type[Problem], **arguments: Any) -> tuple[Problem, Options]:
    """Sort a solver's keyword arguments into its problem and the shared options."""
    shared = {name: arguments.pop(name) for name in SHARED if name in arguments}
    if unknown := [name for name in arguments if name not in (*kind.parameters(), *kind.options())]:
        raise InputError(f"{unknown[0]} does not apply to {kind.name}")
    rules = rules_from({name: arguments.pop(name) for name in RULES if name in arguments})
    return kind(**dict.fromkeys(kind.parameters()) | arguments, rules=rules), Options(**shared)
