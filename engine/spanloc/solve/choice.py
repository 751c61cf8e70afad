"""Every method, and the choice among them."""

import math
from typing import Any

from spanloc.errors import Inapplicable, InputError, quote
from spanloc.methods.blocks import general
from spanloc.methods.capacitated import charged_cover, cheapest_cover, covers, median
from spanloc.methods.covering import center, fewest, max_cover
from spanloc.methods.median import root
from spanloc.methods.method import Method
from spanloc.methods.paper import spanning_trees, textbook_methods
from spanloc.methods.ruled import center_and_cover as ruled_center_and_cover
from spanloc.methods.ruled import dispersion, program, shares
from spanloc.methods.ruled import median as ruled_median
from spanloc.model.instance import Instance
from spanloc.model.problems import PROBLEMS, Problem

_MODULES = (
    spanning_trees,
    general,
    charged_cover,
    root,
    center,
    fewest,
    max_cover,
    textbook_methods,
    median,
    covers,
    cheapest_cover,
    ruled_center_and_cover,
    dispersion,
    ruled_median,
    shares,
    program,
)

REGISTRY: list[Method[Any]] = [method for module in _MODULES for method in module.METHODS]
"""Methods for one problem may share a name. That then means the first of them that applies."""

METHODS = {
    name: list(dict.fromkeys(x.name for x in REGISTRY if x.problem is kind))
    for name, kind in PROBLEMS.items()
}
"""For each problem, the names of its methods."""

LEAST_PATIENCE = 0.5

LONGEST_RETRY = 60
"""If its first choice proves nothing, "auto" goes on with any expected to take fewer seconds."""


def check_method(problem: str, method: str) -> None:
    known = ["auto", *METHODS[problem]]
    if method not in known:
        listed = ", ".join(known)
        raise InputError(f"method is {quote(method)}; for {problem} it must be one of: {listed}")


def methods_for(problem: Problem, instance: Instance, name: str = "auto") -> list[Method[Any]]:
    """The methods to run, one after another until the plan is proved."""
    methods = [x for x in REGISTRY if x.problem is type(problem)]
    if name != "auto":
        named = [x for x in methods if x.name == name]
        if usable := [x for x in named if not x.refusal(problem, instance)]:
            return usable[:1]
        raise Inapplicable(f"the method {quote(name)} {named[0].refusal(problem, instance)}")
    in_force = problem.side_constraints(instance)
    estimates = [
        (x.estimate(problem, instance), x)
        for x in methods
        if x.estimate and in_force <= x.constraints and not x.objection(problem, instance)
    ]
    if not estimates:
        [plain] = (x for x in methods if x.name == "highs")
        raise Inapplicable(
            f"only the method 'highs' keeps to {' and '.join(sorted(in_force))} together, and it "
            f"{plain.refusal(problem, instance)}"
        )
    (_, first), *others = sorted(estimates, key=lambda pair: pair[0])
    return [first, *(method for seconds, method in others if seconds < LONGEST_RETRY)]


def patience(
    problem: Problem, instance: Instance, method: Method[Any], following: Method[Any] | None
) -> float:
    """The seconds that a method gets before the next takes over. That at most doubles the time."""
    if not method.can_stall or following is None or following.estimate is None:
        return math.inf
    return max(following.estimate(problem, instance), LEAST_PATIENCE)
