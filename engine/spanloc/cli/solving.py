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
from spanloc.problems import PROBLEMS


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
