"""The tree kernels on large trees, p = 20."""

from functools import cache

from spanloc import generate

from .measure import (
    FULL_SIZE,
    SOLVERS,
    Slow,
    afresh,
    dijkstra_seconds,
    in_units,
    long_case,
    seconds,
    warm_up,
)

tree = cache(generate.tree)  # asv calls `setup` before every sample


class Trees(Slow):
    params = [list(SOLVERS), ["bushy", "deep"], [100_000, 300_000] if FULL_SIZE else [100_000]]
    param_names = ["problem", "shape", "vertices"]

    def setup(self, problem, shape, n):
        warm_up(problem)
        self.net = tree(n, deep=shape == "deep")

    def time_solve(self, problem, shape, n):
        SOLVERS[problem](afresh(self.net), 20)

    @long_case
    @in_units("Dijkstras")
    def track_dijkstras(self, problem, shape, n):
        return seconds(lambda: self.time_solve(problem, shape, n)) / dijkstra_seconds(self.net)


@long_case
class MillionVertices(Slow):
    params = [["median", "center"], ["bushy", "deep"]]
    param_names = ["problem", "shape"]

    def setup(self, problem, shape):
        warm_up(problem)

    def peakmem_solve(self, problem, shape):
        SOLVERS[problem](generate.tree(1_000_000, deep=shape == "deep"), 20)

    @in_units("ratio")
    def track_time_for_ten_times_the_vertices(self, problem, shape):
        small, large = (generate.tree(n, deep=shape == "deep") for n in (100_000, 1_000_000))
        solve = SOLVERS[problem]
        return seconds(lambda: solve(afresh(large), 20), 2) / seconds(
            lambda: solve(afresh(small), 20)
        )
