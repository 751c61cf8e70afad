"""The `spanloc` command: arguments and printing, nothing else.

The library is imported inside each command, so that `--help` is instant.
"""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from spanloc import __version__
from spanloc.cli.bulk import compare, sweep
from spanloc.cli.compiling import compile_kernels
from spanloc.cli.generating import generate
from spanloc.cli.inspect import costs, evaluate, info
from spanloc.cli.solving import curve, frontier, solver_command
from spanloc.cli.terminal import INTERRUPTED, MISTAKE, NO_PLAN, say
from spanloc.errors import NoPlanError, SpanlocError
from spanloc.model.problems import PROBLEMS


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def spanloc() -> None:
    """Place facilities on a network, with proof that no plan is better.

    \b
    Try: spanloc median example:schutterwald -p 3
    """


for command in (
    *map(solver_command, PROBLEMS),
    curve,
    frontier,
    evaluate,
    info,
    costs,
    sweep,
    compare,
    generate,
    compile_kernels,
):
    spanloc.add_command(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. A user's mistake is one line, not a traceback."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return spanloc.main(arguments, "spanloc", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        say(f"error: {' '.join(error.format_message().split())}")
    except NoPlanError as error:
        say(f"error: {error}")
        return NO_PLAN
    except SpanlocError as error:
        say(f"error: {error}")
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say(f"error: {error}")
    except MemoryError:
        say("error: there is not enough memory for this")
    return MISTAKE


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"warning: {message}")
