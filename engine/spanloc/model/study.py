"""A study: who needs service, where it may stand, and the distances between them.

A network alone is a study too, in which every vertex is both. `study_of` gives either in one form,
so the layers above have no special cases. `spanloc.io.studies` has the public constructors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from spanloc.errors import InputError, name_some, quote
from spanloc.model.cost_table import CostTable
from spanloc.model.graph import Label, LabelledGraph, Remembers
from spanloc.model.network import BaseNetwork, context_of, graph_of, protect_input
from spanloc.model.points import Points
from spanloc.model.units import MEASURES, Measures, without_units
from spanloc.model.words import Words
from spanloc.runtime.arrays import Floats, Ints, read_only


@dataclass(frozen=True, eq=False)
class Places(Remembers):
    """The demands or the sites of a study, in the order of the user's rows. Ids are distinct."""

    ids: Sequence[Label]
    xy: Floats | None = None
    """Positions in the study's system; NaN where one is unknown."""
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """The user's further columns, by place. A blank cell is None, NaN or empty text."""
    not_numbers: Mapping[str, str] = field(default_factory=dict)
    """For each of those columns that could not be read as numbers, why not."""
    vertex: Ints | None = None
    """Each place's own vertex, or row or column of costs, shared by none. None means 0, 1..."""
    weight_name: str | None = None
    """The column that gave them weights, if they are demands too."""

    @cached_property
    def index(self) -> dict[Label, int]:
        return {label: i for i, label in enumerate(self.ids)}

    @cached_property
    def id_tuple(self) -> tuple[Label, ...]:
        return tuple(self.ids)


@dataclass(frozen=True, eq=False)
class StudyData:
    demand: Places
    weights: Floats
    sites: Places
    ways: LabelledGraph | CostTable | Points
    """What distances come from.

    Where places have joined a network, this graph has the network's vertices under their own
    labels, then the points where edges were split, labelled by `EdgePoint`s, and then the leaves.
    """
    network: BaseNetwork | None = None
    """The user's network, before any place joined it."""
    leaves: int = 0
    """How many of the last vertices of `ways` are places, each on one edge."""
    sites_are_listed: bool = True
    """If not, every vertex of `ways` but the leaves is a site, and so is each existing place."""
    existing: tuple[Label, ...] = ()
    """The ids of the sites that are there already."""
    crs: str | None = None
    notes: tuple[str, ...] = ()
    """What was assumed or changed in reading, the network's own notes included."""
    summary: tuple[str, ...] = ()
    """Lines that go with every answer, such as how far places were moved."""
    files: tuple[str, ...] = ()
    """What was read, so that no output overwrites it."""
    cost_unit: str | None = None
    """With no network, the unit of the costs if it is known: "m" or "min"."""
    stated: Mapping[str, Any] = field(default_factory=dict)
    """The solvers' arguments that an instance file states, such as its p."""

    @property
    def words(self) -> Words:
        unit = self.cost_unit if self.network is None else context_of(self.network).unit
        return Words.of(self.demand.weight_name, unit)

    @property
    def demand_noun(self) -> str:
        """What the demands are called, in the plural."""
        own = self.network is not None and self.demand.ids is graph_of(self.network).labels
        return "vertices" if own else "places"

    @property
    def is_network(self) -> bool:
        """Whether this is a network alone, with no places."""
        return self.network is not None and self.demand is self.sites and not self.sites_are_listed

    @property
    def travel(self) -> str | None:
        """Which way distances run, if that matters."""
        if self.network is None or not self.network.directed:
            return None
        return "to-facility" if context_of(self.network).turned else "from-facility"

    @property
    def credit(self) -> str | None:
        """What the network's licence asks whatever is made from it to say."""
        return None if self.network is None else context_of(self.network).credit

    @property
    def a_site(self) -> str:
        return "a site of the study" if self.sites_are_listed else "a vertex of the network"

    def site_column(self, name: str, numbers: bool = False) -> Sequence[Any]:
        """A further column of the sites. With `numbers`, one of text is refused."""
        return _column(self.sites, "sites" if self.sites_are_listed else "nodes", name, numbers)

    def demand_column(self, name: str, numbers: bool = True) -> Sequence[Any]:
        """A further column of the demand."""
        return _column(self.demand, "nodes" if self.is_network else "demands", name, numbers)

    def require_measures(self, measures: Measures) -> None:
        """Refuse a distance whose unit is not of the study's measure."""
        for name, wanted in measures.items():
            unit, whose = self.words.unit, "the study's distances"
            word = MEASURES[wanted]
            fix = f"read the network with length= or --length-column '{word}', if it has those"
            if self.network is None:
                fix = f"give costs in a column, or a wide table, whose name ends in '{word}'"
            if name == "apart" and isinstance(self.ways, CostTable):
                unit, whose = "m" if self.crs else None, "the straight lines between the sites"
                fix = "give the sites' positions a coordinate system, and apart in metres"
            if unit != wanted:
                raise InputError(
                    f"{name} is in {word}, but {whose} are in "
                    f"{MEASURES.get(unit or '', 'another unit, or a unit that is not known')}; "
                    f"give a plain number in that unit, or {fix}"
                )

    def in_own_unit(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with a number for each distance such as "8min"."""
        plain, measures = without_units(options)
        self.require_measures(measures)
        return plain


def _column(places: Places, whose: str, name: str, numbers: bool) -> Sequence[Any]:
    columns, name = places.columns, name.removeprefix("column:")
    found = [name] if name in columns else [x for x in columns if x.lower() == name.lower()]
    if len(found) != 1:
        known = name_some(list(columns), 12) or "none"
        raise InputError(f"the {whose} have no column {quote(name)}; their columns are: {known}")
    if numbers and found[0] in places.not_numbers:
        raise InputError(places.not_numbers[found[0]])
    return columns[found[0]]


class BaseStudy:
    """What `spanloc.Study` holds and shows. It never changes once made."""

    def __init__(self, data: StudyData) -> None:
        self._data = data

    @property
    def demands(self) -> tuple[Label, ...]:
        """The id of each demand, in the order of the user's rows."""
        return self._data.demand.id_tuple

    @property
    def weights(self) -> Floats:
        """The weight of each demand."""
        return read_only(self._data.weights)

    @property
    def sites(self) -> tuple[Label, ...]:
        """The id of each site, existing ones too."""
        return self._data.sites.id_tuple

    def __repr__(self) -> str:
        data = self._data
        return (
            f"<Study: {len(data.weights):,} demands, {len(data.sites.ids):,} sites, "
            f"total weight {data.weights.sum():,.6g}>"
        )

    def __str__(self) -> str:
        return "\n".join([repr(self), *self._data.summary])


def study_of(subject: Any) -> StudyData:
    """That of a Study or a Network."""
    if isinstance(subject, BaseStudy):
        return subject._data
    if isinstance(subject, StudyData):
        return subject
    if not isinstance(net := subject, BaseNetwork):
        raise InputError(
            f"expected a Network or a rustworkx.PyGraph, not {type(net).__name__}; "
            "see spanloc.read and Network.from_edges"
        )
    graph, context = graph_of(net), context_of(net)
    vertices = Places(
        graph.labels, context.xy, context.columns, context.not_numbers, None, context.weight_name
    )
    return StudyData(
        demand=vertices,
        weights=net.weights,
        sites=vertices,
        ways=graph,
        network=net,
        sites_are_listed=False,
        crs=context.crs,
        notes=context.notes,
        files=context.files,
        stated=context.stated,
    )


def protect_file(subject: Any, file: str) -> None:
    """Remember a further file that was read for a Study or a Network, as one of its inputs."""
    if isinstance(subject, BaseNetwork):
        protect_input(subject, file)
    elif isinstance(subject, BaseStudy) and file not in subject._data.files:
        subject._data = replace(subject._data, files=(*subject._data.files, file))


def vertices_of(places: Places) -> Ints:
    return np.arange(len(places.ids)) if places.vertex is None else places.vertex
