"""The options that several commands share. Each is named as in the library."""

import re
from collections.abc import Callable
from typing import Any

import click

from spanloc.model import arguments
from spanloc.model.arguments import flag
from spanloc.model.rules import RULES, SWEPT
from spanloc.model.scalars import share_of
from spanloc.model.units import distance

Decorator = Callable[[Any], Any]

_SITES = "a,b|@FILE|column:NAME[=VALUE]"


READING: dict[str, Decorator] = {
    "nodes": click.option(
        "--nodes",
        metavar="FILE",
        help="Vertex weights: a table of id,weight. Points act as --demand.",
    ),
    "format": click.option(
        "--format", metavar="NAME", help="The file's format, if it is told wrongly."
    ),
    **{
        role: click.option(f"--{role}-column", role, metavar="NAME", help=f"The column of {what}.")
        for role, what in {
            "u": "each edge's one end, or of the costs' demands",
            "v": "each edge's other end, or of the costs' sites",
            "length": "edge lengths, or of costs",
            "id": "the ids of vertices or places",
            "weight": "the demand's weights, or none",
        }.items()
    },
    "decimal": click.option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark, if it is in doubt."
    ),
    "encoding": click.option(
        "--encoding", metavar="NAME", help="The encoding of text files, such as cp1251."
    ),
    "layer": click.option("--layer", metavar="NAME", help="The layer or sheet with the edges."),
    "crs": click.option(
        "--crs", metavar="EPSG:N", help="The coordinate system, if the file has none."
    ),
    "snap": click.option(
        "--snap", type=float, metavar="METRES", help="Join line ends this close. [default: 1]"
    ),
    "close_ties": click.option(
        "--close-ties", is_flag=True, default=None, help="Use open switches and closed pipes too."
    ),
    "directed": click.option(
        "--directed/--undirected",
        default=None,
        help="Keep one-way edges, or not. [default: as the file states]",
    ),
    "profile": click.option(
        "--profile",
        type=click.Choice(["drive", "walk"]),
        help="Whose ways to take from OpenStreetMap or Overture. [default: drive]",
    ),
    "largest_piece": click.option(
        "--largest-piece", is_flag=True, default=None, help="Keep only the network's largest piece."
    ),
    "rounding": click.option(
        "--rounding",
        type=click.Choice(["down", "nearest", "up", "none"]),
        help="For an instance file's distances. [default: as its format says]",
    ),
}

PLACES: dict[str, Decorator] = {
    "demand": click.option(
        "--demand", metavar="FILE", help="Who needs service: a table, points or polygons."
    ),
    "sites": click.option(
        "--sites", metavar="FILE", help="Where facilities may stand, in the same forms."
    ),
    "costs": click.option(
        "--costs", metavar="FILE", help="A table of costs, wide or long, in place of NETWORK."
    ),
    "towards": click.option(
        "--towards", is_flag=True, default=None, help="Demand travels to its facility, not from it."
    ),
    "walk": click.option(
        "--walk",
        type=float,
        metavar="COST",
        help="The cost of a metre between a place and the network.",
    ),
    "max_snap": click.option(
        "--max-snap",
        type=float,
        metavar="METRES",
        help="Refuse a place farther from the network. [default: 5000]",
    ),
}


def distances(text: str) -> list[float | str]:
    return [distance(part) for part in text.split(",")]


def _merged(context: click.Context, option: click.Parameter, parts: Any) -> dict[str, Any] | None:
    merged = {column: limits for part in parts for column, limits in part.items()}
    if len(merged) < sum(map(len, parts)):
        raise click.BadParameter("it names a column twice; give both limits at once, as in 1:3")
    return merged or None


SOLVING: dict[str, Decorator] = {
    **{
        name: click.option(flag(name), type=kind, metavar=name.upper(), help=summary)
        for name, (kind, _, summary) in SWEPT.items()
    },
    "per": click.option(
        "--per",
        type=RULES["per"].parse,
        metavar="COLUMN=N:M",
        multiple=True,
        callback=_merged,
        help=f"{RULES['per'].summary} for no most. May be repeated.",
    ),
    "then": click.option(
        "--then",
        type=click.Choice([*arguments.TIES, "none"]),
        help="Of tied plans, that of least mean distance or of most backup. [default: mean]",
    ),
    "rate": click.option(
        "--rate",
        type=float,
        metavar="MONEY",
        help="What one unit of weight times distance costs, in the money of --cost. [default: 1]",
    ),
    "absolute": click.option(
        "--absolute", is_flag=True, help="Let facilities stand anywhere along edges."
    ),
    "weighted": click.option(
        "--weighted/--unweighted",
        default=None,
        help="Measure weight times distance, or plain distance to each demand.",
    ),
    "times": click.option(
        "--times", type=int, metavar="K", help="Ask for K facilities in the radius. [default: 1]"
    ),
    "candidates": click.option(
        "--candidates", metavar=_SITES, help="The sites that may take a new facility."
    ),
    "existing": click.option(
        "--existing",
        metavar=_SITES,
        multiple=True,
        help="Facilities already there, or none to ignore that column. May be repeated.",
    ),
    "method": click.option("--method", metavar="NAME", help="A method by name. [default: auto]"),
    "n_jobs": click.option("--jobs", "n_jobs", type=int, help="Cores to use. [default: all]"),
    "time_limit": click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Then give the best plan so far."
    ),
    "gap": click.option(
        "--gap",
        type=share_of,
        metavar="SHARE",
        help="Stop at this proved gap, such as 0.001 or 0.1%.",
    ),
    "capacity": click.option(
        "--capacity",
        type=arguments.number_or_column,
        metavar="N|COLUMN",
        help="The most load that a site can take. [default: the column capacity]",
    ),
    "no_capacity": click.option(
        "--no-capacity", is_flag=True, help="Ignore the sites' capacities."
    ),
    "load": click.option(
        "--load",
        type=arguments.number_or_column,
        metavar="N|COLUMN",
        help="What a demand uses up of a capacity. [default: its weight]",
    ),
    "split": click.option(
        "--split", is_flag=True, default=None, help="Let facilities share a demand."
    ),
}

SHARED = (*(name for name in arguments.SHARED if name in SOLVING), "no_capacity")

NETWORK = click.argument("network", required=False)
INPUT = (*PLACES.values(), *READING.values())
JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

OUT = click.option(
    "--out",
    metavar="FILE",
    multiple=True,
    help="Write the plan as .csv, .geojson, .gpkg, .html, .json or .xlsx. May be repeated.",
)
WITHIN = click.option(
    "--within",
    metavar="LIST",
    type=distances,
    help="Show the share of the demand within each distance, as in 4,8 or 500m,2km.",
)
BY = click.option(
    "--by", metavar="COLUMN", help="Show how each group in this column of the demand fares."
)
WHAT_IF = click.option(
    "--what-if", is_flag=True, help="Solve again without each new site, and moving each existing."
)
BEST = click.option("--best", type=int, metavar="N", help="Show the N best plans.")
DIFFER = click.option(
    "--differ", type=int, metavar="K", help="Each of those has K other sites. [default: 1]"
)
SERIES_OUT = click.option(
    "--out",
    metavar="FILE",
    multiple=True,
    help="Write it as .csv, .html or .json. May be repeated.",
)
PLOT = click.option(
    "--plot", metavar="FILE", multiple=True, help="Draw it as .png, .svg or .pdf. May be repeated."
)

NETWORK_HELP = (
    "NETWORK is a file (CSV, Excel or Parquet with u,v,length; OpenStreetMap; EPANET; pandapower; "
    "GraphML; GML; GeoJSON; GeoPackage; Shapefile), a folder with edges.csv and nodes.csv, or one "
    "of example:schutterwald, example:net2, example:forthnet and example:porto_alegre. An instance "
    "file, such as TSPLIB's or OR-Library's, brings its own p, radius or costs. "
    "Leave it out beside --costs, or beside --demand for straight lines."
)

_HEADINGS = {
    "Rules": (*RULES, "cost", "then", "rate"),
    "Output": ("within", "by", "what_if", "best", "differ", "as_json", "out", "plot"),
    "Demand, sites and travel": PLACES,
    "Reading files": READING,
}


class Sectioned(click.Command):
    """A command whose help lists its options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {x: [] for x in ("Options", *_HEADINGS)}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                homes = (heading for heading, names in _HEADINGS.items() if option.name in names)
                sections[next(homes, "Options")].append(row)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows, col_max=22)


def with_options(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set, so that the library's defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None}


MOST_VALUES = 100_000


def value_list(
    context: click.Context, option: click.Parameter, text: str | None
) -> list[Any] | None:
    """1,2,5:10 means 1, 2 and every whole number from 5 to 10; 10:50:20 means 10, 30 and 50.

    A range of distances may end in a unit, as in 5:10min.
    """
    if text is None:
        return None
    name = str(option.name)
    parse = SWEPT[name].parse if name in SWEPT else int
    values: list[Any] = []
    for part in map(str.strip, text.split(",")):
        texts = [part]
        if ends := re.fullmatch(r"(\d{1,15}):(\d{1,15})(?::([1-9]\d{0,14}))?([a-z]*)", part):
            span = range(int(ends[1]), int(ends[2]) + 1, int(ends[3] or 1))
            if not 0 < len(span) <= MOST_VALUES:
                raise click.BadParameter(f"{part!r} must rise, by at most {MOST_VALUES:,} steps")
            texts = [f"{x}{ends[4]}" for x in span]
        try:
            values += span if ends and not ends[4] else map(parse, texts)
        except ValueError:
            raise click.BadParameter(
                f"{part!r} is not a value of {option.opts[0]} or a range like 5:10"
            ) from None
    return values
