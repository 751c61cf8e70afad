"""`Study`: demand and sites with ids of their own, and the three ways to make one."""

from typing import Any

from spanloc.errors import InputError
from spanloc.geo.systems import PLAIN
from spanloc.io.from_costs import study_from_costs
from spanloc.io.from_points import study_from_points
from spanloc.io.hints import Hints
from spanloc.io.networks import as_subject
from spanloc.io.on_network import study_on_network
from spanloc.io.places import read_tables
from spanloc.model.network import BaseNetwork
from spanloc.model.scalars import amount
from spanloc.model.study import BaseStudy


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
        are the sites. The other arguments are those of `on_network`. More than 50 million pairs
        of a demand and a site are refused.
        """
        hints = Hints(id=id, weight=weight, decimal=decimal, encoding=encoding, crs=crs)
        return cls(
            study_from_points(read_tables(demand, sites, existing, hints), hints.crs == PLAIN)
        )
