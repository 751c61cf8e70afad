"""What the page's map draws: the study's shapes once, and a view of them for each plan.

Each is JSON, deflated and in base64, so no name in it can end the script that holds it. Positions
are whole numbers, each given as a step from the one before. `web/map.js` reads them.
"""

import base64
import json
import math
import zlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from spanloc.geo.systems import is_placed
from spanloc.model.facilities import (
    Facility,
    Plan,
    loading_of,
    service_radius,
    serving_sites,
    today_of,
)
from spanloc.model.scalars import figure, percent
from spanloc.model.solution import Solution
from spanloc.model.study import StudyData
from spanloc.report import coloring
from spanloc.report.changes import Loss
from spanloc.report.coloring import Reach, band_key, bands_of, reach_of, round_below, runs_along
from spanloc.report.findings import Report, facility_section
from spanloc.report.markup import readable
from spanloc.report.scene import Scene, Street, metres_per_unit
from spanloc.report.section import service_of, trip_names
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER

GRID = 2**16  # steps along the longer side of the map
MOST_BYTES = 4_400_000
MOST_VIEWS = 24
MOST_DOTS = 110_000  # of more demands, or more candidate sites, a sample is drawn
MOST_STREETS = 220_000  # of more, the longest are drawn
MOST_POINTS = 500_000  # streets with more than this between them lose their bends
TODAY = "Today"

_CHANGES = {"better off": coloring.COLORS[0], "no change": "#c4c4c4", "worse off": coloring.BEYOND}


class Atlas:
    """`plans` are named, and `first` is the one to show first. Today joins them if there is one."""

    def __init__(
        self, study: StudyData, plans: Mapping[str, Plan], within: Sequence[float], first: Plan
    ) -> None:
        self._study, self._scene, self._notes = study, Scene(study), list[str]()
        self._plans, self._first = plans, first
        self._today, self._within = today_of(self._first), within
        self._limits = self._band_limits()
        self._trip = cache(lambda x: study.words.trip(x) if x < math.inf else "not reached")
        every = (x for plan in plans.values() for x in _sites_of(plan))
        self._sites = {site: i for i, site in enumerate(dict.fromkeys(every))}
        self._places = self._scene.facilities(list(self._sites))
        self._borders: set[tuple[int, int]] = set()
        weighty, placed = study.weights > 0, is_placed(self._scene.demand)
        self._dots = self._sample(np.flatnonzero(weighty & placed), "demands")
        self._streets = self._drawn_streets()
        if lost := np.count_nonzero(weighty & ~placed) + np.count_nonzero(~is_placed(self._places)):
            self._notes.append(f"Demands and facilities left out for want of a position: {lost:,}.")
        if not self._scene.is_true:
            self._notes.append("The network has no coordinates, so the layout is schematic.")
        if study.network is None:
            self._notes.append("A straight line joins each demand to its facility.")

    def packed(self) -> tuple[list[str], list[str]]:
        """The shapes and then the views, as many as fit; and what a reader should be told."""
        shapes, first = self._shapes(), list(self._plans.values()).index(self._first)
        plans = list(self._plans.items())
        views = {first: self._view(*plans[first])}
        views |= {} if self._today is None else {-1: self._view(TODAY, self._today)}
        fitting = (MOST_BYTES - len(_packed(shapes))) // max(map(len, views.values()))
        others = [i for i in range(len(plans)) if i != first]
        if (count := max(min(fitting, MOST_VIEWS) - len(views), 0)) < len(others):
            self._notes.append(f"The map has room for {count + 1} of the {len(plans):,} plans.")
            others = [others[round(i)] for i in np.linspace(len(others) - 1, 0, count)]
        views |= {i: self._view(*plans[i]) for i in others}
        colors = coloring.area_colors(self._borders, len(self._sites))
        shapes["sites"]["colors"] = colors[:-1]
        return [_packed(shapes), *(views[i] for i in sorted(views))], self._notes

    def _band_limits(self) -> list[float]:
        """Those asked for, or else round ones; and the radius, where there is one."""
        plan, limits = self._first, set(self._within)
        if (radius := _radius(plan)) < math.inf:
            limits.add(radius)
        elif isinstance(plan, Solution) and plan.radius and not (limits or plan.weighted):
            limits.add(plan.radius)
        if not limits:
            most = service_of(self._study, plan).p90 or 1.0
            step = round_below(most / 2)
            limits = {step * i for i in range(1, min(math.ceil(most / step), 4) + 1)}
        return sorted(limits)

    def _sample(self, rows: Ints, what: str) -> Ints:
        if len(rows) <= MOST_DOTS:
            return rows
        self._notes.append(f"The map shows {MOST_DOTS:,} of {len(rows):,} {what}, drawn by lot.")
        return np.sort(np.random.default_rng(0).choice(rows, MOST_DOTS, replace=False))

    def _drawn_streets(self) -> list[Street]:
        if len(streets := list(self._scene.streets())) > MOST_STREETS:
            self._notes.append(f"It has the {MOST_STREETS:,} longest of {len(streets):,} streets.")
            longest = np.argsort([-x.length for x in streets])[:MOST_STREETS]
            streets = [streets[i] for i in np.sort(longest)]
        if sum(len(x.line) for x in streets) > MOST_POINTS:
            self._notes.append("Streets are drawn straight, to keep the page small.")
            streets = [x._replace(line=x.line[:: len(x.line) - 1]) for x in streets]
        return streets

    def _shapes(self) -> dict[str, Any]:
        study, scene, words = self._study, self._scene, self._study.words
        listed = study.sites_are_listed and not np.array_equal(scene.sites, scene.demand, True)
        free = self._sample(np.flatnonzero(is_placed(scene.sites) & listed), "candidate sites")
        lines = np.concatenate([np.empty((0, 2)), *(x.line for x in self._streets)])
        xy = np.r_[lines, scene.demand, scene.sites[free], self._places]
        xy = xy[is_placed(xy)] if is_placed(xy).any() else np.zeros((1, 2))
        low, size = xy.min(axis=0), np.ptp(xy, axis=0) * [scene.aspect, 1]
        step = (size.max() or 1e-3) / GRID / np.array([scene.aspect, 1])
        size = np.ptp(xy, axis=0) / step
        spare = np.maximum(GRID / 8 - size, 0) / 2  # a line or a point gets some room
        unit = metres_per_unit(study, low + size * step / 2) if scene.is_true else None

        def points(xy: Floats, names: Sequence[Any] = ()) -> dict[str, Any]:
            whole = np.nan_to_num((xy - low) / step + spare).round().astype(np.int64)
            x, y = np.diff(whole, axis=0, prepend=0).T
            return {"x": x, "y": y, "names": list(map(readable, names))}

        weights, on_vertices = study.weights[self._dots], study.demand_noun == "vertices"
        sizes = np.sqrt(weights / weights.mean()) if len(weights) else weights
        is_even, radius = len(set(weights)) < 2, _radius(self._first)
        keys = {"band": list(band_key(words, self._limits).items())}
        keys |= {} if self._today is None else {"change": list(_CHANGES.items())}
        return {
            "size": size + 2 * spare,
            "metres": unit and unit * step[0],
            "streets": points(lines) | {"counts": [len(x.line) for x in self._streets]},
            "demand": points(scene.demand[self._dots], [study.demand.ids[i] for i in self._dots])
            | {"weights": _texts(figure, weights), "sizes": np.ceil(8 * sizes).astype(int)},
            "candidates": points(scene.sites[free], [study.sites.ids[i] for i in free]),
            "sites": points(self._places, list(self._sites)) | {"placed": is_placed(self._places)},
            "onVertices": on_vertices,
            "linked": study.network is None,
            "served": int(np.searchsorted(self._limits, radius)),
            "mode": "band" if self._within else "area",
            "keys": keys,
            "colors": {
                "unserved": coloring.UNSERVED,
                "street": coloring.STREET,
                "ink": coloring.INK,
                "new": coloring.NEW,
            },
            "words": {
                "demand": words.demand,
                "distance": words.distance,
                "place": "Vertex" if on_vertices else "Place",
                "dots": words.demand + " by size" * (not is_even),
            },
        }

    def _view(self, name: str, plan: Plan) -> str:
        study, sites = self._study, [self._sites[x] for x in _sites_of(plan)]
        count, distances = len(sites) - len(plan.closed), plan.distances[self._dots]
        table, loaded = facility_section(Report(study, plan)), loading_of(plan) is not None
        reach = None if loaded else reach_of(study, plan)
        nearest = reach is not None and getattr(self._first, "times", 1) == 1
        borders = coloring.borders(
            self._streets, reach, self._places[sites[:count]] * [self._scene.aspect, 1]
        )
        self._borders |= {(sites[a], sites[b]) for a, b in borders}
        if plan is self._first and count <= len(coloring.COLORS):  # each can have its own color
            self._borders |= set(combinations(sites[:count], 2))
        today = plan if self._today is None else self._today
        gain, loss = (Loss.between(study, *pair) for pair in ((plan, today), (today, plan)))
        better, worse = ((x.farther + x.cut_off)[self._dots] > 0 for x in (gain, loss))
        roles = {"new": plan.facilities, "existing": plan.existing, "closed": plan.closed}
        view = {
            "name": name,
            "isFirst": plan is self._first,
            "isToday": plan is self._today,
            "figures": self._figures(plan),
            "sites": sites,
            "open": count,
            "roles": [role for role, own in roles.items() for _ in own],
            "header": table.header[1:],
            "rows": [row[1:] for row in table.shown_rows()[:count]],
            "serving": serving_sites(plan)[self._dots],
            "trips": _texts(self._trip, distances),
            "bands": bands_of(self._limits, distances),
            "changes": np.select([worse, better], [2, 0], 1),
            "splits": self._splits(plan),
            "runs": reach and self._runs(reach),
            "nearest": nearest,
        }
        return _packed(view)

    def _figures(self, plan: Plan) -> list[tuple[str, str]]:
        words, service = self._study.words, service_of(self._study, plan)
        total, titles = (
            service.total or 1,
            trip_names(words._replace(unit=None)),
        )  # each has its own
        found = [
            (title.replace("distance", words.distance), self._trip(value))
            for name, title in titles.items()
            if (value := getattr(service, name)) is not None
        ]
        for limit in sorted({*self._within, _radius(plan)} - {math.inf}):
            found.append((f"within {words.length(limit)}", percent(service.within(limit) / total)))
        if service.unreached:
            found.append(("not reached", percent(service.unreached / total)))
        return found

    def _splits(self, plan: Plan) -> dict[int, str]:
        """For each dot that several facilities serve, or one in part, their names and shares."""
        if (loading := loading_of(plan)) is None:
            return {}
        flows, sites, parts = loading.flows, _sites_of(plan), defaultdict(list)
        for i in np.flatnonzero((flows.share < 1) & np.isin(flows.demand, self._dots)):
            text = f"{readable(sites[flows.facility[i]])} ({percent(flows.share[i], 0)})"
            parts[int(np.searchsorted(self._dots, flows.demand[i]))].append(text)
        return {dot: ", ".join(texts) for dot, texts in parts.items()}

    def _runs(self, reach: Reach) -> dict[str, Any]:
        """The stretches of each street, which stop at thousandths of its length."""
        assert self._study.network is not None
        limits = [x * (1 + USER) for x in self._limits]
        runs = list(runs_along(self._study.network, self._streets, reach, limits))
        stops, sites, bands = np.reshape([x for own in runs for x in own], (-1, 3)).T
        columns = {"stops": (1000 * stops).round(), "sites": sites, "bands": bands}
        return {"counts": list(map(len, runs))} | {k: x.astype(int) for k, x in columns.items()}


def _radius(plan: Plan) -> float:
    """How far a facility serves, as the user gave it: without the tolerance that it may have."""
    limit = service_radius(plan)
    return float(min(f"{limit:.14g}", f"{limit / (1 + USER):.14g}", key=len))


def _sites_of(plan: Plan) -> tuple[Facility, ...]:
    return *plan.facilities, *plan.existing, *plan.closed


def _texts(show: Callable[[float], str], values: Floats) -> list[str]:
    distinct, which = np.unique(values, return_inverse=True)
    texts = list(map(show, distinct.tolist()))
    return [texts[i] for i in which.tolist()]


def _packed(value: dict[str, Any]) -> str:
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=lambda x: x.tolist())
    return base64.b64encode(zlib.compress(text.encode())).decode()
