"""A short cut for large, clean tables of numbers, which NumPy parses several times faster.

It gives up on anything unusual, and leaves that, and every error, to the general reader.
"""

from pathlib import Path

import numpy as np

from spanloc.errors import InputError
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import in_order_of_appearance
from spanloc.io.tables.doubts import warn_of_other_lengths
from spanloc.io.tables.edge_tables import edge_context, edge_roles
from spanloc.io.text import read_bytes
from spanloc.model.column_names import is_from_osmnx, matches, oneway_columns
from spanloc.model.cost_columns import warn_if_costs
from spanloc.model.directions import Rows
from spanloc.model.network import Network, with_directions

LEAST_BYTES = 1 << 16


def read_numeric_csv(path: Path, hints: Hints) -> Network | None:
    data = read_bytes(path)
    top = data[: max(data.find(b"\n"), 0)]
    header = [cell.strip() for cell in top.decode("ascii", "replace").split(",")]
    found = [matches(header, *role) for role in edge_roles(hints).items()]
    if len(data) < LEAST_BYTES or hints.decimal == "," or any(len(x) != 1 for x in found):
        return None
    if b'"' in top or not top.isascii() or not _is_plain(data, len(top)):
        return None
    if is_from_osmnx(header):  # its ids are compared as text
        return None
    (u,), (v,), (length,) = found
    kinds = [(f"c{i}", "u8" if i in (u, v) else "f8") for i in range(len(header))]
    try:
        rows = np.loadtxt(path, kinds, delimiter=",", skiprows=1, ndmin=1, encoding="ascii")
        ends = np.c_[rows[f"c{u}"], rows[f"c{v}"]].ravel()
        if ends.max() >= 10**18:
            return None
        if not all(np.isin(rows[f"c{i}"], (0, 1)).all() for i in oneway_columns(header)):
            return None
        labels, vertex = in_order_of_appearance(ends.view(np.int64))
        tails, heads, lengths = vertex[::2].copy(), vertex[1::2].copy(), rows[f"c{length}"]
        context = edge_context(header, u, v, length)
        net = Network(labels.tolist(), tails, heads, lengths, None, context)
    except (ValueError, InputError):
        return None
    if hints.length is None:
        warn_of_other_lengths(path, header, length)
    warn_if_costs(path, [header[i] for i in (u, v, length)], tails, heads, lengths)
    columns = Rows(header, lambda i: rows[f"c{i}"].tolist(), lambda i: f"{path}, row {i + 1}", u)
    return with_directions(net, columns, tails, heads, lengths, hints.directed)


def _is_plain(data: bytes, start: int) -> bool:
    """Whether the rows hold only digits and points, with no cell like 007."""
    body = data[start:]
    if body.translate(None, b"0123456789.,\r\n") or not body[:9].strip():
        return False
    octets = np.frombuffer(body, np.uint8)
    leading_zero = (octets[1:-1] == ord("0")) & (octets[:-2] <= ord(",")) & (octets[2:] >= ord("0"))
    return not leading_zero.any()
