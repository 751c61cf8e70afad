"""The bounds that methods report, as they are before a Solution is made of them.

A proved Solution's bound is set to its objective, so only these can show that a bound is wrong.
"""

import contextlib
import threading
from unittest.mock import patch

from spanloc.solve import job, searching, small

_by_plan = {}
"""By the plan's id. The plan is kept too, so that no other takes that id."""


@contextlib.contextmanager
def recording():
    judged, solve, this_thread = searching.judged, job.Job.solve, threading.local()
    made, untied = small._solution, job.untied

    def judge_and_record(problem, instance, outcome):
        if not vars(this_thread).get("aside"):
            vars(this_thread).setdefault("bounds", []).append(outcome.bound)
        return judged(problem, instance, outcome)

    def solve_and_record(self, *arguments, **more):
        this_thread.bounds = []
        plan = solve(self, *arguments, **more)
        _by_plan[id(plan)] = plan, tuple(this_thread.bounds)
        return plan

    def untie_unrecorded(*arguments):
        this_thread.aside = True  # those bounds are on another objective
        try:
            return untied(*arguments)
        finally:
            this_thread.aside = False

    def make_and_record(graph, batch, at, sites, objective, bound, shared):
        plan = made(graph, batch, at, sites, objective, bound, shared)
        _by_plan[id(plan)] = plan, (bound,)
        return plan

    with (
        patch.object(small, "_solution", make_and_record),
        patch.object(searching, "judged", judge_and_record),
        patch.object(job, "untied", untie_unrecorded),
        patch.object(job.Job, "solve", solve_and_record),
    ):
        yield
    _by_plan.clear()


def behind(plan):
    """One bound for each method that ran. The plan must have been solved in this process."""
    return _by_plan[id(plan)][1]
