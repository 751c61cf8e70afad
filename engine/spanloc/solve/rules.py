"""From the rules as they were asked to an instance that has them by number, and back."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spanloc.errors import InputError
from spanloc.methods.ruled.apart import Apart
from spanloc.methods.ruled.counts import Budget, Closing, Per, Setting
from spanloc.methods.ruled.reach import Reach
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Placement
from spanloc.model.problems import Problem
from spanloc.model.rows import Rule
from spanloc.model.words import Words
from spanloc.runtime.arrays import Floats
from spanloc.solve.labels import Numbering
from spanloc.solve.verdicts import placed

AS_ROWS: dict[str, Callable[[Any, Setting], list[Rule]]] = {
    "max_distance": Reach.asked,
    "budget": Budget.asked,
    "close": Closing.asked,
    "move": lambda move, setting: (
        [] if setting.problem.rules.close else Closing.asked(move, setting)
    ),
    "per": Per.asked,
    "apart": Apart.asked,
}
"""The others, `unserved` and `share`, change the objective."""


def with_rules(problem: Problem, plain: Instance, numbering: Numbering, words: Words) -> Instance:
    instance = _closable(plain) if problem.rules.lets_sites_close else plain

    def costs() -> Floats:
        return numbering.opening_costs(problem.cost, plain.candidate) * plain.candidate

    setting = Setting(problem, instance, words, costs, partial(numbering.groups, instance))
    asked = [(AS_ROWS[name], x) for name, x in problem.rules.asked().items() if name in AS_ROWS]
    return instance.with_rules(rule for make, value in asked for rule in make(value, setting))


def _closable(instance: Instance) -> Instance:
    """The existing sites as candidates that cost nothing."""
    old, candidate, capacities = instance.existing, instance.candidate.copy(), instance.capacities
    if (old.edge >= 0).any():
        raise InputError(
            "close and move need the existing sites on vertices; give those inside edges as "
            "places, with their positions"
        )
    candidate[old.vertex] = True
    if capacities is not None:
        of_site = capacities.of_site.copy()
        of_site[old.vertex] = capacities.of_existing
        capacities = capacities._replace(of_site=of_site, of_existing=np.empty(0))
    return replace(
        instance, candidate=candidate, existing=NO_SITES, closable=old.vertex, capacities=capacities
    )


def after_closing(
    problem: Problem, plain: Instance, plan: Placement
) -> tuple[Instance, Placement, Sites]:
    """The instance with the existing sites that a plan keeps, the plan in it, and those closed."""
    old, every, capacities = plain.existing, plan.sites.vertex, plain.capacities
    kept, is_new = np.isin(old.vertex, every), ~np.isin(every, old.vertex)
    flows = None
    if capacities is not None and plan.loading is not None:
        capacities = capacities._replace(of_existing=capacities.of_existing[kept])
        position = np.empty(len(plain.candidate), np.int64)
        position[np.r_[every[is_new], old.vertex[kept]]] = np.arange(len(every))
        flows = plan.loading.flows._replace(facility=position[every[plan.loading.flows.facility]])
    instance = replace(plain, existing=old.take(kept), capacities=capacities)
    again = placed(problem, instance, plan.sites.take(is_new), flows)
    assert again is not None
    return instance, again, old.take(~kept)
