"""Measuring a plan that the user gives."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, warn
from spanloc.io.networks import as_subject
from spanloc.methods.capacitated import median
from spanloc.model.arguments import Options
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.facilities import Facility
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.problems import Center, Median
from spanloc.model.shortfalls import require_capacity
from spanloc.model.solution import Evaluation
from spanloc.model.study import study_of
from spanloc.runtime.control import Control, stop_requested
from spanloc.runtime.jit import working_time
from spanloc.solve.amounts import Amounts
from spanloc.solve.labels import Numbering
from spanloc.solve.stated import stated_options
from spanloc.solve.today import today
from spanloc.solve.verdicts import judged, placed

MOST_NODES = 300
"""With no time limit. Packing a thousand whole loads can take hours to prove to the last digit."""


def evaluate(
    net: Any,
    facilities: Iterable[Facility],
    existing: Iterable[Facility] = (),
    weighted: bool = True,
    *,
    capacity: Amounts | None = None,
    load: Amounts | Iterable[float] | None = None,
    split: bool = False,
    time_limit: float | None = None,
) -> Evaluation:
    """Measure any plan: its `total` and `radius`, and each vertex's `assignment` and `distances`.

    The total and the radius are `inf` if some demand is connected to no facility. With a
    `capacity`, as in `p_median`, the demand is assigned for the least total that the sites can
    hold. If a short search, or `time_limit` seconds, cannot prove that, a warning gives the gap.

    >>> evaluate(Network.from_edges([("a", "b", 2), ("b", "c", 3)]), ["b"])
    Evaluation(total=5.0, radius=3.0, weighted=True)
    """
    options = Options(
        None, existing, time_limit=time_limit, capacity=capacity, load=load, split=split
    )
    net = as_subject(net)
    numbering, worst = Numbering(study_of(net)), Center(0, weighted=weighted)
    options = stated_options(net, worst, options)
    instance = numbering.instance(worst, replace(options, candidates=()))
    sites = numbering.sites(facilities, "site")
    if not sites.size + instance.existing.size:
        raise InputError("there are no facilities to evaluate")
    plan = Placement(sites, instance.serve(sites))
    if instance.capacities is not None:
        # To assign the demand is to solve a median in which all the facilities exist already.
        every = sites.plus(instance.existing)
        held = (
            numbering.held_by(options.capacity, sites, required=True),
            instance.capacities.of_existing,
        )
        twice = np.isin(np.arange(every.size), _repeats(sites, instance.existing))
        capacities = instance.capacities._replace(
            of_existing=np.where(twice, 0.0, np.concatenate(held))
        )
        control = Control(1, options.time_limit, started=working_time(), stop=stop_requested)
        plan = _assigned(
            replace(instance, existing=every, capacities=capacities), control
        )._replace(sites=sites)
    alone = today(Median(0), instance, options.time_limit)
    return Evaluation(
        _today=alone and numbering.today(instance, alone),
        _words=study_of(net).words,
        total=Median(0).measure(instance, plan),
        radius=worst.measure(instance, plan),
        weighted=worst.is_weighted,
        **numbering.plan_fields(instance, plan, in_order=False),
    )


def _repeats(sites: Sites, existing: Sites) -> list[int]:
    """The positions of the sites that are also listed as existing, and so add no capacity."""
    old = set(zip(*existing))
    return [k for k, site in enumerate(zip(*sites)) if site in old]


def _assigned(instance: Instance, control: Control) -> Placement:
    problem = Median(0)
    instance.require_reach(0)
    require_capacity(instance, 0)
    if (plan := placed(problem, instance, NO_SITES)) is not None:
        return plan
    nearest = Outcome(NO_SITES, instance.total(NO_SITES))
    nodes = np.inf if control.limited else MOST_NODES
    verdict = judged(problem, instance, median.solve(problem, instance, control, nearest, nodes))
    if not verdict.proved:
        warn(
            "the assignment is not proved to be the best, only to be within "
            f"{100 * (1 - verdict.bound / verdict.objective):.2g}% of it; to search for longer, "
            "give time_limit= or --time-limit"
        )
    return verdict.plan
