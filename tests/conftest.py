import os

import pytest
from hypothesis import HealthCheck, Phase, settings

# Before spanloc is imported, and for subprocesses too: small tests would never reach compiled code.
os.environ["SPANLOC_ALWAYS_COMPILE"] = "1"

import raw_bounds
from spanloc.cli import main

pytest.register_assert_rewrite("cases")

settings.register_profile(
    "spanloc",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # the networks are tiny already, and shrinking is slow
    max_examples=int(os.environ.get("SPANLOC_TEST_EXAMPLES", "12")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("spanloc")


@pytest.fixture(autouse=True)
def record_raw_bounds():
    with raw_bounds.recording():
        yield


@pytest.fixture
def write(tmp_path):
    """Write a file below the test's folder, and return its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def command(capsys):
    """Run the command, and return its exit status, its output and its messages."""

    def command(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return status, out, "".join(x for x in err.splitlines(True) if "compiling" not in x)

    return command


@pytest.fixture
def no_first_try(monkeypatch):
    """Otherwise a small network's median would seldom reach the search that large ones get."""
    monkeypatch.setattr("spanloc.methods.median.dense.MOST_VERTICES", 0)
