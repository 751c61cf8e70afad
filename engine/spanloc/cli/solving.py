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
    WHAT_IF,
    WITHIN,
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
    @with_options(NETWORK, *own, WITHIN, WHAT_IF, JSON, OUT, PLOT, *INPUT)
    def command(network: str | None, what_if: bool, **options: Any) -> int:
        from spanloc.cli.inputs import load
        from spanloc.solve.solvers import solve
        from spanloc.solve.stated import stated_problem

        net = load(network, options)
        outputs = Outputs(net, options)
        asked, shared = stated_problem(net, problem, progress=sys.stderr.isatty(), **given(options))
        if what_if:  # it brings joblib, for which a plain solve should not wait
            from spanloc.batch.what_if import plans_without, require_sites

            require_sites(asked)
        with _ctrl_c_ends_the_search() as interrupted:
            solution = solve(net, asked, shared)
        if interrupted or not what_if:
            outputs.deliver(solution)
            return INTERRUPTED if interrupted else 0
        others: dict[Any, Any] = {}
        try:
            others.update(plans_without(net, asked, shared, solution))
        finally:  # Ctrl-C or a failure must not cost the plan, or the answers so far
            outputs.deliver(solution, others)
        return 0

    return command


@click.command(
    cls=Sectioned,
    help=f"Solve a problem for every p up to a limit.\n\n{NETWORK_HELP}",
    short_help="Show what each further facility gains.",
)
@with_options(
    NETWORK,
    click.option(
        "--problem", type=click.Choice(CURVES), help="[default: median, or max-cover with --radius]"
    ),
    click.option("-p", "--p-max", type=int, required=True, help="The greatest p."),
    click.option("--radius", type=float, metavar="RADIUS", help="The maximal cover's radius."),
    *(SOLVING[name] for name in ("absolute", "weighted", "times", *SHARED)),
    JSON,
    click.option(
        "--out", metavar="FILE", multiple=True, help="Write it as .csv or .json. May be repeated."
    ),
    PLOT,
    *INPUT,
)
def curve(network: str | None, **options: Any) -> int:
    from spanloc.cli.inputs import load
    from spanloc.solve import solvers as solve

    net = load(network, options)
    outputs = Outputs(net, options, of_curve=True)
    options["problem"] = options["problem"] or (
        "median" if options["radius"] is None else "max-cover"
    )
    options["absolute"] = options["absolute"] or None
    with _ctrl_c_ends_the_search() as interrupted:
        solutions = solve.curve(net, progress=sys.stderr.isatty(), **given(options))
    outputs.deliver_curve(solutions)
    return INTERRUPTED if interrupted else 0
