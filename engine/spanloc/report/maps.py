"""A network or a study, colored by service area."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import rustworkx as rx

from spanloc.errors import warn
from spanloc.model.capacities import Loading
from spanloc.model.geometry import is_placed, split_line
from spanloc.model.scalars import figure
from spanloc.model.solution import EdgePoint, Plan, empty_plan, headline, loading_of, service_radius
from spanloc.model.study import BaseStudy, StudyData
from spanloc.report.scene import Scene, Street
from spanloc.report.tables import DemandTable, FacilityTable, plan_tables
from spanloc.runtime.arrays import Floats

COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f62b8", "#8c8c1e"]
UNSERVED, STREET, INK = "#a8a8a8", "#d2d2d2", "#1a1a1a"
NEIGHBORS = 5  # among places, an area is taken to border those of this many nearest facilities
MOST_NAMES = 12  # with more facilities than this, none is named
MOST_VECTORS = 5000  # more edges than this are drawn as pixels, to keep a PDF small
LEGEND = {"loc": "upper left", "bbox_to_anchor": (0, 0), "ncols": 4, "alignment": "left"}
LEGEND |= {"frameon": False, "fontsize": 9, "title_fontsize": 9, "handletextpad": 0.2}


def draw_map(axes: Any, study: StudyData, plan: Plan | None) -> None:
    from matplotlib.collections import LineCollection

    shown = empty_plan(len(study.weights)) if plan is None else plan
    facilities, demand = plan_tables(study, shown)
    scene = Scene(study)
    streets, places = list(scene.streets()), scene.facilities(facilities.facility)
    loading = loading_of(shown)
    if study.demand_noun == "vertices" and loading is None:
        borders = ((demand.served_by[x.a], demand.served_by[x.b]) for x in streets)
        colors = _area_colors(borders, len(places))
        lines, sites = _edge_lines(streets, demand, service_radius(shown), scene.aspect)
        line_colors = colors[sites]
    else:  # the plan tells who serves each demand, and nothing of the streets between them
        colors = _area_colors(_near_pairs(places * [scene.aspect, 1]), len(places))
        lines, line_colors = [street.line for street in streets], STREET
    width = float(np.clip(22 / max(len(scene.vertices), 1) ** 0.42, 0.5, 2.0))
    dense = max(len(lines), int(np.count_nonzero(demand.weight))) > MOST_VECTORS
    style: dict[str, Any] = {"linewidths": width, "capstyle": "round", "rasterized": dense}
    axes.add_collection(LineCollection(lines, colors=line_colors, **style))
    dots = scene.demand[demand.position]
    _draw_demand(axes, dots, _nested(demand), colors[demand.served_by], dense)
    if study.sites_are_listed and not np.array_equal(scene.sites, scene.demand):
        _draw_sites(axes, scene.sites)
    _draw_facilities(axes, facilities, places, colors)
    drawn = np.r_[scene.demand, places]
    if unplaced := np.count_nonzero(~is_placed(drawn)):
        warn(f"demands and facilities left off the map for want of a position: {unplaced:,}")
    if len(places) <= MOST_NAMES:
        drawn = np.r_[scene.vertices, drawn, scene.sites]
        extent = np.ptp(drawn[is_placed(drawn)], axis=0).max()
        _name_facilities(axes, _names(facilities, loading), places, extent)
    if plan is not None and demand.weight[demand.served_by < 0].any():
        axes.plot([], [], color=UNSERVED, label="out of reach" if loading is None else "not served")
    axes.set_aspect(1 / scene.aspect)
    axes.margins(0.04)
    axes.autoscale_view()
    axes.set_axis_off()
    title = _description(study) if plan is None else headline(plan)
    title += "" if loading is None else f"\n{_room(loading)}"
    axes.set_title(title[0].upper() + title[1:], loc="left", fontsize=11, parse_math=False)
    axes.legend(title=None if scene.is_true else "schematic layout", **LEGEND)


def _description(study: StudyData) -> str:
    return repr(study.network if study.is_network else BaseStudy(study)).strip("<>")


def _room(loading: Loading) -> str:
    held, full = loading.capacity.sum(), np.count_nonzero(loading.spare == 0)
    spare = f" of {figure(held)}, {figure(loading.spare.sum())} spare" if held < np.inf else ""
    return (
        f"load: {figure(loading.load.sum())}{spare}; "
        f"full facilities: {full:,} of {len(loading.load):,}"
    )


def _nested(demand: DemandTable) -> Floats:
    """Each part's weight with that of the demand's earlier parts, so that it shows as a ring."""
    weights = demand.weight.copy()
    for row in np.flatnonzero(np.diff(demand.position) == 0).tolist():
        weights[row + 1] += weights[row]
    return weights


def _area_colors(borders: Iterable[tuple[int, int]], sites: int) -> Any:
    """A color for each site, unlike its neighbors' if it can be. Entry -1 is for the unserved."""
    if sites <= len(COLORS):
        return np.array([*COLORS[:sites], UNSERVED])
    areas = rx.PyGraph()
    areas.add_nodes_from(range(sites))
    areas.add_edges_from_no_data([(a, b) for a, b in set(borders) if a != b and min(a, b) >= 0])
    group = rx.graph_greedy_color(areas)
    # Few groups are needed, so each takes turns through its own share of the colors.
    groups = min(max(group.values()) + 1, len(COLORS))
    shares = [cycle(COLORS[i::groups]) for i in range(groups)]
    return np.array([*(next(shares[group[site] % groups]) for site in range(sites)), UNSERVED])


def _near_pairs(places: Floats) -> Iterable[tuple[int, int]]:
    for site, place in enumerate(places):
        nearest = np.hypot(*(places - place).T).argpartition(NEIGHBORS)[: NEIGHBORS + 1]
        yield from ((site, other) for other in nearest.tolist())


def _edge_lines(
    streets: list[Street], demand: DemandTable, radius: float, aspect: float
) -> tuple[list[Floats], list[int]]:
    """The streets and the site that serves each. One that leaves an area is cut at its border."""
    lines, sites, site = [], [], demand.served_by
    for a, b, length, one_way, line in streets:
        to_a, to_b = demand.distance[a], demand.distance[b]
        whole = (site[a] < 0 or to_a + length <= radius) if one_way else site[a] == site[b]
        if whole or length == 0:
            lines.append(line)
            sites.append(site[a])
            continue
        beyond = -1 if one_way else site[b]  # nothing enters a one-way street at its far end
        if beyond < 0:
            border = radius - to_a
        elif site[a] < 0:
            border = length - (radius - to_b)
        else:
            border = (length + to_b - to_a) / 2
        lines += split_line(line, float(np.clip(border / length, 0, 1)), aspect)
        sites += site[a], beyond
    return lines, sites


def _draw_sites(axes: Any, xy: Floats) -> None:
    style = {"marker": "D", "facecolors": "white", "edgecolors": INK, "linewidths": 0.5}
    axes.scatter(*xy.T, s=np.clip(1500 / len(xy), 1, 14), label="site", zorder=3, **style)


def _draw_demand(axes: Any, xy: Floats, weights: Floats, colors: Any, dense: bool) -> None:
    """A dot for each demand. Together they take about the same ink however many there are."""
    shown, label = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)], "demand"
    if len(weights := weights[shown]):
        even = np.ptp(weights) == 0
        typical = np.clip(5000 / len(weights), 0.4, 22 if even else 45)  # in points squared
        areas = weights * min(typical / weights.mean(), 260 / weights.max())
        style = {"linewidths": 0, "alpha": 0.75, "rasterized": dense, "zorder": 2}
        axes.scatter(*xy[shown].T, s=areas, c=colors[shown].tolist(), **style)
        if not even:
            label = f"demand, by area (largest {figure(float(f'{weights.max():.3g}'))})"
    axes.scatter([], [], s=30, c=UNSERVED, linewidths=0, label=label)


def _draw_facilities(axes: Any, facilities: FacilityTable, places: Floats, colors: Any) -> None:
    scale = float(np.clip(20 / max(len(places), 1), 0.15, 1))
    for role, marker, size in (("new", "*", 330), ("existing", "s", 95)):
        if rows := [row for row, its_role in enumerate(facilities.role) if its_role == role]:
            style = {"marker": marker, "edgecolors": INK, "linewidths": scale**0.5, "zorder": 4}
            axes.scatter(*places[rows].T, s=size * scale, c=colors[rows].tolist(), **style)
            axes.scatter([], [], s=size / 2, c="white", label=f"{role} facility", **style)


def _names(facilities: FacilityTable, loading: Loading | None) -> list[str]:
    names = [
        (f"{site.u}–{site.v}" if isinstance(site, EdgePoint) else str(site))[:30]
        for site in facilities.facility
    ]
    if loading is None:
        return names
    return [
        f"{name}: {figure(load)}" + (f" of {figure(capacity)}" if capacity < np.inf else "")
        for name, load, capacity in zip(names, loading.load, loading.capacity)
    ]


def _name_facilities(axes: Any, names: list[str], places: Floats, extent: float) -> None:
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=3, foreground="white")]
    style = {"fontsize": 9, "color": INK, "path_effects": halo, "parse_math": False, "zorder": 5}
    room, named = extent * np.array([0.12, 0.02]), np.empty((0, 2))
    for name, place in zip(names, places):
        if not (np.abs(named - place) < room).all(axis=1).any():  # else two names would overlap
            axes.annotate(name, place, (8, 7), textcoords="offset points", **style)
            named = np.r_[named, [place]]
