"""Warnings for tables that can be read, but perhaps not as their author meant."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from spanloc.errors import InputError, quote, warn
from spanloc.io.tables.spellings import normalized
from spanloc.io.tables.table import Table
from spanloc.model.column_names import plain_name
from spanloc.model.context import Context
from spanloc.model.geometry import aspect_at, is_placed, transformed
from spanloc.model.network import Network, context_of

_WITH_UNIT = re.compile(r"(length|len|distance|dist)(in)?(k?m|(kilo)?met(er|re)s|mi|miles|ft|feet)")
_FARTHEST_ROWS = 20
_LEAST_GAP = 0.01
"""The share of the network's width up to which a position may differ from its vertex's."""


def warn_of_lookalikes(edges: Table, labels: Sequence[Any]) -> None:
    text = "\n".join(labels)  # two passes over all of them spare a clean file the loop below
    padded = any(re.search(x, f"\n{text}\n") for x in (r"\n0\d", r"\.0+\n", r",0+\n"))
    folded = text.casefold()
    if not padded and (folded == text or len(set(folded.split("\n"))) >= len(labels)):
        return
    seen: dict[str, str] = {}
    for label in labels:
        other = seen.setdefault(normalized(label), label)
        if other is not label:
            warn(f"{edges.source}: {quote(other)} and {quote(label)} are read as two vertices")
            return


def warn_of_other_lengths(source: object, header: Sequence[str], column: int) -> None:
    """Beside `length_m`, a bare `length` is often in degrees, as osm2pgrouting writes it."""
    others = [name for name in header if _WITH_UNIT.fullmatch(plain_name(name))]
    if others and header[column] not in others:
        warn(
            f"{source}: lengths are the column {quote(header[column])}, though {quote(others[0])} "
            "stands beside it; name the right one with length= or --length-column"
        )


def warn_of_misplaced_ids(source: str, net: Network, listed: Context) -> None:
    """Warn if a nodes table puts an id much nearer to another vertex than to the one it names.

    Positions in another, unnamed system are about as far from every vertex, and so pass.
    """
    own, crs, xy = context_of(net).xy, context_of(net).crs, listed.xy
    if own is None or xy is None:
        return
    if crs and listed.crs:
        with contextlib.suppress(InputError, ImportError):  # the ids alone need no projection
            xy = transformed(xy, listed.crs, crs)
    if not len(both := np.flatnonzero(is_placed(own) & is_placed(xy))):
        return
    scale = [aspect_at(own, crs), 1]
    vertices, points = own[is_placed(own)] * scale, xy[both] * scale
    gaps = np.hypot(*(points - own[both] * scale).T)
    least = _LEAST_GAP * np.hypot(*np.ptp(vertices, axis=0))
    for i in np.argsort(-gaps)[:_FARTHEST_ROWS]:
        if gaps[i] > least and 2 * np.hypot(*(vertices - points[i]).T).min() < gaps[i]:
            warn(
                f"{source}: rows are matched to vertices by id, but the position of "
                f"{quote(net.labels[both[i]])} lies nearer to another vertex; to go by position, "
                "give the table as --demand (Study.on_network)"
            )
            return
