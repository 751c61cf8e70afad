"""`Study`: demand and sites with ids of their own, and the three ways to make one."""

from dataclasses import replace
from typing import Any

import numpy as np

from spanloc.distances.pairs import all_costs
from spanloc.errors import InputError, name_some, quote, warn
from spanloc.geo.systems import PLAIN
from spanloc.io.from_costs import study_from_costs
from spanloc.io.from_points import study_from_points
from spanloc.io.hints import Hints
from spanloc.io.networks import as_subject
from spanloc.io.on_network import study_on_network
from spanloc.io.places import read_tables
from spanloc.model.checks import amounts, by_label, is_blank
from spanloc.model.network import BaseNetwork
from spanloc.model.scalars import amount
from spanloc.model.study import BaseStudy, StudyData
from spanloc.runtime.arrays import Floats


class Study(BaseStudy):
    """Who needs service, where it may stand, and the distances between them.

    Make one with `on_network`, `from_costs` or `from_points`. It goes wherever a Network does.
    """

    @classmethod
    def from_costs(
        cls,
        costs: Any,
        demand: Any = None,
        sites: Any = None,
        *,
        u: str | None = None,
        v: str | None = None,
        length: str | None = None,
        id: str | None = None,
        weight: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        max_snap: float | None = None,
    ) -> "Study":
        """Make a study from a table of costs, such as travel times from a routing engine.

        A cost is used as given, never shortened through a third place. `inf`, NaN, a blank or a
        missing pair is unreachable. The study keeps its own copy of the costs.

        Parameters
        ----------
        costs
            An array, a SciPy sparse matrix, a DataFrame or the path of a file. A wide table has a
            row for each demand and a column for each site; a long one has a row for each pair.
        demand
            The weights: a mapping or Series by id, an array in the order of the table's rows, or
            a table or file of places. By default they are a column of the costs, or else 1.
        sites
            A table or file of places, or a list of ids: the sites that may be used, with their
            positions and further columns. By default, all that the costs name.
        u, v, length
            The columns of a long table that hold the demand, the site and the cost. By default
            the origin is the demand. In a wide table, `u` alone names the column of ids.
        id, weight
            The names of these columns of `demand`, where they are not among the usual ones.
        decimal
            "." or ",", for a file in which 1,234 or 1.234 could be read both ways.
        encoding
            That of the text files, such as "cp1251", if it is not UTF-8, UTF-16 or Windows-1252.
        max_snap
            A router's reply that moved a point by more metres than this is refused; by default
            5,000.

        Examples
        --------
        >>> Study.from_costs([[20, 4], [6, 15], [9, 7]], [10, 30, 20])
        <Study: 3 demands, 2 sites, total weight 60>
        """
        hints = Hints(
            u=u, v=v, length=length, id=id, weight=weight, decimal=decimal, encoding=encoding
        )
        max_snap = None if max_snap is None else amount(max_snap, "max_snap")
        return cls(study_from_costs(costs, demand, sites, hints, max_snap))

    @classmethod
    def on_network(
        cls,
        net: Any,
        demand: Any = None,
        sites: Any = None,
        *,
        existing: Any = None,
        walk: float | None = None,
        max_snap: float | None = None,
        id: str | None = None,
        weight: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        crs: str | None = None,
    ) -> "Study":
        """Make a study of places that join a network, each at the nearest point of an edge.

        A row with no position stands at the vertex that it names. A polygon stands at a point
        inside it.

        Parameters
        ----------
        demand
            A path ("town.gpkg:homes" names a layer), a DataFrame or a GeoDataFrame, with a place
            in each row. By default the network's vertices and weights serve.
        sites
            The same, for where a facility may stand. By default every vertex is a site, and so
            is each point where a place joins an edge.
        existing
            The same, or a list of them, for the facilities that are there already.
        walk
            The cost of each metre between a place and the network: by default a metre in the
            unit of the lengths or, for minutes, the time at the slowest speed.
        max_snap
            A place more than this many metres from the network is refused; by default 5,000.
        id, weight
            The names of these columns, where they are not among the usual ones. With
            `weight="none"` each row weighs 1.
        decimal
            "." or ",", for a table in which 1,234 or 1.234 could be read both ways.
        encoding
            That of the text files, such as "cp1251", if it is not UTF-8, UTF-16 or Windows-1252.
        crs
            The coordinate system of places that state none; by default the network's.
        """
        if not isinstance(net := as_subject(net), BaseNetwork):
            raise InputError(f"expected a Network or a graph, not {type(net).__name__}")
        walk = None if walk is None else amount(walk, "walk")
        max_snap = None if max_snap is None else amount(max_snap, "max_snap")
        hints = Hints(id=id, weight=weight, decimal=decimal, encoding=encoding, crs=crs)
        tables = read_tables(demand, sites, existing, hints, net.labels)
        return cls(study_on_network(net, tables, walk, max_snap))

    @classmethod
    def from_points(
        cls,
        demand: Any,
        sites: Any = None,
        *,
        existing: Any = None,
        id: str | None = None,
        weight: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        crs: str | None = None,
    ) -> "Study":
        """Make a study with no network: great circles for degrees, and else straight lines.

        Distances are in metres if the coordinate system is known. With no `sites`, the demands
        are the sites. The other arguments are those of `on_network`. A table of more than a million
        places is refused.
        """
        hints = Hints(id=id, weight=weight, decimal=decimal, encoding=encoding, crs=crs)
        return cls(
            study_from_points(read_tables(demand, sites, existing, hints), hints.crs == PLAIN)
        )

    def costs(self) -> Floats:
        """A new array of `demands` by `sites`, with `inf` where a site does not reach a demand.

        More than 50 million pairs are refused.

        >>> Study.from_costs([[20, 4], [6, 15]]).costs().tolist()
        [[20.0, 4.0], [6.0, 15.0]]
        """
        return all_costs(self._data)

    def with_weights(self, weights: Any) -> "Study":
        """This study with other weights. The two share their distances.

        `weights` is an array in the order of `demands`; a mapping or Series by id, where an
        unlisted demand weighs 0; or the name of a column of the demand.

        >>> Study.from_costs([[20, 4], [6, 15]]).with_weights({1: 40})
        <Study: 2 demands, 2 sites, total weight 40>
        """
        data, name = self._data, weights if isinstance(weights, str) else None
        if name is not None and name.lower() == (data.demand.weight_name or "").lower():
            return self
        cells, demand = _weights_in(data, weights), replace(data.demand, weight_name=name)
        checked = amounts(cells, lambda i: f"the weight of demand {quote(demand.ids[i])}")
        sites = demand if data.sites is data.demand else data.sites
        notes = tuple(note for note in data.notes if not note.startswith("weights are "))
        return Study(replace(data, demand=demand, sites=sites, weights=checked, notes=notes))


def _weights_in(study: StudyData, given: Any) -> Any:
    """A cell for each demand."""
    ids = study.demand.ids
    if isinstance(given, str):
        cells = study.demand_column(given)
        if blank := sum(map(is_blank, cells)):
            warn(f"empty cells of {quote(given)} are read as 0: {blank:,} in all")
        return [0.0 if is_blank(cell) else cell for cell in cells]
    if hasattr(given, "items"):
        values = by_label(given, "a weight")
        if unknown := [x for x in values if x not in study.demand.index]:
            raise InputError(f"a weight is given for what is no demand: {name_some(unknown)}")
        return [values.get(label, 0.0) for label in ids]
    if (shape := np.shape(given)) != (len(ids),):
        raise InputError(
            f"weights must have one entry for each of the {len(ids):,} demands, not the shape "
            f"{shape}"
        )
    return given
