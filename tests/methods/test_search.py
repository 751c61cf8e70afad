"""The shared incumbent and branching loop, on a problem of their own and in each method."""

import contextlib
import itertools
import math
import pickle
from typing import NamedTuple

import numpy as np
import pytest

import spanloc
from cases import registered, seeds
from spanloc import Study, generate
from spanloc.errors import NoPlanError
from spanloc.methods.search import BranchAndBound, Incumbent
from spanloc.model.arguments import Options
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Outcome
from spanloc.model.problems import MaxCover, Median
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.solve.choice import METHODS, Inapplicable, methods_for
from spanloc.solve.job import Job

pytestmark = pytest.mark.usefixtures("no_first_try")


class Partial(NamedTuple):
    decided: int = 0
    chosen: tuple = ()


class CheapestSites(BranchAndBound):
    """The cheapest sites that keep to the rows `matrix @ x <= most`, decided one by one."""

    def __init__(self, best, cost, matrix, most, fails=lambda: False):
        self.best, self.cost, self.matrix, self.most, self.fails = best, cost, matrix, most, fails
        super().__init__(best, Partial(), 0.0)

    def visit(self, node):
        decided, chosen = node.decided, np.array(node.chosen, np.int64)
        self.bound = float(self.cost[chosen].sum())
        if self.fails():
            raise TimeUp
        if decided < len(self.cost):
            return Partial(decided + 1, node.chosen), Partial(decided + 1, (*node.chosen, decided))
        if (self.matrix[:, chosen].sum(1) <= self.most).all():
            self.best.offer(Sites.on(chosen), self.bound)
        return ()


def random_rows(seed):
    """Costs, rows, their limits, and the optimum, which is inf for some."""
    rng = np.random.default_rng(seed)
    rows = 3.0 * rng.integers(1, 20, 7), rng.integers(-4, 3, (3, 7)), rng.integers(-9, 0, 3)
    x = np.array(list(itertools.product((0, 1), repeat=7)))
    return *rows, (x @ rows[0])[(x @ rows[1].T <= rows[2]).all(1)].min(initial=math.inf)


@seeds(60, quick=range(12))
@pytest.mark.parametrize("newest_first", [False, True])
def test_the_bound_holds_after_every_interruption_and_the_search_goes_on(
    seed, newest_first, monkeypatch
):
    monkeypatch.setattr(CheapestSites, "newest_first", newest_first)
    (*rows, want), best = random_rows(seed), Incumbent(Control(), step=3)
    tree = CheapestSites(best, *rows, fails=itertools.cycle([False, False, True]).__next__)
    while best.has_gap():
        with contextlib.suppress(TimeUp):
            tree.explore(2)
        assert best.proved_bound <= want <= best.value
    assert (best.proved_bound, best.value, best.has_plan) == (want, want, want < math.inf)


def test_some_of_those_have_a_plan_and_some_have_none():
    assert {random_rows(seed)[-1] < math.inf for seed in range(12)} == {False, True}


@seeds(30, quick=range(6))
def test_nodes_dropped_within_the_gap_still_count_in_the_bound(seed):
    (*rows, want), best = random_rows(seed), Incumbent(Control(), gap=0.4)
    CheapestSites(best, *rows).explore()
    assert 0.6 * best.value <= best.proved_bound <= want <= best.value


def test_open_nodes_keep_to_their_memory():
    best = Incumbent(Control())
    tree = CheapestSites(best, *random_rows(0)[:3])
    tree.most_bytes = 1000
    with pytest.raises(MemoryLimit):
        tree.explore()
    with pytest.raises(NoPlanError):
        best.outcome()


@pytest.mark.parametrize(
    ("value", "step", "bound", "proved"),
    [
        (100, 5, 95.01, 100),
        (100, 5, 95, 95),
        (100, 5, 95 + 1e-9, 95 + 1e-9),  # too near the step to be more than rounding
        (100, 5, 81, 85),
        (100, 0, 99.9, 99.9),
        (100, 0, 100 - 1e-9, 100),
        (-100, 5, -104.9, -100),
        (-100, 5, -105, -105),
        (-100, 5, -119, -115),
        (0, 0, 0, 0),
    ],
)
def test_a_bound_is_rounded_up_to_a_step(value, step, bound, proved):
    best = Incumbent(Control(), bound, step)
    best.offer(NO_SITES, value)
    assert (best.proved_bound, best.has_gap()) == (proved, proved < value)


@pytest.mark.parametrize(
    ("problem", "capacity"), [(Median(5), None), (Median(5), 8), (MaxCover(4, 200), None)]
)
def test_an_outcome_tells_the_root_bound_and_the_nodes(problem, capacity):
    study = Study.from_costs(np.random.default_rng(1).uniform(1, 1000, (40, 40)))
    instance = Job(study, problem, Options(capacity=capacity)).instance
    start = [Outcome(NO_SITES, 0.0)] * bool(capacity)
    outcome = methods_for(problem, instance)[0].solve(problem, instance, Control(), *start)
    assert outcome.nodes > 1
    assert outcome.root_bound != outcome.bound
    assert (outcome.root_bound > outcome.bound) == problem.maximise


@pytest.mark.parametrize("name", ["auto", "bounds"])
@pytest.mark.parametrize("constraint", [None, "capacity", "times"])
def test_side_constraints_choose_among_the_methods_of_one_name(name, constraint):
    problem = MaxCover(2, 5, times=2 if constraint == "times" else 1)
    options = Options(capacity=9 if constraint == "capacity" else None)
    instance = Job(generate.tree(9), problem, options).instance
    assert methods_for(problem, instance, name) == [registered("max-cover", "bounds", constraint)]


@pytest.mark.parametrize("name", [x for x in METHODS["cover"] if x not in ("bounds", "highs")])
def test_a_method_refuses_the_side_constraints_that_it_cannot_keep(name):
    with pytest.raises(Inapplicable, match="cannot keep to capacity or times"):
        spanloc.cover(generate.tree(9), 1e6, weighted=False, capacity=1e6, times=2, method=name)


def test_an_instance_pickles_as_the_per_tree_solves_need_it_to():
    instance = Job(generate.cactus(20, 2), Median(2), Options()).instance
    assert pickle.loads(pickle.dumps(instance)).weight.tolist() == instance.weight.tolist()
