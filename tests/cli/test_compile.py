"""Compiling ahead, and what long waits say on standard error."""

import io
import os
import pkgutil
import subprocess
import sys
from contextlib import redirect_stderr
from importlib import import_module

import pytest

import spanloc
from spanloc import warm_ups
from spanloc.runtime import jit
from spanloc.structure import counting

compiled_only = pytest.mark.skipif(not jit.COMPILING, reason="nothing is compiled")


@pytest.mark.slow
@compiled_only
def test_the_warm_ups_reach_every_kernel():
    for module in pkgutil.walk_packages(spanloc.__path__, "spanloc."):
        if "@kernel" in module.module_finder.find_spec(module.name).loader.get_source(module.name):
            import_module(module.name)
    # Two jobs mean other processes, where no earlier test has loaded anything.
    ready = {name for warmed in warm_ups.warm_up(2) for name in warmed.caches}
    kernels = set(warm_ups.imported_kernels())
    assert ready <= kernels
    missed = sorted(kernels - ready)
    assert not missed, f"add solves to warm_ups.py that call {', '.join(missed)}"


@pytest.mark.slow
@compiled_only
def test_a_second_run_compiles_nothing():
    command = [sys.executable, "-m", "spanloc", "compile"]
    subprocess.run(command, check=True, capture_output=True)
    again = subprocess.run(command, check=True, capture_output=True, text=True)
    assert " 0 newly compiled, cached under " in again.stderr


@pytest.mark.slow
@compiled_only
def test_only_a_main_process_that_compiles_says_so(tmp_path):
    def notices(code, cache):
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / cache)}
        command = [sys.executable, "-c", f"import spanloc, joblib; {code}"]
        done = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
        assert done.stdout == ""
        return done.stderr.count("compiling")

    count = "spanloc.count_spanning_trees(spanloc.generate.grid(4))"
    assert [notices(count, "a"), notices(count, "a")] == [1, 0]
    assert notices(f"joblib.Parallel(2)([joblib.delayed(lambda: {count})()])", "b") == 0


@pytest.mark.parametrize(
    ("terminal", "quiet_seconds", "shown"), [(True, 0, True), (True, 60, False), (False, 0, False)]
)
def test_a_long_count_shows_progress_on_a_terminal(monkeypatch, terminal, quiet_seconds, shown):
    monkeypatch.setattr(counting, "_QUIET_SECONDS", quiet_seconds)
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    with redirect_stderr(stream):
        assert spanloc.count_spanning_trees(spanloc.generate.grid(36)) == 32_565_539_635_200
    assert ("counting trees" in stream.getvalue()) == shown
