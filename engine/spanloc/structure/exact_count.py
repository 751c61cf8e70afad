"""The matrix-tree theorem in exact fractions, for blocks whose count no float can hold."""

import heapq
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

from spanloc.runtime.arrays import Records
from spanloc.structure.chains import Skeleton
from spanloc.structure.counting import UNCOUNTED, chains_of

_QUIET_SECONDS = 1.0


def exact_count(skeleton: Skeleton) -> int:
    """The number of spanning forests, however many digits it has."""
    trees, junctions = skeleton.blocks["trees"].tolist(), skeleton.blocks["junctions"].tolist()
    large = [b for b, count in enumerate(trees) if count == UNCOUNTED]
    with _progress(sum(junctions[b] - 1 for b in large)) as advance:
        for b in large:
            trees[b] = _exact(chains_of(skeleton, b), junctions[b], advance)
    return math.prod(trees)


@contextmanager
def _progress(junctions: int) -> Iterator[Callable[[], object]]:
    """A function to call for each junction eliminated. On a terminal it draws a bar.

    The last junctions take far the longest, so the bar gives no time left and skips no update.
    """
    if not junctions or sys.stderr is None or not sys.stderr.isatty():
        yield lambda: None
        return
    from tqdm import tqdm

    with tqdm(
        total=junctions,
        bar_format="counting trees: {bar} {n:,}/{total:,} junctions [{elapsed}]",
        delay=_QUIET_SECONDS,
        miniters=1,
        file=sys.stderr,
        leave=False,
    ) as bar:
        yield bar.update


def _exact(chains: Records, junctions: int, advance: Callable[[], object]) -> int:
    """Eliminate in exact fractions, fewest neighbours first to keep the graph sparse."""
    around: dict[int, dict[int, Fraction]] = {v: {} for v in range(junctions)}

    def add(a: int, b: int, conductance: Fraction) -> None:
        around[a][b] = around[b][a] = around[a].get(b, 0) + conductance

    count = Fraction(math.prod(chains["edges"].tolist()))
    for _, size, tail, head in chains.tolist():
        add(tail, head, Fraction(1, size))
    queue = sorted((len(star), v) for v, star in around.items())
    while len(around) > 1:
        degree, v = heapq.heappop(queue)
        if v not in around or len(around[v]) != degree:
            continue
        star = list(around.pop(v).items())
        pivot = sum(conductance for _, conductance in star)
        count *= pivot
        for i, (a, conductance) in enumerate(star):
            del around[a][v]
            share = conductance / pivot
            for b, other in star[:i]:
                add(a, b, share * other)
        for a, _ in star:
            heapq.heappush(queue, (len(around[a]), a))
        advance()
    return int(count)
