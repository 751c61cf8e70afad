"""Which way a source's edges run, and the Network that keeps to that.

Lengths come as one for each row if every row runs both ways. Otherwise a row has two, forward and
backward, with inf for a way that is closed.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.geo.lines import course_of, drawing_of
from spanloc.io.roles import has_role, is_from_osmnx, matches, plain_name, ranked
from spanloc.io.table import Table, marked
from spanloc.model.checks import amounts
from spanloc.model.context import Context, EdgeIds
from spanloc.model.graph import Label
from spanloc.model.network import BaseNetwork
from spanloc.runtime.arrays import Flags, Floats, Ints

FORWARD, BACKWARD, BOTH = 1, -1, 0

DIRECTIONS = {
    **dict.fromkeys(["true", "yes", "1", "f", "ft"], FORWARD),
    **dict.fromkeys(["-1", "t", "tf", "reversed"], BACKWARD),
    **dict.fromkeys(["false", "no", "0", "b", "", "na", "null", "alternating"], BOTH),
}
"""What a one-way column may hold. F and T are the From and the To end of a line."""

PAIRED_SHARE = 0.2
"""A table with no one-way column seems to list arcs if this share of them have their reverse."""

CLOSED_COST = 1e6
"""What osm2po writes for a closed way, where pgRouting has a negative cost."""

SAY_WHICH = "directed=True (--directed) or directed=False (--undirected)"


def each_way(lengths: Floats, direction: Ints) -> Floats:
    """Two lengths for each row, from one or two."""
    is_open = np.c_[direction != BACKWARD, direction != FORWARD]
    return np.where(is_open, lengths.reshape(len(lengths), -1), np.inf)


def cost_pairs(table: Table) -> dict[int, int]:
    """pgRouting's columns: for `cost`, `cost_s` and the like, the one that has the way back."""
    pairs: dict[int, int] = {}
    for back in ranked(table.header, "reverse cost"):
        name = re.sub("^(reverse|rev|r)", "", plain_name(table.header[back]))
        forward = matches(table.header, "", name)
        if not forward and not pairs and name == "cost":
            forward = matches(table.header, "length")
        pairs |= dict.fromkeys(forward[:1], back)
    return pairs


def lengths_in(table: Table, column: int) -> Floats:
    """A column of lengths, with those of the way back if another column has them."""
    if (back := cost_pairs(table).get(column)) is None:
        return table.amounts(column)

    def side(i: int) -> Floats:
        costs = table.numbers(i)
        closed = (costs < 0) | (costs == CLOSED_COST) | (costs == np.inf)
        costs[closed] = 0
        checked = amounts(costs, lambda row: f"{table.where(row)}: {table.header[i]}")
        return np.where(closed, np.inf, checked)

    return np.c_[side(column), side(back)]


def as_stated(
    table: Table, u: Ints, v: Ints, lengths: Floats, directed: bool | None, tail: int | None
) -> tuple[Floats, list[str]]:
    """The lengths with the table's directions, and notes of how those are known.

    `tail` is the column of each edge's first end. A layer whose lines meet by position has none.
    """
    if pairs := cost_pairs(table):
        column = next(iter(pairs))
        if lengths.ndim == 1:
            lengths = np.where(np.isinf(lengths_in(table, column)), np.inf, lengths[:, None])
        return lengths, ["each row runs as its cost and its reverse cost allow"]
    if directed is False:
        return lengths, []
    if (stated := _oneway_column(table)) is None:
        note = "there is no oneway column, so each edge runs one way"
        return (each_way(lengths, np.full(len(u), FORWARD)), [note]) if directed else (lengths, [])
    direction, name = _directions(table, stated, bool(directed)), quote(table.header[stated])
    note = f"edges that run one way, by the column {name}: {np.count_nonzero(direction):,}"
    if is_from_osmnx(table.header):
        direction = _as_osmnx_means(table, u, v, direction, tail)
    return each_way(lengths, direction), [note]


def _oneway_column(table: Table) -> int | None:
    """A `direction` may be a point of the compass, so it counts only if its cells show it."""
    if (column := table.find("oneway")) is not None:
        return column
    coded = [i for i in ranked(table.header, "direction") if _is_coded(table.text(i))]
    return coded[0] if coded else table.find("two way")


def _is_coded(cells: list[str]) -> bool:
    return any(cells) and set(map(str.lower, cells)) <= {"f", "t", "ft", "tf", "b", ""}


def _directions(table: Table, column: int, is_told: bool) -> Ints:
    cells, name, meaning = table.text(column), table.header[column], DIRECTIONS
    if has_role(name, "two way"):
        return np.where(marked(cells, name, table.where) | table.blanks(column), BOTH, FORWARD)
    if set(cells) == {"T", "F"} and not is_told and table.geometries is None:
        raise InputError(
            f"{table.source}: T and F in {name} may be true and false, which you should write out, "
            "or To and From, which directed=True (--directed) says"
        )
    words = {cell: cell.lower().removesuffix(".0") for cell in set(cells)}
    if set(words) <= {"t", "f", ""} or set(words.values()) <= {"y", "n", ""}:  # as SQL writes flags
        meaning = {"t": FORWARD, "y": FORWARD, "f": BOTH, "n": BOTH, "": BOTH}
    for row, cell in enumerate(cells if set(words.values()) - set(meaning) else ()):
        if words[cell] not in meaning:
            raise table.fault(
                row,
                f"{name} is {quote(cell)}, which is none of true, yes, 1, F, FT (one way); -1, T, "
                "TF (the other way); false, no, 0, B, empty (both ways); to ignore the column, "
                "give directed=False or --undirected",
            )
    direction = np.array([meaning[words[cell]] for cell in cells], np.int64)
    for junction in matches(table.header, "", "junction"):  # OpenStreetMap leaves this unsaid
        is_round = np.isin(table.text(junction), ("roundabout", "circular"))
        direction[is_round & table.blanks(column)] = FORWARD
    return direction


def _as_osmnx_means(table: Table, u: Ints, v: Ints, direction: Ints, tail: int | None) -> Ints:
    """OSMnx lists a two-way street once each way, and each row has its own length or time.

    Once made undirected it lists the street once, with the true order of the ends in `from`, `to`.
    """
    if "from" in table.header:
        if tail is None:
            return direction
        ends = zip(table.text(tail), table.text(table.header.index("from")))
        return np.where([first == start for first, start in ends], direction, -direction)
    two_way = np.flatnonzero(direction == BOTH)
    direction[two_way[has_reverse(u[two_way], v[two_way])]] = FORWARD
    return direction


def refuse_unstated_arcs(
    table: Table, labels: Sequence[Label], u: Ints, v: Ints, x: Floats
) -> None:
    """Refuse rows with the lengths `x` that may be arcs, if as arcs they give other distances.

    Lines show that two streets between the same ends are two, so for them one pair is no sign.
    """
    one_way, unequal = _asymmetry(u, v, x)
    paired = np.count_nonzero(has_reverse(u, v) & (u != v))
    is_mostly_paired = paired >= PAIRED_SHARE * len(u)
    if len(unequal) and (is_mostly_paired or table.geometries is None):
        row, problem = unequal[0], "is listed both ways, with unequal lengths"
    elif len(one_way) and is_mostly_paired:
        row, problem = one_way[0], f"is listed one way, though {paired:,} rows have their reverse"
    else:
        return
    edge = f"edge {quote(labels[u[row]])}-{quote(labels[v[row]])}"
    raise table.fault(row, f"{edge} {problem}; say if each row is one-way with {SAY_WHICH}")


def _asymmetry(u: Ints, v: Ints, lengths: Floats) -> tuple[Ints, Ints]:
    """Of the shortest arc between each two vertices: those with no reverse, and a shorter one."""
    order = np.argsort(lengths)
    order, n = order[u[order] != v[order]], _vertex_count(u, v)
    pairs, first = np.unique(u[order] * n + v[order], return_index=True)
    arc, reverses = order[first], pairs % n * n + pairs // n
    reverse = np.searchsorted(pairs, reverses).clip(max=len(pairs) - 1)
    paired = pairs[reverse] == reverses
    is_longer = lengths[arc] > lengths[arc[reverse]] * (1 + 1e-9)
    return np.sort(arc[~paired]), np.sort(arc[paired & is_longer])


def has_reverse(u: Ints, v: Ints) -> Flags:
    n = _vertex_count(u, v)
    return np.isin(v * n + u, u * n + v)


def _vertex_count(u: Ints, v: Ints) -> int:
    return int(np.maximum(u, v).max(initial=0)) + 1


def network_of_rows(
    labels: Sequence[Label],
    u: Ints,
    v: Ints,
    lengths: Floats,
    context: Context,
    *,
    directed: bool | None = None,
    weights: Any = None,
    ids: Sequence[Any] | None = None,
    lines: Sequence[Any] | None = None,
    no_frontage: Flags | None = None,
) -> BaseNetwork:
    """The network of rows that may have ids and lines, and be tunnels or the like.

    Unless told, it is directed just if that changes some distance, as more methods apply if not.
    """
    row, keeps_arcs = None, False
    if lengths.ndim == 2:
        row, side = np.nonzero(np.isfinite(lengths))
        tails, heads = np.where(side, [v[row], u[row]], [u[row], v[row]])
        turned = lines and [_turned(lines[i], back) for i, back in zip(row.tolist(), side.tolist())]
        one_way, unequal = map(len, _asymmetry(tails, heads, lengths[row, side]))
        differs = bool(one_way or unequal) or _has_one_way_line(tails, heads, turned or ())
        if keeps_arcs := differs if directed is None else directed:
            u, v, lengths, lines = tails, heads, lengths[row, side], turned
        else:
            row = np.unique(row)
            u, v, lengths = u[row], v[row], lengths[row].min(axis=1)
            lines = lines and [lines[i] for i in row.tolist()]
            if one_way or unequal:
                note = (
                    f"directed input read as undirected: {one_way:,} one-way arcs now run both "
                    f"ways, and {unequal:,} pairs of unequal arcs take the shorter length"
                )
                context = replace(context, notes=(*context.notes, note))
    if ids is not None:
        context = replace(context, edge_ids=EdgeIds(ids, u, v, lengths, row))
    if lines:
        context = replace(context, **drawing_of(u.tolist(), v.tolist(), lengths, lines, keeps_arcs))
    if no_frontage is not None and no_frontage.any():
        lacks = no_frontage if row is None else no_frontage[row]
        context = _with_frontage(context, u, v, lengths, lines or (), lacks)
    return BaseNetwork(labels, u, v, lengths, weights, context, keeps_arcs)


def _with_frontage(
    context: Context, u: Ints, v: Ints, lengths: Floats, lines: Sequence[Any], marked: Flags
) -> Context:
    """A tunnel and the street above it may join the same two vertices, so each has its own mark."""
    aside = {(x.u, x.v, x.length): course_of(x.line) for x in context.side_streets}
    is_kept, tunnels = np.ones(len(u), np.bool_), set()
    for i, edge in enumerate(zip(u.tolist(), v.tolist(), lengths.tolist())) if aside else ():
        if edge in aside and aside[edge] == course_of(_bends(lines[i])):
            is_kept[i] = False
            tunnels |= {(edge[2], aside[edge])} if marked[i] else set()
    pairs = _pairs_marked(u[is_kept], v[is_kept], marked[is_kept])
    return replace(context, no_frontage=pairs, side_tunnels=frozenset(tunnels))


def _bends(line: Any) -> Floats | None:
    return None if line is None else np.asarray(line, np.float64)[:, :2]


def _pairs_marked(u: Ints, v: Ints, marked: Flags) -> frozenset[tuple[int, int]]:
    """The pairs of vertices between which every row is marked."""
    n = _vertex_count(u, v)
    pair = np.minimum(u, v) * n + np.maximum(u, v)
    return frozenset(divmod(x, n) for x in pair[marked & ~np.isin(pair, pair[~marked])].tolist())


def _turned(line: Any, back: int) -> Any:
    return line[::-1] if back and line is not None else line


def _has_one_way_line(u: Ints, v: Ints, lines: Sequence[Any]) -> bool:
    """Whether some arc has none back along its own line, which matters to a place beside it."""
    courses = map(_bends, lines)
    arcs = set(zip(u.tolist(), v.tolist(), map(course_of, courses)))
    return any((b, a, course) not in arcs for a, b, course in arcs)
