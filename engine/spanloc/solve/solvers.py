"""The public solvers. Each checks its question, runs a method, and measures the plan it gets."""

from collections.abc import Iterable, Mapping
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.methods.plans import distinct, pad
from spanloc.model.checks import amount, whole_number
from spanloc.model.network import Label, as_network
from spanloc.model.problems import CURVES, PROBLEMS, SHARED
from spanloc.model.solution import Evaluation, Facility, Solution, figure
from spanloc.runtime.tolerances import USER
from spanloc.solve.feasibility import checked_count, require_radius, require_reach
from spanloc.solve.job import Job, plan_fields
from spanloc.solve.labels import costs_of, instance_of, sites_of


def p_median(
    net: Any,
    p: int,
    *,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Solution:
    """Place p new facilities on vertices for the least sum of weight times distance.

    Parameters
    ----------
    net
        A `Network` or a `rustworkx.PyGraph`. It may be disconnected.
    p
        How many new facilities. Exactly p distinct ones come back. 0 will do beside `existing`.
    candidates
        The vertices on which a new facility may stand. By default all.
    existing
        Facilities that are there already: labels, or `EdgePoint`s.
    method
        "auto", or a method by name. All are exact; of tied plans they may return different ones.
    n_jobs
        Cores to use: by default the caller's joblib setting, or else all. The answer is the same.
    time_limit
        Seconds after which to return the best plan so far, with a proved bound.
    progress
        Show a progress bar on standard error once the work has taken a second.

    Raises
    ------
    InputError
        For a bad argument, such as an unknown label or more facilities than free sites.
    InfeasibleError
        If p facilities cannot reach all the demand.

    Examples
    --------
    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "c": 4})
    >>> plan = p_median(net, 1)
    >>> plan.facilities, plan.objective, plan.status
    (('c',), 5.0, 'optimal')
    """
    return Job("median", net, candidates, existing, method, n_jobs, time_limit, progress).place(p)


def p_center(
    net: Any,
    p: int,
    *,
    absolute: bool = False,
    weighted: bool = True,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Solution:
    """Place p new facilities for the least worst weight times distance.

    With `absolute` they may stand anywhere along edges. With `weighted=False` the measure is the
    plain distance to each vertex of positive weight. The other options are those of `p_median`.

    >>> net = Network.from_edges([("a", "b", 4)], weights={"a": 1, "b": 3})
    >>> p_center(net, 1, absolute=True).facilities
    (EdgePoint(u='b', v='a', offset=1.0),)
    """
    shared = candidates, existing, method, n_jobs, time_limit, progress
    return Job("center", net, *shared, weighted, absolute).place(p)


def cover(
    net: Any,
    radius: float,
    *,
    absolute: bool = False,
    weighted: bool | None = None,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Solution:
    """Place the fewest new facilities that bring every vertex of positive weight within `radius`.

    `weighted=False` compares the radius with plain distance, and `weighted=True` with weight times
    distance. You must say which, unless every positive weight is 1. With `absolute` facilities
    may stand anywhere along edges. The other options are those of `p_median`.

    >>> cover(Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 3, 1)]), 1).objective
    2
    """
    net, radius = as_network(net), amount(radius, "the radius")
    if weighted is None and ((net.weights != 0) & (net.weights != 1)).any():
        raise InputError(
            "the vertices have weights, so say what the radius limits: plain distance "
            "(weighted=False, --unweighted) or weight times distance (weighted=True, --weighted)"
        )
    shared = candidates, existing, method, n_jobs, time_limit, progress
    job = Job("cover", net, *shared, bool(weighted), absolute)
    widened = radius * (1 + USER)
    require_radius(net, job.instance, radius, widened)
    sites, bound = job.run(widened)
    sites = distinct(job.instance, sites)
    service = job.instance.serve(sites)
    if job.instance.costs(service.distance).max() > widened * (1 + USER):
        raise ArithmeticError("the cover found does not meet the radius; please report this")
    measure = f"facilities needed for a {job.rule} distance of at most {radius:.10g}"
    return job.solution(sites, service, sites.size, int(bound), measure, radius=radius)


def max_cover(
    net: Any,
    p: int,
    radius: float,
    *,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Solution:
    """Place p new facilities on vertices to bring the most weight within a plain distance.

    The objective is the weight covered, by existing sites too, and the bound is an upper one.
    The options are those of `p_median`.

    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "b": 2, "c": 4})
    >>> max_cover(net, 1, 2).objective
    4.0
    """
    job = Job("max-cover", net, candidates, existing, method, n_jobs, time_limit, progress)
    job.weighted = False  # of the radius; the objective does use the weights
    p = checked_count(job.instance, p)
    radius = amount(radius, "the radius")
    weight = job.instance.weight
    widened = radius * (1 + USER)
    sites, bound = job.run(p, widened)
    sites = pad(job.instance, sites, p)
    service = job.instance.serve(sites)
    covered = service.distance <= widened
    objective, total = float(weight[covered].sum()), float(weight.sum())
    detail = (
        f"that is {objective / total if total else 1:.1%} of the demand, "
        f"and {covered.mean():.1%} of the vertices"
    )
    measure = f"demand within a plain distance of {radius:.10g}"
    asked: dict[str, Any] = {"p": p, "radius": radius, "_detail": detail, "_reach": widened}
    return job.solution(sites, service, objective, bound, measure, maximise=True, **asked)


def fixed_charge(
    net: Any,
    cost: float | Mapping[Any, float] | str,
    *,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Solution:
    """Choose how many facilities and where, for the least opening cost plus weighted distance.

    `cost` is one number for every site, a mapping with a cost for each candidate, or the name of
    such a column of the nodes table. Existing sites cost nothing. The options are those of
    `p_median`.

    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 9)])
    >>> fixed_charge(net, {"a": 3, "b": 4, "c": 5}).facilities
    ('a', 'c')
    """
    job = Job("fixed-charge", net, candidates, existing, method, n_jobs, time_limit, progress)
    costs = costs_of(job.net, job.instance, cost)
    require_reach(job.net, job.instance)
    sites, bound = job.run(costs)
    sites = distinct(job.instance, sites)
    service = job.instance.serve(sites)
    opening = float(costs[sites.vertex].sum())
    travel = float(job.instance.costs(service.distance).sum())
    detail = (
        f"{sites.size:,} new for {figure(opening)}, and a weighted distance of {figure(travel)}"
    )
    measure = "opening cost plus weighted distance"
    return job.solution(sites, service, opening + travel, bound, measure, _detail=detail)


def curve(net: Any, problem: str, p_max: int, **options: Any) -> list[Solution]:
    """The optimum of "median" or "center" for every p from 1 to `p_max`, sharing work among them.

    The options are those of `p_median` or `p_center`; a time limit is for each p. On a
    disconnected network the list starts at the least p that can reach all the demand.

    >>> net = Network.from_edges([(0, 1, 1), (1, 2, 2), (2, 3, 4)])
    >>> [plan.objective for plan in curve(net, "median", 4)]
    [9.0, 3.0, 1.0, 0.0]
    """
    if problem not in CURVES:
        raise InputError(f"problem is {quote(problem)}; a curve is for {' or '.join(CURVES)}")
    if unknown := [name for name in options if name not in (*SHARED, *PROBLEMS[problem].options)]:
        raise InputError(f"{unknown[0]} does not apply to {problem}")
    job = Job(problem, net, **options)
    p_max = checked_count(job.instance, whole_number(p_max, "p_max", least=1))
    least = min(max(len(job.instance.unserved_pieces), 1), p_max)
    return [job.place(p) for p in range(least, p_max + 1)]


def evaluate(
    net: Any,
    facilities: Iterable[Facility],
    existing: Iterable[Facility] = (),
    weighted: bool = True,
) -> Evaluation:
    """Measure any plan: its `total` and `radius`, and each vertex's `assignment` and `distances`.

    The total and the radius are `inf` if some demand is connected to no facility.

    >>> evaluate(Network.from_edges([("a", "b", 2), ("b", "c", 3)]), ["b"])
    Evaluation(total=5.0, radius=3.0, weighted=True)
    """
    net, weighted = as_network(net), weighted is None or bool(weighted)
    instance, sites = instance_of(net, None, existing, weighted), sites_of(net, facilities, "site")
    if not sites.size + instance.existing.size:
        raise InputError("there are no facilities to evaluate")
    service = instance.serve(sites)
    costs = instance.costs(service.distance)
    return Evaluation(
        total=float(costs.sum()),
        radius=float(costs.max()),
        weighted=bool(weighted),
        **plan_fields(net, instance, sites, service),
    )
