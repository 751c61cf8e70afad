"""What spanloc raises and warns with."""

import warnings
from collections.abc import Sequence


class SpanlocError(Exception):
    """Base of every error that spanloc raises on purpose."""


class InputError(SpanlocError, ValueError):
    """A network, file or argument is not valid."""


class Inapplicable(InputError):
    """The method that was named cannot take this problem or this instance."""


class Unbounded(InputError):
    """The objective can be made infinite."""


class InfeasibleError(SpanlocError, ValueError):
    """The input is valid, but no plan meets it."""


class NoPlanError(SpanlocError):
    """The search stopped before it found any plan. There may still be one."""

    bound: float = 0.0
    """No plan has a better objective."""


class InputWarning(UserWarning):
    """The input was read under an assumption that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def quote(value: object, width: int = 60) -> str:
    """Show a user's value on one short line."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def name_some(values: Sequence[object], most: int = 5) -> str:
    """List the first few values and count the rest."""
    names = ", ".join(quote(value) for value in values[:most])
    return names if len(values) <= most else f"{names} and {len(values) - most:,} more"
