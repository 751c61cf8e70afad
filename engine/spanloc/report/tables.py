"""A plan as tables: of facilities, of demand and of edges.

The printed summary, the frames, the files and the map all take their figures from here, so they
agree. `plan_tables` has the figures, and `PlanTables` the named columns that users are handed.
"""

import numbers
from collections.abc import Iterator, Sequence
from functools import cached_property
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.errors import InputError, quote
from spanloc.geo.systems import is_placed
from spanloc.io.networks import as_subject
from spanloc.model.checks import is_blank
from spanloc.model.facilities import Facility, Plan, loading_of, parts_in, serving_sites, today_of
from spanloc.model.graph import Label
from spanloc.model.network import context_of, graph_of
from spanloc.model.problems import PROBLEMS
from spanloc.model.scalars import Code
from spanloc.model.solution import Series, Solution, asked_rules
from spanloc.model.study import Places, StudyData, study_of
from spanloc.model.tally import tally_of
from spanloc.report.scene import Scene
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.extras import require
from spanloc.runtime.tolerances import USER

Column = NDArray[Any] | list[Any]
"""An array of numbers or flags, or a list of names. What is missing is NaN or None."""

Columns = dict[str, Column]

_REPEATS = {"id", "vertex", "weight", "x", "y", "geometry"}
"""Columns of the user's that say what the tables say already."""

_RESERVED = {"fid", "geom", "role", "covered", "facility_today", "distance_today"}
"""Names that have one meaning in every file, though not every table has them."""


class FacilityTable(NamedTuple):
    """A row for each facility, the new ones first. Distances are NaN if it serves no demand."""

    facility: Sequence[Facility]
    role: Sequence[str]  # "new" or "existing"
    demands: Ints  # how many demands of positive weight it serves, wholly or in part
    weight: Floats
    mean_distance: Floats  # weighted by demand
    worst_distance: Floats


class DemandTable(NamedTuple):
    """A row for each demand, in the study's order. One that is split has a row for each part."""

    id: Sequence[Label]
    weight: Floats  # of this part
    served_by: Ints  # a row of the facility table, or -1 if the demand is unserved
    distance: Floats  # to that facility, or to the nearest if all are too far away to serve it
    share: Floats
    position: Ints  # among the study's demands


def plan_tables(study: StudyData, plan: Plan) -> tuple[FacilityTable, DemandTable]:
    require_match(study, plan)
    ids, sites, loading = study.demand.ids, (*plan.facilities, *plan.existing), loading_of(plan)
    parts = parts_in(plan, study.weights)
    roles = ["new"] * len(plan.facilities) + ["existing"] * len(plan.existing)
    demands, weight, mean, worst = tally_of(parts, len(sites))
    return (
        FacilityTable(sites, roles, demands[:-1], weight[:-1], mean[:-1], worst[:-1]),
        DemandTable(ids if loading is None else [ids[i] for i in parts.position.tolist()], *parts),
    )


class FeatureTable(NamedTuple):
    columns: Columns
    shapes: Any
    """By row: a position or, for an edge, the points of its line. NaN where they are unknown."""


class PlanTables:
    """The columns of every frame and file."""

    def __init__(self, study: StudyData, plan: Plan, alternatives: Series | None = None) -> None:
        self._study, self._plan, self._alternatives = study, plan, alternatives
        self._facilities, self._demand = plan_tables(study, plan)
        self._scene = Scene(study, guess=False)
        self.has_positions = bool(is_placed(np.r_[self._scene.demand, self._scene.sites]).any())

    @cached_property
    def facilities(self) -> FeatureTable:
        figures = self._facilities
        columns: Columns = figures._asdict()
        columns["facility"] = list(figures.facility)
        if (loading := loading_of(self._plan)) is not None:
            columns["load"] = loading.load
            columns |= {"capacity": _finite(loading.capacity), "spare": _finite(loading.spare)}
        if self._alternatives is not None:
            opened = [{*plan.facilities, *plan.existing} for plan in self._alternatives]
            every = set.intersection(*opened)
            columns["in_every_plan"] = np.array([x in every for x in figures.facility], np.bool_)
        return self._of_sites(columns, figures.facility)

    @cached_property
    def closed(self) -> FeatureTable:
        """Apart from the facilities, whose table may be read back as a list of open sites."""
        sites = self._plan.closed
        return self._of_sites({"facility": list(sites), "role": ["closed"] * len(sites)}, sites)

    def _of_sites(self, columns: Columns, facilities: Sequence[Facility]) -> FeatureTable:
        sites = self._study.sites
        rows = [sites.index.get(site, -1) for site in facilities] if sites.columns else []
        return self._completed(columns, self._scene.facilities(facilities), sites, rows)

    @cached_property
    def demand(self) -> FeatureTable:
        rows, places = self._demand.position, self._study.demand
        return self._completed(
            self.demand_figures(), self._scene.demand[rows], places, rows.tolist()
        )

    def demand_figures(self) -> Columns:
        """The demand's columns, without the positions and the user's own."""
        parts = self._demand
        columns: Columns = {
            "id": list(parts.id),
            "weight": parts.weight,
            "facility": _names(self._plan, parts.served_by),
            "distance": _finite(parts.distance),
        }
        if loading_of(self._plan) is not None:
            columns["share"] = parts.share
        if (covered := self._covered()) is not None:
            columns["covered"] = covered
        if (today := today_of(self._plan)) is not None:
            columns["facility_today"] = _names(today, serving_sites(today)[parts.position])
            columns["distance_today"] = _finite(today.distances[parts.position])
            if closed := set(self._plan.closed):
                columns["loses_facility"] = np.array(
                    [x in closed for x in columns["facility_today"]]
                )
        return columns

    @cached_property
    def edges(self) -> FeatureTable:
        """A two-way street of a directed network has one row. There must be a network."""
        net, streets = self._study.network, list(self._scene.streets())
        assert net is not None
        labels, ids = graph_of(net).labels, context_of(net).edge_ids
        a, b = np.array([(x.a, x.b) for x in streets], np.int64).reshape(-1, 2).T
        one_way = np.array([x.one_way for x in streets], np.bool_)
        serving = np.full(len(streets), -1)
        if self._study.demand_noun == "vertices" and loading_of(self._plan) is None:
            # A street goes with its nearer end or, if one-way, with the end where it is entered.
            from_a = one_way | (self._demand.distance[a] <= self._demand.distance[b])
            serving = self._demand.served_by[np.where(from_a, a, b)]
        columns: Columns = {"id": ids.of((x.a, x.b, x.length) for x in streets)} if ids else {}
        columns |= {
            "u": [labels[i] for i in a.tolist()],
            "v": [labels[i] for i in b.tolist()],
            "length": np.array([x.length for x in streets], np.float64),
            "facility": _names(self._plan, serving),
        }
        if net.directed:
            columns["oneway"] = one_way
        return FeatureTable(columns, [x.line for x in streets])

    def of_facility(self, name: str) -> Floats:
        """A figure of the facilities' table, for each row of the demand's."""
        return np.r_[self.facilities.columns[name], np.nan][self._demand.served_by]

    def _covered(self) -> Flags | None:
        plan, parts = self._plan, self._demand
        if not isinstance(plan, Solution) or plan.radius is None:
            return None
        covered = parts.served_by >= 0
        if PROBLEMS[plan.problem].counts_sites:  # it may miss what has no weight, or a share
            weight = self._study.weights[parts.position] if plan.weighted else 1.0
            near = weight * np.where(covered, parts.distance, 0) <= plan.radius * (1 + USER) ** 2
            covered &= near | ((parts.weight > 0) & (asked_rules(plan).share is None))
        return covered

    def _completed(
        self, columns: Columns, xy: Floats, places: Places, rows: list[int]
    ) -> FeatureTable:
        """With the positions, and then the user's own columns under names that clash with none."""
        if self.has_positions:
            columns |= {"x": xy[:, 0], "y": xy[:, 1]}
        taken = {*columns, *_RESERVED}
        for given, cells in places.columns.items():
            if (name := str(given).strip()) and name.casefold() not in _REPEATS:
                while name.casefold() in taken:
                    name = f"input_{name}"
                taken.add(name.casefold())
                columns[name] = _typed([None if row < 0 else cells[row] for row in rows])
        return FeatureTable(columns, xy)


def plain_cells(column: Column) -> list[Any]:
    """As files hold them: numbers, flags, text for every name, and None for what is missing."""
    if isinstance(column, list):
        return [None if cell is None else str(cell) for cell in column]
    return [None if cell != cell else cell for cell in column.tolist()]


def plain_rows(columns: Columns) -> Iterator[tuple[Any, ...]]:
    return zip(*map(plain_cells, columns.values()))


def _names(plan: Plan, serving: Ints) -> list[Facility | None]:
    names = [*plan.facilities, *plan.existing, None]
    return [names[i] for i in serving.tolist()]


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _typed(cells: list[Any]) -> Column:
    """Numbers if all are, but for long whole ones, which are ids that a float would round."""
    cells = [x.text if isinstance(x, Code) else x for x in cells]
    cells = [None if isinstance(x, str | float) and is_blank(x) else x for x in cells]
    kinds = set(map(type, cells))
    if kinds and kinds <= {bool, np.bool_}:
        return np.array(cells, np.bool_)
    if not all(issubclass(kind, numbers.Real | None) for kind in kinds):
        return cells
    if any(isinstance(x, int | np.integer) and abs(int(x)) >= 10**15 for x in cells):
        return cells
    return _finite(np.array(cells, np.float64))


def require_match(study: StudyData, plan: object) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Solution or an Evaluation, not {type(plan).__name__}")
    if len(plan.distances) != len(study.weights):
        raise InputError("the plan is for another network or study")


def demand_key(study: StudyData) -> str:
    """What a file calls the column of the demands' ids."""
    return "vertex" if study.demand_noun == "vertices" else "id"


def to_frame(net: Any, plan: Plan, table: str = "facilities") -> Any:
    """The "facilities", the "demand" or the "closed" sites of a plan, as a pandas DataFrame.

    If GeoPandas is installed and positions are known, it is a GeoDataFrame in the network's system.
    """
    if table not in ("facilities", "demand", "closed"):
        raise InputError(
            f"the table is {quote(table)}; it must be 'facilities', 'demand' or 'closed'"
        )
    pandas, study = require("pandas", "pandas"), study_of(as_subject(net))
    tables = PlanTables(study, plan)
    columns, xy = getattr(tables, table)
    frame = pandas.DataFrame({name: _series(pandas, cells) for name, cells in columns.items()})
    if not tables.has_positions or not find_spec("geopandas"):
        return frame
    points = require("shapely", "geo").points(xy)
    points[~is_placed(xy)] = None
    return require("geopandas", "pandas").GeoDataFrame(frame, geometry=points, crs=study.crs)


def _series(pandas: Any, cells: Column) -> Any:
    """Left to itself, pandas turns whole ids into floats beside a missing one."""
    if not isinstance(cells, list):
        return cells
    series = pandas.Series(cells, dtype=object)
    return series.infer_objects() if len(set(map(type, cells))) == 1 else series
