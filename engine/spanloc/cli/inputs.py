"""From a command's arguments to what it works on: a network, or a study."""

import warnings
from dataclasses import replace
from typing import Any

import click

from spanloc.cli.options import PLACES, READING, given
from spanloc.errors import InputError, warn
from spanloc.io.formats import FORMATS, format_of, open_table
from spanloc.io.hints import Hints
from spanloc.io.places import place_roles, positions_of
from spanloc.io.roles import matches
from spanloc.io.site_lists import site_list
from spanloc.io.site_options import LISTS, sort_lists, with_sites
from spanloc.io.sources import locate, read_parts
from spanloc.io.studies import Study
from spanloc.io.table import Table
from spanloc.model.network import BaseNetwork, context_of
from spanloc.model.scalars import amount

Stated = dict[str, Any]
"""The options that say what to read, less those that the user left out."""


def load(network: str | None, options: dict[str, Any]) -> BaseNetwork | Study:
    """Read the input. Takes its options out of `options`, and resolves the lists of sites."""
    stated = given({name: options.pop(name) for name in (*READING, *PLACES)})
    read_lists(options, stated.get("encoding"))
    hints = Hints(decimal=stated.get("decimal"))
    if "costs" in stated:
        subject, resolved = with_sites(_from_costs(network, stated), options, hints)
    elif network is None:
        rest, existing, _ = sort_lists(options, None, {"demand"}, hints.decimal)
        subject, resolved = with_sites(_from_points(stated, existing), rest, hints)
    else:
        subject, resolved = _on_network(network, stated, options)
    options |= resolved
    return subject


def read_lists(options: dict[str, Any], encoding: str | None) -> None:
    """Turn the options that list sites into SiteLists, and --no-capacity into the library's."""
    for name in LISTS:
        if name in options:
            arguments = [options[name]] if isinstance(options[name], str) else options[name]
            options[name] = site_list(*arguments, encoding=encoding) if arguments else None
    if options.pop("no_capacity", False):
        if options["capacity"] is not None:
            raise InputError("give --capacity or --no-capacity, not both")
        options["capacity"] = False


def _from_costs(network: str | None, stated: Stated) -> Study:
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


def _on_network(network: str, stated: Stated, options: dict[str, Any]) -> tuple[Any, Stated]:
    """Share the options between the network and the places, by which of them each can mean."""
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
    if every and not _has_tables(network, nodes, stated):
        _take(stated, "decimal")
    parts = None
    if "crs" in stated and any(_lacks_system(table) for table in every):
        parts = _with_own_system(network, nodes, stated, "demand" in tables)
    net, points = parts or read_parts(network, nodes, Hints(**stated), "demand" in tables)
    if points is not None:
        if "demand" in tables:
            raise InputError("--nodes holds points of demand, so it cannot go with --demand")
        tables["demand"] = points
    elif "demand" not in tables:
        own = {x: value for x, value in own.items() if x not in ("id", "weight") or x not in stated}
    if towards and not net.directed:
        raise InputError("--towards does not apply to an undirected network; see --directed")
    return with_sites(net.reversed() if towards else net, options, Hints(**own), **tables, **places)


def _with_own_system(
    network: str, nodes: str | None, stated: Stated, has_demand: bool
) -> tuple[BaseNetwork, Table | None] | None:
    """The network, if it can do without --crs. Warnings count only if it can."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            parts = read_parts(network, nodes, replace(Hints(**stated), crs=None), has_demand)
        except InputError:  # if the cause is not the system, it comes up again
            return None
    if context_of(parts[0]).crs is None:
        return None
    for warning in caught:
        warn(str(warning.message))
    return parts


def _lacks_system(table: Table) -> bool:
    with warnings.catch_warnings(action="ignore"):  # the study will read it again
        found = positions_of(table, Hints(), strict=False)
    return found.xy is not None and found.crs is None


def _has_tables(network: str, nodes: str | None, stated: Stated) -> bool:
    source, beside = locate(network, nodes)
    kind = format_of(source, stated.get("format"))
    return beside is not None or "decimal" in FORMATS[kind].options.split()


def _take(stated: Stated, names: str) -> Stated:
    return {name: stated.pop(name) for name in names.split() if name in stated}


def _refuse(idle: set[str], where: str) -> None:
    """An option that would do nothing is probably a mistake."""
    for option in click.get_current_context().command.params:
        if option.name in idle:
            flags = " or ".join([*option.opts, *option.secondary_opts])
            raise InputError(f"{flags} does not apply {where}")
