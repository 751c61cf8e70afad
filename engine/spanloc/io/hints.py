"""What a caller can tell a reader."""

from dataclasses import dataclass, fields

from spanloc.errors import InputError, quote
from spanloc.geo.systems import PLAIN, system_name
from spanloc.io.text import codec_name
from spanloc.model.scalars import amount

NONE = "none"
"""Given for a column, it says that the table has none with that role."""


@dataclass(frozen=True)
class Hints:
    """The options of `spanloc.read`, which documents them. A bad one is refused, used or not."""

    u: str | None = None
    v: str | None = None
    length: str | None = None
    id: str | None = None
    weight: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    format: str | None = None
    layer: str | None = None
    crs: str | None = None
    snap: float | None = None
    close_ties: bool = False
    directed: bool | None = None
    profile: str = "drive"
    largest_piece: bool = False
    rounding: str | None = None
    measure: str | None = None
    """No option, but "m" or "min" if the question has a unit. It chooses the lengths of streets."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal is {quote(self.decimal)}; it must be '.' or ','")
        if self.rounding not in (None, "down", "nearest", "up", NONE):
            known = "'down', 'nearest', 'up' or 'none'"
            raise InputError(f"rounding is {quote(self.rounding)}; it must be {known}")
        if self.encoding is not None:
            codec_name(self.encoding)
        if self.crs is not None:
            object.__setattr__(self, "crs", system_name(self.crs) or PLAIN)
        if self.snap is not None:
            object.__setattr__(self, "snap", amount(self.snap, "snap"))
        if self.directed is not None:
            object.__setattr__(self, "directed", bool(self.directed))


READING_OPTIONS = tuple(field.name for field in fields(Hints) if field.name != "measure")
