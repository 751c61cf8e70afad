import itertools
import math

import networkx as nx
import pytest

import naive
import spanloc
from cases import complete, each_tiny, grid, network
from spanloc import generate
from spanloc.runtime.jit import kernel
from spanloc.structure.enumeration import advance
from spanloc.structure.topology import topology_of


def edge_set(tree):
    return frozenset((min(edge), max(edge)) for edge in tree.edge_list())


@pytest.mark.uncompiled
@each_tiny()
def test_every_spanning_forest_comes_exactly_once(case):
    net, want = network(case), naive.spanning_forests(case)
    trees = [edge_set(tree) for tree in spanloc.spanning_trees(net)]
    assert len(trees) == len(want) == spanloc.count_spanning_trees(net)
    assert set(trees) == want


@kernel
def step(skeleton, cursor):
    return advance(skeleton, cursor)


@pytest.mark.uncompiled
@each_tiny()
def test_the_cursor_jumps_and_steps_to_the_same_trees_and_misses_none(case):
    net = network(case)
    topology = topology_of(net)
    stepping = topology.cursor()
    unseen = {frozenset(tree.edge_indices()) for tree in spanloc.spanning_trees(net)}
    for index in range(len(unseen)):
        forest = topology.cursor(index).forest
        assert set(forest["edge"]) == set(stepping.forest["edge"])
        unseen.remove(frozenset(forest["edge"]) - {-1})
        assert step(topology.skeleton, stepping) == bool(unseen)
        done = {child: i for i, child in enumerate(forest["child"])}
        assert len(done) == len(forest)
        assert all(done.get(parent, math.inf) > i for i, parent in enumerate(forest["parent"]))


@pytest.mark.parametrize("seed", range(10))
def test_blocks_are_those_of_networkx(seed):
    net = generate.near_tree(80, seed, seed=seed, deep=True)
    topology = topology_of(net)
    ours = {
        frozenset(topology.original[[*range(block["start"], block["stop"]), block["top"]]])
        for block in topology.blocks
    }
    assert ours == {
        frozenset(b) for b in nx.biconnected_components(nx.Graph(net.edges)) if len(b) > 2
    }


@pytest.mark.parametrize(
    ("net", "shape"),
    [
        (generate.tree(30), "tree"),
        (generate.unicyclic(30), "unicyclic"),
        (generate.cactus(30, 4), "cactus"),
        (complete(4), "general"),
    ],
)
def test_shape(net, shape):
    assert topology_of(net).shape == shape


@pytest.mark.parametrize("n", [3, 9, 12, 13, 30])
def test_counts_are_exact_by_cayleys_formula(n):
    assert spanloc.count_spanning_trees(complete(n)) == n ** (n - 2)


@pytest.mark.uncompiled
def test_the_estimate_for_a_large_block_is_within_a_tenth():
    net = grid(16)
    exact = math.log10(spanloc.count_spanning_trees(net))
    assert topology_of(net).log_trees == pytest.approx(exact, rel=0.1)


def test_enumeration_is_lazy_and_its_trees_can_be_solved():
    trees = list(itertools.islice(spanloc.spanning_trees(grid(20)), 3))
    assert len({edge_set(tree) for tree in trees}) == 3
    assert all(spanloc.count_spanning_trees(tree) == 1 for tree in trees)


def test_more_cycles_than_the_recursion_limit_are_listed_lazily():
    trees = itertools.islice(spanloc.spanning_trees(generate.cactus(8000, 1500, (3, 4))), 5)
    edges = {edge_set(tree) for tree in trees}
    assert [len(tree) for tree in edges] == [7999] * 5


def test_each_tree_is_the_callers_own_to_change():
    trees = spanloc.spanning_trees(complete(3))
    first = next(trees)
    first[0]["weight"] = 7
    first.clear_edges()
    assert [(tree[0], tree.num_edges()) for tree in trees] == [({"label": 0, "weight": 1}, 2)] * 2


def test_the_best_tree_attains_the_networks_optimum():
    net = generate.cactus(25, 2, seed=4)
    sums = [spanloc.p_median(tree, 2).objective for tree in spanloc.spanning_trees(net)]
    assert min(sums) == pytest.approx(spanloc.p_median(net, 2).objective)
    assert max(sums) > min(sums)


def test_a_hopeless_enumeration_is_refused_with_the_way_forward():
    with pytest.raises(spanloc.SpanlocError, match=r"about 10\^.*auto"):
        spanloc.p_median(grid(110), 3, method="spanning-trees")
