"""A network coloured by service area."""

from typing import Any

import numpy as np

from spanloc.model.geometry import aspect_of, line_between, place_of, split_line
from spanloc.model.network import Network, graph_of
from spanloc.model.solution import EdgePoint, Plan, figure
from spanloc.report.layout import positions
from spanloc.runtime.arrays import Floats, Ints

COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f62b8", "#8c8c1e"]
UNSERVED, INK = "#a8a8a8", "#1a1a1a"
MOST_NAMES = 12
MOST_VECTORS = 5000
"""Above this many edges they are drawn as pixels, to keep a PDF small."""


def draw_map(axes: Any, net: Network, plan: Plan | None) -> None:
    from matplotlib.collections import LineCollection

    xy, own = positions(net)
    aspect, n = aspect_of(net) if own else 1.0, len(xy)
    cell = np.full(n, -1) if plan is None else plan._serving
    colour = _colours(net, cell, 0 if plan is None else len(plan.facilities) + len(plan.existing))
    lines, owners = _edge_lines(net, xy, cell, plan, aspect)
    width, dense = float(np.clip(22 / n**0.42, 0.5, 2.0)), len(lines) > MOST_VECTORS
    axes.add_collection(
        LineCollection(
            lines, colors=colour[owners], linewidths=width, capstyle="round", rasterized=dense
        )
    )
    demand = np.flatnonzero(net.weights)
    demand = demand[np.argsort(-net.weights[demand], kind="stable")]
    even = not len(demand) or np.ptp(net.weights[demand]) == 0
    area = _areas(net.weights[demand], even)
    style = {"linewidths": 0, "alpha": 0.75, "rasterized": dense, "zorder": 2}
    axes.scatter(*xy[demand].T, s=area, c=colour[cell[demand]].tolist(), **style)
    what = (
        "demand"
        if even
        else f"demand, by area (largest {figure(float(f'{net.weights.max():.3g}'))})"
    )
    axes.scatter([], [], s=30, c=UNSERVED, linewidths=0, label=what)
    if plan is not None:
        _draw_facilities(axes, net, xy, plan, colour, aspect)
        if (cell[demand] < 0).any():
            axes.plot([], [], color=UNSERVED, label="out of reach")
    axes.set_aspect(1 / aspect)
    axes.margins(0.04)
    axes.autoscale_view()
    axes.set_axis_off()
    title = repr(net).strip("<>") if plan is None else plan._headline()
    axes.set_title(title[0].upper() + title[1:], loc="left", fontsize=11, parse_math=False)
    legend = {"loc": "upper left", "bbox_to_anchor": (0, 0), "ncols": 4, "frameon": False}
    axes.legend(
        **legend,
        fontsize=9,
        handletextpad=0.2,
        title=None if own else "schematic layout",
        title_fontsize=9,
        alignment="left",
    )


def _colours(net: Network, cell: Ints, sites: int) -> Any:
    """A colour for each site, unlike its neighbours' if it can be, and last that of no site."""
    neighbours: list[set[int]] = [set() for _ in range(sites + 1)]
    for a, b in set(zip(cell[graph_of(net).u].tolist(), cell[graph_of(net).v].tolist())):
        neighbours[a].add(b)
        neighbours[b].add(a)
    chosen, uses = [-1] * (sites + 1), [0] * len(COLOURS)
    for s in range(sites):
        taken = {chosen[other] for other in neighbours[s]}
        chosen[s] = min(range(len(COLOURS)), key=lambda c: (c in taken, uses[c]))
        uses[chosen[s]] += 1
    return np.array([*COLOURS, UNSERVED])[chosen]


def _edge_lines(
    net: Network, xy: Floats, cell: Ints, plan: Plan | None, aspect: float
) -> tuple[list[Floats], list[int]]:
    """Each edge with its site. One that leaves a service area is cut at its border."""
    lines, owners = [], []
    for a, b, length in zip(
        graph_of(net).u.tolist(), graph_of(net).v.tolist(), graph_of(net).lengths.tolist()
    ):
        line = line_between(net, xy, a, b)
        if plan is None or cell[a] == cell[b] or length == 0:
            lines.append(line)
            owners.append(cell[a])
        else:
            to_a, to_b = plan._distances[[a, b]]
            share = 0.5 + (to_b - to_a) / (2 * length)
            if min(cell[a], cell[b]) < 0:
                share = (
                    plan._reach - to_a if cell[b] < 0 else length - plan._reach + to_b
                ) / length
            lines += split_line(line, float(np.clip(share, 0, 1)), aspect)
            owners += cell[a], cell[b]
    return lines, owners


def _areas(weights: Floats, even: bool) -> Floats:
    """In points squared. Together they take about the same ink however many there are."""
    if not len(weights):
        return weights
    typical = float(np.clip(5000 / len(weights), 0.4, 22 if even else 45))
    return weights * min(typical / weights.mean(), 260 / weights.max())


def _draw_facilities(
    axes: Any, net: Network, xy: Floats, plan: Plan, colour: Any, aspect: float
) -> None:
    from matplotlib.patheffects import withStroke

    sites, new = [*plan.facilities, *plan.existing], len(plan.facilities)
    places = np.array([place_of(net, xy, site, aspect) for site in sites]).reshape(-1, 2)
    scale = float(np.clip(20 / max(len(sites), 1), 0.15, 1))
    kinds = (
        ("new facility", "*", 330, slice(new)),
        ("existing facility", "s", 95, slice(new, len(sites))),
    )
    for name, marker, size, which in kinds:
        if len(places[which]):
            style = {"marker": marker, "edgecolors": INK, "linewidths": scale**0.5, "zorder": 4}
            axes.scatter(*places[which].T, s=size * scale, c=colour[which].tolist(), **style)
            axes.scatter([], [], s=size / 2, c="white", label=name, **style)
    halo = [withStroke(linewidth=3, foreground="white")]
    style = {"fontsize": 9, "color": INK, "path_effects": halo, "parse_math": False, "zorder": 5}
    room, named = np.ptp(xy, axis=0).max() * np.array([0.12, 0.02]), np.empty((0, 2))
    for site, place in zip(sites if len(sites) <= MOST_NAMES else [], places):
        if not (np.abs(named - place) < room).all(axis=1).any():  # else two names would overlap
            name = f"{site.u}–{site.v}" if isinstance(site, EdgePoint) else str(site)
            axes.annotate(name[:30], place, (8, 7), textcoords="offset points", **style)
            named = np.r_[named, [place]]
