"""Of the plans that tie, that of least mean distance: a median with the objective as a rule."""

import contextlib
from dataclasses import replace

import numpy as np

from spanloc.methods.median.incumbent import MedianIncumbent
from spanloc.methods.median.relaxation import MedianRelaxation
from spanloc.methods.pool import RowPool
from spanloc.methods.ruled.charged import Tariff, charged
from spanloc.methods.ruled.counts import Budget
from spanloc.methods.ruled.median import improved
from spanloc.methods.ruled.reach import Covered, Reach
from spanloc.model.backup import weighted_reach
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance
from spanloc.model.problems import Count, Problem
from spanloc.model.rows import Rule
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import MET

FEW_SITES, FEW_PAIRS = 400, 1_000_000
"""Up to so many candidates, and pairs of one with a demand, the search is exact."""

ROUNDS, NEARBY, SPREAD = 8, 8, 100  # of swaps; candidates near each site, and anywhere, in one
MARGIN = 0.5  # columns reach this share of the way to the second-nearest site beyond the first
MISSED = 10.0  # the charge on what a maximal cover misses, in times the plan's total distance
UNREACHED = 100.0  # a demand that no site reaches counts as this many times the farthest other


def is_small(instance: Instance) -> bool:
    sites = instance.free_sites
    return sites <= FEW_SITES and sites * int(np.count_nonzero(instance.weight)) <= FEW_PAIRS


def least_mean(
    problem: Problem,
    instance: Instance,
    weight: Floats,
    objective: float,
    plan: Sites,
    control: Control,
) -> tuple[Sites, bool]:
    """A plan that is no worse than this one by either measure, and whether it is proved best."""
    count, rules = problem.count(instance), _as_good(problem, instance, objective)
    if problem.counts_sites and problem.cost is None:
        count = Count(plan.size, plan.size)
    median = replace(
        instance,
        weight=weight,
        opening_cost=np.zeros(len(instance.candidate)),
        rules=(*instance.rules, *rules),
    )
    pool = RowPool(median, control)
    median = replace(median, candidate=pool.free)
    distance, heeded = instance.serve(plan).distance[weight > 0], weight[weight > 0]
    far = UNREACHED * distance.max(where=distance < np.inf, initial=0) or 1.0
    is_cut_off, missed = np.isinf(distance).any(), heeded[distance > problem.service_limit].sum()
    if missed and is_small(instance):
        # Every tied plan misses the same weight, so a charge on that only helps the bound.
        total = heeded @ np.minimum(distance, far / UNREACHED)
        jump = np.ceil(MISSED * total / max(missed, heeded.mean()))
        median = charged(median, Tariff(problem.service_limit, far + jump, jump))
    elif is_cut_off:
        median = charged(median, Tariff(far, far))
    best = MedianIncumbent(median, count, control, pool, plan.vertex)
    if is_small(instance):
        improved(best)
    else:
        with contextlib.suppress(TimeUp):
            _swap(best)
    farthest = instance.serve(best.sites).distance[weight > 0].max()
    if farthest == np.inf and not is_cut_off:
        return plan, False
    is_true = median.distances is instance.distances or farthest <= far
    return best.sites, bool(is_true and not best.has_gap())


def _as_good(problem: Problem, instance: Instance, objective: float) -> list[Rule]:
    """The rules that hold a plan to this objective."""
    if problem.maximise and objective == instance.weight.sum():
        return [Reach(instance, problem.service_limit)]
    if problem.maximise:
        return [Covered(instance, problem.service_limit, objective, "")]
    if problem.minimax:
        heeded = instance.weight if problem.is_weighted else np.sign(instance.weight)
        reach, rules = weighted_reach(heeded, objective * (1 + MET)), []
    else:
        reach = problem.reach(instance)
        rules = [] if problem.cost is None else [Budget(instance.opening_cost, objective)]
    if (share := problem.rules.share) is None:
        return [*rules, Reach(instance, reach)]
    return [*rules, Covered(instance, reach, instance.needed(share), "")]


def _swap(best: MedianIncumbent) -> None:
    """Rounds of swaps, each for fresh candidates, until two have gained nothing."""
    idle = 0
    for _ in range(ROUNDS):
        if idle == 2 or not best.is_open():
            return
        before, sites = best.value, _drawn(best)
        margin = np.full(len(best.instance.weight), MARGIN)
        relaxation = MedianRelaxation(best, sites, best.multipliers(), margin)
        best.offer_plan(relaxation.swapped_from(relaxation.column[best.plan]))
        idle += best.value == before


def _drawn(best: MedianIncumbent) -> Ints:
    """Candidates in each site's cell, the nearer the likelier, and a few from anywhere."""
    instance, cells, rng = best.instance, best.cells(best.plan), best.rng
    order = np.lexsort((cells.first, cells.site))
    order = order[instance.weight[order] > 0]
    _, start, size = np.unique(cells.site[order], return_index=True, return_counts=True)
    rank = (size ** rng.random((NEARBY, len(size)))).astype(np.int64)
    near = instance.nearest_candidate[0][order[(start + np.minimum(rank, size - 1)).ravel()]]
    free = np.flatnonzero(instance.candidate)
    return np.union1d(near[near >= 0], rng.permutation(free)[:SPREAD])
