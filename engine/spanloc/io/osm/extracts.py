"""The highways of an OpenStreetMap file, read through osmium."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from spanloc.io.osm.profiles import Passage, Tags
from spanloc.io.text import stored_bytes
from spanloc.runtime.extras import require

SIGNATURE = r".?\n\tOSMHeader|\s*(<[?!][^>]*>\s*)*<osm[\s>]"
PACKED = (".osm.bz2", ".osm.gz")

_ENCODINGS = {b"\0\0": "pbf", b"BZ": "osm.bz2", b"\x1f\x8b": "osm.gz"}  # by the first two bytes

Positions = dict[int, tuple[float, float]]


class Way(NamedTuple):
    nodes: list[int]
    passage: Passage
    id: int


def read_ways(path: Path, profile: Callable[[Tags], Passage | None]) -> tuple[list[Way], Positions]:
    """The ways that a profile uses, and the longitude and latitude of their nodes in the file."""
    osmium = require("osmium", "osm")
    # An absolute path, as osmium would fetch a name that looks like an address.
    file = osmium.io.File(str(path.resolve()), _ENCODINGS.get(stored_bytes(path, 2), "osm"))
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()
    with osmium.io.Reader(file, osmium.osm.NODE) as reader:  # Overpass may list nodes after ways
        osmium.apply(reader, locator)
    highways = osmium.FileProcessor(file, osmium.osm.WAY)
    ways: dict[int, Way] = {}
    positions: Positions = {}
    for way in highways.with_filter(osmium.filter.KeyFilter("highway")).with_filter(locator):
        if way.visible and (passage := profile(dict(way.tags))):
            nodes = [(node.ref, node.location) for node in way.nodes]
            ways[way.id] = Way([ref for ref, _ in nodes], passage, way.id)
            positions.update((ref, (at.lon, at.lat)) for ref, at in nodes if at.valid())
    if any(node < 0 for way in ways.values() for node in way.nodes):
        positions |= _new_nodes(osmium.FileProcessor(file, osmium.osm.NODE))
    return list(ways.values()), positions


def _new_nodes(nodes: Any) -> Positions:
    """Editors give new nodes negative ids, which osmium's index does not hold."""
    return {x.id: (x.lon, x.lat) for x in nodes if x.id < 0 and x.location.valid()}
