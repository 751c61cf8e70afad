"""`solve_arrays`: one solver over a stack of networks, from arrays to arrays."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spanloc.batch.dispatch import solve_counter
from spanloc.batch.many import CHUNK_VERTICES, located, results_of
from spanloc.errors import InputError, quote
from spanloc.io.networks import Network
from spanloc.methods.blocks.small_networks import MOST_VERTICES, Batch, new_batch, new_items
from spanloc.model.facilities import EdgePoint
from spanloc.model.network import most_vertices
from spanloc.model.problems import Problem, from_arguments
from spanloc.model.scalars import LARGEST, SMALLEST, amount
from spanloc.model.solution import Solution
from spanloc.runtime.arrays import Flags, Floats, Ints, least
from spanloc.runtime.control import Control
from spanloc.runtime.parallel import on_threads, worker_count
from spanloc.solve.small import has_kernel, solve_batch
from spanloc.solve.solvers import problem_of
from spanloc.solve.verdicts import is_proved

_PARTS_PER_WORKER = 32  # so that the threads finish together
_LEAST_PART_VERTICES = 20_000  # fewer are solved before a thread has started


@dataclass(frozen=True, eq=False)
class Solutions:
    """What `solve_arrays` gives back. Each array has a row for each instance."""

    objective: Floats
    bound: Floats
    optimal: Flags
    """Whether the bound proves the plan. Only a `time_limit` or a `gap` leaves one unproved."""
    facilities: Ints
    """Instances by p: the vertices of the new facilities. Inside an edge, its nearer end."""
    towards: Ints | None = None
    """For an absolute center, the far end of each facility's edge; at a vertex, that vertex."""
    offset: Floats | None = None
    """For an absolute center, how far along its edge each facility stands."""


def solve_arrays(
    solver: Callable[..., Solution],
    u: ArrayLike,
    v: ArrayLike,
    length: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    directed: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = False,
    **options: Any,
) -> Solutions:
    """Solve a stack of networks on all cores. This is the fastest way to solve many.

    Parameters
    ----------
    solver
        `spanloc.p_median`, `spanloc.p_center` or `spanloc.max_cover`. `options` go to it, and are
        the same for every instance.
    u, v, length, weights, directed
        As for `Network.from_arrays`. Each array has a row for each instance, or is one row that
        all share. Self-loops are dropped, so they can pad a row that has fewer edges.
    n_jobs, progress
        As for `solve_many`.

    Raises
    ------
    InputError, InfeasibleError, NoPlanError
        As the solver does. The error names its row, counted from 0, and has it as `position`.

    Examples
    --------
    >>> from spanloc import p_median
    >>> plans = solve_arrays(p_median, [0, 1], [1, 2], [2, 3], [[9, 1, 1], [1, 1, 9]], p=1)
    >>> plans.facilities.tolist(), plans.objective.tolist()
    ([[0], [2]], [7.0, 8.0])
    """
    kind = problem_of(solver)
    if kind is None or "p" not in kind.parameters():
        name = getattr(solver, "__name__", None) or quote(solver)
        raise InputError(f"solver must be p_median, p_center or max_cover, not {name}")
    options = {name: list(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    problem, shared = from_arguments(kind, n_jobs=n_jobs, **options)
    if problem.rules.lets_sites_close or getattr(problem, "p", None) is None:
        raise InputError(
            "the arrays hold p new sites for each instance and no closed ones; for close, move or "
            "a budget with no p, use solve_many"
        )
    stack, workers = _Stack(u, v, length, weights, directed), worker_count(shared.n_jobs)
    batch = stack.batch(problem)
    plans = _empty(batch, problem)
    with solve_counter(progress, stack.rows) as count:
        if has_kernel(problem, shared) and not directed:
            _solve_compiled(batch, problem, workers, plans, count)
        rows = np.flatnonzero(~plans.optimal).tolist()
        with closing(results_of(map(stack.network, rows), solver, options, workers)) as results:
            for row, result in zip(rows, results, strict=True):
                if isinstance(result, Exception):
                    raise located(result, row, "row")
                _store(plans, row, result)
                count(1)
    return plans


class _Stack:
    """The caller's arrays, checked, each with one row or a row for each instance."""

    def __init__(self, u: Any, v: Any, length: Any, weights: Any, directed: bool) -> None:
        given = {"u": u, "v": v, "length": length}
        if weights is not None:
            given["weights"] = weights
        arrays = {name: _as_numbers(x, name) for name, x in given.items()}
        self.rows, self._directed = _count_rows(arrays), directed
        self._arrays = [_distinct_rows(x) for x in arrays.values()]
        if len({x.shape[1] for x in self._arrays[:3]}) > 1:
            shapes = "{}, {} and {}".format(*(x.shape for x in arrays.values()))
            raise InputError(
                f"u, v and length must have one column per edge, but their shapes are {shapes}"
            )
        if self.rows:
            self._refuse_bad_rows()

    def _refuse_bad_rows(self) -> None:
        """Before anything is solved. `Network` says what is wrong with the first of them."""
        u, v, length, *weights = self._arrays
        n = weights[0].shape[1] if weights else most_vertices(u.shape[1])
        suspects = [_first_bad_end(x, n) for x in (u, v)]
        suspects += [_first_bad_amount(x) for x in (length, *weights)]
        for row in sorted({0, *suspects}):
            try:
                self._built(row)
            except InputError as error:
                raise located(error, row, "row") from None

    def _built(self, row: int) -> Network:
        rows = (x[row % len(x)] for x in self._arrays)
        return Network.from_arrays(*rows, directed=self._directed)

    @cached_property
    def _first(self) -> Network:
        return self._built(0)

    def network(self, row: int) -> Network:
        """Rows that differ only in their weights share one graph, and all worked out from it."""
        if any(len(x) > 1 for x in self._arrays[:3]):
            return self._built(row)
        weights = self._arrays[-1]
        return self._first.with_weights(weights[row]) if len(weights) > 1 else self._first

    def batch(self, problem: Problem) -> Batch:
        items, every = new_items(self.rows), np.arange(self.rows)
        for name, x in zip(("u", "v", "length", "weight"), self._arrays):
            items[name] = every * x.shape[1] if len(x) > 1 else 0
        u, v, length, *weights = self._arrays
        items["m"] = u.shape[1]
        if weights:
            items["n"] = weights[0].shape[1]
            weight = np.sign(weights[0]) if problem.ignores_weights else weights[0]
        else:
            items["n"] = np.maximum(u.max(axis=1, initial=0), v.max(axis=1, initial=0))
            items["n"] += 1  # only now, as the ends' own type may be too narrow
            weight = np.ones(MOST_VERTICES)
        p, sizes = getattr(problem, "p", 0), items["n"]
        if self.rows and p > least(sizes):
            row = int((sizes < p).argmax())
            error = InputError(f"p is {p:,}, but there are only {sizes[row]:,} vertices")
            raise located(error, row, "row")
        # Kernels would be compiled anew for any other type or layout, or for read-only arrays.
        u, v = (np.require(x, np.int64, ["C", "A", "W"]).ravel() for x in (u, v))
        length, weight = (
            np.require(x, np.float64, ["C", "A", "W"]).ravel() for x in (length, weight)
        )
        return new_batch(p, items, u, v, length, weight, absolute=bool(problem.absolute))


def _as_numbers(values: Any, name: str) -> NDArray[Any]:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them in")
    if hasattr(values, "items") and not hasattr(values, "shape"):
        raise InputError(f"{name} must be an array, not a {type(values).__name__}")
    try:
        array = np.asarray(values)
    except ValueError:
        sizes = [np.size(row) for row in values]
        row = next((i for i, size in enumerate(sizes) if size != sizes[0]), 0)
        error = InputError(
            f"{name} has {sizes[row]:,} entries here and {sizes[0]:,} in row 0; pad the edges with "
            "self-loops, or use solve_many for networks of different sizes"
        )
        raise located(error, row, "row") from None
    if array.ndim not in (1, 2):
        raise InputError(
            f"{name} must be one row, or have a row for each instance, not the shape {array.shape}"
        )
    if array.dtype.kind in "biuf":
        return array
    numbers = np.empty(array.shape)
    for row, (cells, into) in enumerate(zip(np.atleast_2d(array), np.atleast_2d(numbers))):
        try:
            into[:] = [amount(x, f"{name}[{i}]") for i, x in enumerate(cells.tolist())]
        except InputError as error:
            raise located(error, row, "row") from None
    return numbers


def _count_rows(arrays: dict[str, NDArray[Any]]) -> int:
    counts = {name: len(x) for name, x in arrays.items() if x.ndim == 2 and len(x) != 1}
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count:,}" for name, count in counts.items())
        raise InputError(f"each array needs one row, or a row for each instance, but {found}")
    return next(iter(counts.values()), 1)


def _distinct_rows(array: NDArray[Any]) -> NDArray[Any]:
    """As a table. What `numpy.broadcast_to` repeats is one row."""
    table = np.atleast_2d(array)
    return table[:1] if table.strides[0] == 0 else table


def _first_bad_end(ends: NDArray[Any], n: int) -> int:
    """The first row with an end that is not one of 0..n-1, or else 0."""
    if not ends.size or (ends.dtype.kind in "iu" and ends.min() >= 0 and int(ends.max()) < n):
        return 0
    good = (ends >= 0) & (ends < np.float64(n)) & (ends == np.floor(ends))
    return int(good.all(axis=1).argmin())


def _first_bad_amount(amounts: NDArray[Any]) -> int:
    smallest, largest = np.float64(SMALLEST), np.float64(LARGEST)  # beyond float32's range
    if not amounts.size or (amounts.min() >= smallest and amounts.max() <= largest):
        return 0
    good = (amounts <= largest) & ((amounts >= smallest) | (amounts == 0))
    return int(good.all(axis=1).argmin())


def _empty(batch: Batch, problem: Problem) -> Solutions:
    rows, facilities = len(batch.items), batch.facilities
    on_edges = (batch.towards, batch.offset) if problem.absolute else ()
    return Solutions(np.empty(rows), np.empty(rows), np.zeros(rows, bool), facilities, *on_edges)


def _solve_compiled(
    batch: Batch, problem: Problem, workers: int, plans: Solutions, count: Callable[[int], object]
) -> None:
    """Fill in the rows that the kernels prove. A part is short, so that Ctrl-C is soon seen."""

    def solve(rows: slice) -> None:
        part = batch.part(rows)
        solve_batch(part, problem)
        objective = plans.objective[rows] = plans.bound[rows] = part.items["objective"]
        plans.optimal[rows] = is_proved(objective, part.items["bound"])
        count(int(np.count_nonzero(plans.optimal[rows])))

    total, vertices = len(batch.items), int(batch.items["n"].sum())
    each = min(max(vertices // (_PARTS_PER_WORKER * workers), _LEAST_PART_VERTICES), CHUNK_VERTICES)
    size = max(each * total // max(vertices, 1), 1)
    calls = [partial(solve, slice(start, start + size)) for start in range(0, total, size)]
    on_threads(calls, Control(workers))


def _store(plans: Solutions, row: int, plan: Solution) -> None:
    plans.objective[row], plans.bound[row] = plan.objective, plan.bound
    plans.optimal[row] = plan.status == "optimal"
    points: list[Any] = [
        x if isinstance(x, EdgePoint) else EdgePoint(x, x, 0.0) for x in plan.facilities
    ]
    plans.facilities[row] = [x.u for x in points]
    if plans.towards is not None and plans.offset is not None:
        plans.towards[row], plans.offset[row] = [x.v for x in points], [x.offset for x in points]
