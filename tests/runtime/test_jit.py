"""Guards for each use of numba's internals, for the cache's digest, and for uncompiled runs."""

import io
import os
import subprocess
import sys
import time
from collections import namedtuple
from contextlib import redirect_stderr
from types import ModuleType

import numba
import numpy as np
import pytest

from spanloc.runtime import jit
from spanloc.runtime.arrays import record_type
from spanloc.runtime.kernel_cache import digest

compiled_only = pytest.mark.skipif(not jit.COMPILING, reason="NUMBA_DISABLE_JIT is set")

CALLEE = '''
from spanloc.runtime.jit import helper, inline
STEP = 1
@inline
def inner(x):
    """Add a step."""
    return x + STEP
@helper
def outer(x):
    return 2 * inner(x)
def driver():
    return 5
'''
CALLER = """
from spanloc.runtime.jit import kernel
from callee import outer
@kernel
def run(x):
    return outer(x)
"""


def module_of(source, **names):
    module = ModuleType("spanloc.made_up")
    vars(module).update(names)
    exec(source, vars(module))
    return module


def python(code, folder=None, **environment):
    environment = {**os.environ, **environment}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


@pytest.fixture(scope="module")
def probe():
    """A helper that a kernel has just called with three kinds of int, and what that cost."""

    @jit.helper
    def element(values, i):
        return values[i]

    def total(values, i):
        return element(values, 0) + element(values, 1) + element(values, i)

    total.__module__ = "spanloc.made_up"
    jit.NOTICE.due = True
    wall, working = time.perf_counter(), jit.working_time()
    with redirect_stderr(io.StringIO()) as said:
        assert numba.njit(total)(np.arange(4.0), np.int32(3)) == 4
    notices = said.getvalue().splitlines()
    return element, notices, (jit.working_time() - working) / (time.perf_counter() - wall)


@compiled_only
def test_a_helper_is_compiled_once_for_all_ints(probe):
    assert len(probe[0].signatures) == 1


@compiled_only
def test_a_helper_has_no_wrappers(probe):
    (code,) = probe[0].inspect_llvm().values()
    assert "cpython" not in code
    assert "cfunc" not in code


@compiled_only
def test_compiling_is_announced_once_and_stops_the_clock(probe):
    _, notices, share_counted = probe
    assert len(notices) == 1
    assert "compiling" in notices[0]
    assert share_counted < 0.5


@compiled_only
def test_kernels_count_no_references_and_so_cannot_allocate():
    with pytest.raises(Exception, match="NRT"):
        jit.kernel(lambda n: np.empty(n).size)(3)


@pytest.mark.parametrize("word", [0, 5, -1, -(2**63)])
def test_count_bits_reads_a_word_as_unsigned(word):
    assert _count_bits(word) == (word % 2**64).bit_count()


@jit.kernel
def _count_bits(word):
    return jit.count_bits(word)


@compiled_only
@pytest.mark.parametrize("call", ["outer(x)", "callee.outer(x)"])
@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("STEP = 1", "STEP = 2", True),
        ("STEP = 1", "STEP = 1.0", True),
        ("x + STEP", "x - STEP", True),
        ("2 *", "3 *", True),
        ("@inline", "@helper", True),
        ("STEP = 1", "# A comment.\nSTEP = 1", False),
        ("Add a step.", "Step up.", False),
        ("return 5", "return 6", False),
    ],
)
def test_the_digest_follows_just_what_is_compiled(call, old, new, matters):
    def digest_with(source):
        callee = module_of(source)
        caller = module_of(f"def run(x): return {call}", callee=callee, outer=callee.outer)
        return digest(jit.kernel(caller.run))

    assert (digest_with(CALLEE) != digest_with(CALLEE.replace(old, new))) == matters


@compiled_only
def test_the_digest_knows_the_order_of_an_arguments_fields():
    def digest_with(fields):
        return digest(_count_bits, (numba.typeof((0.5, namedtuple("Pair", fields)(1, 2))),))

    assert digest_with("a b") == digest_with("a b") != digest_with("b a")


@pytest.mark.slow
@compiled_only
def test_a_kernel_is_cached_until_a_callee_in_another_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    code = "from caller import run; print(run(1), len(run.stats.cache_hits))"
    for callee, answer_and_hits in [
        (CALLEE, ["4", "0"]),
        ("# A comment.\n" + CALLEE, ["4", "1"]),
        (CALLEE.replace("STEP = 1", "STEP = 2"), ["6", "0"]),
    ]:
        (tmp_path / "callee.py").write_text(callee)
        assert python(code, tmp_path) == answer_and_hits


@pytest.mark.slow
def test_kernels_run_uncompiled():
    code = """
import spanloc
from spanloc.runtime.jit import kernel
net = spanloc.Network.from_edges([(i, (i + 1) % 6, 1) for i in range(6)])
for method in ("blocks", "bounds"):
    print(*(f(net, 2, method=method).objective for f in (spanloc.p_median, spanloc.p_center)))
print(kernel(lambda x: 1 / x)(0.0))
"""
    found = python(code, NUMBA_DISABLE_JIT="1", PYTHONWARNINGS="error::RuntimeWarning")
    assert list(map(float, found)) == [4, 1, 4, 1, np.inf]


def test_the_suite_runs_compiled_kernels():
    assert _count_bits(7) == 3
    assert not jit.COMPILING or _count_bits.signatures


def test_record_fields_are_attributes_unless_numpy_would_hide_them():
    rows = np.zeros(1, record_type(ints="count"))
    rows[0].count = 3
    assert rows["count"][0] == 3
    with pytest.raises(ValueError, match="size"):
        record_type(ints="first size")
