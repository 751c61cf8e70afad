"""What every problem has in common. `problems.py` has the kinds."""

import math
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from spanloc.errors import InputError
from spanloc.model.arguments import (
    PARAMETERS,
    checked_cost,
    checked_then,
    flag,
)
from spanloc.model.rules import NO_RULES, Rules, rules_from, rules_on
from spanloc.model.scalars import (
    whole_number,
)
from spanloc.model.words import Words
from spanloc.runtime.tolerances import USER

if TYPE_CHECKING:  # it brings NumPy, for which `spanloc --help` should not wait
    from spanloc.model.instance import Instance, Outcome, Placement
    from spanloc.runtime.arrays import Floats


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
    uses_spacing: ClassVar[bool] = False
    """Whether the objective rests on the distances between sites."""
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
        if rules.share == 1:  # the plain problem, but a center still measures plain distance
            object.__setattr__(self, "rules", rules_from(rules.asked() | {"share": None}))
            if self.minimax:
                object.__setattr__(self, "weighted", False)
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
