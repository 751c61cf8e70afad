"""Which way a source's edges run, and what is lost if they are read as two-way."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.model.checks import is_blank
from spanloc.model.column_names import is_from_osmnx, oneway_columns
from spanloc.runtime.arrays import Flags, Floats, Ints

FORWARD, BACKWARD, BOTH = 1, -1, 0

DIRECTIONS = {
    **dict.fromkeys(["true", "yes", "1", "1.0", "f", "ft"], FORWARD),
    **dict.fromkeys(["-1", "-1.0", "t", "tf"], BACKWARD),
    **dict.fromkeys(["false", "no", "0", "0.0", "b", ""], BOTH),
}
"""What a one-way column may hold. F and T are the From and the To end of a line."""

PAIRED_SHARE = 0.2
"""A table with no one-way column seems to list arcs if this share of them have their reverse."""

_FIX = "keep the directions with directed=True or --directed"


class Rows(NamedTuple):
    """The columns of a table or a layer that has one edge in each row."""

    header: Sequence[str]
    cells: Callable[[int], Sequence[Any]]
    where: Callable[[int], str]
    """Names a row in a message."""
    tail: int | None = None
    """The column of each edge's first end. A layer of lines has none."""


class Arcs(NamedTuple):
    u: Ints
    v: Ints
    lengths: Floats
    row: Ints
    """The source's edge that each arc runs along."""
    backward: Flags
    """Whether it runs from that edge's second end to its first."""


def arcs_of(u: Ints, v: Ints, lengths: Floats, direction: Ints) -> Arcs:
    """An arc for each way that an edge runs, in the order of the edges."""
    row, side = np.nonzero(np.c_[direction != BACKWARD, direction != FORWARD])
    backward = side == 1
    tails, heads = np.where(backward, v[row], u[row]), np.where(backward, u[row], v[row])
    return Arcs(tails, heads, lengths[row], row, backward)


def directions_in(rows: Rows, u: Ints, v: Ints) -> tuple[Ints, str]:
    """Which way each row runs, and a note of how that is known."""
    found = oneway_columns(rows.header)
    if not found:
        return np.full(len(u), FORWARD), "there is no oneway column, so each edge runs one way"
    if len(found) > 1:
        names = name_some([rows.header[column] for column in found])
        raise InputError(f"{names} could each be the one-way column; keep one of them")
    name, cells = rows.header[found[0]], rows.cells(found[0])
    words = ["" if is_blank(cell) else str(cell).strip().lower() for cell in cells]
    if (row := next((i for i, x in enumerate(words) if x not in DIRECTIONS), None)) is not None:
        raise InputError(
            f"{rows.where(row)}: {name} is {quote(cells[row])}, which is none of true, yes, 1, F, "
            "FT (one way); -1, T, TF (the other way); false, no, 0, B, empty (both ways)"
        )
    direction = np.array([DIRECTIONS[word] for word in words], np.int64)
    note = f"edges that run one way, by the column {quote(name)}: {np.count_nonzero(direction):,}"
    if is_from_osmnx(rows.header):
        direction = _as_osmnx_means(rows, u, v, direction)
    return direction, note


def _as_osmnx_means(rows: Rows, u: Ints, v: Ints, direction: Ints) -> Ints:
    """OSMnx lists a two-way street once each way, and each row has its own length or time.

    Once made undirected it lists the street once, with the true order of the ends in `from`, `to`.
    """
    if "from" in rows.header:
        if rows.tail is None:
            return direction
        ends = zip(rows.cells(rows.tail), rows.cells(rows.header.index("from")))
        return np.where([str(tail) == str(start) for tail, start in ends], direction, -direction)
    two_way = np.flatnonzero(direction == BOTH)
    direction[two_way[_has_reverse(u[two_way], v[two_way])]] = FORWARD
    return direction


def loss_in_rows(rows: Rows, u: Ints, v: Ints, lengths: Floats, distinct: int) -> str | None:
    """What is lost by reading rows as two-way edges, of which `distinct` are then left."""
    if oneway_columns(rows.header):
        try:
            direction, _ = directions_in(rows, u, v)
        except InputError as error:
            return f"the one-way column is not used ({error})"
        arcs = arcs_of(u, v, lengths, direction)
        return loss_in_arcs(arcs.u, arcs.v, arcs.lengths)
    # A pair of arcs merges into one edge, so the counts alone settle most tables.
    if rows.tail is None or 2 * (len(u) - distinct) < PAIRED_SHARE * len(u):
        return None
    paired = np.count_nonzero(_has_reverse(u, v) & (u != v))
    return loss_in_arcs(u, v, lengths) if paired >= PAIRED_SHARE * len(u) else None


def loss_in_arcs(u: Ints, v: Ints, lengths: Floats) -> str | None:
    """What is lost by reading arcs as two-way edges. None if no distance changes."""
    order = np.argsort(lengths)
    order = order[u[order] != v[order]]
    n = _vertex_count(u, v)
    pairs, first = np.unique(u[order] * n + v[order], return_index=True)
    shortest, reverses = lengths[order][first], pairs % n * n + pairs // n
    reverse = np.searchsorted(pairs, reverses).clip(max=len(pairs) - 1)
    paired = pairs[reverse] == reverses
    one_way = np.count_nonzero(~paired)
    unequal = np.count_nonzero(paired & (shortest > shortest[reverse] * (1 + 1e-9)))
    if not one_way + unequal:
        return None
    losses = [f"{one_way:,} one-way arcs now run both ways"] if one_way else []
    losses += [f"{unequal:,} pairs of unequal arcs take the shorter length"] if unequal else []
    return f"directed input read as undirected: {', and '.join(losses)}"


def reported(loss: str | None, directed: bool | None) -> tuple[str, ...]:
    """The loss as notes. It is a warning too, unless the caller chose it with `directed=False`."""
    if loss is None:
        return ()
    if directed is None:
        warn(f"{loss}; {_FIX}")
    return (loss,)


def _has_reverse(u: Ints, v: Ints) -> Flags:
    n = _vertex_count(u, v)
    return np.isin(v * n + u, u * n + v)


def _vertex_count(u: Ints, v: Ints) -> int:
    return int(np.maximum(u, v).max(initial=0)) + 1
