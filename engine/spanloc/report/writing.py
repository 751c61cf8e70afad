"""Files out: a plan in the format of its suffix, or a generated network as a folder."""

import csv
import io
import json
import math
import numbers
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from spanloc.errors import InputError
from spanloc.model.network import Network
from spanloc.model.solution import (
    CSV_HEADER,
    CSV_LOADS,
    Facility,
    Plan,
    Solution,
    loading_of,
    loads_of,
)
from spanloc.model.study import StudyData, study_of
from spanloc.report.findings import Report
from spanloc.report.geojson import as_geojson, require_positions
from spanloc.report.tables import demand_key, plan_tables
from spanloc.runtime.files import Pathlike, as_text_cell, write_whole


def write(
    net: Any,
    plan: Plan,
    path: str | os.PathLike[str],
    *,
    within: Sequence[float] = (),
    what_if: Mapping[Facility, Solution | None] | None = None,
) -> None:
    """Write a Solution or an Evaluation as .csv, .geojson or .json.

    The file is written whole or not at all, and never over one that `net` was read from.
    """
    report = Report(study_of(net), plan, within, what_if)
    target = checked_output(report.study, path)
    save(target, WRITERS[target.suffix.lower()](report))


def as_csv(report: Report) -> bytes:
    study, plan = report.study, report.plan
    text = io.StringIO()
    table = csv.writer(text)
    loaded = loading_of(plan) is not None
    table.writerow([demand_key(study), *CSV_HEADER[1:], *(CSV_LOADS if loaded else ())])
    facilities, demand = plan_tables(study, plan)
    names = [*map(_cell, facilities.facility), ""]  # the last is for the unserved
    loads = [*(list(load.values()) for load in loads_of(plan)), [None] * 3]
    for label, weight, site, distance, share, _ in zip(*demand):
        row = [_cell(label), weight, names[site], distance if distance < math.inf else ""]
        table.writerow([*row, share, *loads[site]] if loaded else row)
    # Without a byte order mark, Excel misreads letters beyond ASCII.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def as_json(report: Report) -> bytes:
    plan = report.plan
    return (json.dumps(plan.to_dict(), indent=1, allow_nan=False, default=str) + "\n").encode()


def _cell(label: Any) -> Any:
    return label if label is None or isinstance(label, numbers.Real) else as_text_cell(str(label))


WRITERS = {".csv": as_csv, ".geojson": as_geojson, ".json": as_json}


def checked_output(study: StudyData, path: Pathlike) -> Path:
    target = checked_target(path, WRITERS, study)
    if target.suffix.lower() == ".geojson":
        require_positions(study)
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
