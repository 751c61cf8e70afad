"""A network from OpenStreetMap's ways, with vertices at their junctions and ends."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.geo.systems import LON_LAT, great_circles
from spanloc.io.directions import each_way, network_of_rows
from spanloc.io.edges import EVEN_WEIGHTS
from spanloc.io.hints import Hints
from spanloc.io.osm.extracts import Positions, Way, read_ways
from spanloc.io.osm.profiles import PROFILES, ROAD_SPEEDS, WALKING_SPEED
from spanloc.io.roles import OSM_CREDIT
from spanloc.model.context import Context
from spanloc.model.network import BaseNetwork
from spanloc.runtime.arrays import Floats, Ints

UNITS = {None: "m", "metres": "m", "meters": "m", "minutes": "min"}


def read_osm(path: Path, hints: Hints) -> BaseNetwork:
    if hints.profile not in PROFILES:
        raise InputError(f"profile is {quote(hints.profile)}; it must be 'drive' or 'walk'")
    if hints.length not in UNITS:
        raise InputError(f"length is {quote(hints.length)}; here it must be 'metres' or 'minutes'")
    ways, positions = read_ways(path, PROFILES[hints.profile])
    inside = [part for way in ways for part in _parts_inside(way, positions)]
    if not inside:
        cause = "it lacks the nodes of its ways" if ways else "it has no way"
        raise InputError(f"{path}: {cause} for the {hints.profile} profile")
    streets = _without_parallels(_without_loops(_cut_at_junctions(inside)))
    labels, vertex, lengths, lines = _measured(streets, positions)
    notes = [f"ways for the {hints.profile} profile: {len(ways):,}; labels are OSM node ids"]
    if clipped := sum(any(node not in positions for node in way.nodes) for way in ways):
        notes.append(f"ways that leave the extract, and end at their last node in it: {clipped:,}")
    walk, passages = None, [street.passage for street in streets]
    if UNITS[hints.length] == "min":
        speeds = np.array([(x.forward_speed, x.backward_speed) for x in passages])
        lengths = lengths[:, None] * 0.06 / speeds
        walk = 0.06 / (WALKING_SPEED if hints.profile == "walk" else min(ROAD_SPEEDS.values()))
    context = Context(
        xy=np.array([positions[node] for node in labels]),
        crs=LON_LAT,
        unit=UNITS[hints.length],
        walk=walk,
        notes=(*notes, _length_note(ways, hints), EVEN_WEIGHTS),
        credit=OSM_CREDIT,
    )
    return network_of_rows(
        labels,
        vertex[::2],
        vertex[1::2],
        each_way(lengths, np.array([x.direction for x in passages])),
        context,
        directed=hints.directed is not False,
        ids=[street.id for street in streets],
        lines=lines,
    )


def _parts_inside(way: Way, positions: Positions) -> Iterator[Way]:
    """The stretches whose nodes are in the file. No line is drawn across a gap between them."""
    without_repeats = (node for node, _ in groupby(way.nodes))
    for known, run in groupby(without_repeats, positions.__contains__):
        if known and len(nodes := list(run)) > 1:
            yield Way(nodes, way.passage, way.id)


def _cut(way: Way, places: list[int]) -> list[Way]:
    stops = [0, *places, len(way.nodes) - 1]
    return [Way(way.nodes[a : b + 1], way.passage, way.id) for a, b in pairwise(stops)]


def _halves(way: Way) -> list[Way]:
    return _cut(way, [len(way.nodes) // 2] if len(way.nodes) > 2 else [])


def _cut_at_junctions(ways: list[Way]) -> list[Way]:
    """Afterwards no inner node of a street is on any other street, or twice on its own."""
    uses = Counter(node for way in ways for node in way.nodes)
    streets = []
    for way in ways:
        streets += _cut(way, [i for i, node in enumerate(way.nodes[1:-1], 1) if uses[node] > 1])
    return streets


def _without_loops(streets: list[Way]) -> list[Way]:
    """A network would drop a street that ends where it starts."""
    return [part for x in streets for part in (_halves(x) if x.nodes[0] == x.nodes[-1] else [x])]


def _without_parallels(streets: list[Way]) -> list[Way]:
    """A network would keep only one of the streets between two junctions, so the rest are cut."""
    between = defaultdict(list)
    for street in streets:
        between[frozenset((street.nodes[0], street.nodes[-1]))].append(street)
    kept = []
    for group in between.values():
        plainest, *others = sorted(group, key=lambda street: len(street.nodes))
        kept += [plainest, *(half for street in others for half in _halves(street))]
    return kept


def _measured(
    streets: list[Way], positions: Positions
) -> tuple[list[int], Ints, Floats, list[Floats]]:
    """The vertices' node ids; and each street's two vertices, its metres and its line."""
    ends = np.array([(street.nodes[0], street.nodes[-1]) for street in streets], np.int64)
    labels, vertex = np.unique(ends.ravel(), return_inverse=True)
    points = np.array([positions[node] for street in streets for node in street.nodes])
    starts = np.cumsum([len(street.nodes) for street in streets[:-1]], dtype=np.int64)
    steps = great_circles(points[:-1], points[1:])
    steps[starts - 1] = 0  # from the end of one street to the start of the next
    metres = np.add.reduceat(steps, np.r_[0, starts])
    return labels.tolist(), vertex, metres, np.split(points, starts)


def _length_note(ways: list[Way], hints: Hints) -> str:
    if UNITS[hints.length] == "m":
        return "lengths are great circles along the ways, in metres"
    if hints.profile == "walk":
        return f"lengths are minutes at {WALKING_SPEED:g} km/h"
    assumed = sum(way.passage.speed_is_assumed for way in ways)
    return f"lengths are minutes at speed limits; ways with none, at a default speed: {assumed:,}"
