"""The same calls on a real cluster of two worker processes on this machine."""

import os
from pathlib import Path

import distributed
import joblib
import pytest

import spanloc
from cases import path
from hazards import fatal
from spanloc import generate
from spanloc.runtime import parallel

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=60,
            scheduler_kwargs={"allowed_failures": 0, "dashboard": False},
            env={"PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[:2]))},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(os.chdir, tmp_path_factory.mktemp("elsewhere"))
        yield client


def test_solve_many(client):
    nets = [generate.cactus(30, 2, seed=seed) for seed in range(40)]

    def solve(net):
        return distributed.get_worker().address, spanloc.p_median(net, 3, n_jobs=1).facilities

    with joblib.parallel_config(backend="dask"):
        workers, sites = zip(*spanloc.solve_many(nets, solve))
    assert set(workers) <= set(client.nthreads())
    assert list(sites) == [spanloc.p_median(net, 3).facilities for net in nets]


@pytest.mark.parametrize("solver", [spanloc.p_median, spanloc.p_center])
def test_one_enumeration(client, solver, monkeypatch):
    monkeypatch.setattr(parallel, "_RANGE_SECONDS", (1e-9, 1e-9))
    net = generate.cactus(40, 2, (4, 5))
    with joblib.parallel_config(backend="dask"), distributed.get_task_stream(client) as ran:
        plan = solver(net, 4, method="spanning-trees")
    assert ran.data
    assert plan.facilities == solver(net, 4, method="spanning-trees", n_jobs=1).facilities


def test_the_command_sends_files_that_the_workers_cannot_see(
    client, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    command("generate", "tree", "set", "-n", 20, "--count", 6)
    address = client.scheduler.address
    status, _, err = command("sweep", "set", "--problem", "median", "-p", 2, "--scheduler", address)
    assert status == 0 and "6 optimal" in err


def test_a_worker_killed_in_the_middle_of_a_sweep(client):
    instances = {f"net{k}": path(k) if k != 4 else fatal() for k in range(9)}
    with client.as_current(), joblib.parallel_config(backend="dask"):
        rows = spanloc.sweep(instances, "median", p=1)
    assert "worker died" in rows.pop(4)["error"]
    assert [row["objective"] for row in rows] == [0, 1, 2, 3, 5, 6, 7, 8]
