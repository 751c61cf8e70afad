"""Every method, and the choice among them."""

import math
from collections.abc import Callable
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.methods.blocks import general
from spanloc.methods.capacitated import median
from spanloc.methods.capacitated.covers import solve_center, solve_cover, solve_max_cover
from spanloc.methods.covering import center_and_cover, max_cover
from spanloc.methods.median import root
from spanloc.methods.method import Method
from spanloc.methods.paper import spanning_trees, textbook_methods
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import PROBLEMS, Center, Cover, FixedCharge, MaxCover, Median, Problem
from spanloc.runtime.control import Control

_MODULES = (
    spanning_trees,
    general,
    root,
    center_and_cover,
    max_cover,
    textbook_methods,
)

METHODS: dict[str, dict[str, Method[Any]]] = {
    name: {x.name: x for module in _MODULES for x in module.METHODS if x.problem is kind}
    for name, kind in PROBLEMS.items()
}
"""For each problem, its methods by name."""

Search = Callable[[Any, Instance, Control, Outcome], Outcome]
"""Like a method's `solve`, but also given the outcome without capacities or backup cover."""

_RESTRICTED: dict[type[Problem], Search] = {
    Median: median.solve,
    FixedCharge: median.solve,
    Center: solve_center,
    Cover: solve_cover,
    MaxCover: solve_max_cover,
}

LEAST_PATIENCE = 0.5

LONGEST_RETRY = 60
"""If its first choice proves nothing, "auto" goes on with any expected to take fewer seconds."""


class Inapplicable(InputError):
    """The method that was named cannot take this problem or this instance."""


def check_method(problem: str, method: str) -> None:
    known = ["auto", *METHODS[problem]]
    if method not in known:
        listed = ", ".join(known)
        raise InputError(f"method is {quote(method)}; for {problem} it must be one of: {listed}")


def methods_for(problem: Problem, instance: Instance, name: str = "auto") -> list[Method[Any]]:
    """The methods to run, one after another until the plan is proved."""
    methods = METHODS[problem.name]
    if name != "auto":
        if objection := methods[name].objection(problem, instance):
            raise Inapplicable(f"the method {quote(name)} {objection}")
        return [methods[name]]
    seconds = {
        x.name: x.estimate(problem, instance)
        for x in methods.values()
        if x.estimate and not x.objection(problem, instance)
    }
    first, *others = sorted(seconds, key=seconds.__getitem__)
    return [methods[first], *(methods[x] for x in others if seconds[x] < LONGEST_RETRY)]


def patience(
    problem: Problem, instance: Instance, method: Method[Any], following: Method[Any] | None
) -> float:
    """The seconds that a method gets before the next takes over. That at most doubles the time."""
    if not method.can_stall or following is None or following.estimate is None:
        return math.inf
    return max(following.estimate(problem, instance), LEAST_PATIENCE)


def restricted_search(problem: Problem, name: str) -> Search:
    """The one way to solve a problem with capacities or backup cover. Its name is "bounds"."""
    if name not in ("auto", "bounds"):
        raise Inapplicable(f"the method {quote(name)} takes neither a capacity nor times")
    return _RESTRICTED[type(problem)]
