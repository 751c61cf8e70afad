"""Where each row of a table meets the network: by its position, or at the vertex that it names."""

from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.streets import SMALL_PIECE, Joints, Streets
from spanloc.geo.systems import (
    AT_ORIGIN,
    CRS_HINT,
    SWAPPED,
    is_placed,
    looks_like_degrees,
    transformed,
)
from spanloc.io.nodes import key_columns
from spanloc.io.places import PlaceRows
from spanloc.io.roles import ranked
from spanloc.model.graph import LabelledGraph
from spanloc.runtime.arrays import Floats, Ints

MAX_SNAP = 5000.0
"""Metres from the network beyond which a position is refused, unless told otherwise."""


class Located(NamedTuple):
    vertex: Ints
    """The vertex that each row names, or -1 for a row that goes by its position."""
    joints: Joints | None
    """For those rows, in order."""
    xy: Floats
    """Each row's own position in the network's system, or NaN."""
    summary: list[str]


def locate(rows: PlaceRows, graph: LabelledGraph, streets: Streets | None, reach: float) -> Located:
    """`streets` is None where no position can be used."""
    count, own = len(rows.places.ids), rows.places.xy
    vertex, xy = np.full(count, -1), np.full((count, 2), np.nan)
    if own is None or streets is None:
        vertex, line = _named_vertices(rows, graph, np.arange(count), ids_count=True)
        if own is not None:
            warn(f"{line}, as the network has no coordinates to join their positions to")
        return Located(vertex, None, xy, [line])
    placed, summary = np.flatnonzero(is_placed(own)), []
    if len(others := np.flatnonzero(~is_placed(own))):
        # Beside positions, an id that happens to be a vertex's would hide a failed address search.
        vertex[others], line = _named_vertices(rows, graph, others, ids_count=False)
        summary.append(line)
    xy = transformed(own, rows.crs, streets.plane.crs)
    points = streets.plane.project(xy[placed])
    if len(lost := placed[~is_placed(points)]):
        raise _too_far(rows, streets, lost, np.inf, reach)
    joints, passed = streets.nearest(points, reach)
    if len(far := np.flatnonzero(~(joints.gap <= reach))):
        raise _too_far(rows, streets, placed[far], joints.gap[far[0]], reach)
    summary.insert(0, _how_far(rows, placed, joints.gap, streets.plane.unit))
    if passed.any():
        names = name_some([rows.places.ids[row] for row in placed[passed]])
        summary.append(
            f"{rows.table.source}: places that pass over a piece with under {SMALL_PIECE:.0%} of "
            f"the network's length, to join a larger one: {names}"
        )
    return Located(vertex, joints, xy, summary)


def _how_far(rows: PlaceRows, placed: Ints, gap: Floats, unit: str) -> str:
    if not gap.any():
        return f"{rows.table.source}: every position lies on the network"
    worst = placed[gap.argmax()]
    where = rows.table.row_name(worst)
    return (
        f"{rows.table.source}: places are moved to the network by {gap.mean():,.1f} {unit} on "
        f"average and at most {gap.max():,.1f} {unit} (id {quote(rows.places.ids[worst])}, {where})"
    )


def _too_far(rows: PlaceRows, streets: Streets, far: Ints, gap: float, reach: float) -> InputError:
    """The error for the first of these rows, with its likeliest cause."""
    assert rows.places.xy is not None
    own, plane = rows.places.xy[far[:1]], streets.plane
    swapped = plane.project(transformed(own[:, ::-1], rows.crs, plane.crs))
    if_swapped = streets.nearest(swapped, reach)[0].gap[0] if is_placed(swapped)[0] else np.inf
    if not own.any():
        cause = AT_ORIGIN
    elif if_swapped <= min(reach, gap / 10):
        cause = SWAPPED if looks_like_degrees(own / [1, 2]) else "x and y may be swapped"
    elif rows.crs is None and len(far) == len(rows.table):
        cause = f"if the system is not the network's, {CRS_HINT}"
    else:
        cause = "correct it, or allow more with max_snap= or --max-snap"
    distance = f"{gap:,.0f} {plane.unit}" if gap < np.inf else "very far"
    others = f" (as are {len(far) - 1:,} more)" if len(far) > 1 else ""
    return rows.table.fault(
        far[0],
        f"({own[0, 0]:.10g}, {own[0, 1]:.10g}) is {distance} from the network, beyond "
        f"{reach:,.10g} {plane.unit}{others}; {cause}",
    )


def _named_vertices(
    rows: PlaceRows, graph: LabelledGraph, which: Ints, ids_count: bool
) -> tuple[Ints, str]:
    """The vertex that each of these rows names, and a line that says by which column."""
    table = rows.table.take(which)
    columns = ranked(table.header, "vertex")
    if ids_count and not columns:
        columns = [
            *([] if rows.id_column is None else [rows.id_column]),
            *key_columns(table.header),
        ]
    if not columns:
        lack = "it has no position"
        if ids_count and rows.places.xy is not None:
            lack = "the network has no coordinates to join its position to"
        raise table.fault(0, f"{lack}, and no column such as 'node' names a vertex")
    found = {column: table.found_in(graph.labels, column) for column in columns}
    column = max(found, key=lambda column: np.count_nonzero(found[column] >= 0))
    name = table.header[column]
    if len(lost := np.flatnonzero(found[column] < 0)):
        cell = table.text(column)[lost[0]]
        problem = f"{quote(cell)} is not a vertex of the network" if cell else "is empty"
        others = f" (and so in {len(lost) - 1:,} more rows)" if len(lost) > 1 else ""
        raise table.fault(lost[0], f"{name} {problem}{others}, and no position places the row")
    line = f"{table.source}: {len(which):,} places stand at the vertices named by {quote(name)}"
    return found[column], line
