"""A study of places that join a network."""

from dataclasses import replace

import numpy as np

from spanloc.io.gis.astray import MAX_SNAP
from spanloc.io.places.locating import Located, locate
from spanloc.io.places.side_streets import side_courses, with_courses
from spanloc.io.places.splitting import split_edges, with_leaves
from spanloc.io.places.streets import Streets
from spanloc.io.places.systems import Plane, shared_system
from spanloc.io.places.tables import PlaceTables, with_existing
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import is_placed, looks_like_degrees
from spanloc.model.graph import Label, LabelledGraph
from spanloc.model.network import Network, context_of, graph_of
from spanloc.model.study import Places, StudyData, study_of
from spanloc.runtime.arrays import Floats, Ints

LIKE_METRES = 0.98, 1.3
"""Lengths are metres if the median edge is this many times its line, which may cut corners."""

_LIKE_DEGREES = 5e4, 2e5  # the same ratio, for lengths in metres and lines in degrees


def study_on_network(
    net: Network, tables: PlaceTables, walk: float | None, max_snap: float | None
) -> StudyData:
    if not tables.given:
        return study_of(net)
    reach, plane = MAX_SNAP if max_snap is None else max_snap, _plane(net, tables)
    if plane is not None and context_of(net).side_streets:
        net = _with_joined_side_streets(net, tables, plane, reach)
    alone, graph = study_of(net), graph_of(net)
    streets = None if plane is None else Streets(net, plane)
    located = [locate(rows, graph, streets, reach) for rows in tables.given]
    split, joint, gap, xy = _joints(net, streets, located)
    summary = [line for found in located for line in found.summary]
    if streets is not None:
        summary += _unplaced_edges(streets)
        walk, line = _walk(net, streets, walk)
        summary += [line] if gap.any() else []
    demands = 0 if tables.demand is None else len(tables.demand.places.ids)
    ways = with_leaves(split, joint, gap * (walk or 0.0), np.arange(len(joint)) >= demands)

    places, start = [], 0
    for rows, found in zip(tables.given, located):
        own = np.arange(start, start := start + len(found.vertex))
        position = np.where(np.isnan(found.xy), xy[joint[own]], found.xy)
        places.append(replace(rows.places, xy=position, vertex=len(split.labels) + own))
    demand = alone.demand if tables.demand is None else places.pop(0)
    sites = _every_vertex(net, split, xy) if tables.sites is None else places.pop(0)
    sites, existing = with_existing(sites, places)
    weights = None if tables.demand is None else tables.demand.weights
    notes = [x for x in alone.notes if weights is None or not x.startswith("weights")]
    return StudyData(
        demand=demand,
        weights=alone.weights if weights is None else weights,
        sites=sites,
        ways=ways,
        network=net,
        leaves=len(joint),
        sites_are_listed=tables.sites is not None,
        existing=existing,
        crs=alone.crs if streets is None else streets.plane.crs,
        notes=(*notes, *tables.notes),
        summary=tuple(summary),
        files=(*alone.files, *tables.files),
    )


def _plane(net: Network, tables: PlaceTables) -> Plane | None:
    """That of the network's lines, if it has any and some place has a position."""
    xy, crs, graph = context_of(net).xy, context_of(net).crs, graph_of(net)
    if xy is None or all(rows.places.xy is None for rows in tables.given):
        return None
    placed = is_placed(xy)
    if not (placed[graph.u] & placed[graph.v]).any():
        return None
    if crs is None and looks_like_degrees(xy[placed]):
        ratio = _length_per_line(graph, np.hypot(*(xy[graph.u] - xy[graph.v]).T))
        crs = LON_LAT if _LIKE_DEGREES[0] < ratio < _LIKE_DEGREES[1] else None
    crs = crs or shared_system(tables.given, xy[placed], "the network")
    return Plane.around(xy[placed], crs)


def _with_joined_side_streets(
    net: Network, tables: PlaceTables, plane: Plane, reach: float
) -> Network:
    """Every side street is put back on trial, and those stay that some place is nearest to."""
    if not (courses := side_courses(net)):
        return net
    streets = Streets(with_courses(net, courses, plane), plane)
    graph, touched = streets.graph, set[Label]()
    for rows in tables.given:
        if (feet := locate(rows, graph_of(net), streets, reach).feet) is not None:
            # A foot at one end of an edge has no need of the other.
            ends = np.r_[graph.u[feet.edge[feet.share < 1]], graph.v[feet.edge[feet.share > 0]]]
            touched.update(map(graph.labels.__getitem__, ends.tolist()))
    joined = [course for course in courses if not touched.isdisjoint(course.cuts.values())]
    return with_courses(net, joined, plane) if joined else net


def _length_per_line(graph: LabelledGraph, extent: Floats) -> float:
    drawn = extent > 0
    return float(np.median(graph.lengths[drawn] / extent[drawn])) if drawn.any() else 0.0


def _joints(
    net: Network, streets: Streets | None, located: list[Located]
) -> tuple[LabelledGraph, Ints, Floats, Floats]:
    """The split graph, each place's vertex in it and gap to it, and its vertices' positions."""
    graph, own = graph_of(net), context_of(net).xy
    xy = np.full((len(graph.labels), 2), np.nan) if own is None else own
    joint = np.concatenate([found.vertex for found in located])
    gaps, by_position = np.zeros(len(joint)), joint < 0
    if streets is None:
        return graph, joint, gaps, xy
    feet = (found.feet for found in located if found.feet is not None)
    edge, share, point, gaps[by_position] = map(np.concatenate, zip(*feet))
    split, vertex = split_edges(streets, edge, share)
    joint[by_position], is_new = vertex, vertex >= len(xy)
    xy = np.r_[xy, np.empty((len(split.labels) - len(xy), 2))]
    xy[vertex[is_new]] = streets.plane.unproject(point[is_new])
    return split, joint, gaps, xy


def _unplaced_edges(streets: Streets) -> list[str]:
    count = np.count_nonzero(np.isnan(streets.extent))
    return [f"edges that no place can join, for want of coordinates: {count:,}"] if count else []


def _walk(net: Network, streets: Streets, walk: float | None) -> tuple[float, str]:
    """The cost of each metre to the network, and a line that says so."""
    unit, plane = context_of(net).unit, streets.plane
    if walk is None:
        # With no system, it is enough that the lengths are in the coordinates' own unit.
        fits = LIKE_METRES[0] <= _length_per_line(streets.graph, streets.extent) <= LIKE_METRES[1]
        if not ((unit == "m" and plane.crs) or (unit in (None, "m") and fits)):
            pace = ", such as 0.012 for 5 km/h" if unit == "min" else ""
            return 0.0, (
                "the walk to the network is not counted, as its cost in the unit of the lengths "
                f"is not known; give the cost of each metre with walk= or --walk{pace}"
            )
        walk = 1.0
    each = "metre" if plane.crs else "unit"
    cost = f"costs {walk:g} for each {each}" if walk else "is not counted"
    return walk, f"the walk to the network {cost}"


def _every_vertex(net: Network, split: LabelledGraph, xy: Floats) -> Places:
    """The network's vertices and the points where its edges were split, as sites."""
    context, blanks = context_of(net), [None] * (len(split.labels) - len(net.weights))
    columns = {name: [*cells, *blanks] for name, cells in context.columns.items()}
    return Places(split.labels, xy, columns, context.not_numbers, np.arange(len(split.labels)))
