"""A contraction hierarchy, and shortest paths from many sources in two passes over it.

The passes are those of PHAST (Delling, Goldberg, Nowatzyk and Werneck, 2013).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.jit import kernel


class Arcs(NamedTuple):
    """Those out of v are `first[v]:first[v + 1]`. Unsigned indices spare numba a test of sign."""

    first: NDArray[np.uint32]
    head: NDArray[np.uint32]
    length: Floats


class Hierarchy(NamedTuple):
    """Every distance is the length of a path along some arcs `up` and then some arcs `down`.

    The arcs join the hierarchy's own numbers, which are smaller higher up and otherwise follow
    the spatial order.
    """

    vertex: Ints
    """By number."""
    number: Ints
    """By vertex."""
    place: Ints
    """By number, the place in the spatial order."""
    up: Arcs
    down: Arcs
    from_above: Arcs
    """The arcs `down`, turned round."""

    def propagate(self, distance: Floats, source: Ints, inward: bool) -> None:
        """As `dijkstra.propagate`; against the arcs if `inward`."""
        climb, descend = (self.from_above, self.up) if inward else (self.up, self.from_above)
        label, origin = distance[self.vertex], source[self.vertex] if len(source) else source
        _climb_and_descend(climb, descend, label, origin)
        distance[self.vertex] = label
        if len(source):
            source[self.vertex] = origin


@kernel
def _climb_and_descend(up: Arcs, from_above: Arcs, label: Floats, source: Ints) -> None:
    for v in range(len(label) - 1, -1, -1):
        if label[v] < np.inf:
            for arc in range(up.first[v], up.first[v + 1]):
                x, through = up.head[arc], label[v] + up.length[arc]
                if through < label[x]:
                    label[x] = through
                    if len(source):
                        source[x] = source[v]
    for v in range(len(label)):
        least, via = label[v], v
        for arc in range(from_above.first[v], from_above.first[v + 1]):
            x = from_above.head[arc]
            through = label[x] + from_above.length[arc]
            via, least = x if through < least else via, min(least, through)
        label[v] = least
        if len(source):
            source[v] = source[via]
