"""The bounds method on looped networks. Every solve must end proved."""

from . import outside
from .measure import SOLVERS, Slow, afresh, warm_up


def prove(problem, net, p):
    plan = SOLVERS[problem](afresh(net), p, method="bounds", n_jobs=1)
    assert plan.status == "optimal"


class Networks(Slow):
    params = list(SOLVERS)
    param_names = ["problem"]

    def setup(self, problem):
        self.nets = outside.networks().values()
        warm_up(problem, method="bounds")
        prove(
            problem,
            min((x for x in self.nets if len(x.weights) > 500), key=lambda x: len(x.weights)),
            5,
        )

    def time_all(self, problem):
        for net in self.nets:
            for p in (5, 20):
                prove(problem, net, p)

    def peakmem_all(self, problem):
        self.time_all(problem)


class RandomGraphs(Slow):
    params = ["median", "center"]
    param_names = ["problem"]

    def setup(self, problem):
        self.cases = outside.orlib()
        prove(problem, *self.cases[-2])

    def time_all(self, problem):
        for net, p in self.cases:
            prove(problem, net, p)
