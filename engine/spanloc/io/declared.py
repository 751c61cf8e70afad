"""What a graph file declares, in a form that GraphML and GML share."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from spanloc.errors import InputError, quote

_INTEGER = re.compile(r"[+-]?[0-9]{1,400}")
_REAL = re.compile(r"[+-]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)", re.I)
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


class DeclaredEdge(NamedTuple):
    u: Any
    v: Any
    directed: bool
    data: dict[str, Any]


@dataclass
class DeclaredGraph:
    """A file's nodes and edges by their ids, with nested graphs flattened."""

    nodes: dict[Any, dict[str, Any]] = field(default_factory=dict)
    edges: list[DeclaredEdge] = field(default_factory=list)
    node_defaults: dict[str, Any] = field(default_factory=dict)
    edge_defaults: dict[str, Any] = field(default_factory=dict)
    groups: set[Any] = field(default_factory=set)
    """The nodes that hold other nodes."""
    directed: bool = False
    """What the outermost graph says. Each edge has its own direction."""
    crs: Any = None
    notes: list[str] = field(default_factory=list)

    def add_node(self, id: Any, data: dict[str, Any]) -> None:
        if id in self.nodes:
            raise InputError(f"two nodes have the id {quote(id)}")
        self.nodes[id] = data


def gathered(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Attributes by name. One with several values is a list, which no length or weight can be."""
    values: dict[str, list[Any]] = {}
    for name, value in pairs:
        values.setdefault(name, []).append(value)
    return {name: x[0] if x.count(x[0]) == len(x) else x for name, x in values.items()}


def as_number(text: str) -> Any:
    """The int or float that this text spells, or else the text."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    # Microsoft's C library writes 1.#INF, -1.#IND, 1.#QNAN and -nan(ind).
    if re.fullmatch(r"[+-]?1\.#INF0*", text):
        return -math.inf if text[0] == "-" else math.inf
    return math.nan if re.fullmatch(r"[+-]?(1\.#(IND|[QS]NAN)0*|nan\(\w*\))", text) else text


def as_flag(directed: Any, owner: str) -> bool:
    if (flag := _FLAGS.get(str(directed).strip().lower())) is None:
        raise InputError(f"{owner} has directed {quote(directed)}; it must be true, 1, false or 0")
    return flag
