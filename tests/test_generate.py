import pytest

import spanloc
from spanloc import generate
from spanloc.structure.topology import topology_of


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize(
    ("make", "arguments", "cycles"),
    [
        (generate.tree, (), 0),
        (generate.unicyclic, (), 1),
        (generate.cactus, (24,), 24),
        (generate.near_tree, (9,), 9),
    ],
)
def test_size_cycles_and_seed(make, arguments, cycles, deep):
    first, again, other = (make(50, *arguments, seed=seed, deep=deep) for seed in (1, 1, 2))
    topology = topology_of(first)
    assert (topology.n, topology.pieces, topology.cycles) == (50, 1, cycles)
    assert (first.edges, first.lengths.tolist()) == (again.edges, again.lengths.tolist())
    assert first.lengths.tolist() != other.lengths.tolist()


def test_a_cactus_has_cycles_of_the_lengths_asked():
    assert spanloc.count_spanning_trees(generate.cactus(200, 30, (5, 5))) == 5**30


@pytest.mark.parametrize("make", [generate.cactus, generate.near_tree])
def test_more_cycles_than_fit(make):
    with pytest.raises(spanloc.InputError, match="cycles"):
        make(5, 7)
