"""Cores, time limits, progress and Ctrl-C."""

import signal
import subprocess
import sys

import joblib
import pytest

import spanloc
from cases import close, methods
from spanloc import Network, generate
from spanloc.runtime import control, parallel

SOLVERS = {"median": spanloc.p_median, "center": spanloc.p_center}
each_solver = pytest.mark.parametrize("solver", SOLVERS.values(), ids=SOLVERS)


@pytest.fixture
def short_ranges(monkeypatch):
    monkeypatch.setattr(parallel, "_RANGE_SECONDS", (1e-5, 1e-4))


@pytest.fixture
def tied():
    """A path with three short cuts: 504 trees, most of them equally good."""
    edges = [(i, i + 1, 1) for i in range(200)] + [(20 * k, 21 * k, 1) for k in (6, 7, 8)]
    return Network.from_edges(edges)


@each_solver
@pytest.mark.usefixtures("short_ranges")
def test_the_same_facilities_on_any_number_of_cores(solver, tied):
    plans = [solver(tied, 7, method="spanning-trees", n_jobs=jobs) for jobs in (1, 2, 3)]
    assert plans[0].facilities == plans[1].facilities == plans[2].facilities


@each_solver
@pytest.mark.usefixtures("short_ranges")
@pytest.mark.slow
def test_the_callers_process_backend_gives_the_same_facilities(solver, tied):
    want = solver(tied, 7, method="spanning-trees", n_jobs=1).facilities
    with joblib.parallel_config(backend="loky", n_jobs=2):
        assert solver(tied, 7, method="spanning-trees").facilities == want


def test_n_jobs_defaults_to_the_callers_setting_and_then_to_all_cores():
    assert parallel.worker_count(None) == joblib.cpu_count()
    with joblib.parallel_config(n_jobs=5):
        assert (parallel.worker_count(None), parallel.worker_count(3)) == (5, 3)


def test_a_small_job_starts_no_pool(monkeypatch):
    monkeypatch.setattr(joblib, "Parallel", None)
    assert spanloc.p_median(generate.cactus(40, 2), 3, n_jobs=2).status == "optimal"


def check_cut_short(solver, method):
    net = generate.cactus(300, 3, seed=3)
    best, plan = solver(net, 8).objective, solver(net, 8, method=method, time_limit=0)
    assert len(set(plan.facilities)) == 8
    assert plan.status == "feasible" and plan.gap > 0
    assert plan.bound <= best <= plan.objective * (1 + 1e-9)


@methods("median")
def test_a_median_cut_short_is_complete_and_honest(method):
    check_cut_short(spanloc.p_median, method)


@methods("center")
def test_a_center_cut_short_is_complete_and_honest(method):
    check_cut_short(spanloc.p_center, method)


@methods("cover")
def test_a_cover_cut_short_still_covers(method):
    net = generate.cactus(300, 3, seed=3)
    plan = spanloc.cover(net, 15, weighted=False, method=method, time_limit=0)
    assert plan.distances.max() <= 15 * (1 + 1e-9)
    assert plan.bound <= spanloc.cover(net, 15, weighted=False).objective <= plan.objective


@each_solver
def test_a_time_limit_ends_an_enumeration_of_days(solver):
    net = generate.cactus(500, 10, (10, 10))
    plan = solver(net, 5, method="spanning-trees", time_limit=0.2)
    assert plan.status == "feasible"
    measured = spanloc.evaluate(net, plan.facilities)
    assert plan.objective == close(measured.total if plan.problem == "median" else measured.radius)


@pytest.mark.parametrize("progress", [False, True])
def test_progress_goes_to_standard_error_only_on_request(monkeypatch, capsys, tied, progress):
    monkeypatch.setattr(control, "_QUIET_SECONDS", 0)
    spanloc.p_center(tied, 3, method="spanning-trees", progress=progress)
    out, err = capsys.readouterr()
    assert not out and ("trees" in err) == progress


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.slow
def test_ctrl_c_stops_an_enumeration():
    script = """
import os, signal, threading, spanloc
from spanloc import generate
signal.signal(signal.SIGINT, signal.default_int_handler)
spanloc.p_center(generate.cactus(50, 2), 5, method="spanning-trees")
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
spanloc.p_center(generate.cactus(500, 9, (10, 10)), 5, method="spanning-trees", n_jobs=2)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == -signal.SIGINT
    assert done.stderr.rstrip().endswith("KeyboardInterrupt")
