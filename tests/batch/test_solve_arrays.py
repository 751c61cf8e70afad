"""`solve_arrays`, held to exhaustive search and to the other methods."""

import itertools

import numpy as np
import pytest

import naive
import spanloc
from cases import close, seeds
from spanloc import InputError, Network, generate, max_cover, p_center, p_median, solve_arrays
from spanloc.batch import arrays
from spanloc.methods.blocks import small_medians, small_networks
from spanloc.model.network import graph_of
from spanloc.model.problems import Median

SHAPES = {
    "tree": generate.tree,
    "feeder": lambda n, seed: generate.tree(n, seed=seed, deep=True),
    "ring": lambda n, seed: generate.unicyclic(n, min(n, 20), seed=seed),
    "cactus": lambda n, seed: generate.cactus(n, min(n // 3, 4), (3, 7), seed=seed),
    "near-tree": lambda n, seed: generate.near_tree(n, 2, seed=seed),
}
PATH = [0, 1], [1, 2], [2.0, 3.0]


def amounts(rng, size):
    """Ties and zeros, even values, or values that span eight decades."""
    kinds = rng.integers(0, 4, size), np.ones(size), rng.uniform(1, 10, size)
    return (*kinds, 10 ** rng.uniform(-4, 4, size))[rng.integers(4)]


def stack(shape, n, rows, seed):
    rng, found = np.random.default_rng(seed), []
    for _ in range(rows):
        net = SHAPES[shape](n, seed=int(rng.integers(1 << 30)))
        u, v = rng.permutation(n)[np.array(net.edges).T]
        found.append((u, v, amounts(rng, len(u)), amounts(rng, n)))
    return [np.array(column) for column in zip(*found)]


def singly(solver, columns, directed=False, **options):
    nets = (Network.from_arrays(*row, directed=directed) for row in zip(*columns))
    return [solver(net, **options) for net in nets]


@pytest.fixture
def compiled_only(monkeypatch):
    def refuse(self, row):
        raise AssertionError(f"row {row} left the compiled path")

    monkeypatch.setattr(arrays._Stack, "network", refuse)


@seeds(40, quick=(0, 1))
@pytest.mark.parametrize("shape", SHAPES)
def test_tiny_stacks_match_exhaustive_search_without_leaving_compiled_code(
    shape, seed, compiled_only
):
    n, p, radius = 7 + seed % 4, 2 + seed % 5, 3.0
    columns = stack(shape, n, 12, seed)
    every = np.array(list(itertools.combinations(range(n), p)))
    cases = [naive.Case(list(zip(*row[:3])), row[3]) for row in zip(*columns)]
    for solver, options, measure, best in (
        (p_median, {}, lambda d, w: (d * w).sum(-1), min),
        (p_center, {}, lambda d, w: (d * w).max(-1), min),
        (p_center, {"weighted": False}, lambda d, w: (d * (w > 0)).max(-1), min),
        (max_cover, {"radius": radius}, lambda d, w: ((d <= radius) * w).sum(-1), max),
    ):
        plans = solve_arrays(solver, *columns, p=p, n_jobs=1, **options)
        assert plans.optimal.all() and (plans.bound == plans.objective).all()
        for case, objective, sites in zip(cases, plans.objective, plans.facilities, strict=True):
            d = naive.matrix(case)
            assert len(set(sites)) == p
            assert objective == close(measure(d[sites].min(axis=0), case.weights))
            assert objective == close(best(measure(d[every].min(axis=1), case.weights)))


@seeds(30, quick=(0,))
@pytest.mark.parametrize("shape", SHAPES)
def test_larger_stacks_match_the_other_methods(shape, seed):
    columns, p = stack(shape, 60 + 9 * seed, 4, seed), (5, 1, 2, 9, 24, 3, 14)[seed % 7]
    for solver, options in (
        (p_median, {"method": "blocks"}),
        (p_center, {"method": "blocks"}),
        (p_center, {"method": "blocks", "absolute": True}),
        (max_cover, {"radius": 8}),
    ):
        asked = {name: x for name, x in options.items() if name != "method"}
        want = [plan.objective for plan in singly(solver, columns, p=p, **options)]
        assert solve_arrays(solver, *columns, p=p, n_jobs=1, **asked).objective == close(want)


@pytest.mark.parametrize("share", [0.0, 3.0, 1e6])
def test_no_price_of_folding_changes_an_optimum(monkeypatch, share, compiled_only):
    columns = stack("cactus", 50, 20, 0)
    want = [plan.objective for plan in singly(p_median, columns, p=4, method="blocks")]
    monkeypatch.setattr(small_medians, "FOLDING_SHARE", share)
    assert solve_arrays(p_median, *columns, p=4, n_jobs=1).objective == close(want)


@pytest.mark.parametrize("shared", list(itertools.product([False, True], repeat=4))[:-1])
def test_any_of_the_arrays_may_be_shared(shared, compiled_only):
    rng, n = np.random.default_rng(0), 12
    parents = rng.integers(0, np.arange(1, n), (5, n - 1))
    children = np.tile(np.arange(1, n), (5, 1))
    columns = parents, children, rng.uniform(1, 9, (5, n - 1)), rng.uniform(1, 9, (5, n))
    full = [np.tile(x[0], (5, 1)) if one else x for x, one in zip(columns, shared)]
    given = [x[0] if one else x for x, one in zip(columns, shared)]
    want = [plan.objective for plan in singly(p_median, full, p=2, method="blocks")]
    assert solve_arrays(p_median, *given, p=2).objective == close(want)


@pytest.mark.parametrize("solver", [p_median, p_center])
def test_threads_give_the_plans_of_single_solves(monkeypatch, solver):
    monkeypatch.setattr(arrays, "_LEAST_PART_VERTICES", 1)
    columns = stack("cactus", 30, 50, 1)
    plans = solve_arrays(solver, *columns, p=3, n_jobs=2)
    want = [list(plan.facilities) for plan in singly(solver, columns, p=3)]
    assert plans.facilities.tolist() == want


def test_a_shared_network_is_analysed_once():
    u, v, length, weights = stack("tree", 20, 6, 0)
    batch = arrays._Stack(u[0], v[0], length[0], weights, False).batch(Median(2))
    small_medians.solve_medians(batch.part(slice(0, 3)))
    batch.length[:] *= 2  # only a second analysis could see this
    small_medians.solve_medians(batch.part(slice(3, 6)))
    same = [np.tile(x, (6, 1)) for x in (u[0], v[0], length[0] / 2)]
    want = [plan.objective for plan in singly(p_median, [*same, weights], p=2)]
    assert batch.items["objective"] == close(want)

    grid = generate.grid(25)
    rows = arrays._Stack(*np.array(grid.edges).T, grid.lengths, np.ones((2, 25)), False)
    assert graph_of(rows.network(0)) is graph_of(rows.network(1))


def test_rows_of_every_kind_share_a_stack():
    rows = [
        ([0, 1, 2, 3, 0], [1, 2, 3, 4, 0], [1, 2, 3, 4, 9]),  # a path, padded with a self-loop
        ([0, 1, 2, 3, 1], [1, 2, 3, 4, 0], [7, 2, 3, 4, 1]),  # a shorter parallel edge
        ([0, 1, 2, 3, 0], [1, 2, 0, 4, 2], [5, 5, 9, 4, 1]),  # two pieces
        ([0, 1, 2, 3, 4], [1, 2, 3, 4, 0], [1, 2, 3, 4, 5]),
        ([0, 1, 2, 2, 0], [1, 2, 0, 3, 2], [4, 4, 9, 1, 2]),  # parallel chords, and fewer vertices
        ([0, 0, 0, 0, 0], [1, 0, 0, 0, 0], [1, 0, 0, 0, 0]),  # as many vertices as sites
    ]
    columns = list(zip(*rows))
    for solver in (p_median, p_center):
        want = [plan.objective for plan in singly(solver, columns, p=2, method="bounds")]
        assert solve_arrays(solver, *columns, p=2).objective.tolist() == want


def test_networks_too_large_or_too_looped_for_the_kernels():
    for net in (generate.tree(small_networks.MOST_VERTICES + 1), generate.grid(49)):
        weights = np.array([net.weights, net.weights[::-1]])
        plans = solve_arrays(p_center, *np.array(net.edges).T, net.lengths, weights, p=3)
        assert plans.objective == close(
            [p_center(net.with_weights(x), 3).objective for x in weights]
        )


@pytest.mark.parametrize(
    "options",
    [
        {"candidates": [0, 3, 4, 7]},
        {"existing": [1]},
        {"method": "spanning-trees"},
        {"p": 0, "existing": [2]},
    ],
    ids=str,
)
def test_options_reach_the_solver(options):
    columns, options = stack("cactus", 10, 3, 2), {"p": 2, **options}
    plans, want = solve_arrays(p_median, *columns, **options), singly(p_median, columns, **options)
    assert plans.objective.tolist() == [plan.objective for plan in want]
    assert plans.facilities.tolist() == [list(plan.facilities) for plan in want]


def test_directed_rows_keep_their_directions():
    ring = [0, 1, 2], [1, 2, 0], [[1, 1, 9], [9, 1, 1]]
    assert solve_arrays(p_center, *ring, p=1).objective.tolist() == [1, 1]
    plans = solve_arrays(p_center, *ring, p=1, directed=True)
    assert (plans.objective.tolist(), plans.facilities.tolist()) == ([2, 2], [[0], [1]])


@pytest.mark.parametrize("method", ["auto", "bounds"])
def test_an_absolute_center_says_where_on_its_edge_it_stands(method):
    plans = solve_arrays(
        p_center, [0], [1], [4], [[1, 3], [1, 0]], p=1, absolute=True, method=method
    )
    assert (plans.facilities.tolist(), plans.towards.tolist()) == ([[1], [0]], [[0], [0]])
    assert plans.offset.ravel() == close([1, 0]) and plans.objective == close([3, 0])


@seeds(40, quick=(0, 1))
@pytest.mark.parametrize("shape", SHAPES)
def test_absolute_centers_are_real_plans_of_the_least_radius(shape, seed):
    columns, p = stack(shape, 8 + seed, 10, seed), 1 + seed % 6
    plans = solve_arrays(p_center, *columns, p=p, absolute=True, n_jobs=1)
    want = singly(p_center, columns, p=p, absolute=True, method="bounds")
    assert plans.optimal.all() and plans.objective == close([plan.objective for plan in want])
    for i, row in enumerate(zip(*columns)):
        points = zip(plans.facilities[i].tolist(), plans.towards[i].tolist(), plans.offset[i])
        sites = {spanloc.EdgePoint(u, v, offset) if offset else u for u, v, offset in points}
        case = naive.Case(list(zip(*row[:3])), row[3])
        assert len(sites) == p
        assert naive.costs(case, naive.matrix(case), sites).max() == close(plans.objective[i])


def test_any_type_or_layout_of_array_will_do_and_none_is_changed(compiled_only):
    u, v, length, weights = stack("cactus", 12, 4, 3)
    length, weights = np.ceil(length), np.ceil(weights)
    want, kept = solve_arrays(p_median, u, v, length, weights, p=2), u.copy()
    v.flags.writeable = False
    for given in (
        (u.astype(np.uint8), v, length.astype(np.float32), np.asfortranarray(weights)),
        (u.astype(float), v.astype(object), length.astype(int).tolist(), weights.astype(">f8")),
    ):
        assert solve_arrays(p_median, *given, p=2).objective.tolist() == want.objective.tolist()
    assert (u == kept).all()
    repeated = solve_arrays(p_median, np.broadcast_to(u[0], u.shape), v[0], length[0], p=2)
    assert len(repeated.objective) == 4 and len(set(repeated.objective)) == 1


def test_a_stack_may_have_no_rows_or_be_one():
    assert solve_arrays(p_median, *PATH, np.ones((0, 3)), p=2).facilities.shape == (0, 2)
    assert solve_arrays(p_median, *PATH, p=1).facilities.tolist() == [[1]]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (0, -1, r"u\[1\] is -1"),
        (0, 0.5, r"u\[1\] is 0.5"),
        (1, np.nan, r"v\[1\] is nan"),
        (1, 3, "vertex 3 has no weight"),
        (2, -2, "the length of edge 1-2 is"),
        (2, np.inf, "the length of edge 1-2 is inf"),
        (2, "far", r"length\[1\] is 'far'"),
        (3, np.nan, "the weight of vertex 1 is nan"),
        (3, 1e-99, "the weight of vertex 1 is 1e-99"),
    ],
)
def test_the_first_bad_row_is_named(column, value, message):
    columns = [[list(row) for _ in range(9)] for row in (*PATH, [1, 1, 1])]
    columns[column][4][1] = columns[3][7][0] = value
    with pytest.raises(InputError, match=f"^row 4: {message}") as caught:
        solve_arrays(p_median, *columns, p=1)
    assert caught.value.position == 4


def test_an_infeasible_row_is_named():
    with pytest.raises(spanloc.InfeasibleError, match=r"^row 2: "):
        solve_arrays(p_median, [[0, 1], [0, 1], [0, 2]], [1, 2], [1, 1], p=1)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((spanloc.cover, *PATH), {"radius": 1}, "not cover"),
        ((p_median, *PATH), {}, "needs a value for p"),
        ((p_median, *PATH), {"p": 10**12}, "row 0: p is"),
        ((p_median, *PATH), {"p": 1, "radius": 2}, "radius does not apply"),
        ((p_median, [0], *PATH[1:]), {"p": 1}, "one column per edge"),
        ((p_median, [PATH[0]] * 2, [PATH[1]] * 3, PATH[2]), {"p": 1}, "u has 2, v has 3"),
        ((p_median, [[0, 1], [0]], *PATH[1:]), {"p": 1}, "row 1: u has 1 entries"),
        ((p_median, *PATH, 1), {"p": 1}, "weights must be one row"),
        ((p_median, *PATH, {0: 1}), {"p": 1}, "not a dict"),
        ((p_median, *PATH, np.ma.masked_equal([1, 2, 3], 2)), {"p": 1}, "masked"),
        ((p_median, [0, 1], [[1, 2], [1, 10**9]], [1, 1]), {"p": 1}, "row 1: vertices must be"),
    ],
)
def test_a_wrong_call_is_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        solve_arrays(*arguments, **options)


def test_ends_of_a_narrow_type():
    u = np.arange(255, dtype=np.uint8)
    assert spanloc.solve_arrays(spanloc.p_center, u, u + 1, np.ones(255), p=1).objective == [128]
