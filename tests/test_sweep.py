import csv
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import spanloc
from cases import path, slow
from hazards import fatal
from spanloc import InputError, read_results
from spanloc.batch import tasks
from spanloc.batch.results import ResultsFile

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")


def sweep(instances, problems="median", p=(1, 2), **options):
    return spanloc.sweep(instances, problems, p, **{"n_jobs": 1, **options})


def table(file):
    with open(file, newline="", encoding="utf-8") as text:
        return list(csv.DictReader(text))


@pytest.fixture
def folder(write, tmp_path):
    write("set/net10.csv", "u,v,length\na,b,1\nb,c,10\n")
    write("set/net2.csv", "u,v,length\na,b,1\nb,c,2\n")
    write("set/north/town/edges.csv", "u,v,length\n1,2,3\n")
    write("set/north/town/nodes.csv", "id,weight\n1,2\n2,5\n")
    write("set/README.md", "not a network")
    return tmp_path / "set"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_becomes_a_table(folder, out, jobs):
    rows = sweep(folder, ["median", "cover"], p=1, radius=[2], weighted=False, out=out, n_jobs=jobs)
    frame = pd.DataFrame(rows)
    assert list(frame["instance"].unique()) == ["net2.csv", "net10.csv", "north/town"]
    assert list(frame["objective"]) == [3, 1, 11, 2, 6, 2]
    assert sorted(read_results(out), key=rows.index) == rows


def test_globs_files_and_mappings(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = [row["instance"] for row in sweep(["net1*", "north/town", "example:net2"], p=1)]
    assert names == ["net10.csv", "north/town", "example:net2"]
    assert sweep({"mine": path(4), "file": "net2.csv"}, p=1)[0]["objective"] == 4


def test_a_rerun_solves_only_what_changed_or_failed(folder, write):
    out = folder / "results.csv"  # among the instances, which must not make it one
    write("set/bad.csv", "u,v,length\na,b,far\n")
    first = sweep(folder, out=out)
    assert f"{folder / 'bad.csv'}, line 2: length is 'far'" in first[0]["error"]
    write("set/bad.csv", "u,v,length\na,b,7\n")
    write("set/net2.csv", "u,v,length\na,b,1\nb,c,5\n")
    second = sweep(folder, out=out)
    assert [row["objective"] for row in second[:4]] == [7, 0, 6, 1]
    assert second[4:] == first[4:]  # down to their timings
    assert len(table(out)) == 8
    sweep(folder, out=out, method="auto", existing=[], time_limit=float("inf"))
    assert len(table(out)) == 8
    sweep(folder, out=out, time_limit=9)
    assert len(table(out)) == 16


@pytest.mark.parametrize("stride", [13, slow(1)])
def test_a_file_torn_at_any_byte_loses_only_its_torn_row(out, stride):
    instances = {'é "x"\ny': path(1, 2), "z": path(3, 4)}
    want = sweep(instances, p=1, out=out)
    whole = out.read_bytes()
    first_end = whole.index(b",1\r\n") + 2
    for size in range(0, len(whole), stride):
        out.write_bytes(whole[:size] + b"\0" * (size % 2))
        rows = sweep(instances, p=1, out=out)
        assert [row["key"] for row in table(out)] == [row["key"] for row in want]
        assert (rows[0] == want[0]) == (size >= first_end)


def test_formulas_stay_text_and_read_back_unchanged(out):
    names = ["=SUM(A1)", "+1", "-x", "@cmd", "'quoted", " =A1", "\tx"]
    net = spanloc.Network.from_edges([("=evil()", "b", 1)], {"=evil()": 1})
    sweep(dict.fromkeys(names, net), p=1, out=out)
    assert all(row["instance"][0] == "'" and row["facilities"][0] == "[" for row in table(out))
    assert [(x["instance"], x["facilities"]) for x in read_results(out)] == [
        (name, ["=evil()"]) for name in names
    ]


def test_format_1_still_opens_and_resumes(write, out):
    """The file is as the first release wrote it. It must never be regenerated."""
    out.write_bytes(Path(__file__).with_name("results-format-1.csv").read_bytes())
    stored = read_results(out)
    assert stored[0]["facilities"] == [{"u": "b", "v": "c", "offset": 1.5}]
    file = write("line.csv", "u,v,length\na,b,1\nb,c,4\n")
    assert sweep({"line": file}, "center", p=1, absolute=True, out=out) == stored


@pytest.mark.parametrize("content", ["u,v,length\na,b,1\n", "\x89PNG"])
def test_another_file_is_never_overwritten(write, content):
    file = write("precious.csv", content)
    with pytest.raises(InputError, match="not a spanloc results file"):
        sweep({"a": path(1)}, out=file)
    assert file.read_bytes() == content.encode()


def test_a_damaged_row_is_named_and_kept(out):
    sweep({"a": path(1, 1)}, out=out)
    damaged = out.read_bytes().replace(b"median,1,", b"median,one,")
    out.write_bytes(damaged)
    with pytest.raises(InputError, match="line 2"):
        sweep({"a": path(1, 1)}, out=out)
    assert out.read_bytes() == damaged


def test_a_second_sweep_on_the_same_file_is_refused(out):
    with ResultsFile(out), pytest.raises(InputError, match="another sweep"):
        sweep({"a": path(1)}, out=out)


def test_an_instance_is_read_once_even_when_its_rows_come_back_in_parts(folder, monkeypatch):
    reads, read = [], spanloc.read
    monkeypatch.setattr(tasks, "working_time", iter(range(0, 10**6)).__next__)
    monkeypatch.setattr("spanloc.batch.instances.read", lambda x: reads.append(x) or read(x))
    assert len(sweep(folder, ["median", "center"], p=range(1, 9))) == 48
    assert len(reads) == 3


@pytest.mark.slow
@posix_only
def test_an_instance_that_kills_its_worker_gets_an_error_row():
    rows = sweep({"a": path(1), "fatal": fatal(), "b": path(2)}, p=1, n_jobs=2)
    assert [row["status"] for row in rows] == ["optimal", "error", "optimal"]
    assert "worker died" in rows[1]["error"]


def test_exit_status_and_summary(command, folder):
    status, out, err = command(
        "sweep", folder, "--problem", "median,center", "-p", "1:2", "--jobs", 1
    )
    assert (status, err) == (0, "spanloc: 12 optimal, 0 feasible, 0 failed\n")
    assert len(list(csv.DictReader(io.StringIO(out)))) == 12
    status, _, err = command(
        "sweep", folder, "--problem", "median", "-p", 1, "--existing", "a", "--jobs", 1
    )
    assert status == 1 and "2 optimal, 0 feasible, 1 failed" in err and "'a' is not a vertex" in err


@pytest.mark.parametrize(
    "arguments",
    [
        "--problem median",
        "--problem mean -p 1",
        "--problem median -p 1.5",
        "--problem median -p 5:2",
        "--problem median -p 1 --radius 3",
        "--problem median -p 1 --absolute",
        "--problem median -p 1 --method radius-search",
        "--problem cover --radius -1",
        "nowhere --problem median -p 1",
    ],
)
def test_a_wrong_call_is_status_2_and_writes_nothing(command, folder, out, arguments):
    status, _, err = command("sweep", folder, *arguments.split(), "--out", out)
    assert (status, err.count("\n"), out.exists()) == (2, 1, False)


def test_generate_writes_what_the_library_makes_and_overwrites_nothing(command, tmp_path):
    arguments = ("generate", "cactus", tmp_path, "-n", 30, "--cycles", 2, "--count", 2, "--seed", 5)
    assert command(*arguments)[0] == 0
    made, read = spanloc.generate.cactus(30, 2, seed=6), spanloc.read(tmp_path / "cactus-30-6")
    assert (read.edges, read.lengths.tolist()) == (made.edges, made.lengths.tolist())
    assert command(*arguments)[0] == 2


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("mishap", ["kill", "ctrl-c", "full disk"])
def test_a_sweep_that_is_cut_off_resumes(command, tmp_path, out, mishap):
    command("generate", "tree", tmp_path / "set", "-n", 60, "--count", 150)
    arguments = ["sweep", tmp_path / "set", "--problem", "center", "-p", "1:9", "--out", out]
    setup = "import resource, signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    if mishap == "full disk":
        setup += "resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))\n"
    script = setup + "from spanloc.cli import main; raise SystemExit(main())"
    spanloc.p_center(spanloc.read(tmp_path / "set/tree-60-0"), 2)  # compile before the limit is set
    with subprocess.Popen(
        [sys.executable, "-c", script, *arguments, "--jobs", "2"],
        start_new_session=True,
        stderr=subprocess.PIPE,
    ) as first:
        while first.poll() is None and not (out.exists() and out.stat().st_size > 5000):
            time.sleep(0.001)
        if mishap != "full disk":
            os.killpg(first.pid, signal.SIGKILL if mishap == "kill" else signal.SIGINT)
        assert b"Traceback" not in first.communicate(timeout=60)[1]
    assert first.returncode == {"kill": -signal.SIGKILL, "ctrl-c": 130, "full disk": 1}[mishap]
    kept = read_results(out)
    assert 0 < len(kept) < 1350
    assert command(*arguments, "--jobs", 1)[0] == 0
    assert read_results(out)[: len(kept)] == kept
    assert len(table(out)) == len({row["key"] for row in table(out)}) == 1350


def test_an_edges_file_without_its_nodes_is_warned_of(folder):
    assert "nodes.csv beside it" in sweep(folder / "north/town/edges.csv", p=1)[0]["warning"]


def test_spelling_out_a_default_is_the_same_sweep(out):
    rows = [sweep("example:net2", "center", out=out, weighted=x) for x in (None, True)]
    assert rows[0] == rows[1] and len(table(out)) == 2
