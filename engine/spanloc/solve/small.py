"""Solving small networks wholly in compiled code, many to a call, with the GIL released."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from spanloc.methods.blocks.small_networks import ITEM, Batch, may_fit, packed
from spanloc.methods.blocks.small_solvers import solve_centers, solve_medians
from spanloc.model.graph import LabelledGraph
from spanloc.model.network import BaseNetwork, context_of, graph_of, weights_of
from spanloc.model.problems import Center, Median, Options, Problem
from spanloc.model.solution import Solution
from spanloc.model.words import Words
from spanloc.runtime.jit import working_time
from spanloc.solve.job import asked_fields
from spanloc.solve.stated import states_options
from spanloc.solve.verdicts import is_proved

_KERNELS = {Median: solve_medians, Center: solve_centers}


def is_plain(problem: Problem, options: Options) -> bool:
    """Whether the compiled path takes this problem: every vertex a candidate, and no limits."""
    no_existing = isinstance(options.existing, tuple | list) and not options.existing
    unlimited = options.candidates is None and no_existing and options.time_limit is None
    return (
        type(problem) in _KERNELS
        and not problem.absolute
        and unlimited
        and options.capacity is options.load is None
        and not options.split
        and options.method == "auto"
    )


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
        # Scenarios of one network share its graph, which is prepared once.
        graphs: dict[LabelledGraph, int] = {}
        items = np.empty(len(taken), ITEM)
        items["layout"] = [graphs.setdefault(graph_of(nets[i]), len(graphs)) for i in taken]
        self._prepared, self._prepare = packed(list(graphs))
        weight = np.concatenate([nets[i].weights for i in taken])
        sizes = self._prepared.layouts["n"][items["layout"]]
        items["vertex"], items["objective"], items["bound"] = sizes.cumsum() - sizes, 0, -1
        self._batch = Batch(
            p=p,
            items=items,
            begun=np.zeros(1, np.int64),
            weight=np.sign(weight) if problem.ignores_weights else weight,
            facilities=np.empty((len(taken), p), np.int64),
            distance=np.empty(len(weight)),
            nearest=np.empty(len(weight), np.int64),
        )
        self._seconds = working_time() - started

    def solved(self) -> "Chunk":
        if self._taken:
            started = working_time()
            self._prepare()
            if np.count_nonzero(self._prepared.layouts["fits"]):
                _KERNELS[type(self._problem)](self._prepared, self._batch)
            self._seconds += working_time() - started
        return self

    def count_solved(self) -> int:
        return int(np.count_nonzero(self._batch.items["bound"] >= 0)) if self._taken else 0

    def plans(self) -> list[Solution | None]:
        plans: list[Solution | None] = [None] * len(self._nets)
        if self.count_solved():
            batch = self._batch
            shared = cache(self._shared_fields)
            for i, (_, at, objective, bound), sites in zip(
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
    if not (isinstance(net, BaseNetwork) and may_fit(graph := graph_of(net))):
        return False
    context = context_of(net)
    needs_care = context.gaps or (context.columns and states_options(context.columns))
    return 0 < p < len(graph.labels) and not needs_care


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
