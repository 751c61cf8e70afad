"""The options that several commands share. Each is named as in the library."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from spanloc.cli.terminal import announce_compilation
from spanloc.model import problems

if TYPE_CHECKING:
    from spanloc.model.network import Network

Decorator = Callable[[Any], Any]

_SITES = "a,b|@FILE|column:NAME"


def flag(name: str) -> str:
    return f"-{name}" if len(name) == 1 else f"--{name}"


READING: dict[str, Decorator] = {
    "nodes": click.option(
        "--nodes", metavar="FILE", help="Demand: a table of id,weight, or a layer of points."
    ),
    "format": click.option(
        "--format", metavar="NAME", help="The file's format, if it is told wrongly."
    ),
    **{
        role: click.option(f"--{role}-column", role, metavar="NAME", help=f"The column of {what}.")
        for role, what in {
            "u": "each edge's one end",
            "v": "each edge's other end",
            "length": "edge lengths",
            "id": "vertex labels",
            "weight": "vertex weights",
        }.items()
    },
    "decimal": click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is in doubt."
    ),
    "layer": click.option("--layer", metavar="NAME", help="The layer or sheet with the edges."),
    "crs": click.option(
        "--crs", metavar="EPSG:N", help="The coordinate system, if the file has none."
    ),
    "snap": click.option("--snap", type=float, metavar="METRES", help="Join line ends this close."),
    "close_ties": click.option(
        "--close-ties", is_flag=True, help="Close a power grid's open switches."
    ),
}

SOLVING: dict[str, Decorator] = {
    **{
        name: click.option(flag(name), type=kind, required=True, metavar=name.upper(), help=summary)
        for name, (kind, _, summary) in problems.PARAMETERS.items()
    },
    "absolute": click.option(
        "--absolute", is_flag=True, help="Let facilities stand anywhere along edges."
    ),
    "weighted": click.option(
        "--weighted/--unweighted",
        default=None,
        help="Measure weight times distance, or plain distance to each vertex with demand.",
    ),
    "candidates": click.option(
        "--candidates", metavar=_SITES, help="The vertices that may take a new facility."
    ),
    "existing": click.option("--existing", metavar=_SITES, help="Facilities already there."),
    "method": click.option("--method", metavar="NAME", help="A method by name. [default: auto]"),
    "n_jobs": click.option("--jobs", "n_jobs", type=int, help="Cores to use. [default: all]"),
    "time_limit": click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Then give the best plan so far."
    ),
}

SHARED = tuple(name for name in problems.SHARED if name in SOLVING)

NETWORK = click.argument("network")
JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

OUT = click.option(
    "--out",
    metavar="FILE",
    multiple=True,
    help="Write the plan as .csv, .geojson or .json. May be repeated.",
)
PLOT = click.option(
    "--plot", metavar="FILE", multiple=True, help="Draw it as .png, .svg or .pdf. May be repeated."
)

NETWORK_HELP = (
    "NETWORK is a file (CSV or Excel with u,v,length; EPANET; pandapower; GraphML; GML; GeoJSON; "
    "GeoPackage; Shapefile; OR-Library), a folder with edges.csv and nodes.csv, or one of "
    "example:schutterwald, example:net2 and example:forthnet."
)


def with_options(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


def load(network: str, options: dict[str, Any]) -> "Network":
    """Read the network. Takes the reading options out of `options`, and resolves lists of sites."""
    from spanloc.io.reading import read
    from spanloc.io.site_lists import site_list

    net = read(network, **given({name: options.pop(name) for name in READING}))
    for name in ("candidates", "existing"):
        if options.get(name) is not None:
            options[name] = site_list(options[name]).on(net)
    announce_compilation()
    return net
