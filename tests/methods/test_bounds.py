"""What is particular to the bounds method: large looped networks, their options, and limits."""

import json
import subprocess
import sys

import numpy as np
import pytest

import naive
import spanloc
from cases import checked_costs, close, grid, network, seeds, varied
from spanloc import EdgePoint, Network, generate
from spanloc.distances import dijkstra
from spanloc.methods import mip
from spanloc.methods.covering import cover_tree, set_cover, whole_cover
from spanloc.methods.median import branching, root
from spanloc.runtime import control

pytestmark = pytest.mark.usefixtures("no_first_try")


def in_pieces(case):
    """The case with a few edges removed, and an existing site inside an edge."""
    u, v, length = case.edges[1]
    edges = [edge for i, edge in enumerate(case.edges) if i % 150 != 20]
    return case._replace(edges=edges, existing=(*case.existing, EdgePoint(u, v, length / 3)))


@seeds(20, quick=(2, 15))
def test_bounds_agree_with_blocks_on_networks_that_need_pricing(seed):
    case = varied(generate.cactus(500, 40, seed=seed, deep=seed % 3 == 1), seed)
    case = in_pieces(case._replace(candidates=None)) if seed > 13 else case
    net, p = network(case), 5 + seed % 4
    asks = [(spanloc.p_median, p, {}), (spanloc.p_center, p, {"absolute": not case.candidates})]
    asks.append(
        (spanloc.cover, spanloc.p_center(net, 15, **case.limits).objective, {"weighted": True})
    )
    for solver, value, options in asks:
        want, got = (
            solver(net, value, method=m, **options, **case.limits) for m in ("blocks", "bounds")
        )
        assert (got.status, got.objective) == ("optimal", close(want.objective))


@seeds(8, quick=(2,))
def test_meshes_against_the_textbook_program(seed):
    case = varied(generate.near_tree(70, 90, seed=seed), seed)
    for p in (3, 11):
        plan = spanloc.p_median(network(case), p, **case.limits)
        assert plan.method == "bounds"
        assert checked_costs(case, plan, p).sum() == close(naive.assignment_program(case, p))


@pytest.mark.parametrize("by_program", [False, True])
@seeds(12, quick=(2, 3))
def test_branching_alone_finds_the_optimum(monkeypatch, seed, by_program):
    """With no plan from trees or swaps, a wrong bound cannot hide behind a lucky guess."""
    monkeypatch.setattr(branching, "ascents_worth", lambda _: -1 if by_program else np.inf)
    monkeypatch.setattr(branching, "STALLED", np.inf)
    monkeypatch.setattr(root.MedianIncumbent, "solve_its_trees", lambda self: None)
    monkeypatch.setattr(root.MedianIncumbent, "cross", lambda self, sites: None)
    monkeypatch.setattr(root, "ITERATIONS", 2)
    monkeypatch.setattr(root, "SPARE_COLUMNS", -27)
    case = varied(generate.near_tree(26, 12, seed=seed), seed)
    plan = spanloc.p_median(network(case), 3, method="bounds", **case.limits)
    assert checked_costs(case, plan, 3).sum() == close(naive.best_of(case, 3, sum))
    monkeypatch.setattr(root, "SPARE_COLUMNS", 50)
    plan = spanloc.fixed_charge(network(case), 60, method="bounds", **case.limits)
    want = naive.assignment_program(case, opening=dict.fromkeys(range(26), 60))
    assert (plan.status, plan.objective) == ("optimal", close(want))


@pytest.fixture
def only_highs(monkeypatch):
    monkeypatch.setattr(set_cover, "_covers", lambda *_: False)
    monkeypatch.setattr(cover_tree.CoverTree, "work_on", lambda *_, **__: None)
    monkeypatch.setattr(cover_tree.CoverTree, "is_outdone", lambda *_: True)
    monkeypatch.setattr(whole_cover.WholeCover, "covers", lambda *_: ())


@pytest.mark.usefixtures("only_highs")
def test_the_integer_program_alone_decides_covers():
    plan = spanloc.cover(grid(7), 1)
    assert (plan.status, plan.objective) == ("optimal", 12)  # the 7x7 domination number


@pytest.mark.usefixtures("only_highs")
def test_a_solver_that_gives_up_proves_nothing(monkeypatch):
    monkeypatch.setattr(
        mip.Model, "solve", lambda *_, **__: mip.MipResult("kUnknown", None, None, np.inf)
    )
    assert spanloc.cover(grid(7), 1).status == "feasible"


@pytest.mark.slow
def test_zero_lengths_do_not_stall_the_proof():
    base, rng = generate.near_tree(400, 60), np.random.default_rng(0)
    lengths = base.lengths * (rng.random(len(base.lengths)) < 0.4)
    net = Network.from_arrays(*np.array(base.edges).T, lengths)
    assert spanloc.p_median(net, 30, time_limit=60).status == "optimal"


@pytest.mark.parametrize("seed", [4, 58])
@pytest.mark.slow
def test_lengths_over_nine_decades_do_not_stall_the_proof(seed):
    base, rng = generate.near_tree(150, 6, seed=seed), np.random.default_rng(seed)
    net = Network.from_arrays(*np.array(base.edges).T, 10 ** rng.uniform(0, 9, len(base.edges)))
    want = spanloc.p_median(net, 40, method="blocks").objective
    plan = spanloc.p_median(net, 40, method="bounds", time_limit=60)
    assert (plan.status, plan.objective) == ("optimal", close(want))


def test_the_same_facilities_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(dijkstra, "VISITS_FOR_THREADS", 0)
    plans = [spanloc.p_median(grid(20), 3, n_jobs=jobs).facilities for jobs in (1, 2, 2)]
    assert plans[0] == plans[1] == plans[2]


@pytest.mark.parametrize("solver", [spanloc.p_median, spanloc.p_center])
@pytest.mark.slow
def test_a_hard_grid_stops_with_a_positive_bound_and_shows_its_gap(monkeypatch, capsys, solver):
    monkeypatch.setattr(control, "_QUIET_SECONDS", 0)
    plan = solver(grid(60), 23, gap=0.3, progress=True)
    assert plan.status == "feasible" and len(plan.facilities) == 23
    assert 0 < plan.bound < plan.objective
    assert "bound" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("module", "limit"), [(dijkstra, "MOST_ENTRIES"), (branching.MedianTree, "most_bytes")]
)
def test_a_search_that_outgrows_its_memory_stops_with_its_gap(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 5000)
    plan = spanloc.p_median(grid(16), 17)
    assert plan.status == "feasible" and 0 < plan.bound < plan.objective


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
@pytest.mark.slow
def test_ctrl_c_at_the_command_line_prints_the_best_plan(write):
    file = write("grid.csv", "u,v,length\n" + "".join(f"{u},{v},1\n" for u, v in grid(60).edges))
    script = f"""
import os, signal
from spanloc.cli import main
from spanloc.runtime.control import Control
signal.signal(signal.SIGINT, signal.default_int_handler)
def press_once(*_):
    Control.report = lambda *_: None
    os.kill(os.getpid(), signal.SIGINT)
Control.report = press_once
raise SystemExit(main(["center", {str(file)!r}, "-p", "23", "--json"]))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["status"], len(answer["facilities"])) == (130, "feasible", 23)
