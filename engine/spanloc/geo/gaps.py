"""Lines that stop just short of each other: closing the narrow gaps, and finding the wider ones.

Closing a gap makes no vertex and merges none, so the vertices keep the numbers of stored plans.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.geo.joins import Joins, by_level, close_pairs
from spanloc.geo.tracks import Contacts, Tracks, at_spots, contacts, on_one_level
from spanloc.model.context import Gap
from spanloc.model.graph import pieces_of
from spanloc.runtime.arrays import Flags, Floats, Ints, in_order_of_appearance

BETWEEN_PIECES, WITHIN_A_PIECE = 5.0, 2.0
"""The widest gaps, in metres, that may be slips of the pen. Those of up to 1 m surely are."""

DETOUR = 25
"""A gap within one piece matters if the way round is this many times the widest such gap."""

MOST_SEARCHES = 50  # each may cross the whole network, so only the narrowest gaps get one


class Closed(NamedTuple):
    joins: Joins
    """With a further cut wherever a loose end stops beside the middle of an edge."""
    whole: Ints
    """For each of those edges, the one that it was cut from."""
    links: Ints
    """Two rows, with a column for each pair of ends that an edge of no length is to join."""


class OpenGaps(NamedTuple):
    """In order of width."""

    contacts: Contacts
    u: Ints
    v: Ints
    """A vertex on each side."""
    parts_pieces: Flags
    """If not, the gap makes a long detour."""


def a_metre(tracks: Tracks, has_system: bool) -> float:
    """The widest gap that is closed. A small drawing scales it down, so as to keep its shape.

    With no unit to go by, a typical line is taken to be a street of 100 m or more.
    """
    typical = float(np.median(np.diff(tracks.run[tracks.ends])[::2]))
    return min(1.0, typical / (10 if has_system else 100))


def closed(tracks: Tracks, joins: Joins, reach: float) -> Closed:
    """Join the ends that are within reach of each other, and loose ends to a line that near."""
    n, short = len(joins.xy), _lengths(tracks, joins) <= 2 * reach
    links = _links(tracks, joins, pieces_of(n, joins.u[short], joins.v[short]), reach)
    found, edge = _beside_loose_ends(tracks, joins, links, reach)
    # An end is near the lines that it meets already, be it through a stub.
    junction = pieces_of(n, *np.c_[[joins.u[short], joins.v[short]], links])
    own = junction[joins.vertex[found.end]]
    to_u, to_v = _to_ends(tracks, joins, found.spot, edge)
    meets = (own == junction[joins.u[edge]]) & (to_u <= 3 * reach)
    meets |= (own == junction[joins.v[edge]]) & (to_v <= 3 * reach)
    nearest = np.flatnonzero(~meets)[np.unique(own[~meets], return_index=True)[1]]
    cuts = edge[nearest], found.spot[nearest], joins.vertex[found.end[nearest]]
    return Closed(*_cut(joins, *cuts), links)


def _links(tracks: Tracks, joins: Joins, junction: Ints, reach: float) -> Ints:
    """The fewest pairs of ends, on one level, that make one junction of all that are near."""
    end = np.unique(joins.vertex, return_index=True)[1]
    a, b = close_pairs(tracks.metres[tracks.ends[end]], reach)
    apart = (junction[a] != junction[b]) & (joins.place[end[a]] != joins.place[end[b]])
    if not apart.any():
        return np.empty((2, 0), np.int64)
    a, b = a[apart], b[apart]
    level = by_level(tracks, in_order_of_appearance(pieces_of(len(end), a, b)[joins.vertex])[1])
    a, b = np.array([a, b])[:, level[end[a]] == level[end[b]]]
    graph = rx.PyGraph()
    graph.add_nodes_from(range(junction.max() + 1))
    graph.add_edges_from(zip(junction[a].tolist(), junction[b].tolist(), range(len(a))))
    chosen = sorted(pair for _, _, pair in rx.minimum_spanning_edges(graph, float))
    return np.sort([a[chosen], b[chosen]], axis=0)


def _beside_loose_ends(
    tracks: Tracks, joins: Joins, links: Ints, reach: float
) -> tuple[Contacts, Ints]:
    """What passes near each dead end, and each end outside the main piece; and on which edge."""
    piece, is_dead_end = _pieces_and_dead_ends(joins, links)
    loose = is_dead_end | (piece != np.bincount(piece).argmax())
    if not len(ends := np.flatnonzero(loose[joins.vertex])):
        return Contacts(ends, ends, np.empty(0), np.empty(0)), ends
    found, storey = contacts(tracks, ends, reach), tracks.levels.storey
    passes_under = (storey[found.line] != 0) & (storey[found.line] != storey[found.end // 2])
    passes_under &= ~np.isin(found.spot, tracks.ends)
    edge, vertex = np.searchsorted(joins.start, found.spot, "right") - 1, joins.vertex[found.end]
    keep = on_one_level(tracks, found) & ~passes_under & (found.gap > tracks.noise)
    keep &= is_dead_end[vertex] | (piece[vertex] != piece[joins.u[edge]])
    order = np.flatnonzero(keep)[np.argsort(found.gap[keep], kind="stable")]
    return found.take(order), edge[order]


def _pieces_and_dead_ends(joins: Joins, links: Ints) -> tuple[Ints, Flags]:
    n, (u, v) = len(joins.xy), np.c_[[joins.u, joins.v], links]
    pairs = np.unique(np.r_[u * n + v, v * n + u])
    return pieces_of(n, u, v), np.bincount(pairs // n, minlength=n) == 1


def _lengths(tracks: Tracks, joins: Joins) -> Floats:
    return at_spots(tracks.run, joins.stop) - at_spots(tracks.run, joins.start)


def _to_ends(tracks: Tracks, joins: Joins, spot: Floats, edge: Ints) -> tuple[Floats, Floats]:
    start, at, stop = (at_spots(tracks.run, x) for x in (joins.start[edge], spot, joins.stop[edge]))
    return at - start, stop - at


def _cut(joins: Joins, edge: Ints, spot: Floats, vertex: Ints) -> tuple[Joins, Ints]:
    """The edges with these vertices put into them, and the edge that each part came from."""
    whole, start = np.r_[np.arange(len(joins.u)), edge], np.r_[joins.start, spot]
    order = np.lexsort((start, whole))
    whole, start, u = whole[order], start[order], np.r_[joins.u, vertex][order]
    is_last = np.diff(whole, append=-1) != 0
    v = np.where(is_last, joins.v[whole], np.roll(u, -1))
    stop = np.where(is_last, joins.stop[whole], np.roll(start, -1))
    return joins._replace(u=u, v=v, line=joins.line[whole], start=start, stop=stop), whole


def open_gaps(tracks: Tracks, joins: Joins, links: Ints, metre: float) -> OpenGaps:
    """The ends that stop just short of a line, where that parts the network or makes a detour."""
    piece, _ = _pieces_and_dead_ends(joins, links)
    found, edge = _beside_loose_ends(tracks, joins, links, BETWEEN_PIECES * metre)
    u, v = joins.vertex[found.end], joins.u[edge]
    matters = (parts := piece[u] != piece[v]).copy()
    narrow = ~parts & (found.gap <= WITHIN_A_PIECE * metre)
    far = DETOUR * WITHIN_A_PIECE * metre
    matters[narrow] = _is_far(tracks, joins, links, found.take(narrow), edge[narrow], far)
    # An end needs to reach each piece only once.
    first = np.unique(np.c_[u, piece[v]][matters], axis=0, return_index=True)[1]
    kept = np.flatnonzero(matters)[np.sort(first)]
    return OpenGaps(found.take(kept), u[kept], v[kept], parts[kept])


def _is_far(
    tracks: Tracks, joins: Joins, links: Ints, found: Contacts, edge: Ints, far: float
) -> Flags:
    """Whether the way from each end to the spot beside it, which is on `edge`, is over `far`."""
    vertex, a, b = joins.vertex[found.end], joins.u[edge], joins.v[edge]
    to_a, to_b = _to_ends(tracks, joins, found.spot, edge)
    is_near = ((vertex == a) & (to_a <= far)) | ((vertex == b) & (to_b <= far))
    is_far, asked = np.zeros(len(edge), np.bool_), np.flatnonzero(~is_near)[:MOST_SEARCHES]
    if len(asked):
        lengths = np.r_[_lengths(tracks, joins), np.zeros(links.shape[1])]
        short, graph = lengths <= far, rx.PyGraph()
        u, v = np.c_[[joins.u, joins.v], links][:, short].tolist()
        graph.add_nodes_from(range(len(joins.xy)))
        graph.extend_from_weighted_edge_list(zip(u, v, lengths[short].tolist()))
        for i in asked:
            start, ways = int(vertex[i]), []
            for goal, rest in (int(a[i]), to_a[i]), (int(b[i]), to_b[i]):
                reached = rx.dijkstra_shortest_path_lengths(graph, start, float, goal)
                ways.append(rest + (0 if goal == start else dict(reached).get(goal, np.inf)))
            is_far[i] = min(ways) > far
    return is_far


def how_to_close(gaps: Sequence[Gap]) -> str:
    """Names the first gap, and a round distance that closes them all."""
    widest = max(gap.width for gap in gaps)
    scale = 10 ** np.floor(np.log10(widest))
    snap = next(x * scale for x in (2, 5, 10, 20) if x * scale > 1.01 * widest)
    return (
        f"{gaps[0].where} (ends like this: {len({gap.u for gap in gaps}):,}); to join them, give "
        f"snap={snap:g} or --snap {snap:g}, or to keep them apart, less than {gaps[0].width:.2g}"
    )
