"""The one module that calls joblib."""

import re
import threading
from concurrent.futures import wait
from contextlib import closing
from functools import partial
from pathlib import Path

import joblib

import spanloc
from spanloc.runtime.parallel import ThreadPool, in_order, worker_count


def test_only_one_module_imports_joblib_and_only_its_public_names():
    imports = {
        (file.name, *found)
        for file in Path(spanloc.__file__).parent.rglob("*.py")
        for found in re.findall(
            r"^ *(?:from|import) (joblib\S*)(?: import (.*))?", file.read_text("utf-8"), re.M
        )
    }
    assert {x[:2] for x in imports} == {("parallel.py", "joblib")}
    assert {name for x in imports for name in x[2].split(", ")} <= set(joblib.__all__)


def test_the_callers_jobs_count_and_kernels_stay_on_threads():
    meeting = threading.Barrier(3, timeout=30)
    with joblib.parallel_config(n_jobs=3):
        assert (worker_count(None), worker_count(2)) == (3, 2)
        assert sorted(in_order(iter([meeting.wait] * 3), None)) == [0, 1, 2]


def test_a_pool_gives_each_call_its_own_result_or_exception():
    with closing(ThreadPool(2)) as pool:
        futures = pool.submit([partial(int, text) for text in ("1", "x", "3")])
        wait(futures, 30)
    assert isinstance(futures[1].exception(0), ValueError)
    assert (futures[0].result(0), futures[2].result(0)) == (1, 3)
