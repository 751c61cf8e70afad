"""Between the user's labels and the vertex numbers that the methods work in."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.model.checks import amount, amounts, by_label, is_blank, refuse_absolute_candidates
from spanloc.model.instance import NO_SITES, Instance, Sites
from spanloc.model.network import Label, Network, column_of, graph_of
from spanloc.model.solution import EdgePoint, Facility
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER
from spanloc.structure.topology import topology_of


def instance_of(
    net: Network,
    candidates: Iterable[Label] | None = None,
    existing: Iterable[Facility] = (),
    weighted: bool = True,
    absolute: bool = False,
) -> Instance:
    topology = topology_of(net)
    weight = net.weights[topology.original]
    refuse_absolute_candidates(absolute, candidates)
    if candidates is None:
        candidate = np.ones(topology.n, np.bool_)
    else:
        candidate = np.zeros(topology.n, np.bool_)
        candidate[
            [_vertex(net, site, "candidate") for site in _listed(candidates, "candidates")]
        ] = True
    old = sites_of(net, existing, "existing site")
    if old.size:
        candidate[old.vertex[old.edge < 0]] = False
    weight = weight if weighted else (weight > 0).astype(np.float64)
    return Instance(topology, weight, candidate, old, bool(absolute))


def sites_of(net: Network, facilities: Iterable[Facility] | None, role: str) -> Sites:
    """The distinct sites among these facilities, in the order given."""
    if facilities is None:
        return NO_SITES
    sites = dict.fromkeys(_site(net, site, role) for site in _listed(facilities, f"the {role}s"))
    if not sites:
        return NO_SITES
    vertex, edge, offset = zip(*sites)
    return Sites(np.array(vertex, np.int64), np.array(edge, np.int64), np.array(offset, np.float64))


def costs_of(net: Network, instance: Instance, cost: Any) -> Floats:
    """Each candidate's opening cost, from a number, a mapping or a column's name; 0 elsewhere."""
    if isinstance(cost, str):
        given: Sequence[Any] = column_of(net, cost, numbers=True)
    elif hasattr(cost, "items"):
        priced = by_label(cost, "a cost")
        if unknown := [label for label in priced if label not in graph_of(net).index]:
            raise InputError(f"costs are given for what is not a vertex: {name_some(unknown)}")
        given = [priced.get(label) for label in graph_of(net).labels]
    else:
        return np.full(len(instance.weight), amount(cost, "the cost"))
    sites = instance.topology.original[instance.candidate].tolist()
    values = [given[i] for i in sites]
    if missing := [i for i, x in zip(sites, values) if is_blank(x)]:
        raise InputError(
            f"there is no cost for {name_some([graph_of(net).labels[i] for i in sorted(missing)])}; give "
            "each a cost, or leave it out of the candidates"
        )
    costs = np.zeros(len(instance.weight))
    costs[instance.candidate] = amounts(
        values, lambda k: f"the cost at {quote(graph_of(net).labels[sites[k]])}"
    )
    return costs


def labels_of(net: Network, vertices: Ints) -> list[Label]:
    return [graph_of(net).labels[i] for i in topology_of(net).original[vertices].tolist()]


def facilities_of(net: Network, sites: Sites) -> tuple[Facility, ...]:
    topology = topology_of(net)
    facilities = labels_of(net, sites.vertex)
    for i in (sites.edge >= 0).nonzero()[0]:
        edge = sites.edge[i]
        far = topology.original[topology.u[edge] + topology.v[edge] - sites.vertex[i]]
        facilities[i] = EdgePoint(facilities[i], graph_of(net).labels[far], float(sites.offset[i]))
    return tuple(facilities)


def _listed(values: Any, what: str) -> Iterable[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {quote(values)}; write [{quote(values)}]")
    if isinstance(values, np.ndarray):
        values = values.tolist()
    for value in values:
        if isinstance(value, bool | np.bool_):  # True would pass for the label 1
            raise InputError(f"{what} must be labels, not a mask of True and False")
        yield value


def _vertex(net: Network, label: Any, role: str) -> int:
    try:
        return int(topology_of(net).position[graph_of(net).index[label]])
    except (KeyError, TypeError):
        alike = [known for known in graph_of(net).labels if str(known) == str(label)]
        hint = f"; did you mean {quote(alike[0])}?" if alike else ""
        raise InputError(f"{role} {quote(label)} is not a vertex of the network{hint}") from None


def _site(net: Network, facility: Facility, role: str) -> tuple[int, int, float]:
    """(vertex, edge, offset), measured from the nearer end."""
    if not isinstance(facility, EdgePoint):
        return _vertex(net, facility, role), -1, 0.0
    graph = topology_of(net).graph
    u, v = _vertex(net, facility.u, role), _vertex(net, facility.v, role)
    arcs = graph.first[u] + np.flatnonzero(graph.head[graph.first[u] : graph.first[u + 1]] == v)
    if not len(arcs):
        raise InputError(f"{role} {facility!r} is on no edge of the network")
    offset = amount(facility.offset, f"the offset of {role} {facility!r}")
    length = float(graph.length[arcs[0]])
    if offset > length * (1 + USER):
        raise InputError(f"{role} {facility!r} is beyond its edge, which is {length!r} long")
    if offset > length - offset:
        u, offset = v, length - offset
    return (u, int(graph.edge[arcs[0]]), offset) if offset > 0 else (u, -1, 0.0)
