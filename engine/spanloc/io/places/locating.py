"""Where each row of a table meets the network: by its position, or at the vertex that it names."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, name_some, quote, warn
from spanloc.io.gis.astray import how_far, likely_slip
from spanloc.io.places.ids import VERTEX_NAMES
from spanloc.io.places.rows import PlaceRows
from spanloc.io.places.streets import SMALL_PIECE, Feet, Streets
from spanloc.io.places.systems import in_system
from spanloc.io.tables.spellings import spelt_as
from spanloc.model.column_names import matches, plain_name
from spanloc.model.geometry import CRS_HINT, is_placed
from spanloc.model.graph import LabelledGraph
from spanloc.runtime.arrays import Floats, Ints


class Located(NamedTuple):
    vertex: Ints
    """The vertex that each row names, or -1 for a row that goes by its position."""
    feet: Feet | None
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
    xy = in_system(own, rows.crs, streets.plane.crs)
    points = streets.plane.project(xy[placed])
    if len(lost := placed[~is_placed(points)]):
        raise _too_far(rows, streets, lost, np.inf, reach)
    feet, passed = streets.nearest(points, reach)
    if len(far := np.flatnonzero(~(feet.gap <= reach))):
        raise _too_far(rows, streets, placed[far], feet.gap[far[0]], reach)
    summary.insert(0, _how_far(rows, placed, feet.gap, streets.plane.unit))
    if passed.any():
        names = name_some([rows.places.ids[row] for row in placed[passed]])
        summary.append(
            f"{rows.source}: places that pass over a piece with under {SMALL_PIECE:.0%} of the "
            f"network's length, to join a larger one: {names}"
        )
    return Located(vertex, feet, xy, summary)


def _how_far(rows: PlaceRows, placed: Ints, gap: Floats, unit: str) -> str:
    if not gap.any():
        return f"{rows.source}: every position lies on the network"
    worst = placed[gap.argmax()]
    where = f"{rows.table.row_word} {rows.table.lines[worst]}"
    return (
        f"{rows.source}: places are moved to the network by {gap.mean():,.1f} {unit} on average "
        f"and at most {gap.max():,.1f} {unit} (id {quote(rows.places.ids[worst])}, {where})"
    )


def _too_far(rows: PlaceRows, streets: Streets, far: Ints, gap: float, reach: float) -> InputError:
    """The error for the first of these rows, with its likeliest cause."""
    assert rows.places.xy is not None
    own, plane = rows.places.xy[far[:1]], streets.plane
    swapped = plane.project(in_system(own[:, ::-1], rows.crs, plane.crs))
    if_swapped = streets.nearest(swapped, reach)[0].gap[0] if is_placed(swapped)[0] else np.inf
    if slip := likely_slip(own[0], gap, if_swapped, reach):
        cause = slip
    elif rows.crs is None and len(far) == len(rows.places.ids):
        cause = f"if the system is not the network's, {CRS_HINT}"
    else:
        cause = "correct it, or allow more with max_snap= or --max-snap"
    others = f" (as are {len(far) - 1:,} more)" if len(far) > 1 else ""
    return rows.fault(
        far[0],
        f"{how_far(own[0], gap, plane.unit)}, beyond {reach:,.10g} {plane.unit}{others}; {cause}",
    )


def _named_vertices(
    rows: PlaceRows, graph: LabelledGraph, which: Ints, ids_count: bool
) -> tuple[Ints, str]:
    """The vertex that each of these rows names, and a line that says by which column."""
    table, index = rows.table, graph.derived(_by_text)
    columns = [i for i, name in enumerate(table.header) if plain_name(name) in VERTEX_NAMES]
    if ids_count and not columns:
        own = [] if rows.id_column is None else [rows.id_column]
        columns = [*own, *matches(table.header, "id", None)]
    if not columns:
        lack = "it has no position"
        if ids_count and rows.places.xy is not None:
            lack = "the network has no coordinates to join its position to"
        raise rows.fault(which[0], f"{lack}, and no column such as 'node' names a vertex")
    found = {}
    for column in columns:
        cells = table.cells(column)
        texts = spelt_as(index, [cells[row] for row in which.tolist()])
        found[column] = np.array([index.get(text, -1) for text in texts])
    column = max(found, key=lambda column: np.count_nonzero(found[column] >= 0))
    name = table.header[column]
    if len(lost := which[found[column] < 0]):
        cell = table.cells(column)[lost[0]]
        problem = f"{quote(cell)} is not a vertex of the network" if cell else "is empty"
        others = f" (and so in {len(lost) - 1:,} more rows)" if len(lost) > 1 else ""
        raise rows.fault(lost[0], f"{name} {problem}{others}, and no position places the row")
    line = f"{rows.source}: {len(which):,} places stand at the vertices named by {quote(name)}"
    return found[column], line


def _by_text(graph: LabelledGraph) -> Mapping[str, int]:
    return {str(label): i for i, label in enumerate(graph.labels)}
