"""Kernels as plain Python give what compiled kernels give."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from spanloc.runtime import jit, lanes
from spanloc.runtime.arrays import record_type
from spanloc.runtime.interpreter import Overdue, interpret

TENTH = 0.1


@jit.helper
def _shifted(x):
    return 1 << x[0]


def _through_a_helper(x):
    return _shifted(x)


def _through_a_module(x):
    return lanes.total(lanes.load(x, 0))


@pytest.mark.parametrize(
    ("function", "values", "expected"),
    [
        (lambda x: 1.0 / len(x[1:]), np.ones(1), np.inf),
        (lambda x: x[0] * TENTH, np.float32([3]), 3 * 0.1),
        (lambda x: x[0] / 3, np.float32([1]), 1 / 3),
        (lambda x: x[0] - 1, np.uint32([0]), -1),
        (lambda x: x[0] - 1, np.int64([-(2**63)]), 2**63 - 1),
        (lambda x: 1 << len(x), np.ones(63), -(2**63)),
        (_through_a_helper, np.int32([40]), 2**40),
        (_through_a_module, np.arange(8.0), 28.0),
    ],
)
def test_arithmetic_is_that_of_compiled_code(function, values, expected):
    for found in (interpret(function, [values], 10), jit.kernel(function)(values)):
        assert (found, type(found)) == (expected, type(expected))


def test_an_overflow_that_compiled_code_would_not_have_is_refused():
    with pytest.raises(OverflowError):
        interpret(lambda x: x[0] * x[0], [np.int32([1 << 20])], 10)


def test_writes_to_rows_reach_the_callers_array():
    def double(rows, last):
        rows[0].count *= 2
        last.length = rows[0].count

    rows = np.ones(2, record_type(ints="count", floats="length"))
    interpret(double, [rows, rows[1]])
    assert rows.tolist() == [(2, 1.0), (1, 2.0)]


def test_an_endless_kernel_is_stopped():
    def endless(x):
        while True:
            for i in range(len(x)):
                x[i] += 1

    with pytest.raises(Overdue):
        interpret(endless, [np.zeros(3)], 0.01)


@pytest.mark.slow
@pytest.mark.skipif(not jit.COMPILING, reason="nothing is compiled")
def test_the_kernels_agree_bit_for_bit_with_their_twins():
    script = Path(__file__).with_name("both_ways.py")
    lines = subprocess.check_output([sys.executable, script], text=True).splitlines()
    counts = [line.split() for line in lines]
    assert [name for name, _, differed in counts if differed != "0"] == []
    assert sum(agreed != "0" for _, agreed, _ in counts) >= 60  # a few are too long to finish
