"""One variable points the benchmarks at an instance set."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

PATH = "u,v,length\n" + "".join(f"{v},{v + 1},1\n" for v in range(29))


def printed(code, **environment):
    command = [sys.executable, "-c", f"from benchmarks import instances, outside\n{code}"]
    root = Path(__file__).parent.parent
    environment = {**os.environ, **environment}
    return subprocess.check_output(command, cwd=root, env=environment, text=True).splitlines()


def test_each_benchmark_takes_the_instances_of_its_kind(write, tmp_path):
    write("mine/path/edges.csv", PATH)
    write("mine/pmed1.txt", "3 2 1\n1 2 4\n2 3 5\n")
    write("mine/notes.csv", "author\nme\n")
    write("mine/arcs.csv", "u,v,length\n0,1,1\n1,0,2\n")
    code = """
print(outside.LABEL, list(outside.networks()), outside.city_names(), outside.one_way_names())
print([(len(net.weights), p) for net, p in outside.orlib()])
answered = instances.Instances().setup_cache()
instances.require_proof(answered, "path", "median")
instances.Instances().time_proof(answered, "path", "median")
print([problem for name, problem in answered if name == "path"])
"""
    assert printed(code, SPANLOC_INSTANCES=str(tmp_path / "mine")) == [
        "mine ['path'] ['grid'] ['arcs.csv']",
        "[(3, 1)]",
        "['median', 'center']",
    ]


def test_benchmarks_compile_even_for_the_smallest_solve():
    code = "from spanloc.runtime.trial import TRIAL; print(TRIAL.is_on)"
    assert printed(code, SPANLOC_ALWAYS_COMPILE="") == ["False"]
