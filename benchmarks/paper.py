"""The paper's algorithms: 2.1, 3.1, 3.2 and 4.1, with p = 5."""

import spanloc
from spanloc import generate

from .measure import SOLVERS, Slow, afresh, dijkstra_seconds, in_units, seconds, warm_up

METHOD = "spanning-trees"
CYCLES = {"3.2": 8, "4.1": 7}
"""The fewest cycles at which one core takes over 3 s on the machine in docs/performance.md."""
PROBLEM = {"3.2": "center", "4.1": "median"}


def cactus(cycles):
    return generate.cactus(430, cycles, (5, 8), seed=1)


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

    @in_units("trees per second")
    def track_one_core(self, measured, algorithm):
        trees, _, one, _ = measured[algorithm]
        return trees / one

    @in_units("Dijkstras per tree")
    def track_dijkstras(self, measured, algorithm):
        trees, dijkstra, one, _ = measured[algorithm]
        return one / trees / dijkstra

    @in_units("ratio")
    def track_speedup_on_two_cores(self, measured, algorithm):
        _, _, one, two = measured[algorithm]
        return one / two


class EnumerationMemory:
    params = [list(CYCLES), [4, 0]]
    param_names = ["algorithm", "cycles fewer"]

    def setup(self, algorithm, fewer):
        warm_up(PROBLEM[algorithm], method=METHOD)

    def peakmem_solve(self, algorithm, fewer):
        SOLVERS[PROBLEM[algorithm]](cactus(CYCLES[algorithm] - fewer), 5, method=METHOD)


class Algorithms(Slow):
    params = [["2.1", "3.1", "3.2", "4.1"], ["unicyclic", "cactus"], [1, 2]]
    param_names = ["algorithm", "shape", "cores"]

    def setup(self, algorithm, shape, cores):
        self.net = generate.cactus(30, 2)
        self.time_solve(algorithm, shape, cores)
        self.net = generate.unicyclic(3000, 500) if shape == "unicyclic" else cactus(5)

    def time_solve(self, algorithm, shape, cores):
        net = afresh(self.net)
        if algorithm == "2.1":
            spanloc.cover(net, 40, weighted=False, method=METHOD, n_jobs=cores)
        elif algorithm == "3.1":
            spanloc.p_center(net, 5, method="radius-search", n_jobs=cores)
        else:
            SOLVERS[PROBLEM[algorithm]](net, 5, method=METHOD, n_jobs=cores)
