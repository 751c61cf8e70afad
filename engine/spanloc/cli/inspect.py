"""The commands that solve nothing: `evaluate` and `info`."""

import math
from typing import Any

import click

from spanloc.cli.options import (
    JSON,
    NETWORK,
    NETWORK_HELP,
    READING,
    SOLVING,
    given,
    load,
    with_options,
)
from spanloc.cli.terminal import show, show_json

_FACILITIES = click.option(
    "--facilities",
    metavar="a,b,c|@FILE",
    required=True,
    help="The plan: labels, a file of labels, or a solver's JSON.",
)


@click.command(help=f"Measure a plan of your own.\n\n{NETWORK_HELP}")
@with_options(
    NETWORK, _FACILITIES, SOLVING["existing"], SOLVING["weighted"], JSON, *READING.values()
)
def evaluate(network: str, as_json: bool, **options: Any) -> None:
    from spanloc import solve
    from spanloc.cli.report import evaluation_report
    from spanloc.solution import facility_as_json

    net = load(network, options)
    plan = solve.evaluate(net, **given(options))
    if not as_json:
        show(evaluation_report(net, plan))
        return
    reached = math.isfinite(plan.total)  # JSON has no infinity
    show_json(
        {
            "total": plan.total if reached else None,
            "radius": plan.radius if reached else None,
            "weighted": plan.weighted,
            "facilities": [facility_as_json(site) for site in plan.facilities],
            "existing": [facility_as_json(site) for site in plan.existing],
        }
    )


@click.command(help=f"Say what was read, and what shape the network has.\n\n{NETWORK_HELP}")
@with_options(NETWORK, JSON, *READING.values())
def info(network: str, as_json: bool, **options: Any) -> None:
    from spanloc.cli.report import facts_report
    from spanloc.facts import facts_of

    facts = facts_of(load(network, options))
    if as_json:
        show_json(facts)
    else:
        show(facts_report(facts))
