"""What the solvers and `evaluate` give back.

Stored pickles hold these fields, so they keep their names. The rest of spanloc reads the private
ones through the functions at the end of this module.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from spanloc.model.capacities import Loading
from spanloc.model.scalars import figure
from spanloc.runtime.arrays import Flags, Floats, Ints, read_only

FORMAT = 1
"""The version of what `to_dict` gives, which users store as JSON."""

CSV_HEADER = ["vertex", "weight", "facility", "distance"]
"""The columns of a plan that is written as CSV."""

CSV_LOADS = ["share", "facility_load", "facility_capacity", "facility_spare"]
"""The columns that follow those under capacities."""


@dataclass(frozen=True)
class EdgePoint:
    """A point inside the edge from `u` to `v`, at distance `offset` from `u`.

    In a solver's answer `u` is the nearer end.
    """

    u: Hashable
    v: Hashable
    offset: float

    def __str__(self) -> str:
        return f"{self.offset:.6g} from {self.u} towards {self.v}"


Facility = Hashable
"""A vertex label or an EdgePoint."""


def facility_as_json(facility: Facility) -> Any:
    """A label as it is, an EdgePoint as an object."""
    if isinstance(facility, EdgePoint):
        u, v = facility_as_json(facility.u), facility_as_json(facility.v)
        return {"u": u, "v": v, "offset": facility.offset}
    return facility.item() if isinstance(facility, np.generic) else facility


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """New and existing facilities, and how they serve each vertex in the order of `net.labels`."""

    _SCALARS: ClassVar[str] = "weighted"

    facilities: tuple[Facility, ...]
    existing: tuple[Facility, ...]
    weighted: bool
    _distances: Floats
    _nearest: Ints
    """A position in `facilities + existing`, or -1."""
    _reach: float = np.inf
    """A facility serves no vertex farther away than this."""
    _loading: Loading | None = None
    """Under capacities. Its demands are positions, as in `distances`."""
    _flow_ids: tuple[Hashable, ...] = ()
    """The id of each flow's demand."""
    _too_few: Flags | None = None
    """Under backup cover, the vertices that have too few facilities in reach."""
    _today: "Plan | None" = None
    """How the existing sites alone serve each vertex, from the nearest, whatever its capacity."""

    @property
    def distances(self) -> Floats:
        """How far each vertex is from the facility in `assignment`; `inf` if none reaches it."""
        return read_only(self._distances)

    @cached_property
    def assignment(self) -> tuple[Facility | None, ...]:
        """The nearest facility of each vertex, new or existing; `None` if none reaches it.

        Under capacities, a demand's is the one that serves its largest share.
        """
        choices = (*self.facilities, *self.existing, None)
        return tuple(choices[i] for i in self._nearest.tolist())

    @cached_property
    def flows(self) -> tuple[tuple[Hashable, Facility, float], ...] | None:
        """Under capacities, `(demand, facility, share)` for all that is served; else None."""
        if self._loading is None:
            return None
        choices, flows = (*self.facilities, *self.existing), self._loading.flows
        serving = (choices[i] for i in flows.facility.tolist())
        return tuple(zip(self._flow_ids, serving, flows.share.tolist()))

    def to_dict(self) -> dict[str, Any]:
        """The scalar fields and the facilities, ready for `json.dumps`. Infinity becomes None.

        Under capacities it also has each facility's load, in `loads`, and the `flows`.
        """
        scalars = {name: getattr(self, name) for name in self._SCALARS.split()}
        return {
            "format": FORMAT,
            **{name: None if value == np.inf else value for name, value in scalars.items()},
            "facilities": [facility_as_json(site) for site in self.facilities],
            "existing": [facility_as_json(site) for site in self.existing],
            **self._loading_as_json(),
        }

    def _loading_as_json(self) -> dict[str, Any]:
        if self._loading is None:
            return {}
        sites = map(facility_as_json, (*self.facilities, *self.existing))
        return {
            "loads": [{"facility": site, **load} for site, load in zip(sites, loads_of(self))],
            "flows": [
                {"demand": facility_as_json(who), "facility": facility_as_json(site), "share": x}
                for who, site, x in self.flows or ()
            ],
        }

    def _headline(self) -> str:
        return f"{len(self.facilities) + len(self.existing):,} facilities"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Plan):
    """The measures of a given plan: `total` is the sum of the distances, `radius` the worst."""

    _SCALARS = "total radius weighted"

    total: float
    radius: float

    def _headline(self) -> str:
        rule = "weighted" if self.weighted else "plain"
        return f"total {rule} distance: {figure(self.total)}; worst: {figure(self.radius)}"

    def __repr__(self) -> str:
        return f"Evaluation(total={self.total!r}, radius={self.radius!r}, weighted={self.weighted})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Plan):
    """A solver's answer. `status` is "optimal" only if `bound` proves it, else "feasible"."""

    _SCALARS = "problem objective bound gap status p radius absolute weighted times method seconds"

    problem: str
    objective: float
    bound: float
    status: str
    p: int | None = None
    radius: float | None = None
    absolute: bool = False
    times: int = 1
    method: str
    seconds: float
    _measure: str = field(default="objective")
    """What the objective is, in words."""
    _detail: str = ""
    """A second line for the summary."""

    @property
    def gap(self) -> float:
        """The distance from objective to bound, as a share of the larger. 0 when optimal."""
        larger = max(self.objective, self.bound)
        return abs(self.objective - self.bound) / larger if larger else 0.0

    def _headline(self) -> str:
        proof = (
            "proved optimal"
            if self.status == "optimal"
            else f"feasible, not proved: bound {figure(self.bound)}, gap {self.gap:.2%}"
        )
        return f"{self._measure}: {figure(self.objective)} ({proof})\n{self._detail}".rstrip()

    def __str__(self) -> str:
        shown = ", ".join(map(str, self.facilities[:20])) or "none"
        more = f" and {len(self.facilities) - 20:,} more" if len(self.facilities) > 20 else ""
        return (
            f"{self._headline()}\nfacilities: {shown}{more}\n"
            f"method: {self.method}, {self.seconds:.3g} s"
        )

    def __repr__(self) -> str:
        shown = repr(self.facilities) if len(self.facilities) <= 20 else f"<{len(self.facilities)}>"
        return (
            f"Solution(problem={self.problem!r}, objective={self.objective!r}, "
            f"status={self.status!r}, facilities={shown})"
        )


def empty_plan(vertices: int) -> Plan:
    """A plan with no facilities, which serves nobody."""
    far, nobody = np.full(vertices, np.inf), np.full(vertices, -1)
    return Plan(facilities=(), existing=(), weighted=False, _distances=far, _nearest=nobody)


def serving_sites(plan: Plan) -> Ints:
    """For each vertex, a position in `facilities + existing`, or -1 if too few are near enough."""
    served = plan._distances <= plan._reach
    if plan._too_few is not None:
        served &= ~plan._too_few
    return np.where(served, plan._nearest, -1)


def today_of(plan: Plan) -> Plan | None:
    """The existing sites alone, as a plan without capacities. None if there are none."""
    return plan._today and replace(plan._today, weighted=plan.weighted, _reach=plan._reach)


def loading_of(plan: Plan) -> Loading | None:
    """The flows, and the load and capacity of each of `facilities + existing`, if there are any."""
    return plan._loading


def loads_of(plan: Plan) -> list[dict[str, float | None]]:
    """What files say of each of `facilities + existing` under capacities. None is unlimited."""
    if (loading := plan._loading) is None:
        return [{} for _ in (*plan.facilities, *plan.existing)]
    return [
        {name: x if x < np.inf else None for name, x in zip(("load", "capacity", "spare"), row)}
        for row in np.c_[loading.load, loading.capacity, loading.spare].tolist()
    ]


def service_radius(plan: Plan) -> float:
    """How far a facility serves: without limit, except in a maximal cover."""
    return plan._reach


def headline(plan: Plan) -> str:
    """What the plan achieves, in a line or two."""
    return plan._headline()


def objective_name(solution: Solution) -> str:
    return solution._measure
