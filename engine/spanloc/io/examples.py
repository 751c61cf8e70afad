"""Where the bundled networks are. `examples/README.md` has their credits and licences."""

from pathlib import Path

from spanloc.errors import InputError, quote

PREFIX = "example:"
NAMES = ("schutterwald", "net2", "forthnet")


def example_folder(name: str) -> Path:
    if name not in NAMES:
        raise InputError(f"there is no example {quote(name)}; there are: {', '.join(NAMES)}")
    return Path(__file__).parent.parent / "examples" / name


def is_geographic(file: Path) -> bool:
    """Whether this file is of an example whose x and y are longitude and latitude."""
    return file.parent in (example_folder("schutterwald"), example_folder("forthnet"))
