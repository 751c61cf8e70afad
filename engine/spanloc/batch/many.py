"""`solve_many`: one solver over a stream of networks."""

import inspect
import itertools
import operator
import os
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from spanloc.batch.dispatch import BATCH_ITEMS, BATCH_SIZE, Dispatcher, Item, attempt, solve_counter
from spanloc.batch.instances import size_of
from spanloc.errors import InputError, SpanlocError, quote
from spanloc.model.network import BaseNetwork
from spanloc.model.problems import Problem, from_arguments
from spanloc.model.scalars import checked_jobs
from spanloc.model.study import BaseStudy
from spanloc.runtime.jit import working_time
from spanloc.runtime.parallel import ThreadPool, has_idle_workers, worker_count
from spanloc.solve.small import Chunk, is_plain
from spanloc.solve.solvers import problem_of

SOLO_SECONDS, SOLO_SIZE = 0.5, 2000
"""Small networks are solved in the caller for this long, so a small job never starts a pool."""

BATCHES_AHEAD = 6
"""For each worker, how many full batches may be drawn before the earliest is handed over."""

CHUNK_VERTICES = 100_000  # about a twentieth of a second, long beside the cost of a joblib call
FIRST_ROUND = 16  # networks; rounds then double, so that the first results come at once
DRAW_SECONDS = 0.5  # a slow stream is not waited for longer than this
THREADS_FROM = 100  # networks in a round


def solve_many(
    nets: Iterable[Any],
    solver: Callable[..., Any],
    *,
    n_jobs: int | None = None,
    errors: str = "raise",
    progress: bool | None = False,
    **options: Any,
) -> Iterator[Any]:
    """Yield `solver(net, **options)` for each network, in order, solving on all cores.

    Parameters
    ----------
    nets
        Any iterable of networks or studies, an endless one too.
        Only a bounded number are drawn ahead.
    solver
        A solver such as `spanloc.p_median`, or a function of your own that takes a network.
    n_jobs
        As for the solvers. With fewer networks than cores, each solve gets the cores instead.
    errors
        "raise" stops at the first failure. "yield" gives the exception in that network's place.
        Either way the exception has the network's `position`, counted from 0.
    progress
        Show a bar on standard error. None shows it only on a terminal.

    Examples
    --------
    >>> from spanloc import generate, p_median
    >>> nets = (generate.tree(50, seed=seed) for seed in range(3))
    >>> [plan.status for plan in solve_many(nets, p_median, p=4)]
    ['optimal', 'optimal', 'optimal']
    """
    if errors not in ("raise", "yield"):
        raise InputError(f"errors is {quote(errors)}; it must be 'raise' or 'yield'")
    if not callable(solver):
        raise InputError(f"solver must be a function such as spanloc.p_median, not {quote(solver)}")
    if isinstance(nets, str | Mapping) or not isinstance(nets, Iterable):
        raise InputError(f"nets must be an iterable of networks, not a {type(nets).__name__}")
    workers = worker_count(checked_jobs(n_jobs))
    # An iterator of candidates would be used up by the first network.
    options = {name: list(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    results = results_of(iter(nets), solver, options, workers)
    return _reported(results, errors == "raise", progress, operator.length_hint(nets) or None)


def results_of(
    nets: Iterator[Any], solver: Callable[..., Any], options: Mapping[str, Any], workers: int
) -> Generator[Any, None, None]:
    """Each network's result or exception, in order."""
    general = partial(in_order, solve=partial(solver, **options), workers=workers)
    items, problem = _items(nets), _plain_problem(solver, options)
    yield from general(items) if problem is None else _in_chunks(items, problem, workers, general)


def _items(nets: Iterator[Any]) -> Iterator[Item]:
    """The networks, with the exception in the place of one that could not be made."""
    for position in itertools.count():
        try:
            net = next(nets)
        except StopIteration:
            return
        except Exception as error:
            net = error
        yield Item(position, net, _size(net))


def _size(net: Any) -> int:
    if isinstance(net, BaseNetwork | BaseStudy):
        return size_of(net)
    return len(net) if hasattr(net, "nodes") and hasattr(net, "__len__") else 1


def _with_cores(solve: Callable[..., Any], n_jobs: int) -> Callable[[Any], Any]:
    try:
        parameters = inspect.signature(solve).parameters.values()
    except ValueError:  # some built-in functions have no signature
        return solve
    takes_it = any(x.name == "n_jobs" or x.kind is x.VAR_KEYWORD for x in parameters)
    return partial(solve, n_jobs=n_jobs) if takes_it else solve


def in_order(items: Iterator[Item], solve: Callable[..., Any], workers: int) -> Iterator[Any]:
    """Each item's result or exception. The first are solved here, in case they are quick."""
    first = list(itertools.islice(items, workers))
    few, items = len(first) < workers, itertools.chain(first, items)
    here, until = _with_cores(solve, workers), working_time() + SOLO_SECONDS
    for item in items:
        solo = item.size <= SOLO_SIZE and working_time() < until and not has_idle_workers(workers)
        if not (workers == 1 or few or solo):
            rest = itertools.chain([item], items)
            yield from _Reorder(item.position, workers).run(_with_cores(solve, 1), rest)
            return
        yield attempt(here, item.payload)


class _Warned(NamedTuple):
    """A result or exception from another process, and what was warned of on the way to it."""

    result: Any
    warnings: list[tuple[str, type[Warning], str, int]]


_TOKEN = uuid.uuid4()
_shown: dict[Any, Any] = {}  # by this, `warnings` shows a repeated one only once


def _this_process() -> tuple[uuid.UUID, int]:
    """Machines of a cluster can share a process id, and a forked child shares the token."""
    return _TOKEN, os.getpid()


def _with_warnings(solve: Callable[[Any], Any], caller: tuple[uuid.UUID, int], net: Any) -> Any:
    if _this_process() == caller:  # a thread's warnings already reach the caller
        return solve(net)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = attempt(solve, net)
    return _Warned(result, [(str(x.message), x.category, x.filename, x.lineno) for x in caught])


def _warn_here(result: Any) -> Any:
    """Warn again, under the caller's filters."""
    if not isinstance(result, _Warned):
        return result
    for text, category, file, line in result.warnings:
        message = category.__new__(category, text)  # its own __init__ may want other arguments
        warnings.warn_explicit(message, category, file, line, registry=_shown)
    return result.result


class _Reorder:
    """Puts results back in order, and stops drawing while too many wait for an earlier one."""

    def __init__(self, position: int, workers: int) -> None:
        self._due, self._workers = position, workers
        self._count = self._size = 0

    def run(self, solve: Callable[[Any], Any], items: Iterator[Item]) -> Iterator[Any]:
        waiting: dict[int, tuple[int, Any]] = {}
        remote = partial(_with_warnings, solve, _this_process())
        for item, result in Dispatcher(
            remote, map(self._drawn, items), self._workers, self._may_draw
        ):
            waiting[item.position] = item.size, result
            while self._due in waiting:
                size, result = waiting.pop(self._due)
                self._due += 1
                self._count -= 1
                self._size -= size
                yield attempt(_warn_here, result)

    def _drawn(self, item: Item) -> Item:
        self._count, self._size = self._count + 1, self._size + item.size
        return item

    def _may_draw(self) -> bool:
        batches = BATCHES_AHEAD * self._workers
        small = self._count < batches * BATCH_ITEMS and self._size < batches * BATCH_SIZE
        return small or self._count < 2 * self._workers


def _reported(
    results: Iterator[Any], raising: bool, progress: bool | None, total: int | None
) -> Iterator[Any]:
    with solve_counter(progress, total) as count:
        for position, result in enumerate(results):
            if isinstance(result, Exception):
                located(result, position)
                if raising:
                    raise result
            count(1)
            yield result


def located(error: Any, position: int, noun: str = "instance") -> Any:
    """The error, made to say which instance it is about."""
    error.position = position
    if isinstance(error, SpanlocError):
        error.args = (f"{noun} {position}: {error}",)
    else:
        error.add_note(f"while solving {noun} {position}")
    return error


def _plain_problem(solver: Any, arguments: Mapping[str, Any]) -> Problem | None:
    """The problem that a solver and its arguments state, if the compiled path takes it."""
    if (kind := problem_of(solver)) is None:
        return None
    try:
        problem, options = from_arguments(kind, **arguments)
    except (SpanlocError, TypeError):  # each network gets the solver's own error
        return None
    return problem if is_plain(problem, options) else None


def _in_chunks(
    items: Iterator[Item], problem: Problem, workers: int, general: Callable[..., Iterator[Any]]
) -> Iterator[Any]:
    """The results in order, through the compiled path on threads, which pickle nothing.

    `general` solves the networks that do not fit; if most do not, all the rest.
    """
    size = FIRST_ROUND
    rounds: deque[tuple[list[Item], Iterator[Chunk]]] = deque()
    with closing(ThreadPool(workers)) as pool:
        while True:
            # The next round is queued before this one is awaited, so that no thread runs dry.
            while len(rounds) < min(workers, 2) and (drawn := _draw(items, size, workers)):
                rounds.append((drawn, _launch(_chunks(drawn, problem, workers), pool)))
                size = 2 * len(drawn)
            if not rounds:
                return
            solved = list(rounds[0][1])
            if 2 * sum(chunk.count_solved() for chunk in solved) < len(rounds[0][0]):
                break
            drawn, _ = rounds.popleft()
            plans = [plan for chunk in solved for plan in chunk.plans()]
            others = general(_renumbered(item for item, x in zip(drawn, plans) if x is None))
            yield from (next(others) if plan is None else plan for plan in plans)
            deque(others, maxlen=0)
    yield from general(_renumbered(itertools.chain(*(drawn for drawn, _ in rounds), items)))


def _draw(items: Iterator[Item], most: int, workers: int) -> list[Item]:
    drawn, size, until = [], 0, time.perf_counter() + DRAW_SECONDS
    for item in items:
        drawn.append(item)
        size += max(item.size, 100)
        if len(drawn) >= most or size >= workers * CHUNK_VERTICES or time.perf_counter() > until:
            break
    return drawn


def _chunks(drawn: list[Item], problem: Problem, workers: int) -> list[Chunk]:
    nets = [item.payload for item in drawn]
    size = len(nets) if len(nets) < THREADS_FROM else -(-len(nets) // workers)
    return [Chunk(nets[start : start + size], problem) for start in range(0, len(nets), size or 1)]


def _launch(chunks: list[Chunk], pool: ThreadPool) -> Iterator[Chunk]:
    if len(chunks) < 2:
        return iter([chunk.solved() for chunk in chunks])
    return map(Future.result, pool.submit([chunk.solved for chunk in chunks]))


def _renumbered(items: Iterator[Item]) -> Iterator[Item]:
    return (item._replace(position=position) for position, item in enumerate(items))
