"""What every method says of itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from spanloc.distances.graphs import is_undirected
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Problem

Kind = TypeVar("Kind", bound=Problem)


@dataclass(frozen=True)
class Method(Generic[Kind]):
    """One way to a plan and a proved bound, for one kind of problem."""

    name: str
    problem: type[Kind]
    solve: Callable[..., Outcome]
    """It takes the problem, the instance and a `Control`. When time is up, it returns its best plan
    so far, with an honest bound."""
    estimate: Callable[[Kind, Instance], float] | None = None
    """About how many seconds it takes, fitted to `benchmarks/auto.py`. Without an estimate, "auto"
    never picks it."""
    objection: Callable[[Kind, Instance], str | None] = lambda problem, instance: None
    """Why it cannot take this instance, in words that follow the method's name; None if it can."""
    can_stall: bool = False
    """Whether it may take far longer than its estimate."""
    constraints: frozenset[str] = frozenset()
    """Those of `Problem.side_constraints` that it can keep."""
    relaxation: Callable[[Kind, Instance], tuple[Problem, Instance]] | None = None
    """An easier problem that is solved first, by any method. Its plan is the answer if it keeps the
    constraints and meets its bound. Otherwise `solve` gets its outcome as a fourth argument."""
    relaxed_share: Callable[[Kind, Instance], float] = lambda problem, instance: 0.5
    """Of a time limit, the most that goes to the relaxation."""

    def refusal(self, problem: Kind, instance: Instance) -> str | None:
        """Its `objection`, unless it cannot even keep the side constraints."""
        if unkept := problem.side_constraints(instance) - self.constraints:
            return f"cannot keep to {' or '.join(sorted(unkept))}"
        return self.objection(problem, instance)


def needs_spanning_trees(problem: Problem, instance: Instance) -> str | None:
    """The objection of every method that rests on Hassan's theorem."""
    if is_undirected(instance):
        return None
    return "rests on spanning trees, which only an undirected network has"


def expected_sites(problem: Problem) -> int:
    """About how many sites a plan will have, for estimates."""
    p = getattr(problem, "p", None)
    return 5 if p is None else int(p)


def slowed_by_sites(seconds: float, problem: Problem) -> float:
    """A search by bounds takes twice as long for 40 sites as for a few."""
    return seconds * (1 + expected_sites(problem) / 40)


def from_uncapacitated(kind: type[Kind], solve: Callable[..., Outcome]) -> Method[Kind]:
    """A method "bounds" for capacities and backup cover, which starts from the optimum without."""
    return Method(
        "bounds",
        kind,
        solve,
        estimate=lambda problem, instance: math.inf,  # so it comes last wherever another applies
        constraints=frozenset({"capacity", "times"}),
        relaxation=lambda problem, instance: (problem.covered_once(), instance.uncapacitated),
    )
