"""The min-reduce that ends the textbook algorithms: solve every tree, and keep the best plan."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from itertools import islice
from typing import NamedTuple

import rustworkx as rx

from spanloc.methods.paper.kariv_hakimi import Plan
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.parallel import pool_of, worker_count

_SECONDS_ALONE = 1.0  # a job that is over by then does not pay for starting a pool
_CHUNK_SECONDS = 0.25  # long beside the cost of dispatch, short beside a Ctrl-C

Solve = Callable[[rx.PyGraph], Plan]


class Answer(NamedTuple):
    plan: Plan
    bound: float
    """No plan has a lower value, rounding apart. It is the plan's own if the search finished."""


def best_tree(trees: Iterator[rx.PyGraph], solve: Solve, control: Control) -> Answer:
    """The plan of least value. Ties go to the earliest tree, so `n_jobs` cannot change it.

    The first tree is solved whatever the time. If time runs out before the last, the bound is 0,
    since the trees that were solved say nothing of the others.
    """
    best = solve(next(trees))
    try:
        for done, plan in enumerate(_plans(trees, solve, control), start=2):
            if plan.value < best.value:
                best = plan
            control.show_trees(done, total=0)  # the bar counts up with no end in view
    except TimeUp:
        return Answer(best, bound=0.0)
    return Answer(best, bound=best.value)


def _plans(trees: Iterator[rx.PyGraph], solve: Solve, control: Control) -> Iterator[Plan]:
    """Each tree's plan, in order: from this process, and from a pool once the job proves long."""
    workers, started = worker_count(control.n_jobs), time.perf_counter()
    for done, tree in enumerate(trees, start=1):
        control.check()
        yield solve(tree)
        seconds = time.perf_counter() - started
        if workers > 1 and seconds > _SECONDS_ALONE:
            each = max(1, int(_CHUNK_SECONDS * done / seconds))
            yield from _plans_from_pool(trees, solve, control, workers, each)


def _plans_from_pool(
    trees: Iterator[rx.PyGraph], solve: Solve, control: Control, workers: int, each: int
) -> Iterator[Plan]:
    """Give the workers `each` trees apiece at a time, so that memory does not grow with K."""
    batches = iter(lambda: list(islice(trees, each)), [])
    with closing(pool_of(workers)) as pool:
        while calls := [partial(_solve_each, solve, x) for x in islice(batches, workers)]:
            control.check()
            try:
                for future in pool.submit(calls):
                    yield from future.result()
            except BrokenExecutor:
                control.check()  # Ctrl-C does kill a worker that is still starting
                raise


def _solve_each(solve: Solve, trees: list[rx.PyGraph]) -> list[Plan]:
    return [solve(tree) for tree in trees]
