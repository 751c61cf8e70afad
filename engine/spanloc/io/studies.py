"""`Study`: demand and sites with ids of their own, and the three ways to make one."""

from spanloc.model.study import BaseStudy


class Study(BaseStudy):
    """Who needs service, where it may stand, and the distances between them.

    Make one with `on_network`, `from_costs` or `from_points`. It goes wherever a Network does.
    """
