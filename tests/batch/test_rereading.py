"""A stored row is kept only while its input reads as it did."""

from dataclasses import replace

import pandas as pd
import pytest

import spanloc
from spanloc import InputError, Network, SpanlocError, read_results
from spanloc.batch import questions, worker
from spanloc.io import inputs
from spanloc.io.sources import read_parts

LINE = "u,v,length\na,b,1\nb,c,4\n"
GML = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 length 3 ] ]"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


@pytest.fixture
def sweep(out):
    def run(source, **options):
        options = {"p": [1, 2], "n_jobs": 1, **options}
        return spanloc.sweep({"net": source}, options.pop("problem", "median"), out=out, **options)

    return run


@pytest.fixture
def upgrade(monkeypatch):
    """Install another spanloc, whose reader changes each network. Returns what it has read."""

    def install(change=lambda net: net):
        reads, name = [], repr(change)
        monkeypatch.setattr(questions, "_installed_code", lambda: name)
        monkeypatch.setattr(
            inputs, "read_parts", lambda *x: reads.append(x) or (change(read_parts(*x)[0]), None)
        )
        questions._reader_hash.cache_clear()
        return reads

    yield install
    questions._reader_hash.cache_clear()


def mark(out, format=3):
    """Give the rows a time that no solve takes, and only the columns of a format."""
    columns = {1: 16, 2: 24, 3: None}[format]
    frame = pd.read_csv(out).assign(seconds=77.0, format=format).iloc[:, :columns]
    frame.assign(note="mine").to_csv(out, index=False)


def kept(rows):
    return [row["seconds"] == 77 for row in rows]


def heavier(net):
    return net.with_weights(2 * net.weights)


@pytest.mark.parametrize("format", [1, 2, 3])
def test_what_reads_the_same_is_kept_and_read_only_once(sweep, out, write, upgrade, format):
    file = write("line.csv", LINE)
    sweep(file)
    mark(out, format)
    reads = upgrade()
    assert all(kept(sweep(file))) and len(reads) == 1
    before = out.read_bytes()
    assert all(kept(sweep(file))) and len(reads) == 1 and out.read_bytes() == before
    assert list(pd.read_csv(out)["note"]) == ["mine"] * 2


@pytest.mark.parametrize("format", [1, 2, 3])
@pytest.mark.parametrize(
    ("change", "objective"),
    [
        (heavier, 10),
        (lambda net: Network.from_edges([("a", "b", 1), ("b", "c", 4)], directed=True), 6),
        (lambda net: Network.from_edges([("a", "b", 1), ("b", "c", 4), ("a", "c", 2)]), 3),
    ],
)
def test_what_reads_differently_is_solved_again(
    sweep, out, write, upgrade, format, change, objective
):
    file = write("line.csv", LINE)
    assert sweep(file)[0]["objective"] == 5
    mark(out, format)
    upgrade(change)
    rows = sweep(file)
    assert rows[0]["objective"] == objective and not any(kept(rows)) and read_results(out) == rows


@pytest.mark.parametrize("format", [1, 2, 3])
@pytest.mark.parametrize("in_memory", [False, True])
def test_an_option_that_the_input_now_states_counts_as_reading(
    sweep, out, write, upgrade, monkeypatch, format, in_memory
):
    source = spanloc.read(write("line.csv", LINE)) if in_memory else write("line.csv", LINE)
    sweep(source)
    mark(out, format)
    upgrade()
    assert all(kept(sweep(source)))
    mark(out, format)
    upgrade(lambda net: net)
    monkeypatch.setattr(worker, "stated_options", lambda *given: replace(given[2], existing=["c"]))
    row = sweep(source)[0]
    assert (row["objective"], row["conditions"]) == (1, "1 existing site is counted")


@pytest.mark.parametrize(
    ("files", "plain"),
    [
        ({"edges.csv": LINE, "nodes.csv": "id,weight\na,3\nc,1.5\n"}, True),
        ({"edges.csv": "from,to,length\n1,2,1\n2,3,4\n1,2,3\n\n"}, True),
        ({"edges.csv": LINE, "nodes.csv": "id,population\na,3\nc,1\n"}, False),
        ({"edges.csv": "u,v,length,oneway\na,b,1,no\nb,c,4,no\n"}, False),
        ({"edges.csv": LINE.replace("c", "\u00e7")}, False),
        ({"net.gml": GML}, False),
    ],
)
def test_formats_1_and_2_hold_only_for_files_with_one_reading(sweep, out, write, files, plain):
    first, *_ = [write(f"net/{name}", text) for name, text in files.items()]
    source = first.parent if first.suffix == ".csv" else first
    sweep(source)
    mark(out, format=2)
    assert kept(sweep(source)) == [plain] * 2


@pytest.mark.parametrize(("error", "status"), [(InputError, "error"), (SpanlocError, "optimal")])
def test_a_refusal_replaces_a_plan_and_a_mishap_does_not(sweep, out, write, upgrade, error, status):
    def fail(net):
        raise error("no")

    sweep(file := write("line.csv", LINE))
    upgrade(fail)
    assert [row["error"] for row in sweep(file)] == ["no"] * 2
    assert [row["status"] for row in read_results(out)] == [status] * 2


def test_after_a_crash_the_newer_reading_wins(sweep, out, write, upgrade):
    sweep(file := write("line.csv", LINE))
    stale = out.read_bytes()
    upgrade(heavier)
    rows = sweep(file)
    out.write_bytes(stale + out.read_bytes().partition(b"\n")[2])
    assert read_results(out) == rows


def test_a_stale_row_with_a_rounded_radius_is_replaced(sweep, out, write, upgrade):
    asked = {"problem": "max-cover", "p": 1, "radius": 0.1 + 0.2}
    sweep(file := write("line.csv", LINE), **asked)
    pd.read_csv(out).to_csv(out, index=False, float_format="%.15g")
    upgrade(heavier)
    sweep(file, **asked)
    assert [row["objective"] for row in read_results(out)] == [2]


def test_two_readings_of_one_file_are_not_compared(sweep, out, write, upgrade):
    sweep(file := write("line.csv", LINE), method="blocks")
    upgrade(heavier)
    sweep(file, method="bounds")
    assert not spanloc.compare(out).disagreements


def test_the_code_hash_follows_the_source_and_the_packages(tmp_path, monkeypatch):
    digest, source = questions._installed_code.__wrapped__, tmp_path / "io/reader.py"
    source.parent.mkdir()
    monkeypatch.setattr(questions, "__file__", str(tmp_path / "batch/questions.py"))
    monkeypatch.syspath_prepend(tmp_path)
    first = digest()
    source.write_text("SNAP = 1")
    second = digest()
    (tmp_path / "shapely-9.0.dist-info").mkdir()
    assert len({first, second, digest(), digest()}) == 3
