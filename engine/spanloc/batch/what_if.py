"""`what_if`: the best plan without each of a plan's facilities, solved in parallel."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from spanloc.batch.dispatch import Item, solve_counter
from spanloc.batch.many import in_order
from spanloc.errors import InfeasibleError, InputError, NoPlanError, quote, warn
from spanloc.io.networks import as_subject
from spanloc.model.arguments import Options
from spanloc.model.checks import is_blank
from spanloc.model.facilities import Facility
from spanloc.model.problems import Problem
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData, study_of
from spanloc.runtime.parallel import worker_count
from spanloc.solve.amounts import cell_of
from spanloc.solve.job import Job
from spanloc.solve.solvers import known_problem, solve
from spanloc.solve.stated import stated_options, stated_problem


def what_if(
    net: Any, solver: Callable[..., Solution], **options: Any
) -> dict[Facility, Solution | None]:
    """Solve, and then solve again without each facility of that plan, on all cores.

    A new facility's site is barred, which shows what losing it costs. An existing one is closed
    and one more new one is allowed, which shows what moving it gains. `cover` and `fixed_charge`
    have no p, so they open as many as they then need. Every solve keeps to the rules, and chooses
    afresh which of the other existing sites `close` and `move` take.

    The options are the solver's own, but for `absolute`. A time limit or a gap is for each solve.
    A site maps to None if no plan is then possible. If a search stops before it finds any plan,
    its site is left out, with a warning.

    >>> from spanloc import p_median
    >>> net = Network.from_edges([("a", "b", 2), ("b", "c", 3)], weights={"a": 1, "c": 4})
    >>> {site: plan.facilities for site, plan in what_if(net, p_median, p=1).items()}
    {'c': ('b',)}
    """
    # An iterator of candidates would be used up by the first solve.
    options = {name: list(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    kind, net = known_problem(solver), as_subject(net)
    problem, shared = stated_problem(net, kind, **options)
    require_sites(problem)
    return dict(plans_without(net, problem, shared, solve(net, problem, shared)))


def require_sites(problem: Problem) -> None:
    if problem.absolute:
        raise InputError(
            "what-if cannot go with absolute: a facility barred from one point of an edge would "
            "stand right beside it"
        )


def plans_without(
    net: Any, problem: Problem, options: Options, plan: Solution
) -> Iterator[tuple[Facility, Solution | None]]:
    """Each facility of a plan that is already solved, with the best plan without it."""
    # The plan lists the study's own existing sites too, so they can be closed like any other.
    study = replace(study_of(net), existing=())
    today = (*plan.existing, *plan.closed)
    quiet = replace(stated_options(net, problem, options), existing=today, progress=False)
    sites, solve_without = (
        (*plan.facilities, *plan.existing),
        partial(_without, study, problem, quiet),
    )
    items = (Item(position, site, 1) for position, site in enumerate(sites))
    results = in_order(items, solve_without, worker_count(options.n_jobs))
    with solve_counter(options.progress, len(sites)) as count:
        for position, result in enumerate(results):
            count(1)
            if isinstance(result, NoPlanError):
                warn(f"what-if leaves out {quote(sites[position])}: {result}")
            elif isinstance(result, Exception):
                raise result
            else:
                yield sites[position], result


def _without(
    study: StudyData, problem: Problem, options: Options, site: Facility, n_jobs: int
) -> Solution | None:
    others = [x for x in options.existing if x != site]
    is_closed, candidates = site in options.existing, options.candidates
    if not (is_closed and _may_reopen(study, site, problem.cost, options.capacity)):
        candidates = [
            x for x in (study.sites.ids if candidates is None else candidates) if x != site
        ]
    if is_closed and not others and problem.rules.move:  # none is left to move
        problem = replace(problem, rules=replace(problem.rules, move=None))
    options = replace(options, candidates=candidates, existing=others, n_jobs=n_jobs)
    try:
        job = Job(study, problem, options)
        if (p := getattr(problem, "p", None)) is not None:
            free = job.instance.free_sites - len(job.instance.closable)
            if p > free or not (free or others):
                return None
            problem = problem.with_p(min(p + is_closed, free))
        return job.solve(problem)
    except InfeasibleError:
        return None


def _may_reopen(study: StudyData, site: Facility, *amounts: Any) -> bool:
    """An existing site needs no cost or capacity, but a candidate does."""
    by_site = [x for x in amounts if not (x is None or isinstance(x, float))]
    return site in study.sites.index and not any(is_blank(cell_of(study, x, site)) for x in by_site)
