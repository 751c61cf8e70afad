"""Medians of TSPLIB's points as tables, beside the times that were published with their optima.

SPANLOC_INSTANCES names a folder with the `.tsp` files and an `optima.csv`, whose columns are
`instance`, `problem`, `p`, `optimum` and `published_seconds`.
"""

import csv
import time

import numpy as np

import spanloc

from .. import outside, tables


def rounded_down_distances(file):
    numbers = file.read_text().split("NODE_COORD_SECTION")[1].replace("EOF", "").split()
    at = np.array(numbers, float).reshape(-1, 3)[:, 1:] @ [1, 1j]
    return np.floor(np.hypot(at.real[:, None] - at.real, at.imag[:, None] - at.imag))


def medians():
    """(instance, p, our seconds, the published seconds) for each, all proved."""
    folder = outside.folder()
    tables.require_tables()
    for case in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
        if case["problem"] == "median":
            costs = rounded_down_distances(folder / f"{case['instance']}.tsp")
            start = time.perf_counter()
            plan = spanloc.p_median(spanloc.Study.from_costs(costs), int(case["p"]), n_jobs=1)
            own = time.perf_counter() - start
            assert (plan.status, plan.objective) == ("optimal", float(case["optimum"]))
            yield case["instance"], plan.p, own, float(case["published_seconds"])
