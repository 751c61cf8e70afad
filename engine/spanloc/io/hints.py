"""What a caller can tell a reader."""

from dataclasses import dataclass
from pathlib import Path

from spanloc.io.text import codec_name


@dataclass(frozen=True)
class Hints:
    """The options of `spanloc.read`, which documents them."""

    nodes: Path | None = None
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
    skip_closed: bool = False
    directed: bool | None = None
    profile: str = "drive"
    largest_piece: bool = False

    def __post_init__(self) -> None:
        if self.encoding is not None:
            codec_name(self.encoding)  # an unknown name is refused even if no file needs it
