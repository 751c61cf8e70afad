"""The operations on lower envelopes, against brute-force minima of lines.

Slopes and costs are small integers, so ties abound. Values are compared exactly, in fractions, at
every point where two lines cross. The functions run uncompiled.
"""

import importlib.util
import itertools
from fractions import Fraction
from unittest import mock

import numpy as np
import pytest

from spanloc.runtime import jit

SEEDS = range(40)
HIGH = 6


def uncompiled(name):
    spec = importlib.util.find_spec(name)
    module = importlib.util.module_from_spec(spec)
    with mock.patch.multiple(jit, helper=lambda f: f, inline=lambda f: f):
        spec.loader.exec_module(module)
    return module


envelope = uncompiled("spanloc.trees.median.envelope")


class Rows:
    """Two random sets of lines (slope, cost), with envelopes in `0:middle` and `middle:end`."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.lines, self.named = np.zeros(100, envelope.LINE), []
        self.a, self.b = self.draw(rng), self.draw(rng)
        self.middle = self.build(0, self.a)
        self.end = self.build(self.middle, self.b)

    @staticmethod
    def draw(rng):
        slopes = rng.integers(0, 9, rng.integers(1, 10)).tolist()
        lines = [(s, (8 - s) ** 2 // 2 + int(rng.integers(5))) for s in slopes]
        return sorted(lines, key=lambda line: -line[0])

    def build(self, head, lines):
        end = head
        for line in lines:
            end = envelope.append(self.lines, head, end, *line, len(self.named), envelope.EMPTY_SET)
            self.named.append(line)
        return end

    def read(self, head, end):
        """The lines in some rows, each of which must be the sum of the lines that it names."""
        rows = self.lines[["slope", "cost", "sites", "more"]][head:end].tolist()
        for slope, cost, *sets in rows:
            parts = [self.named[i] for i in sets if i != envelope.EMPTY_SET]
            assert (slope, cost) == tuple(map(sum, zip(*parts)))
        return [(int(slope), int(cost)) for slope, cost, *_ in rows]


def least(lines, t):
    return min(cost + slope * t for slope, cost in lines)


def points(lines, low=-100, high=100):
    pairs = itertools.combinations(lines, 2)
    crossings = {Fraction(c - d, r - s) for (s, c), (r, d) in pairs if r != s}
    return sorted({low, high} | {t for t in crossings if low < t < high})


def assert_minimal_envelope(found, lines):
    """`found` has the same minimum as `lines`, falling slopes, and no line that it could lose."""
    where = points(lines)
    assert [least(found, t) for t in where] == [least(lines, t) for t in where]
    assert all(a[0] > b[0] for a, b in itertools.pairwise(found))
    for i in range(1, len(found) - 1):
        assert any(least(found[:i] + found[i + 1 :], t) > least(found, t) for t in where)


@pytest.mark.parametrize("seed", SEEDS)
def test_append_and_merge_keep_just_the_lowest_lines(seed):
    rows = Rows(seed)
    assert_minimal_envelope(rows.read(0, rows.middle), rows.a)
    end = envelope.merge(rows.lines, 0, rows.middle, rows.end)
    assert_minimal_envelope(rows.read(0, end), rows.a + rows.b)


@pytest.mark.parametrize("seed", SEEDS)
def test_add_is_the_sum_of_the_minima(seed):
    rows = Rows(seed)
    end = envelope.add(rows.lines, 0, rows.middle, rows.middle, rows.end, rows.end)
    found = rows.read(rows.end, end)
    for t in points(rows.a) + points(rows.b):
        assert least(found, t) == least(rows.a, t) + least(rows.b, t)
    assert all(a[0] > b[0] for a, b in itertools.pairwise(found))


@pytest.mark.parametrize("seed", SEEDS)
def test_lowest_and_trim_find_the_lines_that_matter(seed):
    rows = Rows(seed)
    for t in np.arange(-2, 12, 0.25):
        row = envelope.lowest(rows.lines, 0, rows.middle, t)
        assert envelope.value(rows.lines, row, t) == least(rows.a, t)
    found, where = rows.read(*envelope.trim(rows.lines, 0, rows.middle, 2, 4)), points(rows.a, 2, 4)
    assert all(least(found, t) == least(rows.a, t) for t in where)
    assert all(any(least([line], t) == least(rows.a, t) for t in where) for line in found)


@pytest.mark.parametrize("seed", SEEDS)
def test_keep_near_keeps_just_the_lines_within_the_band(seed):
    rows, band = Rows(seed), seed % 3 + 0.01
    best = envelope.append_both(
        rows.lines, rows.end, rows.end, 0, rows.middle, rows.middle, rows.end
    )
    best = envelope.trim(rows.lines, rows.end, best, 0, HIGH)
    floor = [(t, least(rows.a + rows.b, t)) for t in points(rows.a + rows.b, 0, HIGH)]
    own = rows.read(0, rows.middle)
    near = [line for line in own if any(least([line], t) - low <= band for t, low in floor)]
    assert rows.read(0, envelope.keep_near(rows.lines, 0, rows.middle, *best, HIGH, band)) == near
