"""From a command's arguments to what it works on: a network, or a study."""

from typing import Any

from spanloc.cli.options import PLACES, READING, given
from spanloc.errors import InputError
from spanloc.io.inputs import subject_of
from spanloc.io.site_lists import site_list
from spanloc.io.site_options import LISTS
from spanloc.model.units import without_units


def load(network: str | None, options: dict[str, Any]) -> Any:
    """Read the input. Takes its options out of `options`, and resolves the lists of sites."""
    stated = given({name: options.pop(name) for name in (*READING, *PLACES)})
    plain, stated["measures"] = without_units(options)
    options |= plain
    read_lists(options, stated.get("encoding"))
    subject, resolved = subject_of(network, stated, options)
    options |= resolved
    return subject


def read_lists(options: dict[str, Any], encoding: str | None) -> None:
    """Turn the options that list sites into SiteLists, and --no-capacity into the library's."""
    for name in LISTS:
        if name in options:
            arguments = [options[name]] if isinstance(options[name], str) else options[name]
            options[name] = site_list(*arguments, encoding=encoding) if arguments else None
    if options.pop("no_capacity", False):
        if options["capacity"] is not None:
            raise InputError("give --capacity or --no-capacity, not both")
        options["capacity"] = False
