"""Reading files: a million edges of CSV beside pandas, and each format at 20,000."""

import cProfile
import json
import pstats
import tempfile
import time
import timeit
from functools import lru_cache
from pathlib import Path

import spanloc
from spanloc import generate

from .measure import Slow, in_units, long_case

GUESSING = ("separator_of", "header_among")


@lru_cache(maxsize=1)
def rows(edges):
    net = generate.tree(edges + 1)
    return [(u, v, round(length, 3)) for (u, v), length in zip(net.edges, net.lengths.tolist())]


def cpu_seconds(read, file):
    """The best of three runs, with the garbage collector on, as users have it."""
    return min(timeit.repeat(lambda: read(file), "gc.enable()", time.process_time, 3, 1))


@long_case
class MillionEdges:
    params = ["numbers", "names"]
    param_names = ["labels"]

    @in_units("times pandas.read_csv")
    def track_csv(self, labels):
        import pandas

        name = "bus " if labels == "names" else ""
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "e.csv")
            lines = (f"{name}{u},{name}{v},{x}\n" for u, v, x in rows(1_000_000))
            file.write_text("u,v,length\n" + "".join(lines))
            return cpu_seconds(spanloc.read, file) / cpu_seconds(pandas.read_csv, file)


class TinyFiles:
    @in_units("share of the sweep")
    def track_headers(self):
        """Finding the separator, the header and its columns, in a sweep of 200 files."""
        with tempfile.TemporaryDirectory() as folder:
            lines = "".join(f"{u},{v},{x}\n" for u, v, x in rows(30))
            for number in range(200):
                Path(folder, f"{number}.csv").write_text(f"from,to,length\n{lines}")

            def sweep(folder):
                spanloc.sweep(folder, "median", 2, n_jobs=1)

            sweep(folder)
            with cProfile.Profile() as profile:
                sweep(folder)
        stats = pstats.Stats(profile)
        own = {key for key in stats.stats if key[0].endswith("roles.py") or key[2] in GUESSING}
        # Only calls from outside count, so that nothing counts twice.
        calls = (x for key in own for by, x in stats.stats[key][4].items() if by not in own)
        return sum(call[3] for call in calls) / stats.total_tt


def text_of(format, edges):
    vertices = range(len(edges) + 1)
    if format == "csv":
        return "u,v,length\n" + "".join(f"{u},{v},{x}\n" for u, v, x in edges)
    if format == "epanet":
        nodes = "".join(f"{v} 0 1\n" for v in vertices)
        pipes = "".join(f"p{v} {u} {v} {x}\n" for u, v, x in edges)
        return f"[JUNCTIONS]\n{nodes}[PIPES]\n{pipes}[OPTIONS]\nUnits LPS\n[END]\n"
    if format == "graphml":
        links = (
            f'<edge source="{u}" target="{v}"><data key="k">{x}</data></edge>' for u, v, x in edges
        )
        key = '<key id="k" for="edge" attr.name="length" attr.type="double"/>'
        return f"<graphml>{key}<graph>{''.join(links)}</graph></graphml>"
    lines = [[[k % 200 / 1e3, k // 200 / 1e3] for k in (v, v + 1)] for v in vertices[1:]]
    features = [{"geometry": {"type": "LineString", "coordinates": line}} for line in lines]
    return json.dumps({"type": "FeatureCollection", "features": features})


class Formats(Slow):
    params = ["csv", "epanet", "graphml", "geojson"]
    param_names = ["format"]

    def setup(self, format):
        self.folder = tempfile.TemporaryDirectory()
        self.file = Path(self.folder.name, "network")
        self.file.write_text(text_of(format, rows(20_000)))

    def teardown(self, format):
        self.folder.cleanup()

    def time_read(self, format):
        spanloc.read(self.file)
