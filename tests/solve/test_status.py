"""How a status is reached: bounds that contradict their plan, Ctrl-C, and a second method."""

import numpy as np
import pytest

import spanloc
from cases import SOLVERS, close, method_names, path, registered, swap_method
from spanloc import generate
from spanloc.runtime.control import MemoryLimit, stop_requested

ASKED = {
    "median": {"p": 3},
    "center": {"p": 3},
    "cover": {"radius": 25, "weighted": False},
    "max-cover": {"p": 3, "radius": 12},
    "fixed-charge": {"cost": 900},
}
each_problem = pytest.mark.parametrize("problem", SOLVERS)
each_method = pytest.mark.parametrize(
    ("problem", "method"), [(x, name) for x in SOLVERS for name in method_names(x)]
)


def tamper(monkeypatch, problem, name, change):
    """Pass a method's outcomes through `change`."""
    method = registered(problem, name)
    swap_method(monkeypatch, method, lambda *question: change(method.solve(*question)))


def check_honest(problem, plan, best):
    low, high = (plan.objective, plan.bound)[:: 1 if problem == "max-cover" else -1]
    assert low <= best * (1 + 1e-9) and best <= high * (1 + 1e-9)
    assert len(set(plan.facilities)) == ASKED[problem].get("p", len(plan.facilities)) > 0


@each_problem
@pytest.mark.parametrize("factor", [1.000001, 1e8, np.nan])
def test_a_bound_beyond_its_own_plan_is_an_error(monkeypatch, problem, factor):
    factor = 1 / factor if problem == "max-cover" else factor
    tamper(monkeypatch, problem, "bounds", lambda x: x._replace(bound=x.bound * factor))
    with pytest.raises(ArithmeticError, match="rules out its own plan"):
        SOLVERS[problem](generate.tree(30), **ASKED[problem], method="bounds")


def test_a_cover_that_misses_a_demand_is_an_error(monkeypatch):
    tamper(monkeypatch, "cover", "blocks", lambda x: x._replace(sites=x.sites.take([0]), bound=1))
    with pytest.raises(ArithmeticError, match="does not serve all"):
        spanloc.cover(path(1, 1, 1, 1, 1), 1)


@each_method
@pytest.mark.parametrize("ring", [False, True])
def test_after_ctrl_c_every_method_gives_a_whole_plan_and_an_honest_bound(problem, method, ring):
    net = generate.unicyclic(60, 60) if ring else generate.cactus(60, 2)
    best = SOLVERS[problem](net, **ASKED[problem]).objective
    stop_requested.set()
    try:
        plan = SOLVERS[problem](net, **ASKED[problem], method=method)
    finally:
        stop_requested.clear()
    check_honest(problem, plan, best)


@each_problem
def test_a_method_that_stops_before_it_has_a_plan_still_gives_one(monkeypatch, problem):
    def give_up(outcome):
        raise MemoryLimit

    net = generate.cactus(60, 2)
    best = SOLVERS[problem](net, **ASKED[problem]).objective
    tamper(monkeypatch, problem, "bounds", give_up)
    plan = SOLVERS[problem](net, **ASKED[problem], method="bounds")
    assert plan.status == "feasible"
    check_honest(problem, plan, best)


def test_auto_goes_on_when_its_first_choice_proves_nothing(monkeypatch):
    net = generate.cactus(60, 2)
    first = spanloc.p_median(net, 3, time_limit=60)
    tamper(monkeypatch, "median", "blocks", lambda x: x._replace(bound=x.bound / 2))
    assert spanloc.p_median(net, 3, method="blocks").status == "feasible"
    plan = spanloc.p_median(net, 3, time_limit=60)
    assert (first.method, plan.method, plan.status) == ("blocks", "bounds", "optimal")
    assert plan.objective == close(first.objective)


def test_an_infinite_bound_proves_nothing(monkeypatch):
    tamper(monkeypatch, "max-cover", "bounds", lambda x: x._replace(bound=np.inf))
    plan = spanloc.max_cover(generate.tree(30), **ASKED["max-cover"], method="bounds")
    assert plan.status == "feasible"
