"""A network colored by service area."""

from itertools import cycle
from typing import Any

import numpy as np
import rustworkx as rx

from spanloc.model.geometry import aspect_of, line_between, place_of, split_line
from spanloc.model.network import Network, graph_of
from spanloc.model.scalars import figure
from spanloc.model.solution import EdgePoint, Plan, empty_plan, headline, service_radius
from spanloc.report.layout import positions
from spanloc.report.tables import DemandTable, FacilityTable, plan_tables
from spanloc.runtime.arrays import Floats, Ints

COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f62b8", "#8c8c1e"]
UNSERVED, INK = "#a8a8a8", "#1a1a1a"
MOST_NAMES = 12  # with more facilities than this, none is named
MOST_VECTORS = 5000  # more edges than this are drawn as pixels, to keep a PDF small
LEGEND = {"loc": "upper left", "bbox_to_anchor": (0, 0), "ncols": 4, "alignment": "left"}
LEGEND |= {"frameon": False, "fontsize": 9, "title_fontsize": 9, "handletextpad": 0.2}


def draw_map(axes: Any, net: Network, plan: Plan | None) -> None:
    from matplotlib.collections import LineCollection

    shown = empty_plan(len(net.weights)) if plan is None else plan
    facilities, demand = plan_tables(net, shown)
    xy, own = positions(net)
    aspect = aspect_of(net)
    colors = _area_colors(net, demand.served_by, len(facilities.facility))
    lines, sites = _edge_lines(net, xy, demand, service_radius(shown), aspect)
    width, dense = float(np.clip(22 / len(xy) ** 0.42, 0.5, 2.0)), len(lines) > MOST_VECTORS
    style: dict[str, Any] = {"linewidths": width, "capstyle": "round", "rasterized": dense}
    axes.add_collection(LineCollection(lines, colors=colors[sites], **style))
    _draw_demand(axes, xy, demand.weight, colors[demand.served_by], dense)
    places = np.array([place_of(net, xy, site, aspect) for site in facilities.facility])
    _draw_facilities(axes, facilities, places, colors)
    if len(places) <= MOST_NAMES:
        _name_facilities(axes, facilities, places, np.ptp(xy, axis=0).max())
    if plan is not None and demand.weight[demand.served_by < 0].any():
        axes.plot([], [], color=UNSERVED, label="out of reach")
    axes.set_aspect(1 / aspect)
    axes.margins(0.04)
    axes.autoscale_view()
    axes.set_axis_off()
    title = repr(net).strip("<>") if plan is None else headline(plan)
    axes.set_title(title[0].upper() + title[1:], loc="left", fontsize=11, parse_math=False)
    axes.legend(title=None if own else "schematic layout", **LEGEND)


def _area_colors(net: Network, served_by: Ints, sites: int) -> Any:
    """A color for each site, unlike its neighbors' if it can be. Entry -1 is for the unserved."""
    if sites <= len(COLORS):
        return np.array([*COLORS[:sites], UNSERVED])
    graph, areas = graph_of(net), rx.PyGraph()
    areas.add_nodes_from(range(sites))
    borders = set(zip(served_by[graph.u].tolist(), served_by[graph.v].tolist()))
    areas.add_edges_from_no_data([(a, b) for a, b in borders if a != b and min(a, b) >= 0])
    group = rx.graph_greedy_color(areas)
    # Few groups are needed, so each takes turns through its own share of the colors.
    groups = min(max(group.values()) + 1, len(COLORS))
    shares = [cycle(COLORS[i::groups]) for i in range(groups)]
    return np.array([*(next(shares[group[site] % groups]) for site in range(sites)), UNSERVED])


def _edge_lines(
    net: Network, xy: Floats, demand: DemandTable, radius: float, aspect: float
) -> tuple[list[Floats], list[int]]:
    """The edges and the site that serves each. One that leaves an area is cut at its border."""
    lines, sites, site = [], [], demand.served_by
    for a, b, length in graph_of(net).pygraph.weighted_edge_list():
        line = line_between(net, xy, a, b)
        if site[a] == site[b] or length == 0:
            lines.append(line)
            sites.append(site[a])
            continue
        to_a, to_b = demand.distance[[a, b]]
        if site[b] < 0:
            border = radius - to_a
        elif site[a] < 0:
            border = length - (radius - to_b)
        else:
            border = (length + to_b - to_a) / 2
        lines += split_line(line, float(np.clip(border / length, 0, 1)), aspect)
        sites += site[a], site[b]
    return lines, sites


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


def _name_facilities(axes: Any, facilities: FacilityTable, places: Floats, extent: float) -> None:
    from matplotlib.patheffects import withStroke

    halo = [withStroke(linewidth=3, foreground="white")]
    style = {"fontsize": 9, "color": INK, "path_effects": halo, "parse_math": False, "zorder": 5}
    room, named = extent * np.array([0.12, 0.02]), np.empty((0, 2))
    for site, place in zip(facilities.facility, places):
        if not (np.abs(named - place) < room).all(axis=1).any():  # else two names would overlap
            name = f"{site.u}–{site.v}" if isinstance(site, EdgePoint) else str(site)
            axes.annotate(name[:30], place, (8, 7), textcoords="offset points", **style)
            named = np.r_[named, [place]]
