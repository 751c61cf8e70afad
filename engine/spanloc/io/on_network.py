"""A study of places that join a network."""

from dataclasses import replace

import numpy as np

from spanloc.errors import InputError
from spanloc.geo.side_streets import side_courses, with_courses
from spanloc.geo.splitting import split_edges, with_leaves
from spanloc.geo.streets import Streets
from spanloc.geo.systems import LON_LAT, Plane, is_placed, looks_like_degrees
from spanloc.io.locating import MAX_SNAP, Located, locate
from spanloc.io.places import PlaceTables
from spanloc.model.graph import Label, LabelledGraph
from spanloc.model.network import BaseNetwork, context_of, graph_of
from spanloc.model.study import Places, StudyData, study_of
from spanloc.runtime.arrays import Floats, Ints

WALKING = 60 / 5000
"""Minutes for each metre, at 5 km/h."""

UNITS = 1.0, 0.001, 1 / 0.3048, 1 / 1609.344
"""A metre in metres, kilometres, joints and miles."""

LIKE_A_UNIT = 0.98, 1.3
"""Lengths are in a unit if the median edge is this many times its line, which may cut corners."""

NEGLIGIBLE = 0.01
"""A way to the network of under this share of the median edge needs no price."""

_LIKE_DEGREES = 5e4, 2e5  # the same ratio, for lengths in metres and lines in degrees


def study_on_network(
    net: BaseNetwork, tables: PlaceTables, walk: float | None, max_snap: float | None
) -> StudyData:
    if not tables.given:
        return study_of(net)
    reach, plane = MAX_SNAP if max_snap is None else max_snap, _plane(net, tables)
    if plane is not None and context_of(net).side_streets:
        net = _with_joined_side_streets(net, tables, plane, reach)
    alone, graph = study_of(net), graph_of(net)
    streets = None if plane is None else Streets(net, plane)
    located = [locate(rows, graph, streets, reach) for rows in tables.given]
    split, joint, gap, xy = _split(net, streets, located)
    summary = [line for found in located for line in found.summary]
    if streets is not None:
        summary += _unplaced_edges(streets)
        walk = _walk(net, streets, float(gap.max())) if walk is None else walk
        cost = f"costs {walk:.4g} for each {_step(streets)}" if walk else "is not counted"
        summary += [f"the way to the network {cost}"] if gap.any() else []
    demands = 0 if tables.demand is None else len(tables.demand.places.ids)
    ways = with_leaves(split, joint, gap * (walk or 0.0), np.arange(len(joint)) >= demands)

    places, start = [], 0
    for rows, found in zip(tables.given, located):
        own = np.arange(start, start := start + len(found.vertex))
        position = np.where(np.isnan(found.xy), xy[joint[own]], found.xy)
        places.append(replace(rows.places, xy=position, vertex=len(split.labels) + own))
    demand = alone.demand if tables.demand is None else places.pop(0)
    sites = _every_vertex(net, split, xy) if tables.sites is None else places.pop(0)
    sites, existing = tables.all_sites(sites, places)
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


def _plane(net: BaseNetwork, tables: PlaceTables) -> Plane | None:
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
    crs = crs or tables.shared_system(xy[placed], "the network")
    return Plane.around(xy[placed], crs)


def _with_joined_side_streets(
    net: BaseNetwork, tables: PlaceTables, plane: Plane, reach: float
) -> BaseNetwork:
    """Every side street is put back on trial, and those stay that some place is nearest to."""
    if not (courses := side_courses(net)):
        return net
    streets = Streets(with_courses(net, courses, plane), plane)
    graph, touched = streets.graph, set[Label]()
    for rows in tables.given:
        if (joints := locate(rows, graph_of(net), streets, reach).joints) is not None:
            # A joint at one end of an edge has no need of the other.
            ends = np.r_[
                graph.u[joints.edge[joints.share < 1]], graph.v[joints.edge[joints.share > 0]]
            ]
            touched.update(map(graph.labels.__getitem__, ends.tolist()))
    joined = [course for course in courses if not touched.isdisjoint(course.cuts.values())]
    return with_courses(net, joined, plane) if joined else net


def _length_per_line(graph: LabelledGraph, extent: Floats) -> float:
    drawn = extent > 0
    return float(np.median(graph.lengths[drawn] / extent[drawn])) if drawn.any() else 0.0


def _split(
    net: BaseNetwork, streets: Streets | None, located: list[Located]
) -> tuple[LabelledGraph, Ints, Floats, Floats]:
    """The split graph, each place's vertex in it and gap to it, and its vertices' positions."""
    graph, own = graph_of(net), context_of(net).xy
    xy = np.full((len(graph.labels), 2), np.nan) if own is None else own
    joint = np.concatenate([found.vertex for found in located])
    gaps, by_position = np.zeros(len(joint)), joint < 0
    if streets is None:
        return graph, joint, gaps, xy
    joints = (found.joints for found in located if found.joints is not None)
    edge, share, point, gaps[by_position] = map(np.concatenate, zip(*joints))
    split, vertex = split_edges(streets, edge, share)
    joint[by_position], is_new = vertex, vertex >= len(xy)
    xy = np.r_[xy, np.empty((len(split.labels) - len(xy), 2))]
    xy[vertex[is_new]] = streets.plane.unproject(point[is_new])
    return split, joint, gaps, xy


def _unplaced_edges(streets: Streets) -> list[str]:
    count = np.count_nonzero(np.isnan(streets.extent))
    return [f"edges that no place can join, for want of coordinates: {count:,}"] if count else []


def _walk(net: BaseNetwork, streets: Streets, gap: float) -> float:
    """The cost of each metre to the network, where the farthest place is `gap` from it."""
    context, has_system = context_of(net), streets.plane.crs is not None
    if has_system and context.unit is not None:
        return context.walk or {"m": 1.0, "min": WALKING}[context.unit]
    # With no system, it is enough that the lengths agree with the coordinates.
    ratio = _length_per_line(streets.graph, streets.extent)
    for unit in {None: UNITS, "m": UNITS[:1], "min": ()}[context.unit]:
        if LIKE_A_UNIT[0] * unit <= ratio <= LIKE_A_UNIT[1] * unit:
            return unit
    if gap <= NEGLIGIBLE * np.nanmedian(streets.extent):
        return 0.0
    raise InputError(
        f"places lie up to {gap:,.4g} {streets.plane.unit} off the network, and what that costs in "
        f"the unit of its lengths is not known; give the cost of each {_step(streets)} with walk= "
        "or --walk, such as 0 to leave it out"
    )


def _step(streets: Streets) -> str:
    return "metre" if streets.plane.crs else "unit"


def _every_vertex(net: BaseNetwork, split: LabelledGraph, xy: Floats) -> Places:
    """The network's vertices and the points where its edges were split, as sites."""
    context, blanks = context_of(net), [None] * (len(split.labels) - len(net.weights))
    columns = {name: [*cells, *blanks] for name, cells in context.columns.items()}
    return Places(
        split.labels,
        xy,
        columns,
        context.not_numbers,
        np.arange(len(split.labels)),
        context.weight_name,
    )
