"""Solving small networks wholly in compiled code, many to a call, with the GIL released."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from spanloc.methods.blocks.small_centers import solve_centers
from spanloc.methods.blocks.small_medians import solve_max_covers, solve_medians
from spanloc.methods.blocks.small_networks import ITEM, MOST_VERTICES, UNSOLVED, Batch, new_batch
from spanloc.model.arguments import Options
from spanloc.model.graph import LabelledGraph
from spanloc.model.network import BaseNetwork, context_of, graph_of, weights_of
from spanloc.model.problems import Center, MaxCover, Median, Problem
from spanloc.model.rules import NO_RULES
from spanloc.model.solution import Solution
from spanloc.model.words import Words
from spanloc.runtime.jit import working_time
from spanloc.solve.job import asked_fields
from spanloc.solve.stated import states_options
from spanloc.solve.verdicts import is_proved


def is_plain(problem: Problem, options: Options) -> bool:
    """Whether the compiled path gives this problem's Solutions."""
    return has_kernel(problem, options) and not (problem.maximise or problem.absolute)


def has_kernel(problem: Problem, options: Options) -> bool:
    """Whether `solve_batch` takes this problem: every vertex a candidate, and no limits."""
    no_existing = isinstance(options.existing, tuple | list) and not options.existing
    unlimited = options.candidates is None and no_existing and options.time_limit is None
    return (
        type(problem) in (Median, Center, MaxCover)
        and problem.rules is NO_RULES
        and problem.then in (None, "auto")
        and getattr(problem, "p", 0) > 0
        and problem.times == 1
        and unlimited
        and options.capacity is options.load is None
        and not options.split
        and options.method == "auto"
    )


def solve_batch(batch: Batch, problem: Problem) -> None:
    """Give each item that a kernel takes a measured plan and a bound."""
    if isinstance(problem, MaxCover):
        solve_max_covers(batch, problem.service_limit)
    else:
        (solve_centers if problem.minimax else solve_medians)(batch)


def solve_small(nets: Sequence[Any], problem: Problem) -> list[Solution | None]:
    """For a plain problem: a proved Solution for each network that fits, else None."""
    return Chunk(nets, problem).solved().plans()


class Chunk:
    """Some networks, packed for the kernels. Only `solved` is compiled, and so worth a thread."""

    def __init__(self, nets: Sequence[Any], problem: Problem) -> None:
        started, p = working_time(), getattr(problem, "p", 0)
        self._nets, self._problem = nets, problem
        self._taken = taken = [i for i, net in enumerate(nets) if _may_fit(net, p)]
        if not taken:
            return
        # Scenarios of one network share its edges, and so its analysis.
        graphs: dict[LabelledGraph, int] = {}
        numbers = [graphs.setdefault(graph_of(nets[i]), len(graphs)) for i in taken]
        weights, edges = [weights_of(nets[i]) for i in taken], [len(x.u) for x in graphs]
        firsts, sizes = [0, *accumulate(edges)], [len(x) for x in weights]
        rows = [
            (n, edges[k], firsts[k], firsts[k], firsts[k], end - n, 0.0, UNSOLVED)
            for k, n, end in zip(numbers, sizes, accumulate(sizes))
        ]
        weight = np.concatenate(weights)
        self._batch = new_batch(
            p,
            np.array(rows, ITEM),
            np.concatenate([x.u for x in graphs], dtype=np.int64),
            np.concatenate([x.v for x in graphs], dtype=np.int64),
            np.concatenate([x.lengths for x in graphs]),
            np.sign(weight) if problem.ignores_weights else weight,
            service=True,
        )
        self._seconds = working_time() - started

    def solved(self) -> "Chunk":
        if self._taken:
            started = working_time()
            solve_batch(self._batch, self._problem)
            self._seconds += working_time() - started
        return self

    def count_solved(self) -> int:
        return int(np.count_nonzero(self._batch.items["bound"] >= 0)) if self._taken else 0

    def plans(self) -> list[Solution | None]:
        plans: list[Solution | None] = [None] * len(self._nets)
        if self.count_solved():
            batch = self._batch
            shared = cache(self._shared_fields)
            for i, (*_, at, objective, bound), sites in zip(
                self._taken, batch.items.tolist(), batch.facilities.tolist()
            ):
                context = context_of(self._nets[i])
                fields = shared(context.weight_name, context.unit)
                plans[i] = _solution(self._nets[i], batch, at, sites, objective, bound, fields)
        return plans

    def _shared_fields(self, weight_name: str | None, unit: str | None) -> dict[str, Any]:
        asked = asked_fields(self._problem, Words.of(weight_name, unit))
        return {**asked, "seconds": self._seconds / len(self._taken)}


def _may_fit(net: Any, p: int) -> bool:
    if not isinstance(net, BaseNetwork) or (graph := graph_of(net)).directed:
        return False
    context, n = context_of(net), len(graph.labels)
    needs_care = context.gaps or (context.columns and states_options(context.columns))
    return 0 < p < n <= MOST_VERTICES and n - 1 <= len(graph.u) < 2 * n and not needs_care


def _solution(
    net: BaseNetwork,
    batch: Batch,
    at: int,
    sites: list[int],
    objective: float,
    bound: float,
    shared: dict[str, Any],
) -> Solution | None:
    """None unless the bound proves the plan as it was measured."""
    if not is_proved(objective, bound):
        return None
    labels = graph_of(net).labels
    own = slice(at, at + len(labels))
    return Solution(
        facilities=tuple([labels[site] for site in sites]),
        existing=(),
        objective=objective,
        bound=objective,
        status="optimal",
        method="blocks",
        _distances=batch.distance[own].copy(),
        _nearest=batch.nearest[own].copy(),
        _weights=weights_of(net),
        **shared,
    )
