"""The commands that solve nothing: `evaluate` and `info`."""

from typing import Any

import click

from spanloc.cli.options import (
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
    JSON,
    OUT,
    PLOT,
    *INPUT,
)
def evaluate(network: str | None, **options: Any) -> None:
    from spanloc.cli.inputs import load
    from spanloc.solve import solvers as solve

    net = load(network, options)
    outputs = Outputs(net, options)
    outputs.deliver(solve.evaluate(net, **given(options)))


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
    outputs.show(facts_report(facts), facts)
    outputs.draw(None)
