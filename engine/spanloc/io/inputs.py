"""From the options that say what to read to what a command or a sweep works on."""

import os
import warnings
from dataclasses import replace
from typing import Any

from spanloc.errors import InputError, warn
from spanloc.io.formats import FORMATS, format_of, open_table
from spanloc.io.hints import Hints
from spanloc.io.places import place_roles, positions_of
from spanloc.io.roles import matches
from spanloc.io.site_options import LISTS, sort_lists, with_sites
from spanloc.io.sources import locate, read_parts
from spanloc.io.studies import Study
from spanloc.io.table import Table
from spanloc.model.scalars import amount
from spanloc.model.study import BaseStudy, StudyData, study_of
from spanloc.model.units import one_measure

TABLES = "nodes", "demand", "sites", "costs"
"""The options that name further files."""

PLACING = *TABLES, "towards", "walk", "max_snap"
"""Those that say what to read, beside `READING_OPTIONS`."""

Stated = dict[str, Any]
"""Some of both, less those that the user left out."""


def subject_of(source: Any, stated: Stated, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The network or the study, and a solver's options with each SiteList turned into its sites.

    `source` is a path, a Network, a Study, or None beside costs or for straight lines.
    `stated` may have the `measures` of the question's distances, which the study must be in.
    """
    stated = dict(stated)
    measures = stated.pop("measures", {})
    # Beside a table of costs, sites are apart in a straight line.
    measure = one_measure(
        {x: m for x, m in measures.items() if x != "apart" or "costs" not in stated}
    )
    if measure and source is not None:
        stated["measure"] = measure
    subject, options = _read(source, stated, options)
    if measures:
        study_of(subject).require_measures(measures)
    return subject, options


def _read(source: Any, stated: Stated, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    hints = Hints(decimal=stated.get("decimal"))
    if "costs" in stated:
        return with_sites(_from_costs(source, stated), options, hints)
    if source is None:
        rest, existing, _ = sort_lists(options, None, {"demand"}, hints.decimal)
        return with_sites(_from_points(stated, existing), rest, hints)
    return _on_network(source, stated, options)


def _from_costs(network: Any, stated: Stated) -> Study:
    if network is not None:
        raise InputError("give NETWORK or --costs, not both: a table of costs replaces the network")
    if "towards" in stated:
        raise InputError(
            "--towards does not apply beside --costs, whose costs are used as given; "
            "--u-column names the column of the demand, and --v-column that of the sites"
        )
    taken = _take(stated, "costs demand sites u v length id weight decimal encoding max_snap")
    _refuse(set(stated), "beside --costs")
    return Study.from_costs(**taken)


def _from_points(stated: Stated, existing: list[Table]) -> Study:
    if "demand" not in stated:
        raise InputError(
            "Missing argument 'NETWORK'. Only --costs, or --demand for straight lines, can do "
            "without"
        )
    taken = _take(stated, "demand sites id weight decimal encoding crs")
    _refuse(set(stated), "without a NETWORK")
    return Study.from_points(**taken, existing=existing)


def _on_network(network: Any, stated: Stated, options: dict[str, Any]) -> tuple[Any, Stated]:
    """Share the options between the network and the places, by which of them each can mean."""
    placing = {name for name in PLACING if name in stated}
    places = {name: amount(x, name) for name, x in _take(stated, "walk max_snap").items()}
    nodes, towards = stated.pop("nodes", None), stated.pop("towards", False)
    own = {x: stated[x] for x in ("id", "weight", "decimal", "encoding", "crs") if x in stated}
    tables = {
        kind: open_table(file, kind, place_roles(kind, Hints(**own)), Hints(**own))
        for kind, file in _take(stated, "demand sites").items()
    }
    lists = [x.table() for name in LISTS for x in getattr(options.get(name), "parts", ())]
    every = [table for table in (*tables.values(), *lists) if table is not None]
    if "demand" in tables:
        _take(stated, "id weight")
    elif (
        "sites" in tables and nodes is None and matches(tables["sites"].header, "id", own.get("id"))
    ):
        _take(stated, "id")
    net, points = _parts(network, nodes, stated, every, "demand" in tables)
    if isinstance(net, BaseStudy | StudyData):
        _refuse(placing, "to an instance that has demand and sites of its own")
        return with_sites(Study(study_of(net)), options, Hints(**own))
    if points is not None:
        if "demand" in tables:
            raise InputError("--nodes holds points of demand, so it cannot go with --demand")
        tables["demand"] = points
    elif "demand" not in tables:
        own = {x: value for x, value in own.items() if x not in ("id", "weight") or x not in stated}
    if towards and not net.directed:
        raise InputError("--towards does not apply to an undirected network; see --directed")
    return with_sites(net.reversed() if towards else net, options, Hints(**own), **tables, **places)


def _parts(
    network: Any, nodes: Any, stated: Stated, places: list[Table], has_demand: bool
) -> tuple[Any, Table | None]:
    """As `read_parts`, less the options that can only be meant for the places."""
    if not isinstance(network, str | os.PathLike):
        _refuse({"nodes"} if nodes else set(), "to a network that is read already")
        return network, None
    if places and not _has_tables(network, nodes, stated):
        _take(stated, "decimal")
    parts = None
    if "crs" in stated and any(_lacks_system(table) for table in places):
        parts = _with_own_system(network, nodes, stated, has_demand)
    return parts or read_parts(network, nodes, Hints(**stated), has_demand)


def _with_own_system(
    network: Any, nodes: str | None, stated: Stated, has_demand: bool
) -> tuple[Any, Table | None] | None:
    """The network, if it can do without --crs. Warnings count only if it can."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            parts = read_parts(network, nodes, replace(Hints(**stated), crs=None), has_demand)
        except InputError:  # if the cause is not the system, it comes up again
            return None
    if study_of(parts[0]).crs is None:
        return None
    for warning in caught:
        warn(str(warning.message))
    return parts


def _lacks_system(table: Table) -> bool:
    with warnings.catch_warnings(action="ignore"):  # the study will read it again
        found = positions_of(table, Hints(), strict=False)
    return found.xy is not None and found.crs is None


def _has_tables(network: Any, nodes: str | None, stated: Stated) -> bool:
    source, beside = locate(network, nodes)
    kind = format_of(source, stated.get("format"))
    return beside is not None or "decimal" in FORMATS[kind].options.split()


def _take(stated: Stated, names: str) -> Stated:
    return {name: stated.pop(name) for name in names.split() if name in stated}


def _refuse(idle: set[str], where: str) -> None:
    """An option that would do nothing is probably a mistake."""
    for name in sorted(idle):
        flag = f"{name}-column" if name in ("u", "v", "length", "id", "weight") else name
        flag = "directed or --undirected" if name == "directed" else flag.replace("_", "-")
        raise InputError(f"--{flag} does not apply {where}")
