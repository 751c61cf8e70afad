"""Counting spanning trees by Kirchhoff's matrix-tree theorem (1847).

A chain of s edges acts as one edge of conductance 1/s, and multiplies the count by s. The
determinant comes from eliminating junctions one at a time (the star-mesh transform).
"""

import heapq
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from spanloc.runtime.arrays import Floats, Record, Records
from spanloc.runtime.jit import helper, kernel
from spanloc.runtime.tolerances import MOST_INDEXED
from spanloc.structure.biconnected import Skeleton, is_cycle

UNCOUNTED = -1
"""A block's `trees`, if they are more than MOST_INDEXED."""

MOST_JUNCTIONS = 200
"""A larger block has far more trees than that, and its count is only estimated."""

_LONGER_WALKS = 2.1  # fitted to water mains and street grids


def count_blocks(skeleton: Skeleton) -> None:
    """Fill in each block's `log_trees` (base 10) and `trees`."""
    count_small_blocks(skeleton, mesh_for(skeleton))
    if skeleton.most_junctions > MOST_JUNCTIONS:
        blocks = skeleton.blocks
        for b in np.flatnonzero(blocks["junctions"] > MOST_JUNCTIONS).tolist():
            blocks["trees"][b] = UNCOUNTED
            blocks["log_trees"][b] = _estimate(chains_of(skeleton, b), blocks["junctions"][b])


def mesh_for(skeleton: Skeleton) -> Floats:
    """Scratch for the conductances of the largest block that can be counted."""
    size = min(skeleton.most_junctions, MOST_JUNCTIONS)
    return np.empty((size, size))


@kernel
def extra_steps(blocks: Records) -> tuple[float, float, int]:
    """The steps in all trees but one of each cycle and of each other block; the longest cycle."""
    in_cycles, elsewhere, longest = 0.0, 0.0, 0
    for block in blocks:
        steps = (block.trees - 1.0) * (block.stop - block.start) if block.trees > 0 else np.inf
        if is_cycle(block):
            in_cycles, longest = in_cycles + steps, max(longest, block.trees)
        else:
            elsewhere += steps
    return in_cycles, elsewhere, longest


def chains_of(skeleton: Skeleton, b: int) -> Records:
    return skeleton.chains[skeleton.blocks["first_chain"][b] : skeleton.blocks["stop_chain"][b]]


@helper
def clear_mesh(mesh: Floats, junctions: int) -> None:
    for i in range(junctions):
        for j in range(junctions):
            mesh[i, j] = 0.0


@helper
def conduct(mesh: Floats, a: int, b: int, chain: Record) -> None:
    """Add a chain between junctions a and b. Only the lower triangle is read."""
    mesh[max(a, b), min(a, b)] += 1.0 / chain.edges


@helper
def eliminate(mesh: Floats, v: int) -> float:
    """Replace junction v, the highest left, by edges among its neighbours. Returns the pivot."""
    pivot = 0.0
    for a in range(v):
        pivot += mesh[v, a]
    for a in range(v):
        if mesh[v, a] > 0:
            for b in range(a):
                mesh[a, b] += mesh[v, a] * mesh[v, b] / pivot
    return pivot


@kernel
def count_small_blocks(skeleton: Skeleton, mesh: Floats) -> None:
    for block in skeleton.blocks:
        if block.junctions > MOST_JUNCTIONS:
            continue
        count, block.log_trees = 1.0, 0.0
        clear_mesh(mesh, block.junctions)
        for c in range(block.first_chain, block.stop_chain):
            chain = skeleton.chains[c]
            conduct(mesh, chain.tail, chain.head, chain)
            count *= chain.edges
            block.log_trees += math.log10(chain.edges)
        for v in range(block.junctions - 1, 0, -1):
            pivot = eliminate(mesh, v)
            count *= pivot
            block.log_trees += math.log10(pivot)
        block.trees = int(count + 0.5) if 0.5 < count <= MOST_INDEXED else UNCOUNTED


def _estimate(chains: Records, junctions: int) -> float:
    """log10 of the count, within about a tenth of itself, in linear time.

    The log determinant is the sum of log degrees less a series over closed walks. The walks of
    two steps are summed here, and the longer ones are allowed for by a factor.
    """
    a, b, conductance = chains["tail"], chains["head"], 1 / chains["edges"]
    degree = np.bincount(a, conductance, junctions) + np.bincount(b, conductance, junctions)
    returns = -np.log10(1 - conductance**2 / (degree[a] * degree[b])).sum()
    return float(
        np.log10(chains["edges"]).sum() + np.log10(degree[1:]).sum() - _LONGER_WALKS * returns
    )


# The matrix-tree theorem in exact fractions, for blocks whose count no float can hold.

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
