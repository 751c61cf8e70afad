"""From a command's arguments to what it works on: a network, or a study."""

import warnings
from pathlib import Path
from typing import Any

import click

from spanloc.cli.options import PLACES, READING, given
from spanloc.errors import InputError, warn
from spanloc.io.formats import FORMATS, LAYERS, format_of
from spanloc.io.gis.points import file_and_layer
from spanloc.io.hints import Hints
from spanloc.io.places.rows import read_places
from spanloc.io.places.sources import open_places
from spanloc.io.reading import locate, read
from spanloc.io.site_lists import holds_places, site_list
from spanloc.io.site_options import with_sites
from spanloc.io.studies import Study
from spanloc.model.column_names import matches
from spanloc.model.network import Network, amended, context_of

Stated = dict[str, Any]
"""The options that say what to read, less those that the user left out."""


def load(network: str | None, options: dict[str, Any]) -> Network | Study:
    """Read the input. Takes its options out of `options`, and resolves the lists of sites."""
    stated = given({name: options.pop(name) for name in (*READING, *PLACES)})
    existing, encoding = list(options.get("existing", ())), stated.get("encoding")
    decimal = stated.get("decimal")
    subject: Network | Study
    if "costs" in stated:
        subject = _from_costs(network, stated)
    elif "demand" in stated or "sites" in stated:
        tables = [x for x in existing if holds_places(x, encoding)]
        existing = [x for x in existing if x not in tables]
        if tables:
            stated["existing"] = [x.removeprefix("@") for x in tables]
        subject = _from_points(stated) if network is None else _on_network(network, stated)
    elif network is None:
        raise _no_network()
    else:
        _refuse(set(stated) & {"walk", "max_snap"}, "without --demand or --sites")
        subject = _network(network, stated)
    how: Stated = {"encoding": encoding, "column": options.get("capacity")}
    if options.get("candidates") is not None:
        options["candidates"] = site_list(options["candidates"], **how)
    if "existing" in options:
        options["existing"] = site_list(*existing, **how) if existing else []
    options |= with_sites(subject, options, decimal)
    return subject


def _from_costs(network: str | None, stated: Stated) -> Study:
    if network is not None:
        raise InputError("give NETWORK or --costs, not both: a table of costs replaces the network")
    if "towards" in stated:
        raise InputError(
            "--towards does not apply beside --costs, whose costs are used as given; "
            "--u-column names the column of the demand, and --v-column that of the sites"
        )
    taken = _take(stated, "costs demand sites u v length id weight decimal encoding")
    _refuse(set(stated), "beside --costs")
    if "demand" not in taken:
        _refuse(taken.keys() & {"weight"}, "without --demand")
    return Study.from_costs(**taken)


def _from_points(stated: Stated) -> Study:
    if "demand" not in stated:
        raise _no_network()
    taken = _take(stated, "demand sites existing id weight decimal encoding crs")
    _refuse(set(stated), "without a NETWORK")
    return Study.from_points(**taken)


def _on_network(network: str, stated: Stated) -> Study:
    """Share the options between the network and the places, by which of them each can mean."""
    places = _take(stated, "demand sites existing walk max_snap")
    files = [*(places[x] for x in ("demand", "sites") if x in places), *places.get("existing", ())]
    places |= {
        name: stated[name] for name in ("id", "decimal", "encoding", "crs") if name in stated
    }
    if "demand" in places:
        places |= _take(stated, "id weight")
    elif "id" in stated and "nodes" not in stated and _has_id_column(places["sites"], stated):
        del stated["id"]
    if "decimal" in stated and any(map(_is_table, files)) and not _has_tables(network, stated):
        del stated["decimal"]
    # Places of demand replace the network's weights, so reading must not warn of losing those.
    only_largest = "demand" in places and stated.pop("largest_piece", False)
    net = None
    if "crs" in stated and any(_lacks_system(file, places) for file in files):
        net = _with_own_system(network, stated)
    net = net or _network(network, stated)
    if only_largest:
        net = amended(net, 0 * net.weights).largest_piece()
    return Study.on_network(net, **places)


def _network(network: str, stated: Stated) -> Network:
    net = read(network, **{name: value for name, value in stated.items() if name != "towards"})
    if "towards" not in stated:
        return net
    if not net.directed:
        raise InputError("--towards does not apply to an undirected network; see --directed")
    return net.reversed()


def _with_own_system(network: str, stated: Stated) -> Network | None:
    """The network, if it can do without --crs. Warnings count only if it can."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            net = _network(network, {name: x for name, x in stated.items() if name != "crs"})
        except InputError:  # if the cause is not the system, it comes up again
            return None
    if context_of(net).crs is None:
        return None
    for warning in caught:
        warn(str(warning.message))
    return net


def _has_id_column(file: str, stated: Stated) -> bool:
    opened = open_places(file, "sites", {"id": stated["id"]}, stated.get("encoding"))
    return bool(matches(opened.table.header, "id", stated["id"]))


def _lacks_system(file: str, stated: Stated) -> bool:
    hints = Hints(decimal=stated.get("decimal"), encoding=stated.get("encoding"))
    with warnings.catch_warnings(action="ignore"):  # the study will read it again
        rows = read_places(file, "sites", hints)
    return rows.places.xy is not None and rows.crs is None


def _is_table(file: str) -> bool:
    return format_of(file_and_layer(Path(file).expanduser())[0]) not in LAYERS


def _has_tables(network: str, stated: Stated) -> bool:
    source, nodes = locate(network, stated.get("nodes"))
    kind = format_of(source, stated.get("format"))
    return nodes is not None or "decimal" in FORMATS[kind].options.split()


def _take(stated: Stated, names: str) -> Stated:
    return {name: stated.pop(name) for name in names.split() if name in stated}


def _refuse(idle: set[str], where: str) -> None:
    """An option that would do nothing is probably a mistake."""
    for option in click.get_current_context().command.params:
        if option.name in idle:
            flags = " or ".join([*option.opts, *option.secondary_opts])
            raise InputError(f"{flags} does not apply {where}")


def _no_network() -> InputError:
    return InputError(
        "Missing argument 'NETWORK'. Only --costs, or --demand for straight lines, can do without"
    )
