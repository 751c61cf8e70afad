"""`solve_many`: one solver over a stream of networks."""

import inspect
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

from spanloc.batch.dispatch import BATCH_ITEMS, BATCH_SIZE, Dispatcher, Item, attempt
from spanloc.batch.instances import size_of
from spanloc.batch.progress import solve_counter
from spanloc.batch.small import in_chunks, plain_problem
from spanloc.errors import InputError, SpanlocError, quote
from spanloc.model.network import Network
from spanloc.model.scalars import checked_jobs
from spanloc.model.study import BaseStudy
from spanloc.runtime.jit import working_time
from spanloc.runtime.parallel import has_idle_workers, worker_count

SOLO_SECONDS, SOLO_SIZE = 0.5, 2000
"""Small networks are solved in the caller for this long, so a small job never starts a pool."""

BATCHES_AHEAD = 6
"""For each worker, how many full batches may be drawn before the earliest is handed over."""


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
    general = partial(in_order, solve=partial(solver, **options), workers=workers)
    items, problem = _items(iter(nets)), plain_problem(solver, options)
    results = general(items) if problem is None else in_chunks(items, problem, workers, general)
    return _reported(results, errors == "raise", progress, operator.length_hint(nets) or None)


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
    if isinstance(net, Network | BaseStudy):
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


class _Reorder:
    """Puts results back in order, and stops drawing while too many wait for an earlier one."""

    def __init__(self, position: int, workers: int) -> None:
        self._due, self._workers = position, workers
        self._count = self._size = 0

    def run(self, solve: Callable[[Any], Any], items: Iterator[Item]) -> Iterator[Any]:
        waiting: dict[int, tuple[int, Any]] = {}
        for item, result in Dispatcher(
            solve, map(self._drawn, items), self._workers, self._has_room
        ):
            waiting[item.position] = item.size, result
            while self._due in waiting:
                size, result = waiting.pop(self._due)
                self._due += 1
                self._count -= 1
                self._size -= size
                yield result

    def _drawn(self, item: Item) -> Item:
        self._count, self._size = self._count + 1, self._size + item.size
        return item

    def _has_room(self) -> bool:
        batches = BATCHES_AHEAD * self._workers
        small = self._count < batches * BATCH_ITEMS and self._size < batches * BATCH_SIZE
        return small or self._count < 2 * self._workers


def _reported(
    results: Iterator[Any], raising: bool, progress: bool | None, total: int | None
) -> Iterator[Any]:
    with solve_counter(progress, total) as count:
        for position, result in enumerate(results):
            if isinstance(result, Exception):
                _locate(result, position)
                if raising:
                    raise result
            count(1)
            yield result


def _locate(error: Any, position: int) -> None:
    error.position = position
    if isinstance(error, SpanlocError):
        error.args = (f"instance {position}: {error}",)
    else:
        error.add_note(f"while solving instance {position}")
