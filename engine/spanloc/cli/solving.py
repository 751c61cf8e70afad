"""One command for each problem."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from spanloc.cli.options import (
    INPUT,
    JSON,
    NETWORK,
    NETWORK_HELP,
    OUT,
    PLOT,
    SHARED,
    SOLVING,
    Sectioned,
    given,
    with_options,
)
from spanloc.cli.outputs import Outputs
from spanloc.cli.terminal import INTERRUPTED, say
from spanloc.errors import NoPlanError
from spanloc.model.problems import CURVES, PROBLEMS


@contextmanager
def _ctrl_c_ends_the_search() -> Iterator[list[int]]:
    """The first Ctrl-C acts as a time limit, and is noted in the list. The second quits."""
    from spanloc.runtime.control import stop_requested

    caught: list[int] = []

    def stop(number: int, frame: object) -> None:
        caught.append(number)
        stop_requested.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.write(2, b"\nspanloc: stopping with the best plan so far; Ctrl-C again to quit\n")

    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours := ours and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, stop)
    try:
        yield caught
    except NoPlanError as error:
        if not caught:
            raise
        say(f"error: {error}")
        raise click.exceptions.Exit(INTERRUPTED) from None
    finally:
        stop_requested.clear()
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def solver_command(name: str) -> click.Command:
    problem = PROBLEMS[name]
    own = [SOLVING[option] for option in (*problem.parameters(), *problem.options(), *SHARED)]
    summary = str(problem.__doc__)

    @click.command(name, cls=Sectioned, help=f"{summary}\n\n{NETWORK_HELP}", short_help=summary)
    @with_options(NETWORK, *own, JSON, OUT, PLOT, *INPUT)
    def command(network: str | None, **options: Any) -> int:
        from spanloc.cli.inputs import load
        from spanloc.solve.solvers import SOLVERS

        net = load(network, options)
        outputs = Outputs(net, options)
        with _ctrl_c_ends_the_search() as interrupted:
            solution = SOLVERS[problem](net, progress=sys.stderr.isatty(), **given(options))
        outputs.deliver(solution)
        return INTERRUPTED if interrupted else 0

    return command


@click.command(
    cls=Sectioned,
    help=f"Solve a problem for every p up to a limit.\n\n{NETWORK_HELP}",
    short_help="Show what each further facility gains.",
)
@with_options(
    NETWORK,
    click.option("--problem", type=click.Choice(CURVES), default="median", show_default=True),
    click.option("-p", "--p-max", type=int, required=True, help="The greatest p."),
    *(SOLVING[name] for name in ("absolute", "weighted", *SHARED)),
    JSON,
    PLOT,
    *INPUT,
)
def curve(network: str | None, **options: Any) -> int:
    from spanloc.cli.inputs import load
    from spanloc.report.text import curve_report
    from spanloc.solve import solvers as solve

    net = load(network, options)
    outputs = Outputs(net, options, draws_map=False)
    options["absolute"] = options["absolute"] or None
    with _ctrl_c_ends_the_search() as interrupted:
        solutions = solve.curve(net, progress=sys.stderr.isatty(), **given(options))
    outputs.show(curve_report(solutions), {"curve": [plan.to_dict() for plan in solutions]})
    outputs.draw(solutions)
    return INTERRUPTED if interrupted else 0
