"""A network from a layer of lines, with vertices at their ends and junctions."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.geo import gaps
from spanloc.geo.joins import SNAP, Joins, joined
from spanloc.geo.systems import CRS_HINT, PLAIN, line_lengths, looks_like_degrees, system_name
from spanloc.geo.tracks import Tracks, at_spots, points_between, run_along, tracks_of
from spanloc.io.directions import as_stated, lengths_in, network_of_rows, refuse_unstated_arcs
from spanloc.io.edges import EVEN_WEIGHTS, edge_ids
from spanloc.io.hints import Hints
from spanloc.io.levels import levels_of, without_frontage
from spanloc.io.roles import credit_of, in_unit, unit_of
from spanloc.io.table import Table
from spanloc.model.context import Context, Gap
from spanloc.model.cut_lines import CutLine, CutLines
from spanloc.model.graph import Label, pieces_of
from spanloc.model.network import BaseNetwork
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.extras import require

_LINE, _FIRST_COLLECTION = 1, 4  # shapely's type ids; from the second on, they have parts
_NO_LINKS = np.empty((2, 0), np.int64)


class _Edges(NamedTuple):
    labels: range | tuple[Label, ...]
    u: Ints
    v: Ints
    part: Ints
    """The single line whose fields each edge has."""
    share: Floats
    """Of its feature's length."""
    lines: list[Any]
    context: Context
    links: Ints = _NO_LINKS
    """The ends of the edges that close gaps."""
    tail: int | None = None
    """The field that names each edge's first end, if one does."""


def has_lines(table: Table) -> bool:
    return table.geometries is not None and bool(len(_single_lines(table)[0]))


def network_of_lines(features: Table, hints: Hints) -> BaseNetwork:
    layer, feature = _by_line(features)
    crs, names = system_name(hints.crs or layer.crs), layer.header
    points, line = require("shapely", "geo").get_coordinates(layer.geometries, return_index=True)
    if not np.isfinite(points).all():
        raise InputError(f"{layer.source}: a coordinate is not a finite number")
    if crs is None and hints.length is None and hints.crs != PLAIN:
        if looks_like_degrees(points):
            raise InputError(f"{layer.source}: its coordinates may be degrees; {CRS_HINT}")
        warn(f"{layer.source}: it has no coordinate system, so lengths are in its own unit")
    measured, note = line_lengths(points, line, crs)
    whole = np.bincount(feature, measured).astype(np.float64)[feature]
    unit = None if crs is None else "m"
    if hints.length is not None:
        column = layer.require("length", hints.length)
        whole, unit = lengths_in(layer, column), unit_of(names[column], names)
        note = f"lengths are the column {quote(names[column])}, {in_unit(unit)}"
    tracks = tracks_of(points, line, crs, levels_of(layer, feature))
    if hints.u is None and hints.v is None:
        shares = _shares(measured, feature)
        edges = _by_position(replace(layer, crs=crs), tracks, shares, _shortest(whole), hints.snap)
    else:
        edges = _by_end_ids(layer, tracks, feature, hints)
    rows, (a, b) = layer.take(edges.part), edges.links
    with np.errstate(invalid="ignore"):
        lengths = np.where(
            np.isinf(whole[edges.part]), np.inf, (whole[edges.part].T * edges.share).T
        )
    lengths, how = as_stated(rows, edges.u, edges.v, lengths, hints.directed, edges.tail)
    if hints.directed is None and lengths.ndim == 1 and edges.tail is not None:
        refuse_unstated_arcs(rows, edges.labels, edges.u, edges.v, lengths)
    weights, ids = np.ones(len(edges.labels)), edge_ids(rows)
    weights[_repeats(edges.links, len(weights))] = 0
    notes = (note, *edges.context.notes, *how, EVEN_WEIGHTS)
    return network_of_rows(
        edges.labels,
        np.r_[edges.u, a],
        np.r_[edges.v, b],
        np.r_[lengths, np.zeros((len(a), *lengths.shape[1:]))],
        replace(edges.context, crs=crs, unit=unit, credit=credit_of(names), notes=notes),
        directed=hints.directed,
        weights=weights,
        ids=None if ids is None else [*ids, *[None] * len(a)],
        lines=[*edges.lines, *[None] * len(a)],
        no_frontage=np.r_[without_frontage(rows), np.zeros(len(a), np.bool_)],
    )


def _single_lines(table: Table) -> tuple[Any, Ints]:
    """The lines that are not empty, however nested, and the row of each."""
    shapely = require("shapely", "geo")
    parts, row = shapely.get_parts(table.geometries, return_index=True)
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        row = row[whole]
    kept = (shapely.get_type_id(parts) == _LINE) & ~shapely.is_empty(parts)
    return parts[kept], row[kept]


def _by_line(features: Table) -> tuple[Table, Ints]:
    """The table with a row for each single line, and the feature that each is a part of."""
    parts, feature = _single_lines(features)
    if not len(parts):
        raise InputError(f"{features.source}: there is no LineString in it")
    if others := len(features) - len(np.unique(feature)):
        warn(f"{features.source}: features that are not a LineString are left out: {others:,}")
    return replace(features.take(feature), geometries=parts), feature


def _shortest(lengths: Floats) -> Floats:
    """Of each row's two ways, if it has two."""
    return np.nan_to_num(lengths.reshape(len(lengths), -1).min(axis=1), posinf=0)


def _shares(extent: Floats, whole: Ints) -> Floats:
    """Each part's share of its whole, by extent. A whole of no extent is shared evenly."""
    extent = np.where(np.bincount(whole, extent)[whole] > 0, extent, 1.0)
    return extent / np.bincount(whole, extent)[whole]


def _repeats(links: Ints, n: int) -> Ints:
    """Of each set of ends that links make one junction, all but the first."""
    linked = np.unique(links)
    junction = pieces_of(n, *links)[linked] if len(linked) else linked
    return np.delete(linked, np.unique(junction, return_index=True)[1])


def _by_end_ids(layer: Table, tracks: Tracks, feature: Ints, hints: Hints) -> _Edges:
    """One edge for each feature, however many parts it has."""
    if hints.snap is not None:
        raise InputError(f"{layer.source}: snap does not apply, as u and v say which lines meet")
    u, v = layer.require("u", hints.u), layer.require("v", hints.v)
    part = np.unique(feature, return_index=True)[1]
    ends_only = layer.keep([u, v]).take(part)
    labels, vertex = replace(ends_only, columns=[ends_only.text(0), ends_only.text(1)]).numbered(
        0, 1
    )
    first = tracks.ends[2 * part]
    ends = tracks.points[np.c_[first, np.r_[first[1:], len(tracks.points)] - 1]]
    # A line may be drawn from v to u. The other lines of its two vertices show which way it is.
    site = np.unique(ends @ [1, 1j], return_inverse=True)[1].reshape(-1, 2)
    pairs = np.c_[vertex, vertex] * site.size + np.c_[site, site[:, ::-1]]
    _, which, count = np.unique(pairs.ravel(), return_inverse=True, return_counts=True)
    backward = count[which].reshape(-1, 4) @ [1, 1, -1, -1] < 0
    ends[backward] = ends[backward, ::-1]
    lines = np.split(tracks.points, first[1:])
    note = f"edges join the columns {quote(layer.header[u])} and {quote(layer.header[v])}"
    xy = ends.reshape(-1, 2)[np.unique(vertex, return_index=True)[1]]
    return _Edges(
        labels=labels,
        u=vertex[:, 0].copy(),
        v=vertex[:, 1].copy(),
        part=part,
        share=np.ones(len(part)),
        lines=[line[::-1] if back else line for line, back in zip(lines, backward)],
        context=Context(xy=xy, notes=(note,)),
        tail=u,
    )


def _by_position(
    layer: Table, tracks: Tracks, shares: Floats, whole: Floats, snap: float | None
) -> _Edges:
    """Each line has that share of its feature, which has the length `whole`."""
    exact = joined(tracks, (0.0 if layer.crs is None else SNAP) if snap is None else snap)
    metre = gaps.a_metre(tracks, layer.crs is not None)
    joins, cut_from, links = exact, np.arange(len(exact.u)), _NO_LINKS
    if snap is None:
        joins, cut_from, links = gaps.closed(tracks, exact, metre)
    run = tracks.run
    if not tracks.in_degrees:  # a projected line is shared out as it was measured, on its own plane
        run = run_along(tracks.points, tracks.line)
    extent = at_spots(run, joins.stop) - at_spots(run, joins.start)
    share = shares[joins.line] * _shares(extent, joins.line)
    lengths = share * whole[joins.line]
    counts = {
        "ends joined by snapping": exact.snapped,
        f"gaps of up to {metre:.2g} m that are closed": len(joins.u)
        - len(exact.u)
        + links.shape[1],
        "cuts where a line meets the middle of another": len(joins.u) - len(layer),
        "vertices kept apart from another by height or level": joins.vertex.max()
        - joins.place.max(),
    }
    context = Context(
        xy=joins.xy,
        numbered=True,
        cut_lines={
            **_cut_lines(joins, lengths, cut_from, np.c_[exact.u, exact.v]),
            **_cut_lines(joins, lengths, joins.line, joins.place.reshape(-1, 2)),
        },
        gaps=_open_gaps(layer, tracks, joins, links, metre) if snap is None else (),
        notes=("vertices are line ends", *(f"{what}: {n:,}" for what, n in counts.items() if n)),
    )
    _warn_of_levels(layer, joins, links)
    lines = points_between(tracks, joins.start, joins.stop)
    return _Edges(range(len(joins.xy)), joins.u, joins.v, joins.line, share, lines, context, links)


def _cut_lines(joins: Joins, lengths: Floats, whole: Ints, ends: Ints) -> CutLines:
    """The shortest whole between each two `ends`, unless it is one edge between those numbers."""
    order = np.argsort(np.bincount(whole, lengths), kind="stable")
    shortest = order[np.unique(np.sort(ends[order]) @ [len(joins.xy), 1], return_index=True)[1]]
    first = np.searchsorted(whole, np.arange(len(ends) + 1))
    changed = (np.diff(first) > 1) | (np.c_[joins.u, joins.v][first[:-1]] != ends).any(axis=1)
    lines = shortest[changed[shortest]]
    u, v, parts = joins.u.tolist(), joins.v.tolist(), lengths.tolist()
    spans = zip(ends[lines].tolist(), first[lines].tolist(), first[lines + 1].tolist())
    return {(a, b): CutLine([u[i], *v[i:j]], parts[i:j]) for (a, b), i, j in spans if a != b}


def _open_gaps(layer: Table, tracks: Tracks, joins: Joins, links: Ints, metre: float) -> list[Gap]:
    """Those between pieces. One within a piece may well be a wall, so it is only warned of."""
    (end, line, _, width), u, v, parts_pieces = gaps.open_gaps(tracks, joins, links, metre)
    unit = "m" if layer.crs else "units"

    def gap(i: int) -> Gap:
        beside = f"{width[i]:.2g} {unit} from {layer.row_name(line[i])}"
        where = f"{layer.where(end[i] // 2)}: it ends {beside} and is not joined to it"
        return Gap(int(u[i]), int(v[i]), float(width[i]), where)

    if detours := list(map(gap, np.flatnonzero(~parts_pieces).tolist())):
        warn(gaps.how_to_close(detours))
    return list(map(gap, np.flatnonzero(parts_pieces).tolist()))


def _warn_of_levels(layer: Table, joins: Joins, links: Ints) -> None:
    """An overpass leaves a network whole, so levels that part it may mean something else."""
    if (joins.vertex == joins.place).all():
        return
    piece = pieces_of(len(joins.xy), *np.c_[[joins.u, joins.v], links])
    if len(parted := np.flatnonzero(piece[joins.vertex] != piece[joins.place])):
        warn(
            f"{layer.where(parted[0] // 2)}: it ends above or below another line, and no way leads "
            "from one to the other; if fields hold the ids of the lines' ends, name them with "
            "u= and v=, or --u-column and --v-column"
        )
