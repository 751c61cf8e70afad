"""A network from OpenStreetMap's ways, with vertices at their junctions, ends and barriers."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from spanloc.errors import InputError, quote
from spanloc.geo.systems import LON_LAT, great_circles
from spanloc.io.directions import network_of_rows
from spanloc.io.edges import EVEN_WEIGHTS
from spanloc.io.hints import Hints
from spanloc.io.osm.extracts import Extract, Positions, Way, read_extract
from spanloc.io.osm.profiles import CLOSED, LOCAL, PROFILES, SHARE_OF_LIMIT, WALKING_SPEED, Profile
from spanloc.io.osm.rules import banned_turns, turns_of
from spanloc.io.roles import OSM_CREDIT
from spanloc.model.context import Context
from spanloc.model.cut_lines import CutLine, CutLines
from spanloc.model.graph import Label
from spanloc.model.network import BaseNetwork, graph_of, noted, with_turns
from spanloc.runtime.arrays import Flags, Floats, Ints

UNITS = {None: "m", "metres": "m", "meters": "m", "minutes": "min"}

_MINUTES = 0.06  # for a metre at 1 km/h


class _Drawn(NamedTuple):
    """The nodes of all streets, one street after another."""

    nodes: Ints
    points: Floats
    first: Ints
    last: Ints
    """By street, where its two ends are among those."""


def profile_of(hints: Hints) -> Profile:
    if hints.profile not in PROFILES:
        raise InputError(f"profile is {quote(hints.profile)}; it must be 'drive' or 'walk'")
    return PROFILES[hints.profile]


def read_osm(path: Path, hints: Hints) -> BaseNetwork:
    profile = profile_of(hints)
    if hints.length not in UNITS:
        raise InputError(f"length is {quote(hints.length)}; here it must be 'metres' or 'minutes'")
    extract = read_extract(path, profile)
    ways, positions = extract.ways, extract.positions
    notes = [f"ways for the {hints.profile} profile: {len(ways):,}; labels are OSM node ids"]
    if clipped := sum(not all(map(positions.__contains__, way.nodes)) for way in ways):
        notes.append(f"ways that leave the extract, and end at their last node in it: {clipped:,}")
    return network_of_ways(str(path), extract, hints, notes)


def network_of_ways(
    source: str,
    extract: Extract,
    hints: Hints,
    notes: list[str],
    label: Callable[[int], Label] = int,
    measure: Callable[[Floats, Floats], Floats] = great_circles,
) -> BaseNetwork:
    """`label` gives that of a node, and `measure` the metres between positions."""
    profile, unit, directed = profile_of(hints), UNITS[hints.length], hints.directed is not False
    positions = extract.positions
    ways = [x for way in extract.ways for x in _parts_inside(_timed(way, positions), positions)]
    if not ways:
        cause = "it lacks the nodes of its ways" if extract.ways else "it has no way"
        raise InputError(f"{source}: {cause} for the {hints.profile} profile")
    # Stored plans name the vertices and edges that the streets have alone, so these come first.
    streets = whole = _edges([way for way in ways if way.passage.is_street])
    barriers = [node for node, x in extract.obstacles.items() if x.access == CLOSED]
    if (others := [way for way in ways if not way.passage.is_street]) or barriers:
        streets = _edges([*whole, *others], barriers)
    drawn = _drawn(streets, positions)
    ids, ends = np.unique(drawn.nodes[np.c_[drawn.first, drawn.last]], return_inverse=True)
    ends, is_barrier = ends.reshape(-1, 2), np.isin(ids, barriers)
    labels, arms = list(map(label, ids.tolist())), np.bincount(ends.ravel())
    lengths = _lengths(streets, drawn, measure(drawn.points[:-1], drawn.points[1:]), unit)
    if unit == "min":
        lengths += _waits(extract, drawn, np.where(arms[ends] > 2, profile.junction_wait, 0.0)) / 60
    is_local = _is_local(streets, extract, drawn, arms[ends])
    if not directed:
        ids = np.r_[ids, ids[_part_at(is_barrier, ends, labels)]]
    context = Context(
        xy=np.array([positions[node] for node in ids.tolist()]),
        crs=LON_LAT,
        unit=unit,
        walk=_MINUTES / profile.slowest if unit == "min" else None,
        cut_lines=_cut_lines(whole, streets, ends, lengths, labels, label, directed),
        notes=(*notes, _length_note(extract.ways, hints), EVEN_WEIGHTS),
        credit=OSM_CREDIT,
    )
    net = network_of_rows(
        labels,
        ends[:, 0].copy(),
        ends[:, 1].copy(),
        lengths,
        context,
        directed=directed,
        ids=[street.id for street in streets],
        lines=[drawn.points[a : b + 1] for a, b in zip(drawn.first.tolist(), drawn.last.tolist())],
        no_frontage=np.array([not street.passage.has_frontage for street in streets]),
    )
    banned, fitting = banned_turns(streets, extract)
    if directed:
        row, side = np.nonzero(np.isfinite(lengths) & ~is_local[:, None])
        through = np.c_[ends[row, side], ends[row, 1 - side]]
        triples = np.searchsorted(ids, np.array(sorted(banned), np.int64).reshape(-1, 3))
        if turns := turns_of(graph_of(net), triples, is_barrier, through):
            net = with_turns(net, turns)
    ignored = "" if directed else ", which an undirected network ignores"
    counts = {
        "barriers that close a street": np.count_nonzero(is_barrier & (arms > 1)),
        f"streets for local traffic only{ignored}": np.count_nonzero(is_local),
        f"turn restrictions{ignored}": fitting,
        "turn restrictions that are left out, as they do not fit the profile's ways": len(
            extract.restrictions
        )
        - fitting,
        "turn restrictions that are left out, as they do not run through one node": extract.unread,
    }
    return noted(net, *(f"{what}: {count:,}" for what, count in counts.items() if count))


def _parts_inside(way: Way, positions: Positions) -> Iterator[Way]:
    """The stretches whose nodes are in the file. No line is drawn across a gap between them."""
    without_repeats = [node for node, _ in groupby(way.nodes)]
    for known, run in groupby(without_repeats, positions.__contains__):
        if known and len(nodes := list(run)) > 1:
            yield Way(nodes, way.passage, way.id)


def _timed(way: Way, positions: Positions) -> Way:
    """With the speed at which it takes the minutes that are stated for it."""
    passage = way.passage
    if passage.minutes is None:
        return way
    points = np.array([positions[x] for x in way.nodes if x in positions]).reshape(-1, 2)
    speed = _MINUTES * great_circles(points[:-1], points[1:]).sum() / passage.minutes or 1.0
    ahead, back = (speed if x else 0.0 for x in passage[:2])
    return way._replace(passage=passage._replace(forward_speed=ahead, backward_speed=back))


def _edges(ways: list[Way], stops: Collection[int] = ()) -> list[Way]:
    return _without_parallels(_without_loops(_cut_at_junctions(ways, stops)))


def _cut(way: Way, places: list[int]) -> list[Way]:
    if not places:
        return [way]
    stops = [0, *places, len(way.nodes) - 1]
    return [Way(way.nodes[a : b + 1], way.passage, way.id) for a, b in pairwise(stops)]


def _halves(way: Way) -> list[Way]:
    return _cut(way, [len(way.nodes) // 2] if len(way.nodes) > 2 else [])


def _cut_at_junctions(ways: list[Way], stops: Collection[int]) -> list[Way]:
    """Afterwards no inner node of a street is a stop, on any other street, or twice on its own."""
    uses = Counter(chain(stops, *(way.nodes for way in ways)))
    streets = []
    for way in ways:
        streets += _cut(way, [i for i, node in enumerate(way.nodes[1:-1], 1) if uses[node] > 1])
    return streets


def _without_loops(streets: list[Way]) -> list[Way]:
    """A network would drop a street that ends where it starts."""
    return [part for x in streets for part in (_halves(x) if x.nodes[0] == x.nodes[-1] else [x])]


def _without_parallels(streets: list[Way]) -> list[Way]:
    """A network would keep only one of the streets between two junctions, so the rest are cut."""
    plainest: dict[tuple[int, int], Way] = {}
    others = []
    for street in streets:
        a, b = street.nodes[0], street.nodes[-1]
        rival = plainest.setdefault(ends := (a, b) if a < b else (b, a), street)
        if rival is not street:
            plainest[ends], other = sorted((rival, street), key=lambda x: len(x.nodes))
            others += _halves(other)
    return [*plainest.values(), *others]


def _drawn(streets: list[Way], positions: Positions) -> _Drawn:
    nodes = [node for street in streets for node in street.nodes]
    stops = np.cumsum([len(street.nodes) for street in streets])
    points = np.array([positions[node] for node in nodes])
    return _Drawn(np.array(nodes), points, np.r_[0, stops[:-1]], stops - 1)


def _lengths(streets: list[Way], drawn: _Drawn, steps: Floats, unit: str) -> Floats:
    """Forward and backward for each street, with no waits."""
    steps[drawn.last[:-1]] = 0  # from the end of one street to the start of the next
    metres = np.add.reduceat(steps, drawn.first)[:, None]
    speeds = np.array([street.passage[:2] for street in streets], np.float64)
    lengths = metres if unit == "m" else metres * _MINUTES / np.where(speeds, speeds, 1)
    return np.where(speeds > 0, lengths, np.inf)


def _waits(extract: Extract, drawn: _Drawn, at_ends: Floats) -> Floats:
    """The seconds on each street, each way. Half of a vertex's are on each side of it."""
    waits = np.zeros((len(drawn.nodes), 2))
    if len(found := np.flatnonzero(np.isin(drawn.nodes, list(extract.obstacles)))):
        obstacles = (extract.obstacles[node] for node in drawn.nodes[found].tolist())
        waits[found] = [(0, 0) if x.access == CLOSED else x[1:] for x in obstacles]
    waits[np.r_[drawn.first, drawn.last]] /= 2
    return np.add.reduceat(waits, drawn.first) + at_ends.mean(axis=1, keepdims=True)


def _is_local(streets: list[Way], extract: Extract, drawn: _Drawn, arms: Ints) -> Flags:
    """By street. A gate for local traffic makes its street so, unless it is drawn on a junction."""
    gated = np.isin(
        drawn.nodes, [node for node, x in extract.obstacles.items() if x.access == LOCAL]
    )
    gated[np.c_[drawn.first, drawn.last][arms != 2]] = False
    return np.logical_or.reduceat(gated, drawn.first) | [x.passage.is_local for x in streets]


def _part_at(is_barrier: Flags, ends: Ints, labels: list[Label]) -> list[int]:
    """Give each further street at a barrier a new last vertex. Returns the barrier of each.

    An undirected network has no other means to stop a path. `ends` and `labels` are changed.
    """
    sides, barriers = Counter[int](), []
    for street, end in np.argwhere(is_barrier[ends]).tolist():
        sides[vertex := int(ends[street, end])] += 1
        if sides[vertex] > 1:
            ends[street, end] = len(labels)
            labels.append(f"{labels[vertex]} side {sides[vertex]}")
            barriers.append(vertex)
    return barriers


def _cut_lines(
    whole: list[Way],
    streets: list[Way],
    ends: Ints,
    lengths: Floats,
    labels: list[Label],
    label: Callable[[int], Label],
    directed: bool,
) -> CutLines:
    """Those of the `whole` edges that barriers, ferries or platforms have cut."""
    if whole is streets:
        return {}
    starting = {(x.id, *x.nodes[:2]): i for i, x in enumerate(streets)}
    named, lines = [(labels[a], labels[b]) for a, b in ends.tolist()], {}
    for nodes, _, way in whole:
        own = label(nodes[0]), label(nodes[-1])
        if named[starting[way, *nodes[:2]]] == own:
            continue
        parts = [starting[way, *x] for x in pairwise(nodes) if (way, *x) in starting]
        vertices, steps = [named[parts[0]][0]], list[Floats]()
        for part in parts:
            if named[part][0] != vertices[-1]:  # the other side of a barrier
                vertices, steps = [*vertices, named[part][0]], [*steps, np.zeros(2)]
            vertices, steps = [*vertices, named[part][1]], [*steps, lengths[part]]
        ahead, back = np.transpose(steps) if directed else [np.min(steps, axis=1)] * 2
        if np.isfinite(ahead).all():
            lines[own] = CutLine(vertices, ahead.tolist())
        if np.isfinite(back).all():
            lines[own[::-1]] = CutLine(vertices[::-1], back[::-1].tolist())
    return lines


def _length_note(ways: list[Way], hints: Hints) -> str:
    if UNITS[hints.length] == "m":
        return "lengths are measured along the ways, in metres"
    if hints.profile == "walk":
        return f"lengths are minutes at {WALKING_SPEED:g} km/h"
    assumed = sum(way.passage.speed_is_assumed for way in ways)
    return (
        f"lengths are minutes at {SHARE_OF_LIMIT:.0%} of the speed limits, with waits at "
        f"junctions; ways with no limit, at the speed of their class: {assumed:,}"
    )
