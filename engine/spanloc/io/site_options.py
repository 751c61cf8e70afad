"""A solver's options, from lists of sites whose files may have capacities of their own."""

import math
import warnings
from typing import Any

from spanloc.io.site_lists import COLUMN, SiteList
from spanloc.model.solution import Facility
from spanloc.model.study import study_of

_ROLES = "candidates", "facilities", "existing"
"""Where two of these give one site a capacity, the later holds."""


def with_sites(net: Any, options: dict[str, Any], decimal: str | None = None) -> dict[str, Any]:
    """The options, with each SiteList turned into the sites of this Network or Study."""
    resolved = {name: x.on(net) if isinstance(x, SiteList) else x for name, x in options.items()}
    if isinstance(name := options.get("capacity"), str):
        lists = [x for role in _ROLES if isinstance(x := options.get(role), SiteList)]
        resolved["capacity"] = _capacities(net, name, lists, decimal)
    return resolved


def _capacities(net: Any, name: str, lists: list[SiteList], decimal: str | None) -> Any:
    """The sites' column, overridden by that of any list. One list's rows at a vertex add up."""
    listed: dict[Facility, float] = {}
    for given in lists:
        own: dict[Facility, float] = {}
        for part in {x.argument: x for x in (given, *given.more)}.values():
            with warnings.catch_warnings(action="ignore"):  # they came with its sites
                rows = part.column_on(net, name, decimal)
            for site, size in rows:
                if not math.isnan(size):
                    own[site] = own.get(site, 0.0) + size
        listed |= own
    if not listed:
        return name
    study = study_of(net)
    if name.removeprefix(COLUMN).lower() not in map(str.lower, study.sites.columns):
        return listed
    return dict(zip(study.sites.ids, study.site_column(name, numbers=True))) | listed
