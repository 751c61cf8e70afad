"""Shortest paths as the searches need them: many balls at once, envelopes, a plan's forest."""

from functools import partial

import numpy as np

from spanloc.distances.balls import Balls, store_balls
from spanloc.distances.dijkstra import new_search, spread
from spanloc.model.instance import Instance, Sites
from spanloc.runtime.arrays import Flags, Floats, Ints, Records
from spanloc.runtime.control import Control, OutOfRoom
from spanloc.runtime.parallel import on_threads
from spanloc.structure.blocks import STEP
from spanloc.structure.forests import greedy_forest
from spanloc.structure.topology import Topology

MOST_ENTRIES = 25_000_000
"""Stored distances, at 12 bytes each. They are held twice while they are put together."""

PARTS, VISITS_FOR_THREADS = 8, 4_000_000
"""Searches from many vertices go to threads in this many parts, if they may visit this much."""

_ENTRIES_PER_CALL = 1 << 20


def balls_around(
    topology: Topology,
    centres: Ints,
    control: Control,
    wanted: Flags,
    radii: Floats | None = None,
    limit: Floats | None = None,
) -> Balls:
    """The wanted vertices within each centre's radius, and nearer than their own `limit`."""
    radii = np.full(len(centres), np.inf) if radii is None else radii
    stored: list[int] = []

    def build(centres: Ints, radii: Floats) -> list[Balls]:
        search, pieces = new_search(topology.graph, limit), []
        size = min(len(centres) * topology.n, _ENTRIES_PER_CALL + topology.n)
        room = Balls(np.empty(len(centres) + 1, np.int64), np.empty(size, np.int32), np.empty(size))
        while len(centres) and not control.expired() and sum(stored) <= MOST_ENTRIES:
            done = store_balls(topology.graph, search, centres, radii, wanted, room)
            end, centres, radii = room.first[done], centres[done:], radii[done:]
            pieces.append(
                Balls(
                    room.first[: done + 1].copy(),
                    room.vertex[:end].copy(),
                    room.distance[:end].copy(),
                )
            )
            stored.append(end)
        return pieces

    if len(centres) * topology.n < VISITS_FOR_THREADS:
        pieces = build(centres, radii)
    else:
        shares = zip(np.array_split(centres, PARTS), np.array_split(radii, PARTS))
        parts = on_threads([partial(build, *share) for share in shares], control)
        pieces = [piece for part in parts for piece in part]
    control.check()
    return joined(pieces)


def joined(pieces: list[Balls]) -> Balls:
    if sum(len(piece.vertex) for piece in pieces) > MOST_ENTRIES:
        raise OutOfRoom
    if len(pieces) == 1:
        return pieces[0]
    sizes = np.concatenate([[0], *(np.diff(piece.first) for piece in pieces)])
    vertex = np.concatenate([np.empty(0, np.int32), *(piece.vertex for piece in pieces)])
    return Balls(
        sizes.cumsum(), vertex, np.concatenate([[], *(piece.distance for piece in pieces)])
    )


def envelope(instance: Instance, radius: Floats) -> Floats:
    """At each vertex, the most that any demand's radius has left on reaching it; at least 0.

    It changes along an edge by no more than the edge's length, so it can limit a search.
    """
    topology, below = instance.topology, np.where(instance.weight > 0, -radius, 0.0)
    spread(topology.graph, topology.forest, below, np.empty(topology.n, np.int64))
    return -below


def forest_of(instance: Instance, sites: Sites) -> Records:
    """A spanning forest that holds the shortest paths to these sites, joined by short cuts.

    The plan costs no more on it than in the network, so the forest's optimum can only be better.
    """
    topology, distance = instance.topology, instance.serve(sites).distance
    u, v, length = topology.u, topology.v, topology.length
    distance[np.isinf(distance)] = 0.0
    near, far = np.minimum(distance[u], distance[v]), np.maximum(distance[u], distance[v])
    on_path = near + length <= far
    key = np.where(on_path, far, distance.max() + near + length + far)
    key[sites.edge[sites.edge >= 0]] = -1.0
    forest = np.empty(topology.n, STEP)
    greedy_forest(u, v, length, key.argsort(), np.zeros((3, topology.n), np.int64), forest)
    return forest
