"""A map's scale bar, where the size of its coordinates on the ground is known."""

from typing import Any

import numpy as np

from spanloc.errors import SpanlocError
from spanloc.model.column_names import LON_LAT
from spanloc.model.geometry import system, transformed
from spanloc.model.network import context_of, graph_of
from spanloc.model.study import StudyData
from spanloc.runtime.arrays import Floats

DEGREE = 111_195.0  # metres along a great circle
LIKE_METRES = 0.98, 1.3  # the median edge's length, over the straight line between its ends
LONGEST = 0.25  # of the map's width


def metres_per_unit(study: StudyData, at: Floats) -> float | None:
    """The ground distance of a step along x at this point, or None if it is not known."""
    if study.crs is None:
        return 1.0 if _drawn_in_metres(study) else None
    try:
        if study.crs != LON_LAT and (known := system(study.crs)).geodetic_crs is None:
            return float(known.axis_info[0].unit_conversion_factor)  # a local system
        # A projection's own metre will not do: Web Mercator's is half of one at 60 degrees.
        step = 1e-3
        ends = transformed(np.array([at, at + np.array([step, 0])]), study.crs, LON_LAT)
    except SpanlocError:  # as without pyproj; the map is worth having without a bar
        return None
    if not np.isfinite(ends).all():
        return None
    east, north = ends[1] - ends[0]
    return float(DEGREE * np.hypot(east * np.cos(np.radians(ends[0, 1])), north) / step) or None


def _drawn_in_metres(study: StudyData) -> bool:
    """Whether the lengths are metres, and agree with the coordinates."""
    if (net := study.network) is None:
        return False
    xy, graph = context_of(net).xy, graph_of(net)
    if xy is None or context_of(net).unit != "m":
        return False
    straight = np.hypot(*(xy[graph.u] - xy[graph.v]).T)
    ratios = graph.lengths[straight > 0] / straight[straight > 0]
    return bool(len(ratios) and LIKE_METRES[0] <= np.median(ratios) <= LIKE_METRES[1])


def draw_scale_bar(axes: Any, study: StudyData, color: str) -> None:
    """A bar of a round length, under the map's right corner."""
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    box = axes.viewLim
    if (unit := metres_per_unit(study, box.get_points().mean(axis=0))) is None:
        return
    most = LONGEST * box.width * unit
    power = 10 ** np.floor(np.log10(most))
    metres = max(x * power for x in (0.5, 1, 2, 5) if x * power <= most)
    label = f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"
    place = {"bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes, "borderpad": 0}
    style = {"frameon": False, "color": color, "sep": 3, "fontproperties": {"size": 9}}
    bar = AnchoredSizeBar(axes.transData, metres / unit, label, "upper right", **place, **style)
    bar.size_bar.get_children()[0].set_linewidth(2)
    axes.add_artist(bar)
