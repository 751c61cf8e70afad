"""The commands `sweep`, which solves a set of instances, and `compare`, which sums that up."""

from collections import Counter
from contextlib import nullcontext
from typing import Any

import click

from spanloc.cli.options import (
    INPUT,
    JSON,
    PLOT,
    SHARED,
    SOLVING,
    Sectioned,
    given,
    value_list,
    with_options,
)
from spanloc.cli.terminal import say, show, show_json
from spanloc.model.arguments import PARAMETERS, flag
from spanloc.model.problems import PROBLEMS
from spanloc.model.rules import SWEPT

_OWN_OPTIONS = dict.fromkeys(name for problem in PROBLEMS.values() for name in problem.options())


@click.command(cls=Sectioned, short_help="Solve problems over a set of instances, resumably.")
@with_options(
    click.argument("instances", nargs=-1),
    click.option("--problem", metavar="LIST", help=f"Of: {', '.join(PROBLEMS)}."),
    click.option(
        "--known", metavar="FILE", help="Ask the questions in a table of file,problem,p,optimum."
    ),
    *(
        click.option(
            flag(name),
            metavar="LIST",
            callback=value_list,
            help=f"Values of {name}, such as 1,2,5:10." if name in PARAMETERS else swept.summary,
        )
        for name, swept in SWEPT.items()
    ),
    click.option("--out", metavar="FILE", help="The results file. [default: standard output]"),
    click.option(
        "--method",
        metavar="LIST",
        multiple=True,
        help="Methods by name. May be repeated. [default: auto]",
    ),
    click.option("--repeats", type=int, metavar="N", help="Runs of each solve. [default: 1]"),
    click.option(
        "--share-work/--no-share-work",
        default=None,
        help="Let solves build on earlier ones. [default: unless methods or repeats are several]",
    ),
    *(SOLVING[name] for name in (*_OWN_OPTIONS, *SHARED) if name not in ("method", *SWEPT)),
    click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster."),
    *INPUT,
)
def sweep(
    instances: tuple[str, ...], problem: str | None, scheduler: str | None, **options: Any
) -> int:
    """Solve each problem on each of the INSTANCES: files, globs, or folders of networks.

    Without INSTANCES, --costs or else --demand names them in the same ways.

    Run the same command again to resume. The exit status is 1 if any solve failed, or if none of
    the methods applied to some question.
    """
    from spanloc.batch import results, sweeps
    from spanloc.cli.inputs import read_lists
    from spanloc.runtime.parallel import dask_cluster

    read_lists(options, options["encoding"])
    options["method"] = [x.strip() for text in options["method"] for x in text.split(",")] or None
    problems = problem and [name.strip() for name in problem.split(",")]
    try:
        with nullcontext() if scheduler is None else dask_cluster(scheduler):
            rows = sweeps.sweep(instances or None, problems, progress=None, **given(options))
    except results.CannotWrite as error:
        say(f"error: {error}")
        return 1
    if options["out"] is None:
        show(results.as_table(rows).replace("\r\n", "\n").rstrip("\n"))
    tally = Counter(row["status"] for row in rows)
    counts = f"{tally['optimal']:,} optimal, {tally['feasible']:,} feasible"
    apart = f", {tally['inapplicable']:,} inapplicable" if tally["inapplicable"] else ""
    say(f"{counts}, {tally['error']:,} failed{apart}")
    firsts = {
        "warning": ((row, row["warning"]) for row in rows if row["warning"]),
        "failure": ((row, row["error"]) for row in rows if row["status"] == "error"),
        "inapplicable": ((row, row["error"]) for row in rows if row["status"] == "inapplicable"),
    }
    for word, found in firsts.items():
        if first := next(found, None):
            say(f"first {word}: {first[0]['instance']}: {first[1]}")
    answered = {_question(row) for row in rows if row["status"] != "inapplicable"}
    return int(tally["error"] > 0 or any(_question(row) not in answered for row in rows))


def _question(row: dict[str, Any]) -> tuple[Any, ...]:
    return row["instance"], row["problem"], row["p"], row["radius"]


@click.command(short_help="Compare the methods in a sweep's results.")
@with_options(
    click.argument("results"),
    click.option(
        "--known", metavar="FILE", help="Hold them against a table of file,problem,p,optimum."
    ),
    click.option(
        "--out",
        metavar="FILE",
        multiple=True,
        help="Write a paper's table as .tex, .md or .csv. May be repeated.",
    ),
    JSON,
    PLOT,
)
def compare(
    results: str, known: str | None, out: tuple[str, ...], as_json: bool, plot: tuple[str, ...]
) -> int:
    """Show by problem and method how many questions in the file RESULTS were proved, and how fast.

    The exit status is 1 if two proved optima differ, a bound rules out another run's plan, or a
    run contradicts a known value. --plot draws time against size, and a performance profile.
    """
    from spanloc.batch import comparison
    from spanloc.report.pictures import checked_picture

    pictures = [checked_picture(None, path) for path in plot]
    found = comparison.compare(results, known)
    for table in out:
        found.write(table)
    if as_json:
        show_json(found.to_dict())
        if found.disagreements:
            say(f"DISAGREEMENTS: {len(found.disagreements):,}")
    else:
        show(str(found))
    for path in pictures:
        found.plot(path)
    return int(bool(found.disagreements))
