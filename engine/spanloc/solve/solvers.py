"""The public solvers. Each states its problem, and hands it to a `Job`."""

from collections.abc import Callable, Iterable
from typing import Any

from spanloc.errors import InputError, quote, warn
from spanloc.io.networks import as_subject
from spanloc.model.arguments import Options
from spanloc.model.facilities import Facility
from spanloc.model.graph import Label
from spanloc.model.problems import (
    Center,
    Cover,
    Dispersion,
    FixedCharge,
    MaxCover,
    Median,
    Problem,
)
from spanloc.model.solution import Solution
from spanloc.model.study import study_of
from spanloc.solve.amounts import Amounts
from spanloc.solve.job import Job
from spanloc.solve.small import is_plain, solve_small
from spanloc.solve.stated import stated, stated_options, stated_problem, stated_rules


def solve(net: Any, problem: Problem, options: Options) -> Solution:
    net = as_subject(net)
    small = solve_small([net], problem)[0] if is_plain(problem, options) else None
    return small or job_for(net, problem, options).solve(problem)


def job_for(net: Any, problem: Problem, options: Options) -> Job:
    study = study_of(net)
    job = Job(study, problem, stated_options(study, problem, options))
    if job.warning:
        warn(job.warning)
    return job


def _sized(net: Any, p: int | None, cost: Any, rules: dict[str, Any]) -> dict[str, Any]:
    """The fields of every problem that has a p."""
    if rules.get("budget") is not None:
        cost = stated(net, "cost", cost)
    return {"p": stated(net, "p", p), "cost": cost, "rules": stated_rules(net, rules)}


def p_median(
    net: Any,
    p: int | None = None,
    *,
    cost: Amounts | None = None,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    gap: float = 0,
    capacity: Amounts | None = None,
    load: Amounts | Iterable[float] | None = None,
    split: bool = False,
    **rules: Any,
) -> Solution:
    """Place p new facilities on vertices for the least sum of weight times distance.

    Parameters
    ----------
    net
        A `Network`, a `Study` or a `rustworkx.PyGraph`. It may be directed or disconnected.
    p
        How many new facilities. Exactly p distinct ones come back. 0 will do beside `existing`.
        An instance file's own p, radius and costs serve where these are left out.
    candidates
        The vertices, or a study's sites, on which a new facility may stand. By default all.
    existing
        Facilities that are there already: labels, a study's site ids, or `EdgePoint`s. They
        add to those marked in the sites' column `existing`, which "none" ignores.
    method
        "auto", or a method by name. All are exact; of tied plans they may return different ones.
    n_jobs
        Cores to use: by default the caller's joblib setting, or else all. The answer is the same.
    time_limit
        Seconds after which to return the best plan so far, with a proved bound.
    progress
        Show a progress bar on standard error once the work has taken a second.
    gap
        Stop once the plan is proved to be within this share of the best, such as 0.01.
    capacity
        The most load that a site can take: one number for all, existing ones too, or a mapping or
        the name of a column. An existing site that it leaves out is unlimited. By default it is
        the sites' column `capacity`, if they have one; False ignores that.
    load
        What a demand uses up of a capacity, by default its weight. It may also be an array.
    split
        Let facilities share a demand. By default each goes whole to one. See `plan.flows`.
    cost
        What each new site costs, as in `fixed_charge`. It goes with a `budget`.
    **rules
        The planner's own: `max_distance`, `unserved`, `budget`, `close`, `move`, `per` and `apart`.
        See `docs/reference/solving.md`.

    Raises
    ------
    InputError
        For a bad argument, such as an unknown label or more facilities than free sites.
    InfeasibleError
        If p facilities cannot reach all the demand, cannot hold its load, or cannot keep the rules.
    NoPlanError
        If the search stops before it finds any plan that keeps to the capacities and the rules.

    Examples
    --------
    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "c": 4})
    >>> plan = p_median(net, 1)
    >>> plan.facilities, plan.objective, plan.status
    (('c',), 5.0, 'optimal')
    """
    options = Options(
        candidates, existing, method, n_jobs, time_limit, progress, gap, capacity, load, split
    )
    return solve(net, Median(**_sized(net, p, cost, rules)), options)


def p_center(
    net: Any,
    p: int | None = None,
    *,
    absolute: bool = False,
    weighted: bool | None = None,
    cost: Amounts | None = None,
    then: str | None = "auto",
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    gap: float = 0,
    capacity: Amounts | None = None,
    load: Amounts | Iterable[float] | None = None,
    split: bool = False,
    **rules: Any,
) -> Solution:
    """Place p new facilities for the least worst weight times distance.

    With `absolute` they may stand anywhere along edges. With `weighted=False` the measure is the
    plain distance to each demand of positive weight. For a Study whose places have unequal weights
    you must say which. With `share=0.9` the radius need only hold that share of the weight.

    `then` chooses among tied plans: "mean" for the least mean distance, "backup" for the most
    weight reached twice, or None. By default it is "mean" for a Study, unless a method is named.
    The other options are those of `p_median`.

    >>> net = Network.from_edges([("a", "b", 4)], weights={"a": 1, "b": 3})
    >>> p_center(net, 1, absolute=True).facilities
    (EdgePoint(u='b', v='a', offset=1.0),)
    """
    options = Options(
        candidates, existing, method, n_jobs, time_limit, progress, gap, capacity, load, split
    )
    return solve(
        net,
        Center(absolute=absolute, weighted=weighted, then=then, **_sized(net, p, cost, rules)),
        options,
    )


def cover(
    net: Any,
    radius: float | None = None,
    *,
    cost: Amounts | None = None,
    absolute: bool = False,
    weighted: bool | None = None,
    times: int = 1,
    then: str | None = "auto",
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    gap: float = 0,
    capacity: Amounts | None = None,
    load: Amounts | Iterable[float] | None = None,
    split: bool = False,
    **rules: Any,
) -> Solution:
    """Place the fewest new facilities that bring every vertex of positive weight within `radius`.

    `weighted=False` compares the radius with plain distance, and `weighted=True` with weight times
    distance. You must say which, unless every positive weight is 1. With `absolute` facilities
    may stand anywhere along edges. `times=k` asks for k different facilities within the radius,
    existing ones included. With a `cost`, as in `fixed_charge`, the cover is the cheapest, and the
    objective is its cost. The other options are those of `p_center`.

    >>> cover(Network.from_edges([(0, 1, 1), (1, 2, 1), (2, 3, 1)]), 1).objective
    2
    """
    options = Options(
        candidates, existing, method, n_jobs, time_limit, progress, gap, capacity, load, split
    )
    problem = Cover(
        stated(net, "radius", radius),
        absolute,
        weighted,
        times,
        stated(net, "cost", cost),
        then,
        rules=stated_rules(net, rules),
    )
    return solve(net, problem, options)


def max_cover(
    net: Any,
    p: int | None = None,
    radius: float | None = None,
    *,
    times: int = 1,
    cost: Amounts | None = None,
    then: str | None = "auto",
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    gap: float = 0,
    capacity: Amounts | None = None,
    load: Amounts | Iterable[float] | None = None,
    split: bool = False,
    **rules: Any,
) -> Solution:
    """Place p new facilities on vertices to bring the most weight within a plain distance.

    The objective is the weight covered, by existing sites too, and the bound is an upper one.
    With `times=k` a demand counts only if k different facilities are that near. The other options
    are those of `p_median`, and `then` as in `p_center`.

    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "b": 2, "c": 4})
    >>> max_cover(net, 1, 2).objective
    4.0
    """
    options = Options(
        candidates, existing, method, n_jobs, time_limit, progress, gap, capacity, load, split
    )
    radius = stated(net, "radius", radius)
    problem = MaxCover(radius=radius, times=times, then=then, **_sized(net, p, cost, rules))
    return solve(net, problem, options)


def fixed_charge(
    net: Any,
    cost: Amounts | None = None,
    *,
    rate: float = 1,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    method: str = "auto",
    n_jobs: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
    gap: float = 0,
    capacity: Amounts | None = None,
    load: Amounts | Iterable[float] | None = None,
    split: bool = False,
    **rules: Any,
) -> Solution:
    """Choose how many facilities and where, for the least opening cost plus weighted distance.

    `cost` is one number for every site, a mapping with a cost for each candidate, or the name of
    such a column of the nodes table. Existing sites cost nothing. `rate` is what one unit of weight
    times distance costs in that money, and `plan.parts` has the two sums. The other options are
    those of `p_median`.

    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 9)])
    >>> fixed_charge(net, {"a": 3, "b": 4, "c": 5}).facilities
    ('a', 'c')
    """
    options = Options(
        candidates, existing, method, n_jobs, time_limit, progress, gap, capacity, load, split
    )
    return solve(
        net, FixedCharge(stated(net, "cost", cost), rate, rules=stated_rules(net, rules)), options
    )


def dispersion(
    net: Any, p: int | None = None, *, cost: Amounts | None = None, **options: Any
) -> Solution:
    """Place p new facilities for the greatest least distance from one to any other open one.

    That is by the network, the shorter way if it is directed; for a table, it is a straight line
    between the sites' positions. The demand plays no part, and the bound is an upper one. The
    options are those of `p_median`, but for capacities, `max_distance` and `unserved`.

    >>> dispersion(Network.from_edges([(0, 1, 1), (1, 2, 2), (2, 3, 4)]), 3).facilities
    (0, 2, 3)
    """
    net = as_subject(net)
    return solve(net, *stated_problem(net, Dispersion, p=p, cost=cost, **options))


SOLVERS: dict[type[Problem], Callable[..., Solution]] = {
    Median: p_median,
    Center: p_center,
    Cover: cover,
    MaxCover: max_cover,
    FixedCharge: fixed_charge,
    Dispersion: dispersion,
}


def problem_of(solver: Any) -> type[Problem] | None:
    return next((kind for kind, known in SOLVERS.items() if known is solver), None)


def known_problem(solver: Any) -> type[Problem]:
    if (kind := problem_of(solver)) is None:
        names = ", ".join(f"spanloc.{known.__name__}" for known in SOLVERS.values())
        raise InputError(f"solver must be one of {names}, not {quote(solver)}")
    return kind
