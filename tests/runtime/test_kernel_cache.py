"""Kernels that one user compiled serve another, who cannot write there."""

import os
import shutil
import subprocess
import sys

import pytest

from spanloc.runtime import jit

IS_ROOT = os.name == "posix" and os.geteuid() == 0
UNPRIVILEGED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if IS_ROOT else []
"""Root writes anywhere, unless it gives up that power."""

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not jit.COMPILING, reason="nothing is compiled"),
    pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere"),
    pytest.mark.skipif(IS_ROOT and not shutil.which("setpriv"), reason="root writes anywhere"),
]

SOURCE = """
from spanloc.runtime.jit import kernel
@kernel
def twice(x):
    return 2 * x
"""


@pytest.fixture
def run(tmp_path, write):
    """Call the installed kernel in a new process. Returns whether it was loaded from a cache."""
    write("image/installed.py", SOURCE)

    def run(argument, **folders):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        for name, folder in {"XDG_CACHE_HOME": "home", **folders}.items():
            environment[name] = str(tmp_path / folder)
        code = f"from installed import twice; assert twice({argument}) == 2 * {argument}"
        command = [*UNPRIVILEGED, sys.executable, "-c", f"{code}; print(*twice.stats.cache_hits)"]
        return bool(
            subprocess.check_output(command, cwd=tmp_path / "image", env=environment).strip()
        )

    yield run
    subprocess.run(["chmod", "-R", "u+rwX", tmp_path], check=True)


def seal(folder):
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)


@pytest.mark.parametrize(
    ("administrator", "user"),
    [
        ({}, {}),
        ({}, {"XDG_CACHE_HOME": "image/home"}),
        ({}, {"NUMBA_CACHE_DIR": "scratch"}),
        ({"NUMBA_CACHE_DIR": "image/kernels"}, {"NUMBA_CACHE_DIR": "image/kernels"}),
    ],
    ids=["in the package", "nowhere to write", "a cache of one's own", "in a named folder"],
)
def test_a_read_only_cache_is_used(run, tmp_path, administrator, user):
    assert not run(1, **administrator)
    seal(tmp_path / "image")
    assert run(1, **user)


def test_what_a_read_only_cache_lacks_goes_to_the_users_own(run, tmp_path):
    run(1)
    seal(tmp_path / "image")
    assert [run(0.5), run(0.5)] == [False, True]


def test_a_read_only_cache_that_is_stale_or_private_is_passed_over(run, tmp_path, write):
    run(1)
    write("image/installed.py", SOURCE.replace("2 * x", "x + x"))
    run(0.5)
    seal(tmp_path / "image")
    assert not run(1)
    for file in tmp_path.glob("image/__pycache__/*.nbi"):
        file.chmod(0)
    assert not run(0.5)
