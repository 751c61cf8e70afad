"""Small jobs run uncompiled, and all others compile."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numba import config

import spanloc
from spanloc.runtime import jit, trial
from spanloc.trees.median.arena import ArenaFull

pytestmark = pytest.mark.skipif(not jit.COMPILING, reason="nothing is compiled")


def count_up(counts, rounds=1):
    for _ in range(rounds):
        for i in range(len(counts)):
            counts[i] += 1
    return counts[0]


@pytest.fixture
def start(monkeypatch, tmp_path):
    """As a new process would have them: a trial of some seconds, and kernels not yet loaded."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))

    def start(*functions, seconds=5.0):
        monkeypatch.setattr(jit, "TRIAL", trial.Trial())
        jit.TRIAL.seconds_left = seconds
        return [jit.kernel(function) for function in functions]

    return start


def test_a_short_call_is_not_compiled_and_stops_the_clock(start):
    (kernel,), counts = start(count_up), np.zeros(100)
    wall, working = time.perf_counter(), jit.working_time()
    assert (kernel(counts), kernel(counts, rounds=1000)) == (1, 1001)
    assert jit.working_time() - working < (time.perf_counter() - wall) / 2
    assert not kernel.signatures


def test_a_long_call_is_undone_and_all_that_was_put_off_is_compiled(start):
    (short, long), counts = start(lambda x: x + 1, count_up, seconds=0.05), np.zeros(1000)
    assert short(1) == 2
    assert long(counts, 100_000) == 100_000
    assert set(counts) == {100_000}
    assert short.signatures


def test_many_short_calls_are_compiled(start):
    (kernel,), counts = start(count_up, seconds=0.05), np.zeros(100)
    assert [kernel(counts) for _ in range(5000)] == list(range(1, 5001))
    assert kernel.signatures


def test_many_short_runs_are_compiled_and_then_loaded(start, monkeypatch):
    monkeypatch.setattr(trial, "SECONDS_EVER", 0.2)
    for runs in range(100):  # noqa: B007
        (kernel,) = start(count_up)
        kernel(np.zeros(100), 1000)
        if kernel.signatures:
            break
    assert 0 < runs < 99
    monkeypatch.setattr(trial, "SECONDS_EVER", 100)
    (kernel,) = start(count_up)
    kernel(np.zeros(1), 1)
    assert kernel.stats.cache_hits


def test_large_arrays_are_compiled_for_at_once(start):
    (kernel,) = start(count_up)
    kernel(np.zeros(trial.MOST_BYTES // 8 + 1), 0)
    assert kernel.signatures


def test_another_thread_compiles(start):
    (kernel,) = start(count_up)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(kernel, np.zeros(1)).result() == 1
    assert kernel.signatures


def test_what_plain_python_cannot_do_is_undone_and_compiled(start):
    def square(x):
        x[1] += 1
        return x[0] * x[0]

    (kernel,), values = start(square), np.int32([1 << 20, 0])
    assert (kernel(values), values[1]) == (1 << 40, 1)


def test_a_kernels_own_signal_keeps_its_work(start):
    def fill(x):
        x[0] += 1
        raise ArenaFull

    (kernel,), values = start(fill), np.zeros(1)
    with pytest.raises(ArenaFull):
        kernel(values)
    assert (values[0], kernel.signatures) == (1, [])


def test_ctrl_c_leaves_no_call_half_made(start):
    def interrupted(x):
        x[0] += 1
        raise KeyboardInterrupt

    (kernel,), values = start(interrupted), np.zeros(1)
    with pytest.raises(KeyboardInterrupt):
        kernel(values)
    assert values[0] == 0


def test_a_sweep_ends_the_trial_as_it_records_times(monkeypatch):
    monkeypatch.setattr(trial.TRIAL, "seconds_left", 5.0)
    spanloc.sweep({"tree": spanloc.generate.tree(5)}, "center", 1, n_jobs=1)
    assert not trial.TRIAL.is_on


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        "median example:schutterwald -p 3",
        "center example:schutterwald -p 3 --absolute",
        "cover example:schutterwald --radius 300 --unweighted",
        "max-cover example:net2 -p 3 --radius 300",
        "median example:net2 -p 3 --method bounds",
    ],
)
def test_a_first_job_compiles_nothing_and_gives_the_same_plan(job, tmp_path, command):
    def plan(name):
        return {**json.loads((tmp_path / name).read_text()), "seconds": 0}

    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "SPANLOC_ALWAYS_COMPILE": ""}
    first = [sys.executable, "-m", "spanloc", *job.split(), "--out", tmp_path / "first.json"]
    subprocess.run(first, env=environment, check=True, capture_output=True)
    assert not list(tmp_path.rglob("*.nbc"))
    assert command(*job.split(), "--out", tmp_path / "compiled.json")[0] == 0
    assert plan("first.json") == plan("compiled.json")
