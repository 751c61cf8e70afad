"""The public solvers. Each checks its question, runs a method, and measures the plan it gets."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spanloc.checks import amount, whole_number
from spanloc.errors import InputError
from spanloc.feasibility import checked_count, require_enough, require_radius
from spanloc.jit import working_time
from spanloc.labels import facilities_of, instance_of, sites_of
from spanloc.methods.choice import choose
from spanloc.methods.control import Control
from spanloc.methods.instance import NO_SITES, Instance, Outcome, Service, Sites
from spanloc.methods.plans import distinct, fill
from spanloc.network import Label, Network, as_network
from spanloc.solution import Evaluation, Facility, Solution
from spanloc.tolerances import USER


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
    job = Job("median", net, candidates, existing, n_jobs, time_limit, progress)
    return job.place(p, method)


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
    job = Job("center", net, candidates, existing, n_jobs, time_limit, progress, weighted, absolute)
    return job.place(p, method)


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
    if weighted is None and ((net._weights != 0) & (net._weights != 1)).any():
        raise InputError(
            "the vertices have weights, so say what the radius limits: plain distance "
            "(weighted=False, --unweighted) or weight times distance (weighted=True, --weighted)"
        )
    job = Job("cover", net, candidates, existing, n_jobs, time_limit, progress, weighted, absolute)
    widened = radius * (1 + USER)
    require_radius(net, job.instance, radius, widened)
    sites, bound = job.run(method, widened)
    sites = distinct(job.instance, sites)
    service = job.instance.serve(sites)
    if job.instance.costs(service.distance).max() > widened * (1 + USER):
        raise ArithmeticError("the cover found does not meet the radius; please report this")
    measure = f"facilities needed for a {job.rule} distance of at most {radius:.10g}"
    return job.solution(sites, service, sites.size, int(bound), measure, radius=radius)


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
    net = as_network(net)
    instance, sites = instance_of(net, None, existing, weighted), sites_of(net, facilities, "site")
    if not sites.size + instance.existing.size:
        raise InputError("there are no facilities to evaluate")
    service = instance.serve(sites)
    costs = instance.costs(service.distance)
    return Evaluation(
        total=float(costs.sum()),
        radius=float(costs.max()),
        weighted=bool(weighted),
        **_plan_fields(net, instance, sites, service),
    )


class Job:
    """One call of a solver, from its checked options to its Solution."""

    def __init__(
        self,
        problem: str,
        net: Any,
        candidates: Iterable[Label] | None,
        existing: Iterable[Facility],
        n_jobs: int | None,
        time_limit: float | None,
        progress: bool,
        weighted: bool | None = True,
        absolute: bool = False,
    ) -> None:
        if n_jobs is not None:
            n_jobs = checked_jobs(n_jobs)
        if time_limit is not None:
            time_limit = None if time_limit == np.inf else amount(time_limit, "the time limit")
        self.control = Control(n_jobs, time_limit, progress)
        self.problem, self.net, self.weighted = problem, as_network(net), bool(weighted)
        self.rule = "weighted" if weighted else "plain"
        self.instance = instance_of(self.net, candidates, existing, self.weighted, absolute)
        self.method = "auto"

    def run(self, method: str, *question: Any) -> Outcome:
        self.method, solve = choose(self.problem, method, self.instance)
        with self.control:
            return solve(self.instance, *question, self.control)

    def place(self, p: Any, method: str) -> Solution:
        """Solve the p-median or the p-center."""
        p = checked_count(self.instance, p)
        require_enough(self.net, self.instance, p)
        if p > 0 and self.instance.weight.any():
            return self.placed(p, self.run(method, p))
        self.method = choose(self.problem, method, self.instance)[0]
        return self.placed(p, Outcome(NO_SITES, np.inf))  # there is nothing to choose

    def placed(self, p: int, outcome: Outcome) -> Solution:
        sites = fill(self.instance, outcome.sites, p)
        service = self.instance.serve(sites)
        costs = self.instance.costs(service.distance)
        summed = self.problem == "median"
        measure = f"{'total' if summed else 'worst'} {self.rule} distance"
        objective = float(costs.sum() if summed else costs.max())
        return self.solution(sites, service, objective, outcome.bound, measure, p=p)

    def solution(
        self,
        sites: Sites,
        service: Service,
        objective: float,
        bound: float,
        measure: str,
        **question: Any,
    ) -> Solution:
        """The status comes from the bound and the plan as measured here, never from a method."""
        proved = bound >= objective * (1 - USER)
        return Solution(
            problem=self.problem,
            objective=objective,
            bound=objective if proved else max(bound, 0),
            status="optimal" if proved else "feasible",
            absolute=self.instance.absolute,
            weighted=self.weighted,
            method=self.method,
            seconds=working_time() - self.control.started,
            _measure=measure,
            **question,
            **_plan_fields(self.net, self.instance, sites, service),
        )


def checked_jobs(n_jobs: Any) -> int:
    """As in joblib, -1 means all cores and -2 all but one."""
    if n_jobs == 0:
        raise InputError("n_jobs is 0; it must be a number of cores, or -1 for all")
    return whole_number(n_jobs, "n_jobs", least=-1024)


def _plan_fields(
    net: Network, instance: Instance, sites: Sites, service: Service
) -> dict[str, Any]:
    position = instance.topology.position
    return {
        "facilities": facilities_of(net, sites),
        "existing": facilities_of(net, instance.existing) if instance.existing.size else (),
        "_distances": service.distance[position],
        "_nearest": service.site[position],
    }
