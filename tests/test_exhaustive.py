"""Every method against exhaustive search, on small networks of every kind."""

import math

import numpy as np
import pytest
from hypothesis import given

import naive
import spanloc
from cases import checked_costs, close, methods, network, tiny


def counts(case):
    return range(0 if case.existing else 1, len(case.free) + 1)


def check_each_p(case, optimum, measure, solver, **options):
    net = network(case)
    for p in counts(case):
        if math.isinf(want := optimum(p)):
            with pytest.raises(spanloc.InfeasibleError):
                solver(net, p, **case.limits, **options)
        else:
            plan = solver(net, p, **case.limits, **options)
            assert plan.objective == close(want)
            assert measure(checked_costs(case, plan, p)) == close(want)


def check_covers(case, radii, **options):
    """`radii[p]` is the p-radius, so it and a little less are the radii at which counts change."""
    net = network(case)
    for radius in {r * shrink for r in radii if math.isfinite(r) for shrink in (1, 0.9999)} | {0.0}:
        enough = [p for p, r in enumerate(radii) if r <= radius * (1 + 1e-9)]
        if not enough:
            with pytest.raises(spanloc.InfeasibleError):
                spanloc.cover(net, radius, weighted=True, **case.limits, **options)
        else:
            plan = spanloc.cover(net, radius, weighted=True, **case.limits, **options)
            assert plan.objective == enough[0]
            assert checked_costs(case, plan, enough[0]).max() <= radius * (1 + 2e-9)


@methods("median")
@given(case=tiny())
def test_median(case, method):
    check_each_p(case, lambda p: naive.best_of(case, p, sum), sum, spanloc.p_median, method=method)


@methods("center")
@given(case=tiny())
def test_vertex_center(case, method):
    check_each_p(case, lambda p: naive.best_of(case, p, max), max, spanloc.p_center, method=method)


@methods("center")
@given(case=tiny(6, absolute=True))
def test_absolute_center(case, method):
    radii = naive.absolute_radii(case)
    check_each_p(case, radii.__getitem__, max, spanloc.p_center, absolute=True, method=method)


@given(case=tiny())
def test_unweighted_center_ignores_the_size_of_weights(case):
    even = case._replace(weights=np.sign(case.weights).tolist())
    net = network(case)
    for p in counts(case):
        if math.isfinite(want := naive.best_of(even, p, max)):
            assert spanloc.p_center(net, p, weighted=False, **case.limits).objective == close(want)


@methods("cover")
@given(case=tiny())
def test_vertex_cover(case, method):
    radii = [naive.best_of(case, p, max) for p in range(len(case.free) + 1)]
    check_covers(case, radii, method=method)


@methods("cover")
@given(case=tiny(6, absolute=True))
def test_absolute_cover(case, method):
    check_covers(case, naive.absolute_radii(case), absolute=True, method=method)
