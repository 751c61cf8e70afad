"""The commands that solve nothing: `evaluate`, `info` and `costs`."""

from typing import Any

import click

from spanloc.cli.options import (
    BY,
    INPUT,
    JSON,
    NETWORK,
    NETWORK_HELP,
    OUT,
    PLOT,
    SOLVING,
    WITHIN,
    Sectioned,
    given,
    with_options,
)
from spanloc.cli.outputs import Outputs
from spanloc.cli.terminal import say

_FACILITIES = click.option(
    "--facilities",
    metavar="a,b,c|@FILE",
    required=True,
    help="The plan: sites, a file of them, or a solver's JSON.",
)


@click.command(cls=Sectioned, help=f"Measure a plan of your own.\n\n{NETWORK_HELP}")
@with_options(
    NETWORK,
    _FACILITIES,
    *(SOLVING[x] for x in ("existing", "weighted", "capacity", "no_capacity", "load", "split")),
    SOLVING["time_limit"],
    WITHIN,
    BY,
    JSON,
    OUT,
    PLOT,
    *INPUT,
)
def evaluate(network: str | None, **options: Any) -> None:
    from spanloc.cli.inputs import load
    from spanloc.solve import evaluating

    net = load(network, options)
    outputs = Outputs(net, options)
    outputs.deliver(evaluating.evaluate(net, **given(options)))


@click.command(
    cls=Sectioned, help=f"Say what was read, and what shape the network has.\n\n{NETWORK_HELP}"
)
@with_options(NETWORK, JSON, PLOT, *INPUT)
def info(network: str | None, **options: Any) -> None:
    from spanloc.cli.inputs import load
    from spanloc.report.text import facts_report
    from spanloc.solve.facts import facts_of

    net = load(network, options)
    outputs, facts = Outputs(net, options), facts_of(net)
    outputs.show(lambda: facts_report(facts), lambda: facts)
    outputs.draw(None)


@click.command(
    cls=Sectioned,
    help=f"Write every cost from a site to a demand, as a table for --costs.\n\n{NETWORK_HELP}",
    short_help="Write the table of costs.",
)
@with_options(
    NETWORK, click.option("--out", metavar="FILE", required=True, help="A .csv file."), *INPUT
)
def costs(network: str | None, out: str, **options: Any) -> None:
    from spanloc.cli.inputs import load
    from spanloc.model.study import study_of
    from spanloc.report.writing import checked_target, costs_as_csv, save

    study = study_of(load(network, options))
    save(checked_target(out, [".csv"], study.files), costs_as_csv(study))
    say(f"{out} has {len(study.weights):,} demands by {len(study.sites.ids):,} sites")
