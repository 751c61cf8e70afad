"""Each instance of the set by itself: the time to a proof, or else the gap that is left."""

from functools import cache

import spanloc

from . import outside
from .measure import FULL_SIZE, Slow, afresh, in_units

P, LIMIT = 10, 60 if FULL_SIZE else 10
SOLVERS = {
    "median": spanloc.p_median,
    "center": spanloc.p_center,
    "cover": spanloc.cover,
    "fixed-charge": spanloc.fixed_charge,
}
OTHERWISE = {
    "median": [{"p": P}],
    "center": [{"p": P, "weighted": True}],
    "fixed-charge": [{"split": True}],  # some of OR-Library's demands fit no one site
}


def first_plan(subject, problem):
    """The options and the plan for the question that the file states, or else for another."""
    for options in ({}, *OTHERWISE.get(problem, ())):
        try:
            return options, SOLVERS[problem](subject, n_jobs=1, time_limit=LIMIT, **options)
        except (TypeError, spanloc.SpanlocError):
            continue
    return None, None


def prove(name, problem, **options):
    plan = SOLVERS[problem](afresh(outside.instance(name)), n_jobs=1, **options)
    assert plan.status == "optimal"


warm_up = cache(prove)  # asv calls a setup before every sample


def require_proof(answered, name, problem):
    if (name, problem) not in answered or answered[name, problem][1]:
        raise NotImplementedError("no proof within the limit")
    warm_up(name, problem, **answered[name, problem][0])


class Instances(Slow):
    params = [outside.names(), list(SOLVERS) if outside.FOLDER else ["median", "center"]]
    param_names = ["instance", "problem"]

    def setup_cache(self):
        """For each question that has an answer: its options, and its gap within the limit."""
        answered = {}
        for name in self.params[0]:
            subject = outside.instance(name)
            for problem in () if subject is None else self.params[1]:
                options, plan = first_plan(subject, problem)
                if plan is not None:
                    answered[name, problem] = options, 0.0 if plan.status == "optimal" else plan.gap
        return answered

    setup_cache.timeout = 300 + 2 * LIMIT * len(params[0]) * len(params[1])
    timeout = 300 + 10 * LIMIT

    def time_proof(self, answered, name, problem):
        prove(name, problem, **answered[name, problem][0])

    time_proof.setup = require_proof

    @in_units("gap")
    def track_gap(self, answered, name, problem):
        return answered.get((name, problem), (None, float("nan")))[1]
