"""Rules about which arc may follow which, and a plain graph whose paths are those that keep them.

A network has one vertex for each junction. Only that other graph splits it, and no user sees it.
"""

from typing import NamedTuple

import numpy as np

from spanloc.runtime.arrays import Flags, Ints

LAST_STAGE = 2
OFF_ROAD = -9, 9
"""The stages of the way between a place and the network, which no rule applies to."""


class Turns(NamedTuple):
    """A path takes no banned turn, and goes through the stages -2 to 2 in order, or some of them.

    It may start and finish at any stage. So a street for local traffic, with the stages -2 and 2,
    may come before or after through streets, with 0 and 0, but never between two.
    """

    banned: Ints
    """A row for each arc into a vertex and arc out of it that may not follow each other."""
    stages: Ints
    """A row for each arc, with the earlier and the later stage at which it may be taken."""

    @staticmethod
    def only(banned: Ints, arcs: int) -> "Turns":
        return Turns(banned, np.zeros((arcs, 2), np.int64))

    def turned_round(self) -> "Turns":
        return Turns(self.banned[:, ::-1], -self.stages[:, ::-1])

    def among(self, kept: Flags) -> "Turns":
        """Those of the arcs that are kept, under their new numbers."""
        banned = self.banned[kept[self.banned].all(axis=1)]
        return Turns((np.cumsum(kept) - 1)[banned], self.stages[kept])


class TurnGraph(NamedTuple):
    """Each vertex is a run of nodes. Paths from it leave the first, and those to it reach the last.

    Between two vertices they are just the paths that keep the rules.
    """

    start: Ints
    finish: Ints
    """By vertex, its first and its last node."""
    tail: Ints
    head: Ints
    arc: Ints
    """By link, its two nodes and the arc that it is a copy of: -1 for a step within a vertex."""
    entered: Ints
    """By arc, the node that a path comes to if it starts inside that arc."""

    @property
    def nodes(self) -> int:
        return int(self.finish[-1]) + 1


def turn_graph(n: int, u: Ints, v: Ints, turns: Turns) -> TurnGraph:
    """A vertex has a node for each stage of its arcs or, if it bans a turn, for each way in."""
    early, late = turns.stages.T
    road, off_road = np.flatnonzero(early != OFF_ROAD[0]), np.flatnonzero(early == OFF_ROAD[0])
    twice = road[early[road] != late[road]]
    arc, stage = np.r_[road, twice], np.r_[early[road], late[twice]]
    bans = np.bincount(v[turns.banned[:, 0]], minlength=n) > 0

    # A node is a vertex and a slot, and sorting those numbers the nodes.
    slots, of_stage = len(arc) + 2 * LAST_STAGE + 2, stage + LAST_STAGE
    tails = u[arc] * slots + np.where(bans[u[arc]], 0, of_stage)
    heads = v[arc] * slots + np.where(bans[v[arc]], 1 + np.arange(len(arc)), of_stage)
    firsts = np.flatnonzero(bans | (np.bincount(np.r_[u[arc], v[arc]], minlength=n) == 0)) * slots
    lasts = np.flatnonzero(bans) * slots + slots - 1
    keys, node = np.unique(np.r_[tails, heads, firsts, lasts], return_inverse=True)
    vertex, tail, head = keys // slots, node[: len(arc)], node[len(arc) : 2 * len(arc)]
    start, finish = (np.searchsorted(vertex, np.arange(n), side) for side in ("left", "right"))
    finish -= 1

    inner = np.flatnonzero(np.diff(vertex) == 0)
    onward = np.where(bans[vertex[inner]], finish[vertex[inner]], inner + 1)
    into, out = pairs_at(bans, u[arc], v[arc])
    is_banned = np.isin(arc[into] * len(u) + arc[out], turns.banned @ [len(u), 1])
    into, out = np.array([into, out])[:, ~is_banned & (stage[into] <= stage[out])]
    entered = start[v]
    entered[road] = head[: len(road)]
    return TurnGraph(
        start=start,
        finish=finish,
        tail=np.r_[tail, head[into], finish[u[off_road]], inner],
        head=np.r_[head, head[out], start[v[off_road]], onward],
        arc=np.r_[arc, arc[out], off_road, np.full(len(inner), -1)],
        entered=entered,
    )


def pairs_at(chosen: Flags, u: Ints, v: Ints) -> tuple[Ints, Ints]:
    """Every turn at the chosen vertices: the arc into one, and the arc out of it."""
    into, by_tail = np.flatnonzero(chosen[v]), np.argsort(u, kind="stable")
    first, stop = (np.searchsorted(u[by_tail], v[into], side) for side in ("left", "right"))
    count = stop - first
    out = np.arange(count.sum()) + np.repeat(first - count.cumsum() + count, count)
    return np.repeat(into, count), by_tail[out]


def u_turns_at(chosen: Flags, u: Ints, v: Ints) -> Ints:
    """As rows for `Turns.banned`."""
    into, out = pairs_at(chosen, u, v)
    return np.c_[into, out][u[into] == v[out]]
