"""Every method against exhaustive search, on small networks of every kind."""

import math

import numpy as np

import naive
import spanloc
from cases import check_optimal, checked_costs, close, each_tiny, network, optimal_plans


def optima(case, measure):
    """The optimum for each p from 0 up."""
    return [naive.best_of(case, p, measure) for p in range(len(case.free) + 1)]


def counts(case):
    return range(0 if case.existing else 1, len(case.free) + 1)


def check_each_p(problem, case, optimum, measure, **options):
    net = network(case)
    for p in counts(case):
        for plan in optimal_plans(problem, net, case, optimum[p], p, **options):
            assert measure(checked_costs(case, plan, p)) == close(optimum[p])


def check_covers(case, radii, **options):
    """`radii[p]` is the p-radius, so it and a little less are the radii at which counts change."""
    net = network(case)
    for radius in {r * shrink for r in radii if math.isfinite(r) for shrink in (1, 0.9999)} | {0.0}:
        fewest = next((p for p, r in enumerate(radii) if r <= radius * (1 + 1e-9)), math.inf)
        for plan in optimal_plans("cover", net, case, fewest, radius, weighted=True, **options):
            assert checked_costs(case, plan, fewest).max() <= radius * (1 + 2e-9)


@each_tiny()
def test_median(case):
    check_each_p("median", case, optima(case, sum), sum)


@each_tiny()
def test_vertex_center_and_cover(case):
    radii = optima(case, max)
    check_each_p("center", case, radii, max)
    check_covers(case, radii)


@each_tiny(6, absolute=True)
def test_absolute_center_and_cover(case):
    radii = naive.absolute_radii(case)
    check_each_p("center", case, radii, max, absolute=True)
    check_covers(case, radii, absolute=True)


@each_tiny()
def test_unweighted_center_ignores_the_size_of_weights(case):
    net, radii = network(case), optima(case._replace(weights=np.sign(case.weights).tolist()), max)
    for p in counts(case):
        if math.isfinite(radii[p]):
            check_optimal(spanloc.p_center(net, p, weighted=False, **case.limits), radii[p])
