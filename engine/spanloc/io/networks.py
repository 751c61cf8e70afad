"""`Network` as users have it, with the ways in that read a graph or a frame.

The readers are loaded on first use, as most programs that make many networks need none of them.
"""

from typing import Any, Self

import rustworkx as rx

from spanloc.model.network import BaseNetwork


class Network(BaseNetwork):
    """A network, held as a `rustworkx.PyGraph`, or a `PyDiGraph` if directed. It never changes.

    Make one with `from_edges`, `from_arrays`, `from_graph` or `spanloc.read`. Lengths and weights
    are finite and not negative. Of parallel edges the shortest counts; self-loops are dropped.
    In a directed network, distance runs along the arcs from the facility to the demand.
    """

    @classmethod
    def from_graph(
        cls,
        g: Any,
        length: str = "length",
        weight: str | None = "weight",
        *,
        directed: bool | None = None,
    ) -> Self:
        """Make a network from a rustworkx or networkx graph, such as one from OSMnx.

        An edge's payload is its length, or a dict that has `length`. A vertex's weight comes only
        from a dict that has `weight`. A rustworkx graph's labels are its node indices. Positions,
        `crs`, the edges' `geometry` and the nodes' other attributes are kept.

        A directed graph keeps its directions, unless `directed` is False.
        """
        from spanloc.io.graphs import network_of_graph
        from spanloc.io.hints import NONE, Hints

        named = {"weight": None, None: NONE}.get(weight, weight)
        hints = Hints(
            length=None if length == "length" else length, weight=named, directed=directed
        )
        return _as(cls, network_of_graph(g, hints))

    @classmethod
    def from_frame(
        cls,
        edges: Any,
        nodes: Any = None,
        *,
        u: str | None = None,
        v: str | None = None,
        length: str | None = None,
        id: str | None = None,
        weight: str | None = None,
        directed: bool | None = None,
    ) -> Self:
        """Make a network from pandas tables of `u, v, length` and of `id, weight[, x, y]`.

        Columns are known by the same names as in files. With no id column, the index serves.
        The options are those of `spanloc.read`, which reads a frame just as it reads its file.
        """
        from spanloc.io.sources import network_of_frames

        options = {"u": u, "v": v, "length": length, "id": id, "weight": weight}
        return _as(cls, network_of_frames(edges, nodes, directed=directed, **options))


def _as(kind: Any, net: BaseNetwork) -> Any:
    public = object.__new__(kind)
    vars(public).update(vars(net))
    return public


def as_public(net: BaseNetwork) -> Network:
    return _as(Network, net)


def as_subject(given: Any) -> Any:
    """A graph with the usual attribute names as a Network, and anything else as it is."""
    is_graph = isinstance(given, rx.PyGraph | rx.PyDiGraph) or hasattr(given, "adj")
    return Network.from_graph(given) if is_graph else given
