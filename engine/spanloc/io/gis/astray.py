"""Why a position may lie far from where it belongs."""

from spanloc.model.shapes import looks_like_degrees
from spanloc.runtime.arrays import Floats

SWAPPED = "latitude and longitude may be swapped"
AT_ORIGIN = "0, 0 often stands for an address that was not found"

MAX_SNAP = 5000.0
"""Metres from the network beyond which a position is far off, unless told otherwise."""


def likely_slip(position: Floats, gap: float, gap_if_swapped: float, reach: float) -> str | None:
    """The common mistake, if any, that explains a position `gap` from the network."""
    if not position.any():
        return AT_ORIGIN
    if gap_if_swapped <= min(reach, gap / 10):
        return SWAPPED if looks_like_degrees(position / [1, 2]) else "x and y may be swapped"
    return None


def how_far(position: Floats, gap: float, unit: str) -> str:
    distance = f"{gap:,.0f} {unit}" if gap < float("inf") else "very far"
    return f"({position[0]:.10g}, {position[1]:.10g}) is {distance} from the network"
