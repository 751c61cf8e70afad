"""How far "auto" falls behind the best method. The methods' estimates are fitted to these cases."""

import contextlib

import spanloc
from spanloc import generate

from . import outside
from .measure import SOLVERS, afresh, in_units, long_case

GRACE_SECONDS = 0.005


def cases():
    loops = [(100, 3), (100, 4), (1000, 2), (1000, 3), (10_000, 3), (10_000, 4)]
    rings = [(300, 300), (1000, 1000), (3000, 3000), (5000, 500)]
    yield from (generate.near_tree(*sizes) for sizes in loops)
    yield from (generate.unicyclic(*sizes) for sizes in rings)
    yield from outside.networks().values()


def lag(solve, net):
    """Auto's time over the best method's, or 1 if it is within the grace."""
    auto, best = (min(solve(afresh(net), n_jobs=1).seconds for _ in range(2)),) * 2
    for method in ("blocks", "bounds", "spanning-trees"):
        with contextlib.suppress(spanloc.SpanlocError):
            plan = solve(afresh(net), method=method, n_jobs=1, time_limit=auto)
            best = min(best, plan.seconds) if plan.status == "optimal" else best
    return 1.0 if auto < best + GRACE_SECONDS else auto / best


@long_case
class Choice:
    params = [["median", "center", "cover"], [outside.LABEL]]
    param_names = ["problem", "set"]

    @in_units("ratio")
    def track_worst_lag(self, problem, _):
        def solver(net, p):
            if problem != "cover":
                return lambda net, **options: SOLVERS[problem](net, p, **options)
            radius = spanloc.p_center(net, p).objective
            return lambda net, **options: spanloc.cover(net, radius, weighted=True, **options)

        return max(lag(solver(net, p), net) for net in cases() for p in (5, 20))
