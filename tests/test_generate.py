import pytest

import spanloc
from spanloc import generate
from spanloc.cli import main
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


def test_a_grid_has_the_vertices_asked_and_square_blocks():
    for n in range(1, 30):
        topology = topology_of(generate.grid(n))
        assert (topology.n, topology.pieces) == (n, 1)
    assert spanloc.count_spanning_trees(generate.grid(16)) == 100_352


@pytest.mark.parametrize("make", [generate.tree, generate.unicyclic, generate.grid])
def test_absurd_sizes(make):
    with pytest.raises(spanloc.InputError, match="at most 50,000,000 vertices"):
        make(10**10)


def run(folder, line):
    shape, *options = line.split()
    return main(["generate", shape, str(folder), *options])


def test_families_share_a_folder_and_none_is_written_twice(tmp_path):
    lines = [
        "cactus -n 20 --cycles 2",
        "cactus -n 20 --cycles 3",
        "cactus -n 20 --cycles 2 --deep --seed 1",
        "cactus -n 20:30:10 --cycles 2,2 --cycle-length 4",
        "grid -n 9",
    ]
    assert [run(tmp_path, line) for line in lines * 2] == [0] * 5 + [2] * 5
    assert {home.name for home in tmp_path.iterdir()} == {
        *("cactus-20-c2-0", "cactus-20-c3-0", "cactus-20-c2-deep-1"),
        *("cactus-20-c2-l4-0", "cactus-30-c2-l4-0", "grid-9-0"),
    }
    assert spanloc.count_spanning_trees(spanloc.read(tmp_path / "cactus-30-c2-l4-0")) == 16


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tree -n 5 --count 1000000000", "at most 1,000,000 networks"),
        ("tree -n 5,1000000000", "at most 50,000,000 vertices"),
        ("tree -n 1000000 --count 100000", "at most 2,000,000,000"),
        ("cactus -n 50,9 --cycles 1,5", "need 11 vertices"),
        ("unicyclic -n 50 --cycle-length 5,2", "cycle length"),
        ("grid -n 9 --deep", "takes no --deep"),
    ],
)
def test_a_refused_command_writes_nothing(tmp_path, capsys, line, cause):
    assert run(tmp_path, line) == 2
    assert cause in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
