"""A network's `Turns`, from its barriers, turn restrictions and streets for local traffic."""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.geo.antimeridian import unwrapped
from spanloc.geo.systems import LON_LAT, aspect_at
from spanloc.io.directions import BACKWARD, BOTH, FORWARD
from spanloc.io.osm.extracts import Extract, Positions, Restriction, Way
from spanloc.model.graph import LabelledGraph, expanded, pieces_by_turns, pieces_of
from spanloc.model.turns import LAST_STAGE, Turns, pairs_at, u_turns_at
from spanloc.runtime.arrays import Flags, Ints

Turn = tuple[int, int, int]
"""The node that it comes from, the one where it turns, and the one that it goes to."""


_ANGLES = {"straight_on": (-45, 45), "left_turn": (20, 179), "right_turn": (-179, -20)}


class _Arm(NamedTuple):
    """A street at a junction, in one direction of travel."""

    way: Any
    heading: int
    far_end: int
    next_node: int


def banned_turns(streets: list[Way], extract: Extract) -> tuple[set[Turn], int]:
    """The turns that the restrictions ban, and how many of those fit the streets."""
    vias = {x.via for x in extract.restrictions}
    arriving, leaving = defaultdict(list), defaultdict(list)
    for nodes, passage, way in streets if vias else ():
        for run, heading, speed in zip((nodes, nodes[::-1]), (FORWARD, BACKWARD), passage[:2]):
            if speed and run[-1] in vias:
                arriving[run[-1]].append(_Arm(way, heading, run[0], run[-2]))
            if speed and run[0] in vias:
                leaving[run[0]].append(_Arm(way, heading, run[-1], run[1]))
    banned, allowed, fitting = set[Turn](), defaultdict(set), 0
    for x in extract.restrictions:
        meant = _meant(x, arriving[x.via], leaving[x.via], extract.positions)
        fitting += bool(meant)
        for a, b in meant:
            if x.is_only:
                allowed[a.far_end, x.via].add(b.far_end)
            else:
                banned.add((a.far_end, x.via, b.far_end))
    for (start, via), ends in allowed.items():
        banned.update((start, via, x.far_end) for x in leaving[via] if x.far_end not in ends)
    return banned, fitting


def _meant(
    rule: Restriction, arriving: list[_Arm], leaving: list[_Arm], positions: Positions
) -> list[tuple[_Arm, _Arm]]:
    """The arms in and out. A way should end at the junction; if not, the turn's name must tell."""
    sources = [
        x for x in arriving if x.way == rule.source and rule.headings[0] in (BOTH, x.heading)
    ]
    targets = [x for x in leaving if x.way == rule.target and rule.headings[1] in (BOTH, x.heading)]
    if len(pairs := list(product(sources, targets))) < 2 or rule.headings[1] != BOTH:
        return pairs
    if rule.turn == "u_turn":
        return [(a, b) for a, b in pairs if a.next_node == b.next_node]

    def fits(a: _Arm, b: _Arm) -> bool:
        points = np.array([positions[x] for x in (a.next_node, rule.via, b.next_node)])
        into, out = np.diff(unwrapped(points), axis=0) @ [aspect_at(points, LON_LAT), 1j]
        least, most = _ANGLES.get(rule.turn, (1, 0))
        return bool(least <= np.angle(out * np.conj(into), deg=True) <= most)

    pairs = [pair for pair in pairs if fits(*pair)]
    return pairs if len(pairs) == 1 else []


def turns_of(graph: LabelledGraph, banned: Ints, barriers: Flags, through: Ints) -> Turns | None:
    """From rows of three vertices, and rows with the two ends of the arcs that are open to all."""
    n, u, v = len(graph.labels), graph.u, graph.v
    pair, by_pair = u * n + v, np.argsort(u * n + v)
    pairs = by_pair[np.searchsorted(pair, banned[:, :2] * n + banned[:, 1:], sorter=by_pair)]
    is_local = ~np.isin(pair, through @ [n, 1])
    into, out = pairs_at(barriers, u, v)
    pairs = np.r_[
        pairs,
        np.c_[into, out][u[into] != v[out]],
        u_turns_at(_mid_street(graph, banned[:, 1], barriers, is_local), u, v),
    ]
    turns = Turns.only(pairs, len(u))
    if is_local.any():
        return turns._replace(stages=_stages(graph, turns, is_local))
    return turns if len(pairs) else None


def _mid_street(graph: LabelledGraph, restricted: Ints, barriers: Flags, is_local: Flags) -> Flags:
    """The vertices in mid street, where no car turns round, from a restricted junction to the next.

    Anywhere else no shortest path would turn round, so nothing need be banned.
    """
    n, u, v = len(graph.labels), graph.u, graph.v
    bans = np.bincount(restricted, minlength=n) > 0
    is_two_way = np.isin(u * n + v, v * n + u)
    ends = np.r_[u, v]
    plain = (np.bincount(ends, minlength=n) == 4) & (np.bincount(u, is_two_way, n) == 2)
    plain &= (np.bincount(ends, np.tile(is_local, 2), n) % 4 == 0) & ~barriers & ~bans
    inside = plain[u] & plain[v]
    street = pieces_of(n, u[inside], v[inside]) if bans.any() else np.arange(n)
    return plain & np.isin(street, street[v[bans[u]]])


def _stages(graph: LabelledGraph, turns: Turns, is_local: Flags) -> Ints:
    """Stages by which local streets are no through route, and yet cut nothing off.

    The core, the largest piece of the other streets, has the stage 0. A street from which the core
    is reached only by local ones comes at -1, and so do those; likewise at 1 for the way back.
    """
    u, v, rest = graph.u, graph.v, ~is_local
    stages = np.tile([-LAST_STAGE, LAST_STAGE], (len(u), 1))
    if not rest.any():
        return stages
    own = turns.among(rest)
    ordinary = replace(graph, u=u[rest], v=v[rest], lengths=graph.lengths[rest], turns=own)
    piece = pieces_by_turns(ordinary)[1]
    piece = np.where(piece < 0, piece.max() + 1 + np.arange(len(piece)), piece)
    in_core = np.bincount(piece, ordinary.lengths)[piece].argmax()
    plain, parts = expanded(ordinary, own)
    core = int(parts.entered[in_core])
    is_before, is_after = np.zeros((2, parts.nodes), np.bool_)
    is_before[[core, *rx.ancestors(plain.pygraph, core)]] = True
    is_after[[core, *rx.descendants(plain.pygraph, core)]] = True
    no_exit = ~is_before[parts.entered]
    no_entry = ~np.isin(np.arange(len(piece)), parts.arc[is_after[parts.tail]])
    no_entry[in_core] = False
    stages[rest] = np.c_[-1 * no_exit, no_entry]

    n = len(graph.labels)
    zone = pieces_of(n, u[is_local], v[is_local])
    touching = np.unique(np.tile(piece, 2) * n + zone[np.r_[ordinary.u, ordinary.v]])
    links_pieces = np.bincount(touching % n, minlength=n) > 1
    leads_out = links_pieces & (np.bincount(zone[ordinary.v], no_exit, n) > 0)
    leads_in = links_pieces & (np.bincount(zone[ordinary.u], no_entry, n) > 0)
    stages[is_local] += np.c_[leads_out, -1 * leads_in][zone[u[is_local]]]
    return stages
