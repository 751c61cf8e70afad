"""The field's benchmark sets, beside plain HiGHS models and the times published with their optima.

SPANLOC_INSTANCES names a folder whose `optima.csv` has the columns `file`, `problem`, `p`,
`optimum` and `published_seconds`. For the medians of TSPLIB's points, distances are rounded down.
"""

import csv
import math
import re
import time
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import spanloc
from spanloc.model.study import study_of

from .. import outside, plain

LIMIT, HIGHS_LIMIT = 60, 20
MOST_FLOWS = 1_000_000  # a plain model with more variables does not get through its presolve
SOLVERS = {"median": "p_median", "center": "p_center", "fixed-charge": "fixed_charge"}


class Run(NamedTuple):
    family: str
    name: str
    seconds: float
    gap: float
    excess: float
    """Over the listed value."""
    highs: float | None
    """Its seconds; inf if it was stopped, and None if its model is too large."""
    published: float | None


def _plain_seconds(study, solver, asked):
    data = study_of(study)
    if (
        solver in ("p_median", "fixed_charge")
        and len(study.weights) * len(study.sites) > MOST_FLOWS
    ):
        return None, math.nan
    columns = {**data.sites.columns, **data.demand.columns}
    price, room, load = (
        np.array(columns[x], float) if x in columns else None for x in ("cost", "capacity", "load")
    )
    town = plain.Town(study.costs(), study.weights, price, capacity=room, load=load)
    start = time.process_time()
    value = getattr(plain, solver)(town, seconds=HIGHS_LIMIT, **(dict(data.stated) | asked))
    return math.inf if math.isnan(value) else time.process_time() - start, value


def runs():
    for case in csv.DictReader((outside.folder() / "optima.csv").read_text().splitlines()):
        file, problem = outside.folder() / case["file"], case["problem"]
        is_points, solver = ".tsp" in file.name, SOLVERS.get(problem, problem)
        study = spanloc.read(file, rounding="down" if is_points and problem == "median" else None)
        asked, solve = {"p": int(case["p"])} if case["p"] else {}, getattr(spanloc, solver)
        options = asked | {"n_jobs": 1} | ({"then": None} if problem in ("center", "cover") else {})
        with suppress(spanloc.NoPlanError):
            solve(study, **options, time_limit=0.3)  # loads the kernels
        plan = solve(study, **options, time_limit=LIMIT)
        highs, value = _plain_seconds(study, solver, asked)
        assert not (plan.bound > value * (1 + 1e-6) or plan.objective < value * (1 - 1e-6)), file
        # Within one source, a name that starts otherwise is a set of its own.
        kind = re.search(r"Gap|SJC|p3038_|usa|$", file.name)[0].rstrip("_")
        yield Run(
            family=f"{file.parent.name} {kind}".strip() + f", {problem}",
            name=f"{file.name} {case['p']}".strip(),
            seconds=plan.seconds,
            gap=plan.gap,
            excess=plan.objective / float(case["optimum"]) - 1,
            highs=highs,
            published=float(case["published_seconds"]) if case["published_seconds"] else None,
        )
