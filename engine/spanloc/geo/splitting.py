"""Splitting a network's edges where places join it, and hanging each place on as a leaf."""

from dataclasses import dataclass

import numpy as np

from spanloc.geo.streets import Streets
from spanloc.model.facilities import EdgePoint
from spanloc.model.graph import LabelledGraph
from spanloc.model.turns import OFF_ROAD, Turns, u_turns_at
from spanloc.runtime.arrays import Flags, Floats, Ints

_SAME_POINT = 1e-9  # shares of an edge that are closer than this differ only by rounding


@dataclass(frozen=True, slots=True)
class Leaf:
    """The label of a place's own vertex, equal to no label of the user's."""

    number: int


def split_edges(streets: Streets, edge: Ints, share: Floats) -> tuple[LabelledGraph, Ints]:
    """The graph with a vertex at each of these points, and the vertex of each.

    The parts of an edge add up to its length, so no distance between old vertices changes.
    """
    graph = streets.graph
    vertex = np.where(share <= 0.5, graph.u[edge], graph.v[edge])
    inside = np.flatnonzero((share > 0) & (share < 1) & (graph.lengths[edge] > 0))
    if not len(inside):
        return graph, vertex
    inside = inside[np.lexsort((share[inside], edge[inside]))]
    edge, share = edge[inside], share[inside]
    is_new = np.r_[True, (np.diff(edge) > 0) | (np.diff(share) > _SAME_POINT)]
    vertex[inside] = len(graph.labels) + is_new.cumsum() - 1
    edge, share = edge[is_new], share[is_new]
    labels = (*graph.labels, *_edge_points(streets, edge, share))
    new = np.arange(len(graph.labels), len(labels))
    back = np.flatnonzero(streets.twin[edge] >= 0)
    whole, u, v, lengths = _cut(
        graph,
        edge=np.r_[edge, streets.twin[edge[back]]],
        share=np.r_[share, 1 - share[back]],
        vertex=np.r_[new, new[back]],
    )
    turns = graph.turns and _turns_of_parts(graph, graph.turns, whole, u, v, new)
    return LabelledGraph(labels, u, v, lengths, graph.directed, turns), vertex


def _turns_of_parts(
    graph: LabelledGraph, turns: Turns, whole: Ints, u: Ints, v: Ints, new: Ints
) -> Turns:
    """The same rules for arcs that are parts of those `whole`, and no U-turn at a new vertex.

    A U-turn could only gain by dodging a ban, so it is banned only on the streets next to one.
    """
    into, out = turns.banned.T
    banned = np.c_[np.searchsorted(whole, into, "right") - 1, np.searchsorted(whole, out)]
    bans = np.bincount(graph.v[into], minlength=len(graph.labels)) > 0
    beside = (bans[graph.u] | bans[graph.v])[whole] & (v >= new[0])
    chosen = np.bincount(v[beside], minlength=new[-1] + 1) > 0
    return Turns(np.r_[banned, u_turns_at(chosen, u, v)], turns.stages[whole])


def _edge_points(streets: Streets, edge: Ints, share: Floats) -> list[EdgePoint]:
    """Each point, from its nearer end unless that would name a point of another street."""
    graph, opposite = streets.graph, streets.opposite[edge]
    length_back = graph.lengths[np.where(opposite < 0, edge, opposite)]
    turn = (share > 0.5) & (opposite == streets.twin[edge]) & (length_back > 0)
    near, far = np.where(turn, [graph.v[edge], graph.u[edge]], [graph.u[edge], graph.v[edge]])
    offset = np.where(turn, (1 - share) * length_back, share * graph.lengths[edge])
    label = graph.labels.__getitem__
    return list(
        map(EdgePoint, map(label, near.tolist()), map(label, far.tolist()), offset.tolist())
    )


def _cut(
    graph: LabelledGraph, edge: Ints, share: Floats, vertex: Ints
) -> tuple[Ints, Ints, Ints, Floats]:
    """Once each of these vertices is put into its edge: each part's edge, ends and length."""
    every = np.arange(len(graph.u))
    edge = np.r_[every, edge, every]
    share = np.r_[np.zeros(len(every)), share, np.ones(len(every))]
    order = np.lexsort((share, edge))
    edge, stops = edge[order], np.r_[graph.u, vertex, graph.v][order]
    along, is_part = share[order] * graph.lengths[edge], edge[1:] == edge[:-1]
    return edge[1:][is_part], stops[:-1][is_part], stops[1:][is_part], np.diff(along)[is_part]


def with_leaves(graph: LabelledGraph, joint: Ints, length: Floats, is_site: Flags) -> LabelledGraph:
    """The graph with a last vertex for each place. An arc leaves a site and enters a demand."""
    leaf = len(graph.labels) + np.arange(len(joint))
    if (turns := graph.turns) is not None:
        turns = turns._replace(stages=np.r_[turns.stages, np.tile(OFF_ROAD, (len(joint), 1))])
    return LabelledGraph(
        labels=(*graph.labels, *map(Leaf, range(len(joint)))),
        u=np.r_[graph.u, np.where(is_site, leaf, joint)],
        v=np.r_[graph.v, np.where(is_site, joint, leaf)],
        lengths=np.r_[graph.lengths, length],
        directed=graph.directed,
        turns=turns,
    )
