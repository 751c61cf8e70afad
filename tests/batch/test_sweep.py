import csv
import io
import itertools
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
from spanloc.batch import worker
from spanloc.batch.results import ResultsFile
from spanloc.io import inputs

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")


def sweep(instances, problems="median", p=(1, 2), **options):
    return spanloc.sweep(instances, problems, p, **{"n_jobs": 1, **options})


def unhashed(row):
    return row | {"input_hash": None, "reader_hash": None}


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
    first_end = whole.index(want[0]["reader_hash"].encode()) + len(want[0]["reader_hash"])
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


@pytest.mark.parametrize("number", [1, 2, 3])
def test_each_format_still_opens_and_resumes(write, out, number):
    """The files are as each format was first written. They must never be regenerated."""
    out.write_bytes(
        (Path(__file__).parents[1] / "stored" / f"results-format-{number}.csv").read_bytes()
    )
    stored = read_results(out)
    assert stored[0]["facilities"] == [{"u": "b", "v": "c", "offset": 1.5}]
    file = write("line.csv", "u,v,length\na,b,1\nb,c,4\n")
    rows = sweep({"line": file}, "center", p=1, absolute=True, out=out)
    assert rows == read_results(out) and list(map(unhashed, rows)) == list(map(unhashed, stored))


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
    reads, read = [], inputs.read_parts
    monkeypatch.setattr(worker, "working_time", iter(range(0, 10**6)).__next__)
    monkeypatch.setattr(inputs, "read_parts", lambda *x: reads.append(x) or read(*x))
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
        "--problem median -p 1 --method blocks,guess",
        "--problem median -p 1 --repeats 0",
        "--problem median -p 1 --repeats 1000000000",
        "--problem max-cover -p 1:99999 --radius 1:99999",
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
    made, read = spanloc.generate.cactus(30, 2, seed=6), spanloc.read(tmp_path / "cactus-30-c2-6")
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


def test_an_edges_file_brings_the_nodes_beside_it(folder):
    rows = [sweep(folder / x, p=1)[0] for x in ("north/town/edges.csv", "north/town")]
    assert rows[0]["content"] == rows[1]["content"] and rows[0]["objective"] == rows[1]["objective"]


def test_spelling_out_a_default_is_the_same_sweep(out):
    rows = [sweep("example:net2", "center", out=out, weighted=x) for x in (None, True)]
    assert rows[0] == rows[1] and len(table(out)) == 2


def test_each_method_and_repeat_has_a_row_with_the_sizes(out):
    ring = spanloc.generate.unicyclic(12, 10)
    asked = {"method": ["blocks", "radius-search"], "repeats": 2, "out": out}
    rows = sweep({"ring": ring}, ["median", "center"], p=[2, 99], **asked)
    assert [(x["method"], x["status"]) for x in rows[:4]] == [
        ("blocks", "optimal"),
        ("blocks", "error"),
        *[("radius-search", "inapplicable")] * 2,
    ]
    assert [x["repeat"] for x in rows] == [1] * 8 + [2] * 8
    assert {(x["vertices"], x["edges"], x["cycles"], x["version"]) for x in rows} == {
        (12, 12, 1, spanloc.__version__)
    }
    assert rows[0]["log10_trees"] == pytest.approx(1)
    assert sweep({"ring": ring}, ["median", "center"], p=[2, 99], **asked) == rows
    assert len(table(out)) == 16


def test_a_method_that_cannot_apply_fails_the_command_only_if_none_can(command, write):
    file = write("one-way.csv", "u,v,length\na,b,1\nb,c,1\nc,a,1\n")
    call = ("sweep", file, "--directed", "--problem", "median", "-p", 1, "--jobs", 1)
    status, out, err = command(*call, "--method", "blocks", "--method", "auto")
    assert status == 0 and "1 optimal, 0 feasible, 0 failed, 1 inapplicable" in err
    assert [x["cycles"] for x in csv.DictReader(io.StringIO(out))] == ["", ""]
    assert command(*call, "--method", "blocks")[0] == 1


@pytest.fixture
def jobs(monkeypatch):
    """The graph of each job that is set up, as if no code had to be loaded."""
    graphs, job = [], worker.Job
    monkeypatch.setattr(worker, "_loaded", lambda: 0)
    monkeypatch.setattr(worker, "Job", lambda x, *rest: graphs.append(x.ways) or job(x, *rest))
    return graphs


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({}, 1),
        ({"share_work": False}, 2),
        ({"repeats": 2}, 4),
        ({"method": ["blocks", "auto"]}, 4),
        ({"method": ["blocks", "auto"], "share_work": True}, 2),
    ],
)
def test_solves_that_are_compared_share_nothing(jobs, options, count):
    shared = sweep({"a": path(1, 2, 3)}, **options)[0]["shared"]
    assert (len(jobs), len(set(map(id, jobs)))) == (count, 1 if shared else count)


def test_a_solve_that_loaded_code_is_timed_again(jobs, monkeypatch):
    monkeypatch.setattr(worker, "_loaded", lambda: bool(jobs))
    monkeypatch.setattr(worker, "RETIMED_SECONDS", float("inf"))
    assert len(sweep({"a": path(1, 2)}, share_work=False)) == len(jobs) - 1


def test_shared_rows_give_way_to_fair_ones_and_not_the_reverse(out):
    sweep({"a": path(1, 2)}, out=out)
    fair = sweep({"a": path(1, 2)}, out=out, share_work=False)
    assert [x["shared"] for x in table(out)] == ["0", "0"]
    assert sweep({"a": path(1, 2)}, out=out) == fair


@pytest.mark.parametrize(
    "style",
    [
        {"index": True},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "quoting": csv.QUOTE_ALL},
    ],
)
def test_a_file_saved_again_resumes_and_keeps_what_was_added(folder, style):
    out = folder / "results.csv"
    asked = {"problems": ["median", "cover"], "radius": 0.25, "weighted": False, "out": out}
    first = sweep(folder, **asked)
    frame = pd.read_csv(out).assign(seconds=7.5, note="mine")
    frame = pd.concat([frame, frame[:1].assign(method="by hand"), frame[:1][["objective"]]])
    frame.iloc[:, ::-1].to_csv(out, **{"index": False, **style})
    (folder / "net10.csv").write_text("u,v,length\na,b,1\nb,c,9\n")
    rows = sweep(folder, p=[1, 2, 3], **asked)
    assert sum(x["seconds"] == 7.5 for x in rows) == len(first) - 3
    after = pd.read_csv(out, sep=style.get("sep", ","), decimal=style.get("decimal", "."))
    assert len(after) == len(rows) + 2 == len(read_results(out)) + 2
    assert (after["note"] == "mine").sum() == len(first) + 1
    assert "by hand" in set(after["method"]) and after["seconds"].dtype == float


@pytest.mark.parametrize("ending", ["", "\n"])
@pytest.mark.parametrize("own", ["total", "total,median,,,12", "a,checked", "sum" + "," * 23])
def test_a_last_row_of_the_users_own_is_not_taken_for_torn(out, own, ending):
    sweep({"a": path(1, 2)}, p=1, out=out)
    out.write_bytes(out.read_bytes() + (own + ending).encode())
    sweep({"a": path(1, 3)}, out=out)
    assert out.read_text().splitlines()[1].rstrip(",") == own.rstrip(",")
    assert len(read_results(out)) == 2


def test_format_1_is_extended_and_compared_with_the_new_rows(write, out):
    out.write_bytes((Path(__file__).parents[1] / "stored" / "results-format-1.csv").read_bytes())
    (stored,) = read_results(out)
    line = {"line": write("line.csv", "u,v,length\na,b,1\nb,c,4\n")}
    rows = sweep(line, "center", p=1, absolute=True, method=["auto", "textbook"], out=out)
    assert rows == read_results(out) and unhashed(rows[0]) == stored and rows[1]["format"] == 3
    assert [(x["question"], x["vertices"]) for x in spanloc.compare(out).outcomes] == [(0, 3)] * 2


def test_a_radius_that_was_rounded_is_not_solved_again(out):
    asked = {"p": None, "radius": 0.1 + 0.2, "weighted": False, "out": out}
    sweep({"a": path(1)}, "cover", **asked)
    pd.read_csv(out).assign(seconds=7).to_csv(out, index=False, float_format="%.15g")
    assert sweep({"a": path(1)}, "cover", **asked)[0]["seconds"] == 7


@pytest.mark.parametrize("p", [range(10**9), range(10**30), itertools.count(1)])
def test_absurdly_many_values_are_refused(p):
    with pytest.raises(InputError, match="p has over 1,000,000 values"):
        sweep({"a": path(1)}, p=p)


def test_a_folder_on_another_drive_goes_by_its_whole_path(folder, monkeypatch):
    def relpath(path, start):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", relpath)
    rows = sweep([folder / "north", folder / "net2.csv"], p=1)
    assert rows[0]["instance"] == (folder / "north/town").as_posix()
