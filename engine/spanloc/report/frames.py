"""A plan's tables as pandas frames."""

from importlib.util import find_spec
from typing import Any

from spanloc.errors import InputError, quote
from spanloc.model.geometry import is_placed
from spanloc.model.solution import Plan
from spanloc.model.study import study_of
from spanloc.report.tables import Column, Tables
from spanloc.runtime.extras import require


def to_frame(net: Any, plan: Plan, table: str = "facilities") -> Any:
    """The "facilities" or the "demand" of a Solution or an Evaluation, as a pandas DataFrame.

    If GeoPandas is installed and positions are known, it is a GeoDataFrame in the network's system.
    """
    if table not in ("facilities", "demand"):
        raise InputError(f"the table is {quote(table)}; it must be 'facilities' or 'demand'")
    pandas, study = require("pandas", "pandas"), study_of(net)
    tables = Tables(study, plan)
    columns, xy = tables.facilities if table == "facilities" else tables.demand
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
