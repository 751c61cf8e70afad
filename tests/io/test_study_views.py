"""`study.costs()`, the command that writes them, and `study.with_weights()`."""

import json

import numpy as np
import pandas
import pytest

import clinics
import spanloc
from spanloc import InputError, Network, Study

ARCS = [("a", "b", 1), ("b", "c", 2), ("c", "b", 5), ("c", "d", 4)]


def test_the_costs_of_a_table_are_a_copy():
    study = clinics.study()
    study.costs()[:] = 0
    assert (study.costs() == clinics.COSTS.to_numpy()).all()
    pairs = pandas.DataFrame({"origin": [*"abc"], "destination": [*"xyz"], "cost": [1, 2, 3]})
    assert (Study.from_costs(pairs).costs() == np.where(np.eye(3), [1, 2, 3], np.inf)).all()


@pytest.mark.parametrize(("demands", "sites"), [("da", "cab"), ("dab", "ca")])
def test_the_costs_of_one_way_streets(demands, sites):
    net = Network.from_edges(ARCS, directed=True)
    study = Study.on_network(net, *(pandas.DataFrame({"id": [*x]}) for x in (demands, sites)))
    want = np.transpose([spanloc.evaluate(study, [x]).distances for x in study.sites])
    assert (study.costs() == want).all() and np.isinf(want).any()


def test_too_many_costs_are_refused():
    with pytest.raises(InputError, match="more than 50,000,000 costs"):
        Study.on_network(spanloc.generate.tree(8000, seed=0)).costs()


def test_written_costs_give_the_same_answers(command, write, tmp_path):
    write(
        "town/edges.csv", "u,v,length_m,oneway\n" + "".join(f"{u},{v},{x},1\n" for u, v, x in ARCS)
    )
    write("town/nodes.csv", "id,weight,existing,capacity\na,3,1,4\nb,2,0,9\nc,0,0,9\nd,1.5,0,1\n")
    assert command("costs", tmp_path / "town", "--out", tmp_path / "costs.csv")[0] == 0
    sources = [tmp_path / "town"], ["--costs", tmp_path / "costs.csv"]
    one, other = (json.loads(command("median", *x, "-p", 1, "--json")[1]) for x in sources)
    assert all(one[x] == other[x] for x in ("objective", "facilities", "existing", "loads", "unit"))


def test_other_weights():
    zones = pandas.DataFrame({"id": [*"abcde"], "weight": 1, "later": [0, 0, 0, 0, 2], "kind": "x"})
    study = Study.from_costs(clinics.COSTS, zones)
    for weights in ([0, 0, 0, 0, 2], {"e": 2}, pandas.Series({"e": 2, "a": 0}), "later"):
        plan = spanloc.p_median(study.with_weights(weights), 1)
        assert (plan.facilities, plan.objective) == (("Elm",), 2)
    assert study.weights.tolist() == study.with_weights("weight").weights.tolist() == [1] * 5
    for bad in ([1], {"z": 1}, [1, 1, 1, 1, -1], {"a": np.nan}, "kind", "nothing", None):
        with pytest.raises(InputError):
            study.with_weights(bad)
