"""What every method says of itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from spanloc.distances.graphs import is_undirected
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Problem
from spanloc.runtime.control import Control

Kind = TypeVar("Kind", bound=Problem)


@dataclass(frozen=True)
class Method(Generic[Kind]):
    """One way to a plan and a proved bound, for one kind of problem."""

    name: str
    problem: type[Kind]
    solve: Callable[[Kind, Instance, Control], Outcome]
    """When the control's time is up, it returns its best plan so far, with an honest bound."""
    estimate: Callable[[Kind, Instance], float] | None = None
    """About how many seconds it takes, fitted to `benchmarks/auto.py`. Without an estimate, "auto"
    never picks it."""
    objection: Callable[[Kind, Instance], str | None] = lambda problem, instance: None
    """Why it cannot take this instance, in words that follow the method's name; None if it can."""
    can_stall: bool = False
    """Whether it may take far longer than its estimate."""


def needs_spanning_trees(problem: Problem, instance: Instance) -> str | None:
    """The objection of every method that rests on Hassan's theorem."""
    if is_undirected(instance):
        return None
    return "rests on spanning trees, which only an undirected network has"


def expected_sites(problem: Problem) -> int:
    """About how many sites a plan will have, for estimates."""
    return getattr(problem, "p", 5)


def slowed_by_sites(seconds: float, problem: Problem) -> float:
    """A search by bounds takes twice as long for 40 sites as for a few."""
    return seconds * (1 + expected_sites(problem) / 40)
