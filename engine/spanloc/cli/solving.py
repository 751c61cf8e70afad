"""One command for each problem."""

import sys
from typing import Any

import click

from spanloc.cli.options import (
    JSON,
    NETWORK,
    NETWORK_HELP,
    READING,
    SHARED,
    SOLVING,
    given,
    load,
    with_options,
)
from spanloc.cli.terminal import show, show_json
from spanloc.problems import CURVES, PROBLEMS


def solver_command(name: str) -> click.Command:
    problem = PROBLEMS[name]
    own = [SOLVING[option] for option in (*problem.parameters, *problem.options, *SHARED)]

    @click.command(name, help=f"{problem.summary}\n\n{NETWORK_HELP}", short_help=problem.summary)
    @with_options(NETWORK, *own, JSON, *READING.values())
    def command(network: str, as_json: bool, **options: Any) -> None:
        from spanloc.cli.report import solution_report

        net = load(network, options)
        solution = problem.solver(net, progress=sys.stderr.isatty(), **given(options))
        if as_json:
            show_json(solution.to_dict())
        else:
            show(solution_report(net, solution))

    return command


@click.command(
    help=f"Solve a problem for every p up to a limit.\n\n{NETWORK_HELP}",
    short_help="Show what each further facility gains.",
)
@with_options(
    NETWORK,
    click.option("--problem", type=click.Choice(CURVES), default="median", show_default=True),
    click.option("-p", "--p-max", type=int, required=True, help="The greatest p."),
    *(SOLVING[name] for name in ("absolute", "weighted", *SHARED)),
    JSON,
    *READING.values(),
)
def curve(network: str, as_json: bool, **options: Any) -> None:
    from spanloc import solve
    from spanloc.cli.report import curve_report

    net = load(network, options)
    options["absolute"] = options["absolute"] or None
    solutions = solve.curve(net, progress=sys.stderr.isatty(), **given(options))
    if as_json:
        show_json({"curve": [solution.to_dict() for solution in solutions]})
    else:
        show(curve_report(solutions))
