import itertools
import os
import subprocess
import sys
import threading
import time
import warnings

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
@pytest.mark.parametrize("method", ["auto", "blocks"])
def test_an_endless_stream_is_drawn_only_a_bounded_way_ahead(jobs, method):
    drawn = itertools.count()
    nets = (path(1, k) for k in drawn)
    plans = solve_many(nets, spanloc.p_median, p=1, method=method, n_jobs=jobs)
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
    general = {"method": "blocks"}  # the compiled path has no worker to kill
    results = list(solve_many(nets, spanloc.p_median, p=1, errors="yield", n_jobs=2, **general))
    assert "instance 9: its worker died" in str(results.pop(9))
    assert [plan.objective for plan in results] == [*range(9), *range(9)]


@pytest.mark.slow
def test_a_slow_network_keeps_no_other_worker_waiting(monkeypatch, tmp_path):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)

    def first_waits_for_last(k):
        (tmp_path / str(k)).touch()
        until = time.time() + 30
        while k == 0 and not (tmp_path / "39").exists() and time.time() < until:
            time.sleep(0.01)
        return (tmp_path / "39").exists()

    assert next(solve_many(range(40), first_waits_for_last, n_jobs=2))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="asks after a process with signal 0")
def test_closing_early_stops_the_workers_and_spares_another_stream(monkeypatch):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)
    other = solve_many(range(2000), abs, n_jobs=2)
    assert next(other) == 0
    stream = solve_many([0, 60, 60], lambda k: time.sleep(k) or os.getpid(), n_jobs=2)
    worker = next(stream)
    stream.close()
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
    assert list(other) == list(range(1, 2000))


def test_threads_keep_to_their_number(monkeypatch):
    monkeypatch.setattr(many, "SOLO_SECONDS", 0)
    two = threading.Semaphore(2)

    def has_a_turn(_):
        if turn := two.acquire(blocking=False):
            time.sleep(0.03)
            two.release()
        return turn

    with joblib.parallel_config(backend="threading"):
        assert all(solve_many(range(16), has_a_turn, n_jobs=2))


IN_A_CHILD = """
import multiprocessing, spanloc
from spanloc.batch import many

def work(n_jobs=2):
    nets = [spanloc.generate.tree(12, seed=seed) for seed in range(400)]
    want = [spanloc.p_median(net, 2).objective for net in nets]
    compiled = spanloc.solve_many(nets, spanloc.p_median, p=2, n_jobs=n_jobs)
    assert [plan.objective for plan in compiled] == want
    general = spanloc.solve_many(nets[:9], lambda net: spanloc.p_median(net, 2), n_jobs=n_jobs)
    assert [plan.objective for plan in general] == want[:9]
    rows = spanloc.sweep(dict(zip("abc", nets)), "median", 2, n_jobs=n_jobs)
    assert [row["status"] for row in rows] == ["optimal"] * 3

many.SOLO_SECONDS = 0
fork = multiprocessing.get_context("fork")
work()
(child := fork.Process(target=work)).start()
child.join(60)
code = child.exitcode
child.kill()
assert code == 0
with fork.Pool(1) as pool:
    pool.map_async(work, [2, None]).get(60)
work()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_in_a_forked_child_and_in_a_multiprocessing_pool():
    done = subprocess.run([sys.executable, "-c", IN_A_CHILD], capture_output=True, text=True)
    assert done.returncode == 0 and "n_jobs" not in done.stderr, done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "blocks"])
def test_a_stream_left_open_lets_the_program_end(method):
    script = f"""
import itertools, spanloc
from spanloc.batch import many
many.SOLO_SECONDS = 0
nets = itertools.repeat(spanloc.generate.cactus(100, 2))
plans = spanloc.solve_many(nets, spanloc.p_median, p=5, method="{method}", n_jobs=2)
list(itertools.islice(plans, 1100))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == 0 and b"Traceback" not in done.stderr, done.stderr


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


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_warnings_reach_the_caller_once_each_and_under_its_filters(jobs, backend):
    def doubting(net):
        if net.lengths[0] % 2:
            warnings.warn(f"odd {net.lengths[0]:.0f}", spanloc.InputWarning, stacklevel=1)
        return net.lengths[0]

    nets = [path(k) for k in range(6)]
    with joblib.parallel_config(backend=backend):
        with pytest.warns(spanloc.InputWarning) as caught:
            assert list(solve_many(nets, doubting, n_jobs=jobs)) == list(range(6))
        assert sorted(str(x.message) for x in caught) == ["odd 1", "odd 3", "odd 5"]
        assert {x.lineno for x in caught} == {doubting.__code__.co_firstlineno + 2}
        with warnings.catch_warnings():
            warnings.simplefilter("error", spanloc.InputWarning)
            results = list(solve_many(nets, doubting, n_jobs=jobs, errors="yield"))
    assert [x.position for x in results if isinstance(x, spanloc.InputWarning)] == [1, 3, 5]
