import itertools
import os
import time

import joblib
import pytest

import spanloc
from cases import path, slow
from hazards import fatal
from spanloc import generate, solve_many
from spanloc.batch import many


@pytest.fixture(params=[1, 2], ids=["in the caller", "in workers"])
def jobs(request, monkeypatch):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)
    return request.param


# An idle pool is kept for the next test, but one that is stopped at work takes seconds to replace.
stops_its_workers = pytest.mark.parametrize("jobs", [1, slow(2)], indirect=True)


def test_results_come_in_order_and_match_single_solves(jobs):
    nets = [generate.cactus(20 + seed % 30, 2, seed=seed) for seed in range(150)]
    plans = solve_many(nets, spanloc.p_median, p=3, n_jobs=jobs, candidates=iter(range(15)))
    want = [spanloc.p_median(net, 3, candidates=range(15)) for net in nets]
    assert [(x.facilities, x.assignment) for x in plans] == [
        (x.facilities, x.assignment) for x in want
    ]


@stops_its_workers
def test_an_endless_stream_is_drawn_only_a_bounded_way_ahead(jobs):
    drawn = itertools.count()
    plans = solve_many((path(1, k) for k in drawn), spanloc.p_median, p=1, n_jobs=jobs)
    assert [plan.objective for plan in itertools.islice(plans, 300)] == list(range(1, 301))
    time.sleep(0.2)
    assert next(drawn) <= 300 + many.BATCHES_AHEAD * jobs * many.BATCH_ITEMS


@stops_its_workers
def test_a_failure_raises_with_its_position_after_the_earlier_results(jobs):
    plans = solve_many([path(1, 1), path(1, 1), path(1)], spanloc.p_median, p=3, n_jobs=jobs)
    assert [next(plans).objective, next(plans).objective] == [0, 0]
    with pytest.raises(spanloc.InputError, match="instance 2: p is 3") as caught:
        next(plans)
    assert caught.value.position == 2


def test_failures_can_be_yielded_in_place_even_those_of_making_a_network(jobs):
    nets = map(path, [1, -1, 2, 3])
    results = list(solve_many(nets, spanloc.p_median, p=1, errors="yield", n_jobs=jobs))
    assert isinstance(results[1], spanloc.InputError) and results[1].position == 1
    assert [results[i].objective for i in (0, 2, 3)] == [1, 2, 3]


@pytest.mark.slow
def test_only_the_network_that_kills_its_worker_fails(monkeypatch):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)
    nets = [*map(path, range(9)), fatal(), *map(path, range(9))]
    results = list(solve_many(nets, spanloc.p_median, p=1, errors="yield", n_jobs=2))
    assert "instance 9: its worker died" in str(results.pop(9))
    assert [plan.objective for plan in results] == [*range(9), *range(9)]


def test_only_one_level_runs_in_parallel(monkeypatch):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)

    def where(net, n_jobs):
        return os.getpid() == here, n_jobs

    here = os.getpid()
    assert list(solve_many([path(1)], where, n_jobs=2)) == [(True, 2)]
    assert set(solve_many([path(1)] * 9, where, n_jobs=2)) == {(False, 1)}
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert set(solve_many([path(1)] * 9, where)) == {(True, 1)}


def test_a_small_job_starts_no_pool(monkeypatch):
    monkeypatch.setattr(many, "Dispatcher", None)
    monkeypatch.setattr(many, "SOLO_SECONDS", 60)
    assert len(list(solve_many([path(1)] * 20, spanloc.p_center, p=1, n_jobs=7))) == 20


def test_a_wrong_call_fails_at_once():
    with pytest.raises(spanloc.InputError, match="iterable of networks"):
        solve_many(path(1), spanloc.p_median, p=1)
    with pytest.raises(spanloc.InputError, match="must be a function"):
        solve_many([], "median", p=1)
