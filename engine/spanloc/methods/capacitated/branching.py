"""How a node is divided: by the number of sites in a region, else by a pair, else by a site.

Shutting a single site would only move its share to a neighbour. The likelier child comes last.
"""

from collections.abc import Iterator

import numpy as np

from spanloc.methods.capacitated.ascent import Node, Shares
from spanloc.methods.capacitated.selection import FREE, OPEN, SHUT
from spanloc.runtime.arrays import Flags, Floats, Ints

LEAST_DOUBT = 0.1  # a count nearer than this to a whole number is not branched on
SIZE_POWER = 0.7  # how much large regions are preferred


def counts_in(regions: Ints, usage: Floats) -> tuple[Floats, Floats]:
    """How many sites each region opens on average, and how far that is from a whole number."""
    total = np.concatenate(([0.0], usage.cumsum()))
    count = total[regions[:, 1]] - total[regions[:, 0]]
    return count, np.abs(count - count.round())


def by_region(node: Node, regions: Ints, count: Floats, doubt: Floats) -> list[Node]:
    score = doubt * (doubt > LEAST_DOUBT) * (regions[:, 1] - regions[:, 0]) ** SIZE_POWER
    k = score.argmax()
    (start, stop), below = regions[k].tolist(), int(count[k])
    limits = {(a, b): (least, most) for a, b, least, most in node.limits.tolist()}
    least, most = limits.get((start, stop), (0, stop - start))
    children: list[Node] = []
    ranges = [(least, below), (below + 1, most)]
    for least, most in ranges if count[k] - below > 0.5 else ranges[::-1]:
        if most == 0 or least == stop - start:
            children += _with_sites(node, slice(start, stop), OPEN if most else SHUT)
        else:
            limits[start, stop] = least, most
            rows = sorted(((*at, *to) for at, to in limits.items()), key=lambda r: r[1] - r[0])
            children.append(node._replace(limits=np.array(rows)))
    return children


def by_pair(node: Node, allowed: Flags, service: Shares, load: Floats) -> list[Node]:
    """The demand with most load in doubt leaves its likeliest site, or goes there.

    Empty if no demand has a choice.
    """
    live = np.flatnonzero(node.state != SHUT)
    options = allowed[live]
    if not (undecided := options.sum(0) > 1).any():
        return []
    share = np.where(options, service[live], np.float32(-1))
    in_doubt = (1.001 - share.max(0)) * (load + 0.01 * load.mean())
    i = np.where(undecided, in_doubt, -np.inf).argmax()
    there, children = np.arange(len(node.state)) == live[share[:, i].argmax()], []
    for kept in (~there, there):
        child = allowed.copy()
        child[:, i] &= kept
        children.append(node._replace(allowed=np.packbits(child)))
    return children


def by_site(node: Node, usage: Floats) -> list[Node]:
    j = int(np.where(node.state == FREE, usage, -1.0).argmax())
    return [child for side in (SHUT, OPEN) for child in _with_sites(node, slice(j, j + 1), side)]


def _with_sites(node: Node, sites: slice, side: int) -> Iterator[Node]:
    if not (node.state[sites] == -side).any():
        state = node.state.copy()
        state[sites] = side
        yield node._replace(state=state)
