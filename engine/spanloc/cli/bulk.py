"""The commands for sets of instances: `sweep` and `generate`."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import click

from spanloc.cli.options import READING, SHARED, SOLVING, Sectioned, flag, given, with_options
from spanloc.cli.terminal import say, show
from spanloc.errors import InputError
from spanloc.model.problems import PARAMETERS, PROBLEMS

MOST_VALUES = 100_000
_OWN_OPTIONS = dict.fromkeys(name for problem in PROBLEMS.values() for name in problem.options())


def _values(context: click.Context, option: click.Parameter, text: str | None) -> list[Any] | None:
    """1,2,5:10 means 1, 2 and every whole number from 5 to 10; 10:50:20 means 10, 30 and 50."""
    if text is None:
        return None
    values: list[Any] = []
    for part in map(str.strip, text.split(",")):
        if ends := re.fullmatch(r"(\d{1,15}):(\d{1,15})(?::([1-9]\d{0,14}))?", part):
            span = range(int(ends[1]), int(ends[2]) + 1, int(ends[3] or 1))
            if not 0 < len(span) <= MOST_VALUES:
                raise click.BadParameter(f"{part!r} must rise, by at most {MOST_VALUES:,} steps")
            values += span
        else:
            try:
                values.append(PARAMETERS[str(option.name)].parse(part))
            except ValueError:
                raise click.BadParameter(
                    f"{part!r} is not a value of {option.name} or a range like 5:10"
                ) from None
    return values


@click.command(cls=Sectioned, short_help="Solve problems over a set of instances, resumably.")
@with_options(
    click.argument("instances", nargs=-1, required=True),
    click.option("--problem", required=True, metavar="LIST", help=f"Of: {', '.join(PROBLEMS)}."),
    *(
        click.option(
            flag(name),
            metavar="LIST",
            callback=_values,
            help=f"Values of {name}, such as 1,2,5:10.",
        )
        for name in PARAMETERS
    ),
    click.option("--out", metavar="FILE", help="The results file. [default: standard output]"),
    *(SOLVING[name] for name in (*_OWN_OPTIONS, *SHARED)),
    click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster."),
    *(option for name, option in READING.items() if name != "nodes"),
)
def sweep(instances: tuple[str, ...], problem: str, scheduler: str | None, **options: Any) -> int:
    """Solve each problem on each of the INSTANCES: files, globs, or folders of networks.

    Run the same command again to resume. The exit status is 1 if any solve failed.
    """
    from spanloc.batch import results, sweeps
    from spanloc.io.site_lists import site_list

    existing, encoding = options["existing"], options["encoding"]
    if options["candidates"] is not None:
        options["candidates"] = site_list(options["candidates"], encoding=encoding)
    options["existing"] = site_list(*existing, encoding=encoding) if existing else None
    problems = [name.strip() for name in problem.split(",")]
    try:
        with _cluster(scheduler):
            rows = sweeps.sweep(instances, problems, progress=None, **given(options))
    except results.CannotWrite as error:
        say(f"error: {error}")
        return 1
    if options["out"] is None:
        show((results.HEADER + results.as_lines(rows).replace("\r\n", "\n")).rstrip("\n"))
    tally = Counter(row["status"] for row in rows)
    say(f"{tally['optimal']:,} optimal, {tally['feasible']:,} feasible, {tally['error']:,} failed")
    for column, word in (("warning", "warning"), ("error", "failure")):
        if first := next((row for row in rows if row[column]), None):
            say(f"first {word}: {first['instance']}: {first[column]}")
    return int(tally["error"] > 0)


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    from joblib import parallel_config

    from spanloc.runtime.extras import require

    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise InputError(f"the Dask cluster at {address} has no workers") from None
        with parallel_config(backend="dask"):
            yield


@click.command(short_help="Make a set of random networks.")
@click.argument("shape", type=click.Choice(["tree", "unicyclic", "cactus", "near-tree"]))
@click.argument("folder")
@click.option("-n", "--vertices", type=int, required=True, help="Vertices in each network.")
@click.option("--cycles", type=int, help="Cycles in each cactus or near-tree.")
@click.option("--count", type=click.IntRange(1), default=1, help="Networks to make. [default: 1]")
@click.option("--seed", type=int, default=0, help="The first network's seed. [default: 0]")
@click.option("--deep", is_flag=True, help="Long feeders rather than bushes.")
def generate(
    shape: str, folder: str, vertices: int, cycles: int | None, count: int, seed: int, deep: bool
) -> None:
    """Write seeded random networks of a shape into FOLDER, one subfolder each."""
    from pathlib import Path

    from spanloc import generate as makers
    from spanloc.report.writing import write_folder

    if (cycles is None) == (shape in ("cactus", "near-tree")):
        raise InputError(f"a {shape} network {'needs' if cycles is None else 'takes no'} --cycles")
    make = getattr(makers, shape.replace("-", "_"))
    sizes = (vertices, cycles)[: 2 - (cycles is None)]
    homes = {k: Path(folder, f"{shape}-{vertices}-{k}") for k in range(seed, seed + count)}
    if taken := next((home for home in homes.values() if home.exists()), None):
        raise InputError(f"{taken} exists already; nothing was written")
    for k, home in homes.items():
        write_folder(make(*sizes, seed=k, deep=deep), home)
    say(f"wrote {count:,} to {folder}")
