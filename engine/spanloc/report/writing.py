"""Files out: a plan in the format of its suffix, or a generated network as a folder."""

import csv
import io
import json
import numbers
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from spanloc.errors import InputError
from spanloc.model.network import Network
from spanloc.model.solution import (
    CSV_HEADER,
    Facility,
    Plan,
    Solution,
    loading_of,
)
from spanloc.model.study import StudyData, study_of
from spanloc.report.findings import Report, as_dict
from spanloc.report.geojson import as_geojson, check_geojson
from spanloc.report.geopackage import as_geopackage, check_geopackage
from spanloc.report.page import as_page, check_page
from spanloc.report.tables import Tables, demand_key, plain_cells
from spanloc.report.workbook import as_workbook, check_workbook
from spanloc.runtime.files import Pathlike, write_whole
from spanloc.runtime.plain_text import as_text

# None of the user's own columns: read back, a `name` or a `population` would leave roles in doubt.
_CSV_ADDITIONS = ("covered", "facility_today", "distance_today", "x", "y")


def write(
    net: Any,
    plan: Plan,
    path: str | os.PathLike[str],
    *,
    within: Sequence[float] = (),
    what_if: Mapping[Facility, Solution | None] | None = None,
) -> None:
    """Write a Solution or an Evaluation as .csv, .geojson, .gpkg, .html, .json or .xlsx.

    The file is written whole or not at all, and never over one that `net` was read from.
    """
    report = Report(study_of(net), plan, within, what_if)
    target = checked_output(report.study, path)
    save(target, WRITERS[target.suffix.lower()](report))


def as_csv(report: Report) -> bytes:
    """The demand's table, with each row's facility beside it. The released columns come first."""
    tables = Tables(report.study, report.plan)
    demand = tables.demand.columns
    columns = {demand_key(report.study): demand["id"], **{x: demand[x] for x in CSV_HEADER[1:]}}
    if loading_of(report.plan) is not None:
        columns["share"] = demand["share"]
        columns |= {f"facility_{x}": tables.of_facility(x) for x in ("load", "capacity", "spare")}
    columns |= {name: demand[name] for name in _CSV_ADDITIONS if name in demand}
    if tables.has_positions:
        columns |= {f"facility_{axis}": tables.of_facility(axis) for axis in "xy"}
    text = io.StringIO()
    cells = (map(_cell, x) if isinstance(x, list) else plain_cells(x) for x in columns.values())
    csv.writer(text).writerows(chain([columns], zip(*cells)))
    # Without a byte order mark, Excel misreads letters beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def as_json(report: Report) -> bytes:
    return (json.dumps(as_dict(report), indent=1, allow_nan=False, default=str) + "\n").encode()


def _cell(label: Any) -> Any:
    return label if label is None or isinstance(label, numbers.Real) else as_text(str(label))


WRITERS = {
    ".csv": as_csv,
    ".geojson": as_geojson,
    ".gpkg": as_geopackage,
    ".html": as_page,
    ".json": as_json,
    ".xlsx": as_workbook,
}

_CHECKS = {
    ".geojson": check_geojson,
    ".gpkg": check_geopackage,
    ".html": check_page,
    ".xlsx": check_workbook,
}
"""What refuses a format for a study, before any time is spent solving."""


def checked_output(study: StudyData, path: Pathlike) -> Path:
    target = checked_target(path, WRITERS, study)
    if check := _CHECKS.get(target.suffix.lower()):
        check(study)
    return target


def checked_target(path: Pathlike, suffixes: Iterable[str], study: StudyData | None) -> Path:
    """The path, if a file of that kind may go there. Cheap, so it can be asked before a solve."""
    target, inputs = Path(os.path.expanduser(path)), study.files if study else ()
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in one of: {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{target}: its folder does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: it is not a regular file")
    if target.exists() and any(os.path.exists(x) and target.samefile(x) for x in inputs):
        raise InputError(f"{target}: this is an input, and is never overwritten")
    return target


def save(target: Path, data: bytes) -> None:
    try:
        write_whole(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise InputError(f"{target}: {error.strerror}") from None


def write_folder(net: Network, folder: Path) -> None:
    """Write a network whose labels are ints. The folder appears whole or not at all."""
    edges = (f"{u},{v},{length!r}\n" for (u, v), length in zip(net.edges, net.lengths.tolist()))
    nodes = (f"{label},{weight!r}\n" for label, weight in zip(net.labels, net.weights.tolist()))
    draft = folder.with_name(f".{folder.name}.{os.getpid()}.part")
    try:
        draft.mkdir(parents=True)
        (draft / "edges.csv").write_text("u,v,length\n" + "".join(edges))
        (draft / "nodes.csv").write_text("id,weight\n" + "".join(nodes))
        draft.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
