"""Facilities and how they serve the demand: what every result has, and how that is printed.

Stored pickles hold these fields, so they keep their names. The rest of spanloc reads the private
ones through the functions at the end of this module.
"""

import html
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from spanloc.model.capacities import Loading
from spanloc.model.scalars import Cell, shown
from spanloc.model.tally import Parts, ServiceLevel, Tally, Trips, parts_of, tally_of
from spanloc.model.words import PLAIN, Words
from spanloc.runtime.arrays import Flags, Floats, Ints, read_only
from spanloc.runtime.plain_text import printable, table

FORMAT = 1
"""The version of what `to_dict` gives, which users store as JSON."""

CSV_HEADER = ["vertex", "weight", "facility", "distance"]
"""The first columns of a plan that is written as CSV."""

SHOWN = 20
"""How many facilities a printed plan lists."""

_TRAVEL = {
    "from-facility": "travel is from the facility to the demand, and keeps to one-way edges",
    "to-facility": "travel is from the demand to the facility, and keeps to one-way edges",
}
_UNNAMED = Words("weight")
_FEW_WEIGHTS = 500  # up to this many are quicker to pickle than to add up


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
    closed: tuple[Facility, ...] = ()
    """The existing sites that close or move. They are not in `existing`."""
    _reach: float = np.inf
    """A facility serves no vertex farther away than this."""
    _loading: Loading | None = None
    """Under capacities. Its demands are positions, as in `distances`."""
    _flow_ids: tuple[Hashable, ...] = ()
    """The id of each flow's demand."""
    _too_few: Flags | None = None
    """Under backup cover, the vertices that have too few facilities in reach."""
    _today: "Plan | None" = None
    """How the existing sites alone serve each vertex, under the same capacities."""
    _travel: str | None = None
    """On a directed network, "from-facility" or "to-facility"."""
    _weights: Floats | None = None
    """The study's own array. A pickle may have `_tally` and `_trips` instead, or none."""
    _words: Words = PLAIN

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
        On a directed network it has the direction of `travel`.
        """
        scalars = {name: getattr(self, name) for name in self._SCALARS.split()}
        return {
            "format": FORMAT,
            **{name: None if value == np.inf else value for name, value in scalars.items()},
            "facilities": [facility_as_json(site) for site in self.facilities],
            "existing": [facility_as_json(site) for site in self.existing],
            "closed": [facility_as_json(site) for site in self.closed],
            **({"travel": self._travel} if self._travel else {}),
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

    def _remarks(self) -> list[str]:
        return []

    def _footer(self) -> list[str]:
        return []

    @cached_property
    def _tally(self) -> Tally | None:
        if self._weights is None:
            return None
        return tally_of(parts_in(self, self._weights), len(self.facilities) + len(self.existing))

    @cached_property
    def _trips(self) -> Trips | None:
        if self._weights is None:
            return None
        return ServiceLevel.of(parts_in(self, self._weights)).trips

    def __getstate__(self) -> dict[str, Any]:
        sites = len(self.facilities) + len(self.existing)
        if self._weights is None or len(self._weights) <= _FEW_WEIGHTS + len(Tally._fields) * sites:
            return self.__dict__
        return {**self.__dict__, "_weights": None, "_tally": self._tally, "_trips": self._trips}

    def _rows(self) -> list[list[str]]:
        header, rows = facility_table(
            self, _UNNAMED if self._words == PLAIN else self._words, most=SHOWN
        )
        return [header, *([shown(cell) for cell in row] for row in rows)]

    def __str__(self) -> str:
        header, *rows = self._rows()
        return "\n".join([*opening(self), self._headline(), table(header, rows), *footer(self)])

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: list[str]) -> str:
            return "".join(f"<{tag}>{html.escape(printable(text))}</{tag}>" for text in texts)

        header, *rows = self._rows()
        body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
        headline = tagged("p", [*opening(self), *self._headline().splitlines()])
        return (  # the classes keep a notebook from reading $...$ in a name as mathematics
            f'<div class="tex2jax_ignore mathjax_ignore">{headline}'
            f"<table><thead><tr>{tagged('th', header)}</tr></thead><tbody>{body}</tbody></table>"
            f"{tagged('p', footer(self))}</div>"
        )


def is_plan_header(header: list[str]) -> bool:
    """Whether a CSV with these columns is a written plan."""
    return header[:1] in (["vertex"], ["id"]) and header[1 : len(CSV_HEADER)] == CSV_HEADER[1:]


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


def parts_in(plan: Plan, weights: Floats) -> Parts:
    return parts_of(weights, serving_sites(plan), plan._distances, plan._loading)


def today_of(plan: Plan) -> Plan | None:
    """The existing sites alone, as a plan. None if there are none."""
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


def facility_table(
    plan: Plan, words: Words, noun: str = "demands", most: int | None = None
) -> tuple[list[str], list[list[Cell]]]:
    """The header, a row for each facility up to `most`, and one for the unserved demand."""
    names = [*map(str, plan.facilities[:most]), *(f"{x} (existing)" for x in plan.existing[:most])]
    header, columns, tally = ["facility"], list[list[Any]](), plan._tally
    if tally is not None:
        distances = (words.with_unit(f"{x} {words.distance}") for x in ("mean", "worst"))
        header += [noun, words.demand, *distances]
        columns += [tally.demands.tolist(), tally.weight.tolist()]
        columns += [words.trips(x[:most].tolist(), compared=False) for x in tally[2:]]
    if (loading := plan._loading) is not None:
        header += ["load", "capacity", "spare"]
        columns += [x.tolist() for x in (loading.load, loading.capacity, loading.spare)]
    rows: list[list[Cell]] = [
        [name, *(_cell(x[k]) for x in columns)] for k, name in enumerate(names[:most])
    ]
    if more := len(plan.facilities) + len(plan.existing) - len(rows):
        rows.append([f"and {more:,} more", *[""] * len(columns)])
    if tally is not None and tally.demands[-1]:
        unserved = tally.demands[-1].item(), tally.weight[-1].item()
        rows.append(["(none)", *unserved, *[None] * (len(columns) - 2)])
    return header, rows


def _cell(value: float | None) -> Cell:
    return "unlimited" if value == np.inf else value


def with_study(plan: Plan, weights: Floats, words: Words) -> Plan:
    """The plan knowing its study's weights and words, which an old pickle does not."""
    knows = plan._weights is not None and plan._words == words
    return plan if knows else replace(plan, _weights=weights, _words=words)


def opening(plan: Plan) -> list[str]:
    """What people experience, each as a clause. Without the weights, only the way they travel."""
    said = (
        [] if plan._trips is None else plan._trips.clauses(plan._words, plan._loading is not None)
    )
    return [*said, *direction(plan)]


def direction(plan: Plan) -> list[str]:
    """Which way people travel, if that matters."""
    return [_TRAVEL[plan._travel]] if plan._travel else []


def conditions(plan: Plan) -> list[str]:
    """What the result depends on that the input alone may have stated, each as a clause."""
    count, said = len(plan.existing) + len(plan.closed), []
    if count:
        said.append(f"{count:,} existing {'site is' if count == 1 else 'sites are'} counted")
    if plan._loading is not None:
        said.append("capacities are counted")
    return said


def remarks(plan: Plan) -> list[str]:
    """What the rules did and how a tie was broken, each as a clause."""
    return plan._remarks()


def footer(plan: Plan) -> list[str]:
    """The lines under a printed plan."""
    return [*map(printable, remarks(plan)), *conditions(plan), *plan._footer()]


def total_weight(plan: Plan) -> float | None:
    """Of all the demand, served or not. An old pickle does not know it."""
    return None if plan._tally is None else float(plan._tally.weight.sum())


def unserved_weight(plan: Plan) -> float:
    return 0.0 if plan._tally is None else float(plan._tally.weight[-1])


def mean_and_worst(plan: Plan) -> tuple[float, float]:
    """The plain distances of the demand that is served; 0 if there is none."""
    assert plan._tally is not None
    _, weight, mean, worst = (column[:-1] for column in plan._tally)
    return float(np.nansum(weight * mean) / (weight.sum() or 1)), float(np.nanmax([0, *worst]))


def service_radius(plan: Plan) -> float:
    """How far a facility serves: without limit, except in a maximal cover and with `unserved`."""
    return plan._reach


def headline(plan: Plan) -> str:
    """What the plan achieves, in a line or two."""
    return plan._headline()
