"""Feeding a stream of items to workers, in batches, with bounded memory and a progress bar."""

import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from spanloc.errors import SpanlocError
from spanloc.runtime.parallel import Pool, pool_of

BATCH_SECONDS = 0.05
"""Long beside the cost of dispatch. A batch that overruns hands back what it has not begun."""

BATCH_ITEMS, BATCH_SIZE = 128, 50_000
BATCHES_PER_WORKER = 2
"""The most in flight. With more than its queue holds, loky raises when its workers are stopped."""


class Item(NamedTuple):
    position: int
    payload: Any
    size: int
    """About how many vertices it brings."""


def attempt(function: Callable[[Any], Any], payload: Any) -> Any:
    """The function's result, or the exception that it raised."""
    try:
        return payload if isinstance(payload, Exception) else function(payload)
    except Exception as error:
        return error


def _run_batch(function: Callable[[Any], Any], payloads: list[Any]) -> tuple[list[Any], float]:
    results, start = [], time.perf_counter()
    for payload in payloads:
        results.append(attempt(function, payload))
        if time.perf_counter() > start + 4 * BATCH_SECONDS:
            break
    return results, time.perf_counter() - start


class Dispatcher:
    """Yields `(item, result or exception)` for each item, as the results arrive.

    New items are drawn only while `may_draw()`, and only from the thread that is iterating.
    A worker's death loses every batch in flight. Each is run again with nothing else in flight,
    and item by item if it is lost again, so the blame falls on the right one.
    """

    def __init__(
        self,
        function: Callable[[Any], Any],
        items: Iterator[Item],
        workers: int,
        may_draw: Callable[[], bool] = lambda: True,
    ) -> None:
        self._function, self._items, self._workers = function, items, workers
        self._may_draw = may_draw
        self.again: deque[Item] = deque()
        """Items to run before any new ones. The consumer may add to it."""
        self._lost: deque[list[Item]] = deque()
        self._running: dict[Future[Any], list[Item]] = {}
        self._isolating = False
        self._batch_items = 1

    def __iter__(self) -> Iterator[tuple[Item, Any]]:
        pool = pool_of(self._workers)
        try:
            while self._top_up(pool):
                # The timeout lets Ctrl-C through on every platform.
                for future in wait(self._running, 0.25, FIRST_COMPLETED).done:
                    yield from self._collect(future, self._running.pop(future))
        except GeneratorExit:
            wait(self._running, 8 * BATCH_SECONDS)  # cheaper than a new pool next time
            raise
        finally:
            pool.close()

    def _top_up(self, pool: Pool) -> bool:
        """Keep the workers fed. False once there is nothing left to wait for."""
        if not self._running:
            self._isolating = bool(self._lost)
            if self._isolating:
                self._submit(pool, [self._lost.popleft()])
        free = BATCHES_PER_WORKER * self._workers - len(self._running)
        # Quick batches wait until there is space for one each, to make fewer calls of joblib.
        due = free >= (1 if self._batch_items == 1 else self._workers)
        if due and not (self._lost or self._isolating):
            self._submit(pool, list(islice(iter(self._draw, []), free)))
        return bool(self._running)

    def _draw(self) -> list[Item]:
        batch: list[Item] = []
        size = 0
        while len(batch) < self._batch_items and size < BATCH_SIZE:
            if self.again:
                batch.append(self.again.popleft())
            elif self._may_draw() and (item := next(self._items, None)) is not None:
                batch.append(item)
            else:
                break
            size += batch[-1].size
        return batch

    def _submit(self, pool: Pool, chunk: list[list[Item]]) -> None:
        calls = [partial(_run_batch, self._function, [x.payload for x in batch]) for batch in chunk]
        if calls:
            self._running.update(zip(pool.submit(calls), chunk))

    def _collect(self, future: Future[Any], batch: list[Item]) -> Iterator[tuple[Item, Any]]:
        try:
            results, seconds = future.result()
        except Exception as error:
            if not self._isolating:
                self._lost.append(batch)
            elif len(batch) > 1:
                self._lost.extendleft([item] for item in reversed(batch))
            else:
                yield batch[0], _explained(error)
            return
        fitting = int(BATCH_SECONDS * len(results) / max(seconds, 1e-6))
        self._batch_items = max(1, min(fitting, 2 * self._batch_items, BATCH_ITEMS))
        self.again.extend(batch[len(results) :])
        yield from zip(batch, results)


def _explained(error: Exception) -> Exception:
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        cause = str(error.__cause__ or "").strip("'\" \n").rpartition("\n")[2]
        return SpanlocError(f"its worker died ({cause or 'perhaps it ran out of memory'})")
    return error


@contextmanager
def solve_counter(wanted: bool | None, total: int | None) -> Iterator[Callable[[int], object]]:
    """A function to call with each number of solves done. None means: if on a terminal."""
    if not (sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=" solves", file=sys.stderr, leave=False) as bar:
        yield bar.update
