"""The progress bar of bulk work: how many solves, how fast, and the time left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def solve_counter(wanted: bool | None, total: int | None) -> Iterator[Callable[[int], object]]:
    """A function to call with each number of solves done. None means: if on a terminal."""
    if not (sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=" solves", file=sys.stderr, leave=False) as bar:
        yield bar.update
