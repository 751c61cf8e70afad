"""A network or a study as a map: by service area or by band of distance, before beside after."""

from collections.abc import Iterator, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np

from spanloc.geo.systems import is_placed
from spanloc.model.capacities import Loading
from spanloc.model.facilities import (
    EdgePoint,
    Plan,
    empty_plan,
    headline,
    loading_of,
    remarks,
    today_of,
)
from spanloc.model.scalars import figure
from spanloc.model.study import BaseStudy, StudyData
from spanloc.report.coloring import INK, NEW, UNSERVED, Painter, round_below
from spanloc.report.scene import Scene, metres_per_unit
from spanloc.report.section import service_of
from spanloc.report.tables import DemandTable, FacilityTable, plan_tables
from spanloc.report.text import sentence
from spanloc.runtime.arrays import Floats
from spanloc.runtime.extras import require
from spanloc.runtime.plain_text import printable

MOST_NAMES = 40  # of more facilities than this, only the new ones are named, or else none
LONGEST_NAME = 30
TITLE_WIDTH = 90
MOST_VECTORS = 5000  # more lines or dots than this are drawn as pixels, to keep a PDF small
FLAT = 0.5  # a map that is no higher than this, over its width, has before above after
LEGEND = {"loc": "upper left", "bbox_to_anchor": (0, 0), "alignment": "left", "frameon": False}
LEGEND |= {"fontsize": 9, "title_fontsize": 9, "handletextpad": 0.4, "columnspacing": 1.2}
LEGEND |= {"handlelength": 1.4, "borderaxespad": 0}
CREDIT = {"ha": "right", "va": "bottom", "fontsize": 7, "color": INK}

SIDES = [(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]
STEPS = [0, 8, 18, 30, 45]  # how much farther from its point a name may move, in points
PADDING = 1.5  # points
CLEARANCE = 8.0  # a name that is nearer to another point needs a line to its own
LONGEST_BAR = 0.25  # of the map's width
FEW = 8  # more names than this are smaller


class _Panel(NamedTuple):
    axes: Any
    places: Floats
    names: list[str]
    key: dict[str, str]


class Maps:
    """Draws the plans of one study, all in the same frame."""

    def __init__(self, study: StudyData) -> None:
        self._study, self.scene = study, Scene(study)
        scene, self._painter = self.scene, Painter(study, self.scene)
        bends = (x.line for x in self._painter.streets if len(x.line) > 2)
        xy = np.concatenate([scene.vertices, scene.demand, scene.sites, *bends])
        low, high = xy[is_placed(xy)].min(axis=0), xy[is_placed(xy)].max(axis=0)
        size = (high - low) * [scene.aspect, 1]
        longest = size.max() or 1e-3
        size = np.maximum(size + 0.1 * longest, np.array([0.7, 0.25]) * longest)
        self._height = float(size[1] / size[0])
        self._frame = (low + high) / 2 + np.outer([-0.5, 0.5], size / [scene.aspect, 1])

    def draw(self, plan: Plan | None, within: Sequence[float] = (), ax: Any = None) -> Any:
        """Returns the Figure. With bands it has today beside the plan, unless `ax` is given."""
        today = today_of(plan) if plan is not None and within and ax is None else None
        plans = [plan] if today is None else [today, plan]
        every = self._new_axes(len(plans)) if ax is None else [ax]
        panels = [self._panel(axes, x, within) for axes, x in zip(every, plans)]
        if today is not None and plan is not None:
            for axes, name, x in zip(every, ("Today", "With the plan"), (today, plan)):
                _set_title(axes, f"{name}\n{self._shares(x, within)}")
            style = {"x": 0.008, "ha": "left", "fontsize": 12, "parse_math": False}
            every[0].figure.suptitle(sentence(self._title(plan, ())), **style)
        else:
            _set_title(every[0], self._title(plan, within))
        if self.scene.is_true:
            _draw_scale_bar(every[-1], self._study)
        if credit := self._study.credit:
            every[-1].text(1, 0.015, credit, transform=every[-1].transAxes, **CREDIT)
        legend = self._legend(panels)
        drawing = every[0].figure
        if (engine := drawing.figure.get_layout_engine()) is not None:
            engine.execute(drawing.figure)
        unnamed = 0
        for axes, places, names, _ in panels:
            axes.apply_aspect()
            radius = 7 * _marker_scale(len(places)) ** 0.5
            unnamed = len(places) - len(names) + _draw_names(axes, names, places, radius)
        notes = [] if self.scene.is_true else ["schematic layout"]
        notes += [f"facilities with no room for a name: {unnamed:,}"] if unnamed else []
        legend.set_title("; ".join(notes), {"size": 9})
        return drawing

    def unplaced(self, plan: Plan | None) -> int:
        """How many demands and facilities have no position."""
        sites = () if plan is None else (*plan.facilities, *plan.existing, *plan.closed)
        return int((~is_placed(np.r_[self.scene.demand, self.scene.facilities(sites)])).sum())

    def _new_axes(self, count: int) -> list[Any]:
        rows, columns = (count, 1) if self._height <= FLAT else (1, count)
        width = min(8 if columns == 1 else 5, 8 / self._height)
        size = width * columns, rows * (width * self._height + 0.5) + 0.7
        drawing = require("matplotlib.figure", "plot").Figure(size, layout="constrained")
        return list(drawing.subplots(rows, columns, squeeze=False).flat)

    def _panel(self, axes: Any, plan: Plan | None, within: Sequence[float]) -> _Panel:
        from matplotlib.collections import LineCollection

        study, scene = self._study, self.scene
        shown = empty_plan(len(study.weights)) if plan is None else plan
        facilities, demand = plan_tables(study, shown)
        places = scene.facilities(facilities.facility)
        if within:
            colors = self._painter.by_band(shown, demand, places, within)
        else:
            colors = self._painter.by_area(shown, demand, places)
        scale = min(axes.bbox.width / axes.figure.dpi / 6, 1)  # a small panel gets finer ink
        dense = max(len(colors.lines), int(np.count_nonzero(demand.weight))) > MOST_VECTORS
        count = len(colors.lines) if study.network is None else len(scene.vertices)
        width = float(np.clip(26 * scale / max(count, 1) ** 0.42, 0.25, 2.0))
        style: dict[str, Any] = {"linewidths": width, "capstyle": "round", "rasterized": dense}
        if study.network is None:
            style |= {"linewidths": width / 2, "alpha": 0.45}
        elif study.demand_noun != "vertices":  # the dots are what counts
            style |= {"linewidths": max(0.6 * width, 0.3)}
        axes.add_collection(
            LineCollection(colors.lines, colors=_rgba(colors.of_lines), zorder=1, **style)
        )
        dots = scene.demand[demand.position]
        name = study.words.demand
        _draw_demand(axes, dots, _nested(demand), colors.of_demand, name, dense, scale**2)
        if study.sites_are_listed and not np.array_equal(scene.sites, scene.demand):
            _draw_sites(axes, scene.sites)
        _draw_facilities(axes, facilities, places, colors.of_facilities)
        if shown.closed:
            cross = {"marker": "X", "c": "white", "edgecolors": INK, "s": 90, "zorder": 4}
            axes.scatter(*scene.facilities(shown.closed).T, label="closed facility", **cross)
            places = np.r_[places, scene.facilities(shown.closed)]
        axes.set(xlim=self._frame[:, 0], ylim=self._frame[:, 1], aspect=1 / scene.aspect)
        axes.set_axis_off()
        named = max(x for x in (0, len(shown.facilities), len(places)) if x <= MOST_NAMES)
        names = [*_names(facilities, loading_of(shown)), *map(_name, shown.closed)]
        return _Panel(axes, places, names[:named], colors.key)

    def _legend(self, panels: list[_Panel]) -> Any:
        """One for all panels, under the left one or the lower, and clear of the scale bar."""
        from matplotlib.lines import Line2D

        handles = panels[-1].axes.get_legend_handles_labels()[0]
        key = {name: color for panel in panels for name, color in panel.key.items()}
        colors = [Line2D([], [], color=x, linewidth=3, label=name) for name, x in key.items()]
        if len(colors) > 1:  # bands get a column of their own
            rows, blank = max(len(handles), len(colors)), Line2D([], [], linewidth=0, label=" ")
            handles, colors = (x + [blank] * (rows - len(x)) for x in (handles, colors))
        axes = panels[-1 if self._height <= FLAT else 0].axes
        legend = axes.legend(handles=handles + colors, ncols=2, **LEGEND)
        for text in legend.get_texts():
            text.set_parse_math(False)
        return legend

    def _title(self, plan: Plan | None, within: Sequence[float]) -> str:
        if plan is None:
            return _description(self._study)
        lines = [
            headline(plan),
            *(fill(printable(x), TITLE_WIDTH, max_lines=2) for x in remarks(plan)),
        ]
        lines += [] if (loading := loading_of(plan)) is None else [_load_summary(loading)]
        return "\n".join([*lines, self._shares(plan, within)] if within else lines)

    def _shares(self, plan: Plan, within: Sequence[float]) -> str:
        service, length = service_of(self._study, plan), self._study.words.length
        parts = [
            f"{service.within(x) / (service.total or 1):.1%} within {length(x)}" for x in within
        ]
        return ",\n".join(", ".join(parts[i : i + 2]) for i in range(0, len(parts), 2))


def _set_title(axes: Any, title: str) -> None:
    axes.set_title(sentence(title), loc="left", fontsize=11, parse_math=False)


def _rgba(colors: Any) -> Floats:
    """Matplotlib is slow to read many colors by name, and a map has few that differ."""
    from matplotlib.colors import to_rgba_array

    names, which = np.unique(np.atleast_1d(colors), return_inverse=True)
    return to_rgba_array(names.tolist())[which]


def _description(study: StudyData) -> str:
    return repr(study.network if study.is_network else BaseStudy(study)).strip("<>")


def _load_summary(loading: Loading) -> str:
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


def _draw_sites(axes: Any, xy: Floats) -> None:
    style = {"marker": "D", "facecolors": "white", "edgecolors": INK, "linewidths": 0.5}
    size, dense = np.clip(1500 / len(xy), 1, 14), len(xy) > MOST_VECTORS
    axes.scatter(*xy.T, s=size, label="candidate site", zorder=3, rasterized=dense, **style)


def _draw_demand(
    axes: Any, xy: Floats, weights: Floats, colors: Any, name: str, dense: bool, ink: float
) -> None:
    """A dot for each demand. Together they take about the same ink however many there are."""
    shown, label = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)], name
    if len(weights := weights[shown]):
        even = np.ptp(weights) == 0
        typical = np.clip(5000 * ink / len(weights), 0.1, 22 if even else 45)  # in points squared
        areas = weights * min(typical / weights.mean(), 260 * ink / weights.max())
        style = {"linewidths": 0, "alpha": 0.75, "rasterized": dense, "zorder": 2}
        axes.scatter(*xy[shown].T, s=areas, c=_rgba(colors[shown]), **style)
        if not even:
            label = f"{name}, by area (largest {figure(float(f'{weights.max():.3g}'))})"
    axes.scatter([], [], s=30, c=UNSERVED, linewidths=0, label=label.lstrip("_"))  # or it is hidden


def _marker_scale(facilities: int) -> float:
    return float(np.clip(20 / max(facilities, 1), 0.15, 1))


def _draw_facilities(axes: Any, facilities: FacilityTable, places: Floats, colors: Any) -> None:
    scale = _marker_scale(len(places))
    for role, marker, size in (("new", "*", 250), ("existing", "s", 70)):
        if rows := [row for row, its_role in enumerate(facilities.role) if its_role == role]:
            style = {"marker": marker, "edgecolors": INK, "linewidths": scale**0.5, "zorder": 4}
            axes.scatter(*places[rows].T, s=size * scale, c=colors[rows].tolist(), **style)
            fill = NEW if colors[rows[0]] == NEW else "white"
            axes.scatter([], [], s=size / 2, c=fill, label=f"{role} facility", **style)


def _names(facilities: FacilityTable, loading: Loading | None) -> list[str]:
    names = list(map(_name, facilities.facility))
    if loading is None:
        return names
    return [
        f"{name}: {figure(load)}" + (f" of {figure(capacity)}" if capacity < np.inf else "")
        for name, load, capacity in zip(names, loading.load, loading.capacity)
    ]


def _name(site: Any) -> str:
    name = printable(f"{site.u}–{site.v}" if isinstance(site, EdgePoint) else site)
    return name if len(name) <= LONGEST_NAME else name[: LONGEST_NAME - 1] + "…"


def _draw_names(axes: Any, names: Sequence[str], places: Floats, radius: float) -> int:
    """Name the first of the places, whose markers have this radius in points.

    The axes must have their final size. Returns how many names found no room.
    """
    to_points = 72 / axes.figure.dpi
    points = axes.transData.transform(places) * to_points
    frame, left_out = axes.bbox.extents * to_points, 0
    taken = np.c_[points - radius, points + radius]
    plate = {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.85, "linewidth": 0}
    style = {"color": INK, "parse_math": False, "usetex": False, "zorder": 5}
    style |= {"fontsize": 9 if len(names) <= FEW else 8}
    style |= {"ha": "center", "va": "center", "bbox": plate, "in_layout": False}
    for row, (name, place, point) in enumerate(zip(names, places, points)):
        if not np.isfinite(point).all():
            continue
        probe = axes.text(0, 0, name, **style)
        half = probe.get_window_extent().size * to_points / 2 + PADDING
        probe.remove()
        others = np.delete(taken[: len(points)], row, axis=0) + CLEARANCE * np.array([-1, -1, 1, 1])
        for offset, step in _offsets(half, radius):
            box = np.r_[point + offset - half, point + offset + half]
            if _is_free(box, taken, frame) and (step or _is_free(box, others, frame)):
                leader = {"arrowstyle": "-", "linewidth": 0.7, "shrinkA": 0, "shrinkB": radius / 2}
                joined = {"arrowprops": leader} if step else {}
                axes.annotate(name, place, offset, textcoords="offset points", **joined, **style)
                taken = np.r_[taken, [box]]
                break
        else:
            left_out += 1
    return left_out


def _offsets(half: Floats, radius: float) -> Iterator[tuple[Floats, float]]:
    """From a point to the middle of its name, the best first."""
    for step in STEPS:
        for x, y in SIDES:
            offset = np.array([x, y]) * (half + radius + step + 0.5)
            yield offset - [0, y * half[1] * abs(x)], step


def _is_free(box: Floats, taken: Floats, frame: Floats) -> bool:
    inside = (box[:2] >= frame[:2]).all() and (box[2:] <= frame[2:]).all()
    return bool(inside and not ((taken[:, :2] < box[2:]) & (box[:2] < taken[:, 2:])).all(1).any())


def _draw_scale_bar(axes: Any, study: StudyData) -> None:
    """A bar of a round length, under the map's right corner."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    box = axes.viewLim
    if (unit := metres_per_unit(study, box.get_points().mean(axis=0))) is None:
        return
    metres = round_below(LONGEST_BAR * box.width * unit)
    label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    place = {"bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes, "borderpad": 0}
    style = {"frameon": False, "color": INK, "sep": 3, "fontproperties": {"size": 9}}
    bar = AnchoredSizeBar(axes.transData, metres / unit, label, "upper right", **place, **style)
    bar.size_bar.get_children()[0].set_linewidth(2)
    axes.add_artist(bar)
