"""The paper's algorithms: 2.1, 3.1, 3.2 and 4.1, with p = 5, compiled and as in the textbook."""

import spanloc
from spanloc import generate

from .measure import (
    FULL_SIZE,
    SOLVERS,
    Slow,
    afresh,
    dijkstra_seconds,
    in_units,
    long_case,
    require_method,
    seconds,
    warm_up,
)

METHOD = "spanning-trees"
CYCLES = {"3.2": 8, "4.1": 7}
"""The fewest cycles at which one core takes over 3 s on the machine in docs/performance.md."""
PROBLEM = {"3.2": "center", "4.1": "median"}
COMPILED = {"2.1": METHOD, "3.1": "radius-search", "3.2": METHOD, "4.1": METHOD}
TEXTBOOK = {**dict.fromkeys(COMPILED, "textbook"), "3.1": "textbook-radius-search"}


def run(algorithm, net, method):
    if algorithm == "2.1":
        spanloc.cover(afresh(net), 40, weighted=False, method=method, n_jobs=1)
    else:
        solve = spanloc.p_median if algorithm == "4.1" else spanloc.p_center
        solve(afresh(net), 5, method=method, n_jobs=1)


def cactus(cycles):
    return generate.cactus(430, cycles, (5, 8), seed=1)


@long_case
class Enumeration:
    params = list(CYCLES)
    param_names = ["algorithm"]

    def setup_cache(self):
        """Trees, seconds for one Dijkstra, and seconds on one core and on two, side by side."""
        measured = {}
        for algorithm, problem in PROBLEM.items():
            warm_up(problem, method=METHOD)
            net, solve = cactus(CYCLES[algorithm]), SOLVERS[problem]
            one, two = (
                seconds(lambda: solve(afresh(net), 5, method=METHOD, n_jobs=jobs), 2)  # noqa: B023
                for jobs in (1, 2)
            )
            measured[algorithm] = spanloc.count_spanning_trees(net), dijkstra_seconds(net), one, two
        return measured

    @in_units("microseconds per tree")
    def track_time_on_one_core(self, measured, algorithm):
        trees, _, one, _ = measured[algorithm]
        return 1e6 * one / trees

    @in_units("Dijkstras per tree")
    def track_dijkstras(self, measured, algorithm):
        trees, dijkstra, one, _ = measured[algorithm]
        return one / trees / dijkstra

    @in_units("share of the time on one core")
    def track_time_on_two_cores(self, measured, algorithm):
        _, _, one, two = measured[algorithm]
        return two / one


class EnumerationMemory:
    params = [list(CYCLES), [4, 0] if FULL_SIZE else [4]]
    param_names = ["algorithm", "cycles fewer"]

    def setup(self, algorithm, fewer):
        warm_up(PROBLEM[algorithm], method=METHOD)

    def peakmem_solve(self, algorithm, fewer):
        SOLVERS[PROBLEM[algorithm]](cactus(CYCLES[algorithm] - fewer), 5, method=METHOD)


class Algorithms(Slow):
    params = [list(COMPILED), ["unicyclic", "cactus"]]
    param_names = ["algorithm", "shape"]

    def setup(self, algorithm, shape):
        self.net = generate.unicyclic(1000, 150) if shape == "unicyclic" else cactus(4)

    def time_solve(self, algorithm, shape):
        run(algorithm, self.net, COMPILED[algorithm])


@long_case
class Textbook(Slow):
    """The baseline, on one core and on networks small enough for it."""

    params = [list(TEXTBOOK), ["unicyclic", "cactus"]]
    param_names = ["algorithm", "shape"]

    def setup(self, algorithm, shape):
        require_method(TEXTBOOK[algorithm])
        unicyclic = shape == "unicyclic"
        self.net = generate.unicyclic(200, 40) if unicyclic else generate.cactus(100, 3, (5, 5))
        self.time_compiled(algorithm, shape)

    def time_textbook(self, algorithm, shape):
        run(algorithm, self.net, TEXTBOOK[algorithm])

    def time_compiled(self, algorithm, shape):
        run(algorithm, self.net, COMPILED[algorithm])

    @in_units("share of the textbook's time")
    def track_compiled_time(self, algorithm, shape):
        textbook = seconds(lambda: self.time_textbook(algorithm, shape), 2)
        return seconds(lambda: self.time_compiled(algorithm, shape), 5) / textbook
