"""The column names of a long table of costs, and telling such a table from one of edges."""

import re
from collections.abc import Sequence

import numpy as np

from spanloc.errors import warn
from spanloc.model.column_names import plain_name
from spanloc.runtime.arrays import Floats, Ints

_ID = "(o?id|fid|nodeid|zoneid|name|index|code|zone)?"
USUAL = {
    "u": (
        f"(from|origin|orig|source|src|input|start){_ID}|infid|ozoneid|u",
        f"(demand|customer|client|zone|incident){_ID}",
    ),
    "v": (
        f"(to|destination|dest|target|dst|end){_ID}|nearfid|dzoneid|v",
        f"(site|facility|candidate|depot|store){_ID}",
    ),
    "length": (
        r"total.+|neardist|(travel|drive|walk)?"
        r"(cost|time|duration|distance|dist|length|len|minutes|mins?|seconds|km|miles|meters|metres)"
        r"s?(h|m|km|mi|mins?|minutes|sec|seconds|meters|metres|p\d+)?",
    ),
}
"""For each role, patterns for a plain name, best first. They cover OSRM, r5py, ArcGIS and QGIS."""

_EXPORTED = re.compile(r"origino?id destinationo?id .*|inputid targetid .*|fromid toid traveltime")


def usual_columns(header: Sequence[str], role: str) -> list[int]:
    plain = [plain_name(name) for name in header]
    for pattern in USUAL[role]:
        if found := [i for i, name in enumerate(plain) if re.fullmatch(pattern, name)]:
            return found
    return []


def warn_if_costs(source: object, names: Sequence[str], u: Ints, v: Ints, lengths: Floats) -> None:
    """Warn if edges, read from the columns of these three names, look like a table of costs.

    A few loops among many edges are no sign of one, as streets have them too.
    """
    starts, ends = (int(np.count_nonzero(np.bincount(x))) for x in (u, v))
    loops = np.count_nonzero(lengths[u == v])
    nearly_all_pairs = min(starts, ends) > 1 and 3 * len(u) >= 2 * starts * ends
    if (loops and nearly_all_pairs) or (loops > 1 and 4 * loops >= min(starts, ends)):
        sign = "it has a row from a place to itself with a length"
    elif _EXPORTED.fullmatch(" ".join(map(plain_name, names))):
        sign = "its columns are named as in a routing tool's export"
    elif nearly_all_pairs and len(u) >= 20 and min(starts, ends) > 2:
        sign = "it lists nearly every pair"
    else:
        return
    warn(
        f"{source}: this looks like a table of costs, as {sign}, but it is read as edges, so that "
        "paths run through other places; for costs, use --costs or Study.from_costs"
    )
