"""What all solvers do around a method: check the options, run it, and judge its plan."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from spanloc.errors import InputError
from spanloc.methods.plans import fill
from spanloc.model.checks import seconds_allowed, whole_number
from spanloc.model.instance import NO_SITES, Instance, Outcome, Service, Sites
from spanloc.model.network import Label, Network, as_network
from spanloc.model.solution import Facility, Solution
from spanloc.runtime.control import Control, OutOfRoom
from spanloc.runtime.jit import working_time
from spanloc.runtime.tolerances import USER
from spanloc.solve.choice import METHODS, check_method, fastest
from spanloc.solve.feasibility import checked_count, require_enough
from spanloc.solve.labels import facilities_of, instance_of


class Job:
    """A problem on a network. It may be solved for one p after another, each helping the next."""

    def __init__(
        self,
        problem: str,
        net: Any,
        candidates: Iterable[Label] | None = None,
        existing: Iterable[Facility] = (),
        method: str = "auto",
        n_jobs: int | None = None,
        time_limit: float | None = None,
        progress: bool = False,
        weighted: bool | None = True,
        absolute: bool = False,
    ) -> None:
        started = working_time()
        check_method(problem, method)
        self._limits = checked_jobs(n_jobs), seconds_allowed(time_limit), progress
        self.problem = problem
        self.net = as_network(net)
        self.weighted = weighted is None or bool(weighted)
        self.rule = "weighted" if self.weighted else "plain"
        self.instance = instance_of(self.net, candidates, existing, self.weighted, absolute)
        self._asked = self.method = method
        self._set_up = working_time() - started

    def run(self, *question: Any, p: int = 5) -> Outcome:
        """Put the question to the method. `p` is about how many facilities to expect."""
        with Control(*self._limits, started=self._start(p)) as control:
            return METHODS[self.problem][self.method](self.instance, *question, control)

    def _start(self, p: int) -> float:
        """Choose the method, and say when this solve began. The first pays for the setting up."""
        self._started, self._set_up = working_time() - self._set_up, 0.0
        if self._asked == "auto":
            self.method = fastest(self.problem, self.instance.topology, p)
        return self._started

    def place(self, p: Any) -> Solution:
        """Solve the p-median or the p-center."""
        instance = self.instance
        p = checked_count(instance, p)
        require_enough(self.net, instance, p)
        if p > 0 and np.count_nonzero(instance.weight):
            try:
                sites, bound = self.run(p, p=p)
            except OutOfRoom:  # before the method had any plan
                sites, bound = NO_SITES, 0.0
        else:  # there is nothing to choose
            self._start(p)
            sites, bound = NO_SITES, np.inf
        sites = fill(instance, sites, p)
        service = instance.serve(sites)
        costs = instance.costs(service.distance)
        summed = self.problem == "median"
        measure = f"{'total' if summed else 'worst'} {self.rule} distance"
        objective = float(costs.sum() if summed else costs.max())
        return self.solution(sites, service, objective, bound, measure, p=p)

    def solution(
        self,
        sites: Sites,
        service: Service,
        objective: float,
        bound: float,
        measure: str,
        maximise: bool = False,
        **question: Any,
    ) -> Solution:
        """The status comes from the bound and the plan as measured here, never from a method."""
        proved = bound * (1 - USER) <= objective if maximise else bound >= objective * (1 - USER)
        return Solution(
            problem=self.problem,
            objective=objective,
            bound=objective if proved else max(bound, 0),
            status="optimal" if proved else "feasible",
            absolute=self.instance.absolute,
            weighted=self.weighted,
            method=self.method,
            seconds=working_time() - self._started,
            _measure=measure,
            **question,
            **plan_fields(self.net, self.instance, sites, service),
        )


def checked_jobs(n_jobs: Any) -> int | None:
    """As in joblib, -1 means all cores and -2 all but one."""
    if n_jobs == 0:
        raise InputError("n_jobs is 0; it must be a number of cores, or -1 for all")
    return None if n_jobs is None else whole_number(n_jobs, "n_jobs", least=-1024)


def plan_fields(net: Network, instance: Instance, sites: Sites, service: Service) -> dict[str, Any]:
    position = instance.topology.position
    return {
        "facilities": facilities_of(net, sites),
        "existing": facilities_of(net, instance.existing) if instance.existing.size else (),
        "_distances": service.distance[position],
        "_nearest": service.site[position],
    }
