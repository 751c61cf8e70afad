"""`Study`: demand and sites with ids of their own, and the three ways to make one."""

from typing import Any

from spanloc.io.costs.matching import study_from_costs
from spanloc.io.hints import Hints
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
            a table or file of places. By default every row weighs 1.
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

        Examples
        --------
        >>> Study.from_costs([[20, 4], [6, 15], [9, 7]], [10, 30, 20])
        <Study: 3 demands, 2 sites, total weight 60>
        """
        hints = Hints(u=u, v=v, length=length, id=id, weight=weight, decimal=decimal)
        return cls(study_from_costs(costs, demand, sites, hints))
