"""Several plans from one `Job`, each helping the next: `curve`, `alternatives`, `frontier`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from spanloc.errors import InfeasibleError, InputError, NoPlanError, quote, warn
from spanloc.io.networks import as_subject
from spanloc.methods.ruled.counts import Unlike
from spanloc.methods.ruled.reach import Reach
from spanloc.model.arguments import Options
from spanloc.model.facilities import mean_and_worst
from spanloc.model.problems import CURVES, PROBLEMS, Median, Problem
from spanloc.model.rows import Rule
from spanloc.model.scalars import whole_number
from spanloc.model.solution import Frontier, Series, Solution
from spanloc.runtime.control import stop_requested
from spanloc.runtime.tolerances import USER
from spanloc.solve.job import Job
from spanloc.solve.solvers import job_for, known_problem
from spanloc.solve.stated import stated_problem
from spanloc.solve.verdicts import is_proved


def curve(net: Any, problem: str, p_max: int | Iterable[int], **options: Any) -> list[Solution]:
    """The optimum of "median", "center" or "max-cover" for every p from 1 to `p_max`.

    `p_max` may also be a list of the values of p.
    The options are the solver's, such as a maximal cover's `radius`; a time limit is for each p.
    The solves share their work.
    Where one site cannot reach everyone or hold the load, the list starts at the least p that can.
    With `close` or `move` it starts at 0. A p that the rules forbid is left out, with a warning.

    >>> net = Network.from_edges([(0, 1, 1), (1, 2, 2), (2, 3, 4)])
    >>> [plan.objective for plan in curve(net, "median", 4)]
    [9.0, 3.0, 1.0, 0.0]
    """
    if problem not in CURVES:
        raise InputError(f"problem is {quote(problem)}; a curve is for: {', '.join(CURVES)}")
    listed = sorted({whole_number(p, "p") for p in p_max}) if isinstance(p_max, Iterable) else None
    if listed == []:
        raise InputError("the list of values of p is empty")
    p_max = listed[-1] if listed else whole_number(p_max, "p_max", least=1)
    net = as_subject(net)
    largest, shared = stated_problem(net, PROBLEMS[problem], p=p_max, **options)
    job = job_for(net, largest, shared)
    largest.check(job.instance)
    least = max(len(job.instance.unserved_pieces), 1) if largest.serves_all else 1
    if largest.rules.lets_sites_close:
        least = 0
    plans, failures = [], dict[int, InfeasibleError | NoPlanError]()
    for p in listed or range(min(least, p_max), p_max + 1):
        try:
            plans.append(job.solve(largest.with_p(p)))
        except (InfeasibleError, NoPlanError) as error:
            failures[p] = error
    if not plans:  # a search that was cut short is no proof
        raise max(reversed(failures.values()), key=lambda x: isinstance(x, NoPlanError))
    for p, failure in failures.items():
        if isinstance(failure, NoPlanError) or largest.rules.asked() or listed:
            warn(f"p = {p} is left out: {failure}")
    return plans


def alternatives(
    net: Any, solver: Callable[..., Solution], n: int, differ: int = 1, **options: Any
) -> Series:
    """The n best plans, the best first; fewer if no more exist.

    Each is the best of those that have, beside each earlier plan, `differ` sites that it lacks.
    The options are the solver's own, but for `absolute`; a time limit is for each plan. The list
    also has `in_every_plan`, and `complete`, which says that no further plan exists.

    >>> from spanloc import p_median
    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "c": 4})
    >>> [(plan.facilities, plan.objective) for plan in alternatives(net, p_median, 2, p=1)]
    [(('c',), 5.0), (('b',), 14.0)]
    """
    kind, net = known_problem(solver), as_subject(net)
    return best_plans(net, *stated_problem(net, kind, **options), n, differ)


def best_plans(net: Any, problem: Problem, options: Options, n: int, differ: int) -> Series:
    n, differ = whole_number(n, "the number of plans", 1), whole_number(differ, "differ", 1)
    if problem.absolute:
        raise InputError("the best plans cannot go with absolute; they need sites to differ in")
    job = job_for(net, problem, options)
    plans, count = Series([job.solve(problem)]), problem.count(job.instance)
    unlike: list[Rule] = []
    while len(plans) < n and not plans.complete:
        assert job.latest is not None
        sites = job.latest.sites.vertex
        plans.complete = differ > min(count.most, job.instance.free_sites - len(sites))
        unlike.append(Unlike(job.instance, count, sites, differ))
        if plans.complete or not _extend(plans, job, problem, unlike):
            break
    _put_in_order(plans, -1 if problem.maximise else 1)
    return plans


def _extend(plans: Series, job: Job, problem: Problem, further: list[Rule]) -> bool:
    """Add the best plan that keeps to these rules too, if there is one and time to find it."""
    if stop_requested.is_set():
        return False
    try:
        plans.append(job.solve(problem, further, job.latest))
        return True
    except InfeasibleError:
        plans.complete = True
    except NoPlanError as error:
        warn(f"there may be more plans: {error}")
    return False


def _put_in_order(plans: Series, sign: int) -> None:
    """A later plan may beat one that is not proved. From there on, only that one's bound holds."""
    for k, plan in enumerate(plans):
        if plan.status != "optimal":
            rest = sorted(plans[k:], key=lambda x: sign * x.objective)
            if rest != plans[k:]:
                plans[k:] = [_with_bound(x, plan.bound) for x in rest]
                return


def _with_bound(plan: Solution, bound: float) -> Solution:
    if is_proved(plan.objective, bound):
        return replace(plan, bound=plan.objective, status="optimal")
    return replace(plan, bound=bound, status="feasible")


def frontier(net: Any, p: int | None = None, **options: Any) -> Frontier:
    """The medians that no plan beats in both total and worst distance, the least total first.

    The worst is the plain distance of any demand that has weight. The options are those of
    `p_median`, but for `unserved`; a time limit is for each solve. The list's `complete` says that
    no plan has a lesser worst distance than the last.

    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "c": 4})
    >>> [(plan.facilities, plan.objective) for plan in frontier(net, 1)]
    [(('c',), 5.0), (('b',), 14.0)]
    """
    net = as_subject(net)
    problem, shared = stated_problem(net, Median, p=p, **options)
    if problem.rules.unserved is not None:
        raise InputError("unserved cannot go with a frontier, whose worst distance is everyone's")
    job = job_for(net, problem, shared)
    plans, instance = Frontier([job.solve(problem)]), job.instance
    least = instance.least_costs[instance.weight > 0] / instance.weight[instance.weight > 0]
    while True:
        worst = mean_and_worst(plans[-1])[1]
        nearer = Reach(instance, worst * (1 - USER), f"a worst distance below {worst:.12g}")
        nearer.is_term = True
        plans.complete = bool(worst * (1 - USER) <= least.max(initial=0))
        if plans.complete or not _extend(plans, job, problem, [nearer]):
            return plans
        while len(plans) > 1 and plans[-1].objective <= plans[-2].objective * (1 + USER):
            del plans[-2]  # it has a greater worst distance, and no less of a total
