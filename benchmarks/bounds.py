"""The bounds method on looped networks. Every solve must end proved."""

from functools import cache

from . import outside
from .measure import SOLVERS, Slow, afresh, warm_up

networks, orlib = cache(outside.networks), cache(outside.orlib)


def prove(problem, net, p):
    plan = SOLVERS[problem](afresh(net), p, method="bounds", n_jobs=1)
    assert plan.status == "optimal"


class Networks(Slow):
    params = [list(SOLVERS), [outside.LABEL]]
    param_names = ["problem", "set"]

    def setup(self, problem, _):
        self.nets = networks().values()
        warm_up(problem, method="bounds")

    def time_all(self, problem, _):
        for net in self.nets:
            for p in (5, 20):
                prove(problem, net, min(p, len(net.weights)))

    def peakmem_all(self, problem, label):
        self.time_all(problem, label)


class RandomGraphs(Slow):
    params = [["median", "center"], [outside.LABEL]]
    param_names = ["problem", "set"]

    def setup(self, problem, _):
        self.cases = orlib()

    def time_all(self, problem, _):
        for net, p in self.cases:
            prove(problem, net, p)
