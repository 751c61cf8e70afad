"""A short cut for large, clean tables of numbers, which NumPy parses several times faster.

It gives up on anything unusual, and leaves that, and every error, to the general reader.
"""

from pathlib import Path

import numpy as np

from spanloc.errors import InputError
from spanloc.io.hints import Hints
from spanloc.io.tables.cells import in_order_of_appearance
from spanloc.io.tables.edge_tables import edge_notes, edge_roles
from spanloc.io.text import read_bytes
from spanloc.model.column_names import matches
from spanloc.model.network import Context, Network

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
    (u,), (v,), (length,) = found
    kinds = [(f"c{i}", "u8" if i in (u, v) else "f8") for i in range(len(header))]
    try:
        rows = np.loadtxt(path, kinds, delimiter=",", skiprows=1, ndmin=1, encoding="ascii")
        ends = np.c_[rows[f"c{u}"], rows[f"c{v}"]].ravel()
        if ends.max() >= 10**18:
            return None
        labels, vertex = in_order_of_appearance(ends.view(np.int64))
        ends_of = vertex[::2].copy(), vertex[1::2].copy()
        context = Context(notes=edge_notes(header[u], header[v], header[length]))
        return Network(labels.tolist(), *ends_of, rows[f"c{length}"], None, context)
    except (ValueError, InputError):
        return None


def _is_plain(data: bytes, start: int) -> bool:
    """Whether the rows hold only digits and points, with no cell like 007."""
    body = data[start:]
    if body.translate(None, b"0123456789.,\r\n") or not body[:9].strip():
        return False
    octets = np.frombuffer(body, np.uint8)
    leading_zero = (octets[1:-1] == ord("0")) & (octets[:-2] <= ord(",")) & (octets[2:] >= ord("0"))
    return not leading_zero.any()
