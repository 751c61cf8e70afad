"""The method "highs": every problem as a goal for the plain model, and the ties that it breaks."""

import contextlib
import math
from typing import Any

import numpy as np

from spanloc.distances.graphs import common_step
from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.median import shortlist
from spanloc.methods.capacitated.table import TablePlan, renumbered
from spanloc.methods.method import Method
from spanloc.methods.ruled.counts import Budget
from spanloc.methods.ruled.model import Goal, Program
from spanloc.methods.search import Incumbent
from spanloc.model.backup import sites_in_reach, weighted_reach
from spanloc.model.capacities import Flows
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome, Placement
from spanloc.model.problems import Center, Cover, FixedCharge, MaxCover, Median, Problem
from spanloc.model.shortfalls import cannot_pack, no_plan
from spanloc.runtime.arrays import Floats
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PATH_ROUNDING, PROOF, ROUNDING

MOST_FLOWS, MOST_PAIRS = 500_000, 5_000_000
"""Demands times sites, with a variable for each pair and without. HiGHS then stays near 2 GB."""

MOST_TIED, NEAR_EACH = 100_000, 5
"""Beyond so many pairs, a tie is broken among this many candidates for each site of the plan."""


def solve(
    problem: Problem, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    program = Program(
        instance, np.flatnonzero(instance.candidate), problem.count(instance), control
    )
    goal = _goal(problem, instance, program)
    plan, bound, *_ = program.solve(goal)
    if plan is None:
        raise infeasible(problem, instance) if bound == math.inf else TimeUp
    step = common_step([np.asarray(goal.price)]) if problem.counts_sites else 0
    floor = -float(instance.weight.sum()) if problem.maximise else 0.0
    best = Incumbent(control, max(bound, floor), step)
    if start is not None:
        best.raise_bound(-start.bound if problem.maximise else start.bound)
    sites, flows = _numbered(instance, program, plan)
    return Outcome(sites, abs(best.proved_bound), flows)


def _goal(problem: Problem, instance: Instance, program: Program) -> Goal:
    weight = program.weight
    if problem.maximise:
        return Goal(program.within(problem.reach(instance)), problem.times, 0.0, worth=weight)
    price = prices(problem, instance)[program.sites]
    if problem.counts_sites:
        near = program.within(problem.reach(instance))
        return Goal(near, problem.times, _needed(problem, instance), price)
    goal = Goal(program.within(problem.service_limit), price=price, travel=weight)
    unserved = problem.rules.unserved
    return goal if unserved is None else goal._replace(needed=0.0, penalty=unserved * weight)


def prices(problem: Problem, instance: Instance) -> Floats:
    """By site, what it adds to the objective."""
    counts = problem.counts_sites and problem.cost is None
    return instance.candidate.astype(np.float64) if counts else instance.opening_cost


def _needed(problem: Problem, instance: Instance) -> float | None:
    """Split flows would serve just what is asked, so they get no allowance for rounding."""
    if (share := problem.rules.share) is None:
        return None
    is_split = instance.capacities is not None and instance.capacities.split
    return share * instance.weight.sum() * (1 - ROUNDING) if is_split else instance.needed(share)


def _numbered(instance: Instance, program: Program, plan: TablePlan) -> tuple[Sites, Flows | None]:
    sites, flows = renumbered(plan, program.sites, instance.existing.size, program.demands)
    return sites, None if instance.capacities is None else flows


def infeasible(problem: Problem, instance: Instance) -> InfeasibleError:
    most = problem.count(instance).most
    if (share := problem.rules.share) is not None:
        nearest = np.minimum(instance.to_existing, instance.nearest_candidate[1])
        near = nearest < np.inf if problem.minimax else nearest <= problem.reach(instance)
        reached = math.floor(1e6 * (instance.weight @ near) / instance.weight.sum()) / 1e6
        why = f"; with every site open, the share is {reached:g}" * (reached < share)
        return InfeasibleError(f"no plan serves a share of {share:g} of the weight{why}")
    if instance.capacities is not None:
        return InfeasibleError(cannot_pack(instance, most))
    return InfeasibleError(f"p is {most:,}, but no choice of that many sites reaches all demand")


def solve_center(
    problem: Center, instance: Instance, control: Control, start: Outcome | None = None
) -> Outcome:
    """By bisection among the distinct costs. Each model only has to find a plan."""
    program = Program(
        instance, np.flatnonzero(instance.candidate), problem.count(instance), control
    )
    cost = program.distance * (program.weight[:, None] if problem.is_weighted else 1)
    best = Incumbent(control, start.bound if start else 0.0)
    radii = np.unique(np.r_[0.0, cost[cost < np.inf]])
    radii = radii[radii >= best.bound * (1 - PATH_ROUNDING)]
    low, high = 0, len(radii)
    while low < high and best.has_gap():
        middle = (low + high) // 2 if best.has_plan else high - 1
        goal = Goal(cost <= radii[middle], needed=_needed(problem, instance))
        plan, bound, *_ = program.solve(goal)
        if plan is not None:
            worst = float(cost[plan.flows.demand, plan.flows.facility].max(initial=0))
            sites, flows = _numbered(instance, program, plan)
            best.offer(sites, worst, flows)
            high = int(radii.searchsorted(worst))
        elif bound < math.inf:
            break
        else:
            low = middle + 1
        best.raise_bound(radii[low] if low < len(radii) else math.inf)
    if not best.has_plan:
        raise infeasible(problem, instance) if low == len(radii) else TimeUp
    return best.outcome()


def _pairs(instance: Instance) -> int:
    return int(np.count_nonzero(instance.weight)) * (instance.free_sites + instance.existing.size)


def _objection(problem: Problem, instance: Instance) -> str | None:
    if instance.absolute:
        return "needs sites to choose from, so it cannot go with absolute"
    has_flows = instance.capacities is not None or isinstance(problem, Median | FixedCharge)
    if (pairs := _pairs(instance)) > (most := MOST_FLOWS if has_flows else MOST_PAIRS):
        return (
            f"would need a model of {pairs:,} pairs of a demand and a site, and its limit is "
            f"{most:,}; list fewer candidates"
        )
    return None


def _seconds(problem: Problem, instance: Instance) -> float:
    """Without rules there is always a better method."""
    is_ruled = problem.side_constraints(instance) & {"rules", "unserved", "share"}
    return 0.5 + 1e-4 * _pairs(instance) if is_ruled else math.inf


METHODS: tuple[Method[Any], ...] = tuple(
    Method(
        "highs",
        kind,
        solve_center if kind is Center else solve,
        _seconds,
        _objection,
        constraints=frozenset({"rules", "unserved", "share", "capacity", "times", "cost"}),
    )
    for kind in (Median, FixedCharge, MaxCover, Cover, Center)
)


# Ties. `weight` is the true weight by demand, and `objective` that of the plans that tie.


def tie_by_program(
    problem: Problem,
    instance: Instance,
    weight: Floats,
    objective: float,
    sites: Sites,
    control: Control,
) -> Outcome:
    """The best by `tie_value` of the plans that tie with these sites, and a bound on that value.

    A large instance gets only a few candidates around the sites, and no useful bound. It raises
    NoPlanError if it finds no plan, and one that is stopped may be worse than the sites were.
    """
    listed, is_whole = np.flatnonzero(instance.candidate), _pairs(instance) <= MOST_TIED
    is_mean = problem.then == "mean"
    bound = 0.0 if is_mean else float(weight.sum())
    if not is_whole:
        most = (MOST_FLOWS if is_mean or instance.capacities else MOST_PAIRS) // len(weight)
        size = min(NEAR_EACH * sites.size, most - instance.existing.size)
        if size < sites.size:
            raise no_plan(bound)
        listed = shortlist(instance, sites, size, np.random.default_rng(0))
    if problem.counts_sites:
        no_dearer = Budget(prices(problem, instance), objective)
        instance = instance.with_rules((*instance.rules, no_dearer))
    with contextlib.suppress(TimeUp):
        program = Program(instance, listed, problem.count(instance), control.without_gap())
        needed = objective * (1 - ROUNDING) if problem.maximise else _needed(problem, instance)
        near = program.within(_tied_reach(problem, instance, objective))
        goal, demands = Goal(near, problem.times, needed), program.demands
        if is_mean:
            floor = _turned_away(problem, instance, objective)[demands]
            travel = (weight * np.isfinite(instance.least_costs))[demands]
            goal = goal._replace(travel=travel, at_least=None if needed is None else floor)
        else:
            goal = goal._replace(spare_worth=weight[demands])
        plan, least, *_ = program.solve(goal)
        if plan is not None:
            if is_whole:
                bound = max(least, bound) if is_mean else min(-least, bound)
            chosen, flows = _numbered(instance, program, plan)
            return Outcome(chosen, bound, flows)
    raise no_plan(bound)


def tie_value(
    problem: Problem, instance: Instance, weight: Floats, objective: float, plan: Placement
) -> float:
    """For "backup", the weight with a site to spare. For "mean", the sum of weight times distance.

    What capacities leave unserved counts as at its nearest site, but no nearer than the radius.
    Demand that no plan could reach is left out.
    """
    if problem.then == "backup":
        reach, every = _tied_reach(problem, instance, objective), plan.sites.plus(instance.existing)
        return float(weight @ (sites_in_reach(instance, every, reach, weight > 0) > problem.times))
    left, total = weight * np.isfinite(instance.least_costs), 0.0
    if plan.loading is not None:
        demand, _, share = plan.loading.flows
        total = float((share * weight[demand]) @ plan.loading.distance)
        rest = 1 - np.bincount(demand, share, len(weight))
        left = left * rest * (rest > PROOF)
    nearest = instance.serve(plan.sites).distance
    distance = np.maximum(nearest, _turned_away(problem, instance, objective))
    return total + float(left[left > 0] @ distance[left > 0])


def _tied_reach(problem: Problem, instance: Instance, objective: float) -> Floats:
    if not problem.minimax:
        return problem.reach(instance)
    weight = instance.weight if problem.is_weighted else np.sign(instance.weight)
    return weighted_reach(weight, objective * (1 + PATH_ROUNDING))


def _turned_away(problem: Problem, instance: Instance, objective: float) -> Floats:
    """By demand, the least distance that counts if it is unserved, so that serving is no worse."""
    if instance.capacities is None:
        return np.zeros(len(instance.weight))
    return _tied_reach(problem, instance, objective)
