"""Seeded random networks. Lengths and weights are uniform between 1 and 10.

The same arguments always give the same network.
"""

import math

import numpy as np

from spanloc.errors import InputError
from spanloc.io.networks import Network
from spanloc.model.network import graph_of
from spanloc.model.scalars import whole_number
from spanloc.runtime.arrays import Ints

__all__ = ["cactus", "grid", "near_tree", "tree", "unicyclic"]

MOST_VERTICES = 50_000_000
MOST_CYCLES = 50_000_000

_DEEP_WINDOW = 20  # in a deep network, each new part hangs from one of this many latest vertices


def tree(n: int, *, seed: int = 0, deep: bool = False) -> Network:
    """A tree of n vertices: bushy, or with `deep` about n/10 edges from root to tip.

    >>> len(tree(100, seed=1).edges)
    99
    """
    return cactus(n, 0, seed=seed, deep=deep)


def unicyclic(
    n: int, cycle_length: int | None = None, *, seed: int = 0, deep: bool = False
) -> Network:
    """A network of n vertices with one cycle, by default of about the square root of n edges."""
    n = checked_size(whole_number(n, "n", least=3))[0]
    length = max(3, round(n**0.5)) if cycle_length is None else cycle_length
    return cactus(n, 1, (length, length), seed=seed, deep=deep)


def cactus(
    n: int,
    cycles: int,
    cycle_length: tuple[int, int] = (3, 10),
    *,
    seed: int = 0,
    deep: bool = False,
) -> Network:
    """A network of n vertices whose cycles share no edge. Their lengths lie in `cycle_length`."""
    n, cycles = checked_size(n, cycles)
    rng = np.random.default_rng(whole_number(seed, "seed"))
    members = _cycle_lengths(rng, n, cycles, cycle_length) - 1
    # Each block brings a path of new vertices, and a cycle closes its path with one more edge.
    sizes = rng.permutation(np.r_[members, np.ones(n - 1 - members.sum(), np.int64)])
    first = np.cumsum(sizes) - sizes + 1
    top = rng.integers(np.maximum(first - _DEEP_WINDOW, 0) if deep else 0, first)
    parent = np.arange(n - 1)
    parent[first - 1] = top
    closed = sizes > 1
    return _network(rng, n, np.r_[parent, top[closed]], np.r_[1:n, (first + sizes - 1)[closed]])


def near_tree(n: int, cycles: int, *, seed: int = 0, deep: bool = False) -> Network:
    """A tree of n vertices with `cycles` more edges between random pairs. Its cycles overlap."""
    n, cycles = checked_size(n, cycles)
    if cycles > (room := (n - 1) * (n - 2) // 2):
        raise InputError(f"{n:,} vertices have room for {room:,} cycles, not {cycles:,}")
    base = tree(n, seed=seed, deep=deep)
    rng = np.random.default_rng([seed, 1])
    pairs = dict.fromkeys(zip(graph_of(base).u.tolist(), graph_of(base).v.tolist()))
    while len(pairs) < n - 1 + cycles:
        u, v = sorted(rng.integers(n, size=2).tolist())
        if u != v:
            pairs[u, v] = None
    ends = np.array(list(pairs), np.int64).reshape(-1, 2)
    return _network(rng, n, ends[:, 0], ends[:, 1])


def grid(n: int, *, seed: int = 0) -> Network:
    """A street grid of n vertices, as nearly square as it can be. Its last row may be short.

    >>> len(grid(9).edges)
    12
    """
    n = checked_size(n)[0]
    rng = np.random.default_rng(whole_number(seed, "seed"))
    width = math.isqrt(n - 1) + 1
    left, above = np.flatnonzero(np.arange(1, n) % width), np.arange(n - width)
    return _network(rng, n, np.r_[left, above], np.r_[left + 1, above + width])


def checked_size(n: int, cycles: int = 0) -> tuple[int, int]:
    """The numbers of vertices and of cycles as ints, if they are within the limits."""
    n, cycles = whole_number(n, "n", least=1), whole_number(cycles, "cycles")
    for number, most, what in ((n, MOST_VERTICES, "vertices"), (cycles, MOST_CYCLES, "cycles")):
        if number > most:
            raise InputError(f"a random network has at most {most:,} {what}, not {number:,}")
    return n, cycles


def _cycle_lengths(rng: np.random.Generator, n: int, cycles: int, limits: tuple[int, int]) -> Ints:
    """Random lengths within the limits, the longest shortened until n vertices hold them."""
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise InputError(f"cycle_length is {limits!r}; it must be a pair (least, greatest)")
    shortest = whole_number(limits[0], "the least cycle length", least=3)
    longest = whole_number(limits[1], "the greatest cycle length", least=shortest)
    if (needed := cycles * (shortest - 1) + 1) > n:
        raise InputError(
            f"{cycles:,} cycles of {shortest} edges need {needed:,} vertices, not {n:,}"
        )
    lengths = rng.integers(shortest, min(longest, max(n, shortest)) + 1, cycles)
    while (excess := int((lengths - 1).sum()) - (n - 1)) > 0:
        lengths[np.flatnonzero(lengths == lengths.max())[:excess]] -= 1
    return lengths


def _network(rng: np.random.Generator, n: int, u: Ints, v: Ints) -> Network:
    return Network.from_arrays(u, v, rng.uniform(1, 10, len(u)), rng.uniform(1, 10, n))
