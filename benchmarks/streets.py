"""Reading streets: a town in OpenStreetMap's form, and a layer whose lines are all long."""

import json
import tempfile
from pathlib import Path

import numpy as np

import spanloc

from .measure import in_units
from .readers import cpu_seconds


def town(side):
    """A grid of ways with bends, and with the signals, barriers and restrictions of a city."""
    rng, span = np.random.default_rng(0), 3 * side + 1
    marks = ['<tag k="highway" v="traffic_signals"/>', '<tag k="barrier" v="bollard"/>', ""]
    kinds = ['<tag k="oneway" v="yes"/>', '<tag k="access" v="destination"/>', ""]
    ways = [
        [1 + 3 * (x * span + y) + k * step for k in range(4)]
        for x in range(side)
        for y in range(side)
        for step in (1, span)
    ]
    parts = [
        f'<node id="{x}" lon="{(x - 1) // span * 3e-4:.5f}" lat="{(x - 1) % span * 3e-4:.5f}">'
        f"{rng.choice(marks, p=[0.03, 0.002, 0.968])}</node>"
        for x in sorted({x for way in ways for x in way})
    ]
    for number, way in enumerate(ways, 1):
        nodes = "".join(f'<nd ref="{x}"/>' for x in way)
        tags = '<tag k="highway" v="residential"/>' + rng.choice(kinds, p=[0.2, 0.02, 0.78])
        parts.append(f'<way id="{number}">{nodes}{tags}</way>')
    parts += [
        f'<relation id="{i}"><member type="way" ref="{i}" role="from"/>'
        f'<member type="node" ref="{ways[i - 1][0]}" role="via"/>'
        f'<member type="way" ref="{i + 1}" role="to"/>'
        '<tag k="type" v="restriction"/><tag k="restriction" v="no_left_turn"/></relation>'
        for i in range(1, len(ways), 34)
    ]
    return '<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>"


def long_lines(count):
    """A path between random points of a region, so that each line crosses much of the map."""
    points = np.random.default_rng(0).uniform([9, 48], [9.7, 48.5], (count + 1, 2)).tolist()
    shapes = [{"type": "LineString", "coordinates": points[i : i + 2]} for i in range(count)]
    return json.dumps({"type": "GeometryCollection", "geometries": shapes})


def seconds_to_read(name, text):
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, name)).write_text(text)
        return cpu_seconds(spanloc.read, file)


class Streets:
    timeout = 600

    @in_units("CPU seconds")
    def track_town_of_20_000_ways(self):
        return seconds_to_read("town.osm", town(100))

    @in_units("times a quarter as many")
    def track_20_000_long_lines(self):
        many, few = (seconds_to_read("lines.geojson", long_lines(n)) for n in (20_000, 5_000))
        return many / few
