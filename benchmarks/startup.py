"""How long the command takes to start, in units of `python -c "import numba"`."""

import os
import subprocess
import sys
import tempfile

from .measure import in_units, seconds

SOLVE = ("-m", "spanloc", "median", "example:schutterwald", "-p", "3")


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **environment})


class Command:
    def setup(self):
        self.unit_seconds = seconds(lambda: python("-c", "import numba"))

    @in_units("imports of numba")
    def track_help(self):
        return seconds(lambda: python("-m", "spanloc", "--help")) / self.unit_seconds

    @in_units("imports of numba")
    def track_solve(self):
        return seconds(lambda: python(*SOLVE)) / self.unit_seconds

    @in_units("imports of numba")
    def track_first_solve(self):
        with tempfile.TemporaryDirectory() as empty:
            first = {"NUMBA_CACHE_DIR": empty, "SPANLOC_ALWAYS_COMPILE": ""}
            return seconds(lambda: python(*SOLVE, **first), 1) / self.unit_seconds
