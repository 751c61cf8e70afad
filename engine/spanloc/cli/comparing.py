"""The command `compare`, which sums up a sweep's results by method."""

import click

from spanloc.cli.options import JSON, PLOT, with_options
from spanloc.cli.terminal import say, show, show_json


@click.command(short_help="Compare the methods in a sweep's results.")
@with_options(click.argument("results"), JSON, PLOT)
def compare(results: str, as_json: bool, plot: tuple[str, ...]) -> int:
    """Show by problem and method how many questions in the file RESULTS were proved, and how fast.

    The exit status is 1 if two proved optima differ, or a bound rules out another run's plan.
    --plot draws time against size, and a performance profile.
    """
    from spanloc.batch import comparison
    from spanloc.report.pictures import checked_picture

    pictures = [checked_picture(None, path) for path in plot]
    found = comparison.compare(results)
    if as_json:
        show_json(found.to_dict())
        if found.disagreements:
            say(f"DISAGREEMENTS: {len(found.disagreements):,}")
    else:
        show(str(found))
    for path in pictures:
        found.plot(path)
    return int(bool(found.disagreements))
