"""The ways, obstacles and turn restrictions of an OpenStreetMap file, read through osmium."""

import bz2
import gzip
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from spanloc.io.osm.profiles import NODE_KEYS, WAY_KEYS, Obstacle, Passage, Profile, restriction
from spanloc.io.text import stored_bytes
from spanloc.runtime.extras import require

SIGNATURE = r".?\n\tOSMHeader|\s*(<[?!][^>]*>\s*)*<osm[\s>]"
PACKED = (".osm.bz2", ".osm.gz")

_ENCODINGS = {b"\0\0": "pbf", b"BZ": "osm.bz2", b"\x1f\x8b": "osm.gz"}  # by the first two bytes
_OPENERS: dict[str, Any] = {"osm": open, "osm.bz2": bz2.open, "osm.gz": gzip.open}

Positions = dict[int, tuple[float, float]]


class Way(NamedTuple):
    nodes: list[int]
    passage: Passage
    id: Any


class Restriction(NamedTuple):
    """At the node `via`, from one way onto another: never, or if `is_only` onto no other."""

    source: Any
    via: int
    target: Any
    is_only: bool = False
    turn: str = ""
    """Such as "left_turn", if that is stated."""
    headings: tuple[int, int] = 0, 0
    """On each of the two ways: FORWARD, BACKWARD, or BOTH if it is not stated."""


class Extract(NamedTuple):
    """What a profile uses of a file."""

    ways: list[Way]
    positions: Positions
    """The longitude and latitude of those of their nodes that are in the file."""
    obstacles: dict[int, Obstacle]
    restrictions: list[Restriction]
    unread: int = 0
    """How many restrictions run through ways, and not through one node."""


def read_extract(path: Path, profile: Profile) -> Extract:
    osmium = require("osmium", "osm")
    encoding = _ENCODINGS.get(stored_bytes(path, 2), "osm")
    # An absolute path, as osmium would fetch a name that looks like an address.
    file = osmium.io.File(str(path.resolve()), encoding)
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()

    def having(kind: Any, keys: tuple[str, ...], *before: Any) -> Any:
        found = osmium.FileProcessor(file, kind)
        for step in (*before, osmium.filter.KeyFilter(*keys)):
            found = found.with_filter(step)
        return found

    obstacles, nothing = {}, Obstacle()
    for node in having(osmium.osm.NODE, NODE_KEYS, locator):  # Overpass may list nodes after ways
        if (obstacle := profile.obstacle(dict(node.tags))) != nothing:
            obstacles[node.id] = obstacle
    deleted = _deleted(path, encoding)
    ways: dict[int, Way] = {}
    positions: Positions = {}
    passage_of = lru_cache(1 << 14)(lambda tags: profile.passage(dict(tags)))
    for way in having(osmium.osm.WAY, WAY_KEYS).with_filter(locator):
        is_there = way.visible and way.id not in deleted["way"]
        if is_there and (passage := passage_of(tuple(x for x in way.tags if x.k != "name"))):
            ways[way.id] = Way(nodes := list[int](), passage, way.id)
            for node in way.nodes:
                nodes.append(ref := node.ref)
                if ref not in positions and (at := node.location).valid():
                    positions[ref] = at.lon, at.lat
    if any(node < 0 for way in ways.values() for node in way.nodes):
        positions |= _new_nodes(osmium.FileProcessor(file, osmium.osm.NODE))
    for node in deleted["node"]:
        positions.pop(node, None)
    relations = having(osmium.osm.RELATION, ("type",))
    found = _restrictions((x for x in relations if x.id not in deleted["relation"]), profile)
    return Extract(list(ways.values()), positions, obstacles, *found)


def _new_nodes(nodes: Any) -> Positions:
    """Editors give new nodes negative ids, which osmium's index does not hold."""
    return {x.id: (x.lon, x.lat) for x in nodes if x.id < 0 and x.location.valid()}


def _restrictions(relations: Iterator[Any], profile: Profile) -> tuple[list[Restriction], int]:
    found, unread = [], 0
    for relation in relations:
        kind = restriction(dict(relation.tags), profile) if relation.visible else ""
        if not kind.startswith(("no_", "only_")) or kind.endswith("_on_red"):
            continue
        members = [(x.role, x.type, x.ref) for x in relation.members]
        sources, vias, targets = (
            [ref for role, type, ref in members if (role, type) == wanted]
            for wanted in (("from", "w"), ("via", "n"), ("to", "w"))
        )
        unread += len(vias) != 1
        flags = kind.startswith("only_"), kind.partition("_")[2]
        if len(vias) == 1:
            found += [Restriction(a, vias[0], b, *flags) for a in sources for b in targets]
    return found, unread


def _deleted(path: Path, encoding: str) -> dict[str, set[int]]:
    """The ids, by kind, that JOSM marks with action="delete", which osmium passes over."""
    deleted: dict[str, set[int]] = {"node": set(), "way": set(), "relation": set()}

    def note(kind: str, attributes: dict[str, str]) -> None:
        if attributes.get("action") == "delete" and kind in deleted:
            deleted[kind].add(int(attributes["id"]))

    if encoding in _OPENERS:
        with _OPENERS[encoding](path, "rb") as file:
            blocks = iter(lambda: file.read(1 << 20) + file.readline(), b"")
            if any(b"delete" in block for block in blocks):
                file.seek(0)
                parser = expat.ParserCreate()
                parser.StartElementHandler = note
                parser.ParseFile(file)
    return deleted
