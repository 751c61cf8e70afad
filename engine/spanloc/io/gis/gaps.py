"""Warnings about lines that their author may have meant to meet."""

import numpy as np
import rustworkx as rx

from spanloc.errors import warn
from spanloc.io.gis.joins import Joins
from spanloc.io.gis.layers import Layer
from spanloc.io.gis.tracks import Contacts, Tracks, at_spots, contacts, on_one_level
from spanloc.model.pieces import pieces_of
from spanloc.runtime.arrays import Flags, Floats, Ints

BETWEEN_PIECES, WITHIN_A_PIECE = 5.0, 2.0
"""The widest gaps, in metres, that may be slips of the pen."""

DETOUR = 25
"""A gap within one piece matters if the way round is this many times the widest such gap."""

MOST_SEARCHES = 50  # each may cross the whole network, so only the narrowest gaps get one


def warn_of_gaps(layer: Layer, tracks: Tracks, joins: Joins, snap_is_given: bool) -> None:
    """Warn of ends that stop just short of a line, if that parts the network or makes a detour."""
    n, lengths = len(joins.xy), at_spots(tracks.run, joins.stop) - at_spots(tracks.run, joins.start)
    piece = pieces_of(n, joins.u, joins.v)
    _warn_of_levels(layer, joins, piece)
    # With no unit to go by, a typical line is taken to be a street of 100 m or more.
    metre = 1.0 if layer.crs else min(1.0, float(np.median(lengths)) / 100)
    pairs = np.unique(np.r_[joins.u * n + joins.v, joins.v * n + joins.u])
    is_dead_end = np.bincount(pairs // n, minlength=n) == 1
    loose = is_dead_end | (piece != np.bincount(piece).argmax())
    if not len(ends := np.flatnonzero(loose[joins.vertex])):
        return
    found = contacts(tracks, ends, BETWEEN_PIECES * metre)
    storey = tracks.levels.storey
    passes_under = (storey[found.line] != 0) & (storey[found.line] != storey[found.end // 2])
    passes_under &= ~np.isin(found.spot, tracks.ends)
    keep = on_one_level(tracks, found) & ~passes_under & (found.gap > tracks.noise)
    found = found.take(np.flatnonzero(keep)[np.argsort(found.gap[keep], kind="stable")])

    vertex, edge = joins.vertex[found.end], np.searchsorted(joins.start, found.spot, "right") - 1
    matters = piece[vertex] != piece[joins.u[edge]]
    if not snap_is_given:
        narrow = ~matters & is_dead_end[vertex] & (found.gap <= WITHIN_A_PIECE * metre)
        far = DETOUR * WITHIN_A_PIECE * metre
        matters[narrow] = _is_far(tracks, joins, lengths, found.take(narrow), edge[narrow], far)
    if matters.any():
        _warn(layer, found.take(matters), vertex[matters], piece[joins.u[edge[matters]]])


def _is_far(
    tracks: Tracks, joins: Joins, lengths: Floats, found: Contacts, edge: Ints, far: float
) -> Flags:
    """Whether the way from each end to the spot beside it, which is on `edge`, is over `far`."""
    vertex, a, b = joins.vertex[found.end], joins.u[edge], joins.v[edge]
    to_a = at_spots(tracks.run, found.spot) - at_spots(tracks.run, joins.start[edge])
    to_b = lengths[edge] - to_a
    is_near = ((vertex == a) & (to_a <= far)) | ((vertex == b) & (to_b <= far))
    is_far, asked = np.zeros(len(edge), np.bool_), np.flatnonzero(~is_near)[:MOST_SEARCHES]
    if len(asked):
        short, graph = lengths <= far, rx.PyGraph()
        graph.add_nodes_from(range(len(joins.xy)))
        triples = zip(joins.u[short].tolist(), joins.v[short].tolist(), lengths[short].tolist())
        graph.extend_from_weighted_edge_list(triples)
        for i in asked:
            start, ways = int(vertex[i]), []
            for goal, rest in (int(a[i]), to_a[i]), (int(b[i]), to_b[i]):
                reached = rx.dijkstra_shortest_path_lengths(graph, start, float, goal)
                ways.append(rest + (0 if goal == start else dict(reached).get(goal, np.inf)))
            is_far[i] = min(ways) > far
    return is_far


def _warn(layer: Layer, found: Contacts, vertex: Ints, other_piece: Ints) -> None:
    """`found` is in order of width. An end needs to reach each piece only once."""
    needed = np.unique(np.c_[vertex, other_piece], axis=0, return_index=True)[1]
    widest = found.gap[needed].max()
    scale = 10 ** np.floor(np.log10(widest))
    snap = next(x * scale for x in (2, 5, 10, 20) if x * scale > 1.01 * widest)
    unit = "m" if layer.crs else "units"
    warn(
        f"{layer.where(found.end[0] // 2)}: it ends {found.gap[0]:.2g} {unit} from feature "
        f"{layer.feature[found.line[0]] + 1} and is not joined to it (ends like this: "
        f"{len(np.unique(vertex)):,}); to join them, give snap={snap:g} or --snap {snap:g}"
    )


def _warn_of_levels(layer: Layer, joins: Joins, piece: Ints) -> None:
    """An overpass leaves a network whole, so levels that part it may mean something else."""
    if len(parted := np.flatnonzero(piece[joins.vertex] != piece[joins.place])):
        warn(
            f"{layer.where(parted[0] // 2)}: it ends above or below another line, and no way leads "
            "from one to the other; if fields hold the ids of the lines' ends, name them with "
            "u= and v=, or --u-column and --v-column"
        )
