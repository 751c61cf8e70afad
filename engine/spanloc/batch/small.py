"""A stream of small networks through the compiled path, in chunks on joblib's threads.

The kernels release the GIL, so nothing is pickled and no worker compiles anything.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import closing
from itertools import chain
from typing import Any

from spanloc.batch.dispatch import Item
from spanloc.errors import SpanlocError
from spanloc.model.problems import Problem, from_arguments
from spanloc.runtime.parallel import ThreadPool
from spanloc.solve.small import Chunk, is_plain
from spanloc.solve.solvers import SOLVERS

CHUNK_VERTICES = 100_000  # about a twentieth of a second, long beside the cost of a joblib call
FIRST_ROUND = 16  # networks; rounds then double, so that the first results come at once
DRAW_SECONDS = 0.5  # a slow stream is not waited for longer than this
THREADS_FROM = 100  # networks in a round

General = Callable[[Iterator[Item]], Iterator[Any]]


def plain_problem(solver: Any, arguments: Mapping[str, Any]) -> Problem | None:
    """The problem that a solver and its arguments state, if the compiled path takes it."""
    kind = next((kind for kind, known in SOLVERS.items() if known is solver), None)
    if kind is None:
        return None
    try:
        problem, options = from_arguments(kind, **arguments)
    except (SpanlocError, TypeError):  # each network gets the solver's own error
        return None
    return problem if is_plain(problem, options) else None


def in_chunks(
    items: Iterator[Item], problem: Problem, workers: int, general: General
) -> Iterator[Any]:
    """The results in order. `general` solves those that do not fit; if most do not, the rest."""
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
    yield from general(_renumbered(chain(*(drawn for drawn, _ in rounds), items)))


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
