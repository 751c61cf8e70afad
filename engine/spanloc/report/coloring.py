"""The colors of a map: by service area, or by band of distance."""

from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import numpy as np
import rustworkx as rx

from spanloc.model.solution import Plan, loading_of, service_radius
from spanloc.model.study import StudyData
from spanloc.report.scene import Scene
from spanloc.report.stretches import Reach, reach_of, stretches
from spanloc.report.tables import DemandTable
from spanloc.runtime.arrays import Floats
from spanloc.runtime.tolerances import USER

COLORS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7f62b8", "#8c8c1e"]
UNSERVED, STREET, INK, BEYOND, NEW = "#a8a8a8", "#d2d2d2", "#1a1a1a", "#e8710a", "#ffdd33"
NEIGHBORS = 5  # with no streets, an area is taken to border those of this many nearest facilities


class Coloring(NamedTuple):
    lines: list[Floats]
    of_lines: Any
    of_demand: Any
    """By row of the demand table."""
    of_facilities: Any
    key: dict[str, str]
    """The color of each entry in the legend."""


class Painter:
    """Colors the plans of one study. Streets stay grey unless the nearest facility serves."""

    def __init__(self, study: StudyData, scene: Scene) -> None:
        self._study, self._scene, self.streets = study, scene, list(scene.streets())

    def by_area(self, plan: Plan, demand: DemandTable, places: Floats) -> Coloring:
        loaded = loading_of(plan) is not None
        reach = None if loaded or getattr(plan, "times", 1) > 1 else reach_of(self._study, plan)
        if reach is None:
            colors = _area_colors(_near_pairs(places * [self._scene.aspect, 1]), len(places))
        else:
            borders = ((reach.site[x.a], reach.site[x.b]) for x in self.streets)
            colors = _area_colors(borders, len(places))
        of_demand = colors[demand.served_by]
        if reach is None:
            lines, of_lines = self._uncut(demand, places, of_demand)
        else:
            lines, sites, bands = self._cut(reach, [service_radius(plan)])
            of_lines = colors[np.where(bands == 0, sites, -1)]
        missed = len(places) and demand.weight[demand.served_by < 0].any()
        key = {"not served" if loaded else "out of reach": UNSERVED} if missed else {}
        return Coloring(lines, of_lines, of_demand, colors[:-1], key)

    def by_band(
        self, plan: Plan, demand: DemandTable, places: Floats, within: Sequence[float], loaded: bool
    ) -> Coloring:
        """Beside a plan that is `loaded` under capacities, today's streets stay grey too."""
        from matplotlib import colormaps
        from matplotlib.colors import to_hex

        near = colormaps["YlGnBu"](
            np.linspace(0.85, 0.48 if len(within) < 3 else 0.38, len(within))
        )
        colors = np.array([*map(to_hex, near), BEYOND, UNSERVED])
        limits, reached = [x * (1 + USER) for x in within], np.isfinite(demand.distance)
        of_demand = colors[np.where(reached, np.searchsorted(limits, demand.distance), -1)]
        if loaded or (reach := reach_of(self._study, plan)) is None:
            lines, of_lines = self._uncut(demand, places, of_demand)
        else:
            lines, _, bands = self._cut(reach, limits)
            of_lines = colors[bands]
        length = self._study.words.length
        names = [f"within {length(within[0])}"]
        names += [f"{low:,.10g} to {length(high)}" for low, high in pairwise(within)]
        names += [f"beyond {length(within[-1])}"]
        names += ["not reached"] if demand.weight[~reached].any() else []
        roles = np.array([NEW] * len(plan.facilities) + ["white"] * len(plan.existing))
        return Coloring(lines, of_lines, of_demand, roles, dict(zip(names, colors.tolist())))

    def _cut(self, reach: Reach, limits: Sequence[float]) -> tuple[list[Floats], Any, Any]:
        net = self._study.network
        assert net is not None
        parts = list(stretches(net, self.streets, reach, limits, self._scene.aspect))
        sites, bands = np.array([x[1:] for x in parts], np.int64).reshape(-1, 2).T
        return [x.line for x in parts], sites, bands

    def _uncut(self, demand: DemandTable, places: Floats, of_demand: Any) -> tuple[Any, Any]:
        """Grey streets or, with no network, a line from each demand to its facility."""
        if self._study.network is not None:
            return [street.line for street in self.streets], STREET
        rows = np.flatnonzero((demand.served_by >= 0) & (demand.weight > 0))
        ends = places[demand.served_by[rows]], self._scene.demand[demand.position[rows]]
        return list(np.stack(ends, axis=1)), of_demand[rows]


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
