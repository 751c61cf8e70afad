"""A solver's options from lists of sites, which may be places or have capacities of their own."""

import math
import os
import warnings
from typing import Any, NamedTuple

from spanloc.errors import InputError
from spanloc.io.hints import NONE, Hints
from spanloc.io.networks import as_subject
from spanloc.io.nodes import vertex_column
from spanloc.io.on_network import study_on_network
from spanloc.io.places import has_positions, read_tables
from spanloc.io.roles import matches, ranked
from spanloc.io.site_lists import COLUMN, SiteList, named_rows, site_list
from spanloc.io.studies import Study
from spanloc.io.table import Table
from spanloc.model.facilities import Facility
from spanloc.model.network import BaseNetwork, context_of
from spanloc.model.study import protect_file, study_of

LISTS = "candidates", "facilities", "existing"
"""The options that list sites. Where two give one site a capacity, the later holds."""

ON_THE_NETWORK = 1e-3
"""A place stands on the network if its way there is under this share of the mean edge."""


def read_sites(
    net: Any, source: str | os.PathLike[str], *, encoding: str | None = None
) -> list[Facility]:
    """The sites in a file, for `candidates`, `existing` or `evaluate`.

    The file holds labels (for a Study, site ids), a table with an id column, a plan in JSON, or
    points that lie on the network. "column:NAME" means the sites marked in that column of the
    nodes' or the sites' table, with 1, true, yes or x, and "column:NAME=VALUE" those with that
    value. `encoding` is as in `read`.
    """
    net, is_column = as_subject(net), isinstance(source, str) and source.startswith(COLUMN)
    listed = site_list(
        os.fspath(source) if is_column else f"@{os.fspath(source)}", encoding=encoding
    )
    roads = None if study_of(net).sites_are_listed else study_of(net).network
    if roads is not None and (table := _of_places(listed, roads, False, None)):
        for file in table.files:
            protect_file(net, file)
        return _on_the_network(roads, table)
    new, existing = listed.named_on(net)
    return [*new, *existing]


def _on_the_network(net: BaseNetwork, table: Table) -> list[Facility]:
    """The vertex or the EdgePoint of each place. A bare network has no way to one beside it."""
    study = study_on_network(net, read_tables(None, table, None, Hints()), None, None)
    graph: Any = study.ways
    joint, way = graph.v[-study.leaves :], graph.lengths[-study.leaves :]
    if way.max() > ON_THE_NETWORK * net.lengths.mean():
        raise table.fault(
            int(way.argmax()),
            "it lies off the network, so it is a place; give the file as sites= or existing= of "
            "Study.on_network",
        )
    return list(dict.fromkeys(graph.labels[i] for i in joint.tolist()))


def _of_places(
    listed: SiteList, net: BaseNetwork | None, own_ids: bool, decimal: str | None
) -> Table | None:
    """Its table, if the rows join the network as places. With `own_ids`, no id is a vertex's."""
    table = listed.table(None if net is None else study_of(net), decimal)
    if table is None:
        return None
    if own_ids or net is None:
        return table if has_positions(table) or ranked(table.header, "vertex") else None
    can_join = has_positions(table) and context_of(net).xy is not None
    return table if can_join and vertex_column(table, net, Hints(decimal=decimal)) is None else None


class Sorted(NamedTuple):
    """A command's lists of sites, with the tables of places taken out."""

    options: dict[str, Any]
    existing: list[Table]
    further: dict[str, Table]
    """By option, the places that become sites beside the network's own."""


def sort_lists(
    options: dict[str, Any], net: BaseNetwork | None, given: set[str], decimal: str | None
) -> Sorted:
    """`given` has "demand" and "sites" if the study has such a table. `net` is None for points."""
    options, existing, further = dict(options), [], {}
    for name in LISTS:
        is_open = name == "existing" or (net is not None and "sites" not in given)
        if is_open and isinstance(listed := options.get(name), SiteList):
            own_ids = name == "existing" and bool(given)
            tables = [_of_places(part, net, own_ids, decimal) for part in listed.parts]
            rest = [part for part, table in zip(listed.parts, tables) if table is None]
            options[name] = (
                SiteList(rest[0].argument, rest[0].content, tuple(rest[1:])) if rest else []
            )
            if name == "existing":
                existing = [table for table in tables if table is not None]
            elif tables[0] is not None:
                further[name] = tables[0]
    return Sorted(options, existing, further)


def with_sites(
    net: Any, options: dict[str, Any], hints: Hints, **places: Any
) -> tuple[Any, dict[str, Any]]:
    """What to solve on, and the options with each SiteList turned into its sites.

    A Network becomes a Study if any list holds places, or `places` has `Study.on_network`'s
    `demand` or `sites`.
    """
    if isinstance(net, BaseNetwork):
        given = {name for name in ("demand", "sites") if places.get(name) is not None}
        options, existing, further = sort_lists(options, net, given, hints.decimal)
        if given or existing or further:
            sources = places.get("demand"), places.get("sites"), existing
            tables = read_tables(*sources, hints, net.labels, list(further.values()))
            net = Study(study_on_network(net, tables, places.get("walk"), places.get("max_snap")))
            stop = len(net.sites)
            for name, rows in zip(reversed(further), reversed(tables.further)):
                options[name] = list(net.sites[stop - len(rows.table) : stop])
                stop -= len(rows.table)
        elif places.get("walk") is not None or places.get("max_snap") is not None:
            flag = "--walk" if places.get("walk") is not None else "--max-snap"
            raise InputError(f"{flag} does not apply without places, such as --demand or --sites")
    return net, _resolved(net, options, hints.decimal)


def _resolved(net: Any, options: dict[str, Any], decimal: str | None) -> dict[str, Any]:
    lists = {name: x for name in LISTS if isinstance(x := options.get(name), SiteList)}
    resolved, stored = dict(options), list[Facility]()
    for name, listed in lists.items():
        if name == "existing" and NONE in (part.argument for part in listed.parts):
            if listed.more or stored:
                raise InputError("--existing none cannot go with a list of existing sites")
            resolved[name] = NONE
            continue
        resolved[name] = []
        for part in listed.parts:
            new, old = part.named_on(net, decimal)
            resolved[name] += new if name == "facilities" else [*new, *old]
            stored += old if name == "facilities" else []
    if stored:
        resolved["existing"] = [*stored, *(resolved.get("existing") or ())]
    if lists and isinstance(column := options.get("capacity"), str | None):
        resolved["capacity"] = _capacities(net, column, list(lists.values()), decimal) or column
    return resolved


def _capacities(net: Any, name: str | None, lists: list[SiteList], decimal: str | None) -> Any:
    """The sites' column, overridden by that of any list. One list's rows for a site add up."""
    study, listed = study_of(net), dict[Facility, float]()
    name = name and name.removeprefix(COLUMN)
    for given in lists:
        own: dict[Facility, float] = {}
        for part in {x.argument: x for x in given.parts}.values():
            table = part.table(study, decimal)
            if table is None or not (found := matches(table.header, "capacity", name)):
                continue
            with warnings.catch_warnings(action="ignore"):  # they came with its sites
                sites, table = named_rows(study, table)
            for site, size in zip(sites, table.numbers(found[0], math.nan).tolist()):
                if not math.isnan(size):
                    own[site] = own.get(site, 0.0) + size
        listed |= own
    if not listed:
        return None
    if not (found := matches(names := list(study.sites.columns), "capacity", name)):
        return listed
    return dict(zip(study.sites.ids, study.site_column(names[found[0]], numbers=True))) | listed
