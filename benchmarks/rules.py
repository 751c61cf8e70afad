"""The planner's rules: on a table beside plain HiGHS models, and on whole cities.

An instance set may bring the table: a folder with costs.csv.gz, demand.csv (population), sites.csv
(x, y, price, district) and cases.json, which lists each question's `solver` and `options`.
"""

import json
import math
import time
from functools import cache

import numpy as np
import pandas

import spanloc

from . import cities, outside, plain
from .measure import FULL_SIZE, Slow, afresh, in_units, long_case

_OLD = list(range(6))
GENERATED = [
    ("p_median", {"p": 10, "max_distance": 16}),
    ("p_median", {"p": 8, "unserved": 12}),
    ("p_median", {"p": None, "cost": "price", "budget": 3000}),
    ("p_median", {"p": 1, "existing": _OLD, "move": 3}),
    ("p_median", {"p": 8, "per": {"district": (1, 2)}}),
    ("p_median", {"p": 8, "apart": 20}),
    ("p_center", {"p": 5, "weighted": False, "then": "mean"}),
    ("p_center", {"p": 5, "weighted": False, "share": 0.9}),
    ("max_cover", {"p": 6, "radius": 12, "then": "mean"}),
    ("alternatives", {"p": 8, "n": 4}),
]


def _generated():
    rng = np.random.default_rng(0)
    homes, xy = rng.uniform(0, 60, (300, 2)), rng.uniform(0, 60, (80, 2))
    costs = np.hypot(*(homes[:, None] - xy).transpose(2, 0, 1)) * rng.uniform(1, 1.3, (300, 80))
    columns = rng.integers(4, 16, 80) * 50, (xy[:, 0] // 20 + 3 * (xy[:, 1] // 30)), xy
    return plain.Town(costs, rng.integers(1, 100, 300).astype(float), *columns), GENERATED


def _read(folder):
    names = "costs.csv.gz", "demand.csv", "sites.csv"
    costs, people, sites = (pandas.read_csv(folder / name, index_col=0) for name in names)
    costs = costs.loc[people.index, sites.index].fillna(np.inf)
    columns = costs, people.population, sites.price, sites.district, sites[["x", "y"]]
    questions = []
    for case in json.loads((folder / "cases.json").read_text()):
        old = [sites.index.get_loc(x) for x in case["options"].get("existing", ())]
        tie = {"then": "mean"} if "total" in case else {}
        questions.append((case["solver"], case["options"] | tie | {"existing": old}))
    return plain.Town(*(x.to_numpy() for x in columns)), questions


@cache
def town_and_questions():
    """The questions are by name."""
    found = outside.folder().rglob("cases.json") if outside.FOLDER else ()
    town, questions = next((_read(file.parent) for file in found), None) or _generated()
    named = {}
    for solver, asked in questions:
        shown = (f"{k}={v}" for k, v in asked.items() if k not in ("existing", "cost", "weighted"))
        named[f"{solver}({', '.join(shown)})"] = solver, asked
    return town, named


def solve(question):
    """The proved optimum, or inf if there is none. A tie is broken only where that is asked."""
    town, (solver, asked) = town_and_questions()[0], town_and_questions()[1][question]
    x, y = town.xy.T
    sites = {"id": range(len(x)), "x": x, "y": y, "price": town.price, "district": town.district}
    study = spanloc.Study.from_costs(town.costs, town.weights, pandas.DataFrame(sites))
    if solver == "alternatives":
        return spanloc.alternatives(study, spanloc.p_median, **asked, n_jobs=1)[-1].objective
    asked = asked if solver == "p_median" else {"then": None} | asked
    try:
        plan = getattr(spanloc, solver)(study, **asked, n_jobs=1)
    except spanloc.InfeasibleError:
        return math.inf
    assert plan.status == "optimal" and plan.tie_proved is not False
    return plan.objective


def beside_highs(question):
    """The CPU seconds of spanloc and of the plain model."""
    town, (solver, asked) = town_and_questions()[0], town_and_questions()[1][question]
    solve(question)
    start, own = time.process_time(), solve(question)
    middle, its = time.process_time(), getattr(plain, solver)(town, **asked)
    assert math.isclose(own, its, rel_tol=1e-6), (question, own, its)
    return middle - start, time.process_time() - middle


def require_rules():
    if not hasattr(spanloc, "alternatives"):
        raise NotImplementedError("no rules")


class Table(Slow):
    params, param_names = [list(town_and_questions()[1])], ["question"]
    timeout = 600

    def setup(self, question):
        require_rules()
        solve(question)

    def time_proof(self, question):
        solve(question)

    @long_case
    @in_units("share of plain HiGHS's time")
    def track_beside_highs(self, question):
        own, its = beside_highs(question)
        return own / its


CITY_RULES = "max_distance", "unserved", "budget", "close", "move", "per", "apart"


@cache
def _unruled(city):
    """A city with prices that rise towards its middle and eight districts, and its best plan."""
    net, rng = outside.city(city), np.random.default_rng(0)
    drawn = [net.labels[v] for v in rng.choice(len(net.labels), cities.P, replace=False)]
    out = spanloc.evaluate(net, spanloc.p_median(net, 1, gap=0.01).facilities).distances
    price = (300 + 700 * (1 - out / out.max()) ** 2) * rng.uniform(0.8, 1.2, len(out))
    columns = {"price": price.round(), "district": spanloc.evaluate(net, drawn[:8]).assignment}
    nodes = pandas.DataFrame({"id": net.labels, "weight": net.weights, **columns})
    edges = pandas.DataFrame(net.edges, columns=["u", "v"]).assign(length=net.lengths)
    net = spanloc.Network.from_frame(edges, nodes)
    return net, nodes.set_index("id"), drawn, spanloc.p_median(net, cities.P, gap=0.005)


def _binding(city, rule):
    """The options for a median with this rule, set so that the best plan without it breaks it."""
    net, nodes, drawn, plan = _unruled(city)
    trips, sites = plan.distances[net.weights > 0], list(plan.facilities)
    at = nodes.index.get_indexer(sites)
    spacing = [np.sort(spanloc.evaluate(net, [site]).distances[at])[1] for site in sites]
    return {"p": cities.P} | {
        "max_distance": {"max_distance": 0.75 * trips.max()},
        "unserved": {"unserved": np.quantile(trips, 0.75)},
        "budget": {"cost": "price", "budget": 0.85 * nodes.price[sites].sum()},
        "close": {"p": 2, "existing": drawn, "close": 4},
        "move": {"p": 0, "existing": drawn, "move": 5},
        "per": {"per": {"district": (2, 3)}},
        "apart": {"apart": np.median(spacing)},
    }[rule]


def solve_city(city, rule):
    """To a proof up to 20,000 vertices, and else to a gap of 0.5%."""
    net, asked = _unruled(city)[0], _binding(city, rule)
    gap = 0.005 * (len(net.weights) > 20_000)
    return spanloc.p_median(afresh(net), **asked, gap=gap, time_limit=cities.LIMIT, n_jobs=1)


@long_case
class Cities:
    params, param_names = [cities.CITIES if FULL_SIZE else [], CITY_RULES], ["city", "rule"]
    timeout = 600

    def setup(self, city, rule):
        require_rules()

    @in_units("seconds")
    def track_seconds(self, city, rule):
        return solve_city(city, rule).seconds
