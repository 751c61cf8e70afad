"""What is particular to the blocks method: many cycles, long ones, heavy blocks, and curves."""

import itertools
import json

import numpy as np
import pytest

import naive
import spanloc
from cases import checked_costs, close, each_tiny, grid, network, seeds, varied
from spanloc import Network, generate
from spanloc.trees.cover import block_cover
from spanloc.trees.median import prices as median_passes


@seeds(40, quick=(2, 3, 20, 23))
def test_the_scan_of_a_long_cycle_finds_the_best_cut(seed):
    case = varied(generate.cactus(90, 2, (20, 40), seed=seed), seed)
    options = {**case.limits, "weighted": True, "absolute": case.candidates is None and seed > 19}
    for p in (1, 3, 8, 20):
        want = spanloc.p_center(network(case), p, method="spanning-trees", **options).objective
        plan = spanloc.p_center(network(case), p, method="blocks", **options)
        assert checked_costs(case, plan, p).max() == close(want)


@seeds(6, quick=(3,))
def test_many_cycles_against_the_integer_program(seed):
    case = varied(generate.cactus(100, 22, seed=seed, deep=seed > 2), seed)
    for p in (2, 9):
        plan = spanloc.p_median(network(case), p, method="blocks", **case.limits)
        assert checked_costs(case, plan, p).sum() == close(naive.assignment_program(case, p))


def test_an_even_ring():
    ring = Network.from_edges((i, (i + 1) % 630, 1) for i in range(630))
    assert spanloc.p_median(ring, 6, method="blocks").objective == 6 * 52 * 53
    assert spanloc.p_center(ring, 7, absolute=True, method="blocks").objective == 44.5


@pytest.fixture
def spread(monkeypatch):
    """The blocks that have been split into ranges."""
    calls, ranges = [], block_cover.block_ranges
    for module in (block_cover, median_passes):
        monkeypatch.setattr(module, "block_ranges", lambda *a: calls.append(a) or ranges(*a))
    return calls


def heavy(clique):
    lengths = np.random.default_rng(0).uniform(1, 9, 99).tolist()
    pairs = [*itertools.combinations(range(1, clique + 1), 2)]
    pairs += [(0, 1), (2, 9), (9, 3), (9, 10), (5, 11), (11, 8)][: 13 - clique]
    return naive.Case([(*pair, x) for pair, x in zip(pairs, lengths)], lengths[-12:])


def test_the_median_spreads_a_heavy_block_over_the_cores(spread):
    case = heavy(7)
    one, two = (spanloc.p_median(network(case), 3, method="blocks", n_jobs=k) for k in (1, 2))
    assert spread and one.facilities == two.facilities
    assert checked_costs(case, two, 3).sum() == close(naive.best_of(case, 3, sum))


@pytest.mark.slow
def test_the_cover_spreads_a_heavy_block_over_the_cores(spread):
    case, options = heavy(8), {"weighted": True, "method": "blocks"}
    radius = naive.best_of(case, 3, max)
    one, two = (spanloc.cover(network(case), radius, n_jobs=k, **options) for k in (1, 2))
    assert spread and one.facilities == two.facilities
    assert checked_costs(case, two, 3).max() == close(radius)


def test_a_block_with_too_many_trees_is_refused():
    with pytest.raises(spanloc.SpanlocError, match=r"one block has about 10\^.*auto"):
        spanloc.p_center(grid(30), 3, method="blocks")


@pytest.mark.parametrize(("problem", "measure"), [("median", sum), ("center", max)])
@each_tiny()
def test_curve_against_exhaustive_search(case, problem, measure):
    want = {p: naive.best_of(case, p, measure) for p in range(1, len(case.free) + 1)}
    if want := {p: value for p, value in want.items() if value < np.inf}:
        plans = spanloc.curve(network(case), problem, len(case.free), **case.limits)
        assert {x.p: measure(checked_costs(case, x, x.p)) for x in plans} == close(want)


@seeds(4, quick=(3,))
def test_curves_and_sweeps_match_single_solves(seed):
    net = network(varied(generate.cactus(400, 30 * (seed % 2), seed=seed), seed))
    for problem, solver in (("median", spanloc.p_median), ("center", spanloc.p_center)):
        want = [solver(net, p).objective for p in range(1, 41)]
        assert [plan.objective for plan in spanloc.curve(net, problem, 40)] == close(want)
        rows = spanloc.sweep({"net": net}, problem, range(40, 0, -1), n_jobs=1)
        assert [row["objective"] for row in rows] == close(want[::-1])


def test_a_curve_shares_its_passes(monkeypatch):
    passes, run = [], median_passes.Passes.run
    monkeypatch.setattr(median_passes.Passes, "run", lambda *a: passes.append(a) or run(*a))
    spanloc.curve(generate.cactus(2000, 100), "median", 50, method="blocks")
    assert len(passes) < 100


@pytest.mark.parametrize(
    "arguments",
    [("cover", 3, {}), ("median", 0, {}), ("median", 99, {}), ("median", 3, {"absolute": True})],
)
def test_a_wrong_curve_is_refused(arguments):
    with pytest.raises(spanloc.InputError):
        spanloc.curve(generate.tree(9), *arguments[:2], **arguments[2])


def test_info_gives_both_tree_counts(command):
    facts = json.loads(command("info", "example:schutterwald", "--json")[1])
    assert 10 ** facts["log10_trees_summed_over_blocks"] == pytest.approx(336)
    assert facts["method_for_median"] == "blocks"
