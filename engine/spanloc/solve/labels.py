"""Between the user's labels and the numbers that the methods work in."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from spanloc.distances.graphs import UndirectedGraph
from spanloc.errors import InputError, name_some, quote
from spanloc.model.checks import amounts, by_label, is_blank, refuse_absolute_candidates
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.graph import Label
from spanloc.model.instance import Instance, Placement
from spanloc.model.network import Network, column_of, graph_of
from spanloc.model.problems import Problem
from spanloc.model.scalars import amount
from spanloc.model.solution import EdgePoint, Facility
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.tolerances import USER


class Numbering:
    """A network's vertices, numbered as its distances want them."""

    def __init__(self, net: Network) -> None:
        self._net, self._graph = net, graph_of(net)
        self._distances = UndirectedGraph(self._graph)
        self._topology = self._distances.topology

    def instance(
        self, problem: Problem, candidates: Iterable[Label] | None, existing: Iterable[Facility]
    ) -> Instance:
        refuse_absolute_candidates(problem.absolute, candidates)
        weight = self._net.weights[self._topology.original]
        candidate = np.full(len(weight), candidates is None)
        if candidates is not None:
            listed = _listed(candidates, "candidates")
            candidate[[self._vertex(site, "candidate") for site in listed]] = True
        old = self.sites(existing, "existing site")
        if old.size:
            candidate[old.vertex[old.edge < 0]] = False
        return Instance(
            distances=self._distances,
            weight=np.sign(weight) if problem.ignores_weights else weight,
            candidate=candidate,
            opening_cost=self._opening_costs(problem.cost, candidate),
            existing=old,
            absolute=bool(problem.absolute),
            name_demands=self._name_vertices,
        )

    def sites(self, facilities: Iterable[Facility] | None, role: str) -> Sites:
        """The distinct sites among these facilities, in the order given."""
        listed = () if facilities is None else _listed(facilities, f"the {role}s")
        if not (sites := dict.fromkeys(self._site(site, role) for site in listed)):
            return NO_SITES
        vertex, edge, offset = zip(*sites)
        return Sites(np.array(vertex, np.int64), np.array(edge, np.int64), np.array(offset))

    def plan_fields(self, instance: Instance, plan: Placement, in_order: bool) -> dict[str, Any]:
        """The fields that every plan has. `in_order` sorts the new sites as the labels are."""
        sites, position = plan.sites, self._topology.position
        nearest = plan.service.site[position]
        if in_order:
            order = self._topology.original[sites.vertex].argsort(kind="stable")
            renumbered = np.arange(sites.size + instance.existing.size + 1)
            renumbered[order], renumbered[-1] = np.arange(sites.size), -1
            sites, nearest = sites.take(order), renumbered[nearest]
        return {
            "facilities": self._facilities(sites),
            "existing": self._facilities(instance.existing) if instance.existing.size else (),
            "_distances": plan.service.distance[position],
            "_nearest": nearest,
        }

    def _opening_costs(self, cost: Any, candidate: Any) -> Floats:
        """Each candidate's cost, from a number, a mapping or a column's name."""
        labels = self._graph.labels
        if isinstance(cost, str):
            given: Sequence[Any] = column_of(self._net, cost, numbers=True)
        elif hasattr(cost, "items"):
            priced = by_label(cost, "a cost")
            if unknown := [label for label in priced if label not in self._graph.index]:
                raise InputError(f"costs are given for what is not a vertex: {name_some(unknown)}")
            given = [priced.get(label) for label in labels]
        else:
            return np.full(len(candidate), cost)
        sites = self._topology.original[candidate].tolist()
        if missing := [labels[i] for i in sorted(sites) if is_blank(given[i])]:
            raise InputError(
                f"there is no cost for {name_some(missing)}; give each a cost, or leave it out of "
                "the candidates"
            )
        costs = np.zeros(len(candidate))
        costs[candidate] = amounts(
            [given[i] for i in sites], lambda k: f"the cost at {quote(labels[sites[k]])}"
        )
        return costs

    def _labels(self, vertices: Ints) -> list[Label]:
        return [self._graph.labels[i] for i in self._topology.original[vertices].tolist()]

    def _name_vertices(self, vertices: Ints) -> str:
        noun = "vertex" if len(vertices) == 1 else "vertices"
        return f"{noun} {name_some(self._labels(vertices))}"

    def _facilities(self, sites: Sites) -> tuple[Facility, ...]:
        facilities = self._labels(sites.vertex)
        if len(inside := (sites.edge >= 0).nonzero()[0]):
            far_ends = self._labels(self._distances.far_end(sites.take(inside)))
            for i, far in zip(inside.tolist(), far_ends):
                facilities[i] = EdgePoint(facilities[i], far, float(sites.offset[i]))
        return tuple(facilities)

    def _vertex(self, label: Any, role: str) -> int:
        try:
            return int(self._topology.position[self._graph.index[label]])
        except (KeyError, TypeError):
            alike = [known for known in self._graph.labels if str(known) == str(label)]
            hint = f"; did you mean {quote(alike[0])}?" if alike else ""
            raise InputError(
                f"{role} {quote(label)} is not a vertex of the network{hint}"
            ) from None

    def _site(self, facility: Facility, role: str) -> tuple[int, int, float]:
        """(vertex, edge, offset), measured from the nearer end."""
        if not isinstance(facility, EdgePoint):
            return self._vertex(facility, role), -1, 0.0
        graph = self._topology.graph
        u, v = self._vertex(facility.u, role), self._vertex(facility.v, role)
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


def _listed(values: Any, what: str) -> Iterable[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {quote(values)}; write [{quote(values)}]")
    if isinstance(values, np.ndarray):
        values = values.tolist()
    for value in values:
        if isinstance(value, bool | np.bool_):  # True would pass for the label 1
            raise InputError(f"{what} must be labels, not a mask of True and False")
        yield value
