"""Between the user's ids and the numbers that the methods work in."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from spanloc.distances.graphs import DirectedGraph, GraphDistances, distances_in
from spanloc.distances.points import PointDistances
from spanloc.distances.spacing import GraphSpacing, StraightSpacing
from spanloc.distances.tables import TableDistances
from spanloc.errors import InputError, name_some, quote
from spanloc.geo.systems import is_placed
from spanloc.methods.ruled.counts import SiteGroups
from spanloc.model.arguments import Options
from spanloc.model.capacities import Capacities, Flows, Loading
from spanloc.model.checks import listed, refuse_absolute_candidates
from spanloc.model.cost_table import CostTable
from spanloc.model.distances import NO_SITES, Distances, Sites
from spanloc.model.facilities import EdgePoint, Facility, Plan
from spanloc.model.graph import Label, LabelledGraph
from spanloc.model.instance import Instance, Placement, Wording
from spanloc.model.network import graph_of, on_edge
from spanloc.model.points import Points
from spanloc.model.problems import Problem
from spanloc.model.rows import Spacing
from spanloc.model.scalars import amount
from spanloc.model.study import Places, StudyData
from spanloc.runtime.arrays import Flags, Floats, Ints
from spanloc.runtime.tolerances import USER
from spanloc.solve import amounts
from spanloc.solve.split_edges import SplitEdges


class Numbering:
    """A study's demands and sites, numbered as its distances want them."""

    def __init__(self, study: StudyData) -> None:
        self._study, ways = study, study.ways
        self._distances: Distances
        if isinstance(ways, CostTable):
            self._distances = TableDistances(ways)
            by_demand, by_site = np.arange(len(ways.first) - 1), np.arange(ways.sites)
        elif isinstance(ways, Points):
            self._distances = PointDistances(ways)
            by_demand, by_site = np.arange(len(ways.demand)), np.arange(len(ways.site))
        else:
            graph = self._distances = distances_in(ways)
            by_demand, by_site = graph.position, graph.site_position
        self._demand_number = _numbers(study.demand, by_demand)
        self._site_number = _numbers(study.sites, by_site)
        self._row = np.full(len(self._distances.pieces.of_site), -1)
        """By site number, its place among the study's sites, or -1."""
        self._known_spacing: Spacing | None = None
        self._row[self._site_number] = np.arange(len(self._site_number))

    @cached_property
    def weight(self) -> Floats:
        """By demand, whether or not the problem heeds it."""
        weight = np.zeros(len(self._distances.pieces.of_demand))
        weight[self._demand_number] = self._study.weights
        return weight

    def instance(self, problem: Problem, options: Options) -> Instance:
        candidates, existing = options.candidates, options.existing
        study = self._study
        if problem.absolute:
            refuse_absolute_candidates(problem.absolute, candidates)
            self._require_edges()
            if options.capacity is not None:
                raise InputError("a capacity cannot go with absolute; it needs sites to belong to")
        if candidates is None:
            candidate = self._row >= 0
        else:
            candidate, given = np.zeros(len(self._row), np.bool_), listed(candidates, "candidates")
            candidate[[self._number(site, "candidate") for site in given]] = True
        if study.existing:
            existing = [*study.existing, *listed(existing, "the existing sites")]
        old = self.sites(existing, "existing site")
        if old.size:
            candidate[old.vertex[old.edge < 0]] = False
        cost = problem.cost if problem.counts_costs else None
        return Instance(
            distances=self._distances,
            weight=np.sign(self.weight) if problem.ignores_weights else self.weight,
            candidate=candidate,
            opening_cost=self.opening_costs(cost, candidate) / problem.rate,
            existing=old,
            absolute=bool(problem.absolute),
            wording=Wording(study.demand_noun, self._demand_number, self._name_demands),
            capacities=self._capacities(options, candidate, old),
            spacing=partial(self._spacing, candidate, old),
        )

    def sites(self, facilities: Iterable[Facility] | None, role: str) -> Sites:
        """The distinct sites among these facilities, in the order given."""
        given = listed(facilities, f"the {role}s")
        if not (sites := dict.fromkeys(self._site(site, role) for site in given)):
            return NO_SITES
        vertex, edge, offset = zip(*sites)
        return Sites(np.array(vertex, np.int64), np.array(edge, np.int64), np.array(offset))

    def off_leaves(self, sites: Sites) -> Sites:
        """Move an absolute plan's sites from any leaf, which has no length, onto the network."""
        if not self._study.leaves or not len(
            on_leaf := np.flatnonzero(self._row[sites.vertex] < 0)
        ):
            return sites
        graph, vertex = self._graph.outward, sites.vertex.copy()
        vertex[on_leaf] = graph.head[graph.first[vertex[on_leaf]]]
        return sites._replace(vertex=vertex)

    def plan_fields(self, instance: Instance, plan: Placement, in_order: bool) -> dict[str, Any]:
        """The fields that every plan has. `in_order` sorts the new sites as the user lists them."""
        sites, nearest = plan.sites, plan.service.site[self._demand_number]
        renumbered = np.arange(sites.size + instance.existing.size + 1)
        if in_order:
            order = self._row[sites.vertex].argsort(kind="stable")
            renumbered[order], renumbered[-1] = np.arange(sites.size), -1
            sites, nearest = sites.take(order), renumbered[nearest]
        loading = {} if plan.loading is None else self._loading(plan.loading, renumbered[:-1])
        return {
            "facilities": self.facilities(sites),
            "existing": self.facilities(instance.existing) if instance.existing.size else (),
            "_distances": plan.service.distance[self._demand_number],
            "_nearest": nearest,
            "_weights": self._study.weights,
            "_travel": self._study.travel,
            "_too_few": None if plan.too_few is None else plan.too_few[self._demand_number],
            **loading,
        }

    def today(self, instance: Instance, alone: Placement) -> Plan:
        """The service of the existing sites alone, as a plan."""
        return Plan(weighted=False, **self.plan_fields(instance, alone, in_order=False))

    def _loading(self, loading: Loading, renumbered: Ints) -> dict[str, Any]:
        """In the order of the study's demands, with the facilities renumbered."""
        row, old = self._demand_row[loading.flows.demand], renumbered.argsort()
        facility = renumbered[loading.flows.facility]
        order = np.lexsort((facility, row))
        flows = Flows(row[order], facility[order], loading.flows.share[order])
        return {
            "_loading": Loading(
                flows, loading.distance[order], loading.load[old], loading.capacity[old]
            ),
            "_flow_ids": tuple(self._study.demand.ids[i] for i in flows.demand.tolist()),
        }

    @cached_property
    def _demand_row(self) -> Ints:
        row = np.empty(len(self._distances.pieces.of_demand), np.int64)
        row[self._demand_number] = np.arange(len(self._demand_number))
        return row

    @property
    def _graph(self) -> GraphDistances:
        assert isinstance(self._distances, GraphDistances)
        return self._distances

    @cached_property
    def _index(self) -> dict[Label, int]:
        """Each site's place among the study's sites. A network keeps its own for later."""
        ways, sites = self._study.ways, self._study.sites
        shared = isinstance(ways, LabelledGraph) and sites.ids is ways.labels
        return self._graph.graph.index if shared else sites.index

    @cached_property
    def _split_edges(self) -> SplitEdges:
        assert self._study.network is not None
        return SplitEdges(graph_of(self._study.network), self._graph.graph)

    def _require_edges(self) -> None:
        """Refuse `absolute` wherever a facility cannot stand on every point of every edge."""
        study = self._study
        if isinstance(self._distances, TableDistances):
            reason = "a table of costs has no edges"
        elif isinstance(self._distances, PointDistances):
            reason = "points have no edges"
        elif isinstance(self._distances, DirectedGraph):
            reason = "that is solved only where every edge runs both ways"
        elif study.sites_are_listed:
            reason = "the study lists its sites"
        else:
            graph = self._graph.graph
            to_leaf = np.maximum(graph.u, graph.v) >= len(graph.labels) - study.leaves
            if not graph.lengths[to_leaf].any():
                return
            reason = "it could then stand on a walk to the network; use walk=0 (--walk 0)"
        raise InputError(f"absolute lets a facility stand anywhere along an edge, but {reason}")

    def opening_costs(self, cost: Any, candidate: Flags) -> Floats:
        """Each candidate's cost, from a number, a mapping or a column's name."""
        if cost is None or isinstance(cost, float):
            return np.full(len(candidate), cost or 0.0)
        study, costs = self._study, np.zeros(len(candidate))
        cells = amounts.by_site(study, cost, "cost")
        costs[candidate] = amounts.of_candidates(study, cells, self._row[candidate], "cost")
        return costs

    def groups(self, instance: Instance, column: str) -> SiteGroups:
        """Every site that may be open must have a value in the column."""
        old, rows = instance.existing, self._row[instance.candidate]
        if (old.edge >= 0).any():
            inside = name_some(self.facilities(old.take(old.edge >= 0)))
            raise InputError(f"there is no {quote(column)} for {inside}, which per needs")
        names, group = amounts.groups(self._study, column, np.r_[rows, self._row[old.vertex]])
        of_site = np.full(len(self._row), -1)
        of_site[instance.candidate] = group[: len(rows)]
        return SiteGroups(names, of_site, group[len(rows) :])

    def _spacing(self, candidate: Flags, old: Sites) -> Spacing:
        """Made once, though not by `functools.cache`: an instance must pickle for the workers."""
        self._known_spacing = self._known_spacing or self._new_spacing(candidate, old)
        return self._known_spacing

    def _new_spacing(self, candidate: Flags, old: Sites) -> Spacing:
        study, xy = self._study, np.full((len(self._row), 2), np.nan)
        if study.network is not None:
            return GraphSpacing(self._graph, study.words.unit, study.leaves)
        if study.sites.xy is not None:
            xy[self._site_number] = study.sites.xy
        wanted, placed = np.r_[np.flatnonzero(candidate), old.vertex], is_placed(xy)
        if len(missing := wanted[~placed[wanted]]) or not placed.any():
            raise InputError(
                "distances between the sites of a table need their positions, and there is none "
                f"for {name_some(self._ids(missing))}; give the sites as places, with x and y"
            )
        xy[~placed] = xy[placed][0]
        return StraightSpacing(xy, study.crs)

    def _capacities(self, options: Options, candidate: Flags, old: Sites) -> Capacities | None:
        if (given := options.capacity) is None:
            return None
        study, load = self._study, np.zeros(len(self._distances.pieces.of_demand))
        load[self._demand_number] = amounts.loads(study, options.load)
        new = np.full(len(candidate), given if isinstance(given, float) else 0.0)
        if not isinstance(given, float):
            cells = amounts.by_site(study, given, "capacity", self._on_edges(given))
            new[candidate] = amounts.of_candidates(study, cells, self._row[candidate], "capacity")
        return Capacities(load, new, self.held_by(given, old), bool(options.split))

    def held_by(self, capacity: Any, sites: Sites, required: bool = False) -> Floats:
        """The capacities of these sites. One that is left out is unlimited, unless `required`."""
        if isinstance(capacity, float):
            return np.full(sites.size, capacity)
        points = self._on_edges(capacity)
        cells = amounts.by_site(self._study, capacity, "capacity", points)
        by_place = {self._site(point, "site"): size for point, size in points.items()}
        held = [
            by_place.get((v, edge, offset), cells[self._row[v]] if edge < 0 else None)
            for v, edge, offset in zip(*(part.tolist() for part in sites))
        ]
        return amounts.of_facilities(held, self.facilities(sites), required)

    def _on_edges(self, given: Any) -> dict[Any, Any]:
        """A mapping's entries for points inside edges, which are no candidates."""
        entries = () if isinstance(given, str) else given.items()
        return {
            x: value for x, value in entries if isinstance(x, EdgePoint) and x not in self._index
        }

    def _name_demands(self, numbers: Ints) -> str:
        ids = [self._study.demand.ids[i] for i in self._demand_row[numbers]]
        noun = self._study.demand_noun
        singular = {"vertices": "vertex", "places": "place"}[noun]
        return f"{singular if len(ids) == 1 else noun} {name_some(ids)}"

    def _ids(self, numbers: Ints) -> list[Label]:
        return [self._study.sites.ids[i] for i in self._row[numbers].tolist()]

    def facilities(self, sites: Sites) -> tuple[Facility, ...]:
        facilities = self._ids(sites.vertex)
        if len(inside := (sites.edge >= 0).nonzero()[0]):
            far_ends = self._ids(self._graph.far_end(sites.take(inside)))
            for i, far in zip(inside.tolist(), far_ends):
                point = EdgePoint(facilities[i], far, float(sites.offset[i]))
                facilities[i] = self._split_edges.on_whole(point)
        return tuple(facilities)

    def _number(self, label: Any, role: str) -> int:
        try:
            return int(self._site_number[self._index[label]])
        except (KeyError, TypeError):
            alike = [known for known in self._study.sites.ids if str(known) == str(label)]
            hint = f"; did you mean {quote(alike[0])}?" if alike else ""
            raise InputError(f"{role} {quote(label)} is not {self._study.a_site}{hint}") from None

    def _site(self, facility: Facility, role: str) -> tuple[int, int, float]:
        """(vertex, edge, offset), measured from the nearer end."""
        is_point = isinstance(facility, EdgePoint) and not self._study.sites_are_listed
        if not is_point or facility in self._index:
            return self._number(facility, role), -1, 0.0
        assert isinstance(facility, EdgePoint)
        offset = amount(facility.offset, f"the offset of {role} {facility!r}")
        point = EdgePoint(facility.u, facility.v, offset)
        if self._study.network is not None:
            point = on_edge(self._study.network, point)
        point = self._split_edges.on_split(point)
        u, v = self._number(point.u, role), self._number(point.v, role)
        if (edge := self._graph.edge_between(u, v)) < 0:
            raise InputError(f"{role} {facility!r} is on no edge of the network")
        offset, length = point.offset, float(self._graph.length[edge])
        if offset > length * (1 + USER):
            raise InputError(f"{role} {facility!r} is beyond its edge, which is {length!r} long")
        if offset > length - offset:
            u, offset = v, length - offset
        return (u, edge, offset) if offset > 0 else (u, -1, 0.0)


def _numbers(places: Places, position: Ints) -> Ints:
    """The number of each place, given that of each vertex, row or column."""
    return position[: len(places.ids)] if places.vertex is None else position[places.vertex]
