"""One command for each problem, and `curve` and `frontier`."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from spanloc.cli.options import (
    BEST,
    BY,
    DIFFER,
    INPUT,
    JSON,
    NETWORK,
    NETWORK_HELP,
    OUT,
    PLOT,
    SERIES_OUT,
    SHARED,
    SOLVING,
    WHAT_IF,
    WITHIN,
    Sectioned,
    given,
    value_list,
    with_options,
)
from spanloc.cli.outputs import Outputs
from spanloc.cli.terminal import INTERRUPTED, say
from spanloc.errors import InputError, NoPlanError
from spanloc.model.problems import CURVES, PROBLEMS, Median, Problem
from spanloc.model.units import distance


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


def _arguments(kind: type[Problem], options: dict[str, Any]) -> dict[str, Any]:
    """The solver's. A command breaks ties on a bare network too, where the library would not."""
    stated = given(options) | {"progress": sys.stderr.isatty()}
    is_free = stated.get("method", "auto") == "auto" and not stated.get("absolute")
    return {"then": "mean", **stated} if is_free and "then" in kind.options() else stated


def solver_command(name: str) -> click.Command:
    problem = PROBLEMS[name]
    own = [SOLVING[option] for option in (*problem.parameters(), *problem.options(), *SHARED)]
    summary = str(problem.__doc__)

    @click.command(name, cls=Sectioned, help=f"{summary}\n\n{NETWORK_HELP}", short_help=summary)
    @with_options(NETWORK, *own, WITHIN, BY, WHAT_IF, BEST, DIFFER, JSON, OUT, PLOT, *INPUT)
    def command(
        network: str | None, what_if: bool, best: int | None, differ: int | None, **options: Any
    ) -> int:
        from spanloc.cli.inputs import load
        from spanloc.solve.series import best_plans
        from spanloc.solve.solvers import solve
        from spanloc.solve.stated import stated_problem

        if best is None and differ is not None:
            raise InputError("--differ means nothing without --best")
        net = load(network, options)
        outputs, plans = Outputs(net, options), None
        asked, shared = stated_problem(net, problem, **_arguments(problem, options))
        if what_if:  # it brings joblib, for which a plain solve should not wait
            from spanloc.batch.what_if import plans_without, require_sites

            require_sites(asked)
        with _ctrl_c_ends_the_search() as interrupted:
            if best is not None:
                plans = best_plans(net, asked, shared, best, 1 if differ is None else differ)
            solution = plans[0] if plans else solve(net, asked, shared)
        if interrupted or not what_if:
            outputs.deliver(solution, None, plans)
            return INTERRUPTED if interrupted else 0
        others: dict[Any, Any] = {}
        try:
            others.update(plans_without(net, asked, shared, solution))
        finally:  # Ctrl-C or a failure must not cost the plan, or the answers so far
            outputs.deliver(solution, others, plans)
        return 0

    return command


def _up_to_or_list(context: click.Context, option: click.Parameter, text: str) -> Any:
    values = value_list(context, option, text) or []
    return values if "," in text or ":" in text else values[0]


_OF_CURVES = dict.fromkeys(option for name in CURVES for option in PROBLEMS[name].options())


@click.command(
    cls=Sectioned,
    help=f"Solve a problem for several values of p.\n\n{NETWORK_HELP}",
    short_help="Show what each further facility gains.",
)
@with_options(
    NETWORK,
    click.option(
        "--problem", type=click.Choice(CURVES), help="[default: median, or max-cover with --radius]"
    ),
    click.option(
        "-p",
        "--p-max",
        metavar="N|LIST",
        required=True,
        callback=_up_to_or_list,
        help="Every p up to N, or only these, as in 20,40 or 5:10.",
    ),
    click.option("--radius", type=distance, metavar="RADIUS", help="The maximal cover's radius."),
    *(SOLVING[name] for name in (*_OF_CURVES, *SHARED)),
    JSON,
    SERIES_OUT,
    PLOT,
    *INPUT,
)
def curve(network: str | None, **options: Any) -> int:
    from spanloc.cli.inputs import load
    from spanloc.solve import series

    net = load(network, options)
    outputs = Outputs(net, options, of_curve=True)
    options["problem"] = options["problem"] or (
        "median" if options["radius"] is None else "max-cover"
    )
    options["absolute"] = options["absolute"] or None
    with _ctrl_c_ends_the_search() as interrupted:
        solutions = series.curve(net, **_arguments(PROBLEMS[options["problem"]], options))
    outputs.deliver_curve(solutions)
    return INTERRUPTED if interrupted else 0


@click.command(
    cls=Sectioned,
    help=f"List the medians that no plan beats in both total and worst distance.\n\n{NETWORK_HELP}",
    short_help="Show what a shorter worst trip costs in the mean.",
)
@with_options(
    NETWORK,
    *(SOLVING[x] for x in ("p", *Median.options(), *SHARED) if x not in ("unserved", "method")),
    JSON,
    SERIES_OUT,
    PLOT,
    *INPUT,
)
def frontier(network: str | None, **options: Any) -> int:
    from spanloc.cli.inputs import load
    from spanloc.solve import series

    net = load(network, options)
    outputs = Outputs(net, options, of_curve=True)
    with _ctrl_c_ends_the_search() as interrupted:
        plans = series.frontier(net, **_arguments(Median, options))
    outputs.deliver_curve(plans)
    return INTERRUPTED if interrupted else 0
