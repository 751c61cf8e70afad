"""The commands that solve nothing: `evaluate` and `info`."""

from typing import Any

import click

from spanloc.cli.options import (
    JSON,
    NETWORK,
    NETWORK_HELP,
    OUT,
    PLOT,
    READING,
    SOLVING,
    given,
    load,
    with_options,
)
from spanloc.cli.outputs import Outputs
from spanloc.cli.terminal import show, show_json

_FACILITIES = click.option(
    "--facilities",
    metavar="a,b,c|@FILE",
    required=True,
    help="The plan: labels, a file of labels, or a solver's JSON.",
)


@click.command(help=f"Measure a plan of your own.\n\n{NETWORK_HELP}")
@with_options(
    NETWORK,
    _FACILITIES,
    SOLVING["existing"],
    SOLVING["weighted"],
    JSON,
    OUT,
    PLOT,
    *READING.values(),
)
def evaluate(network: str, **options: Any) -> None:
    from spanloc.io.site_lists import site_list
    from spanloc.solve import solvers as solve

    net = load(network, options)
    options["facilities"], existing = site_list(options["facilities"]).plan_on(net)
    options["existing"] = [*existing, *(options["existing"] or ())]
    outputs = Outputs(net, options)
    outputs.deliver(solve.evaluate(net, **given(options)))


@click.command(help=f"Say what was read, and what shape the network has.\n\n{NETWORK_HELP}")
@with_options(NETWORK, JSON, PLOT, *READING.values())
def info(network: str, **options: Any) -> None:
    from spanloc.report.text import facts_report
    from spanloc.solve.facts import facts_of

    net = load(network, options)
    outputs, facts = Outputs(net, options), facts_of(net)
    if outputs.as_json:
        show_json(facts)
    else:
        show(facts_report(facts))
    outputs.draw(None)
