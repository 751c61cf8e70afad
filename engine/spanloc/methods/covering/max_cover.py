"""The maximal cover (Church and ReVelle, 1974): plans and bounds in order of their cost."""

import contextlib
import itertools
from dataclasses import replace

import numpy as np

from spanloc.methods.covering import max_branching
from spanloc.methods.covering.max_branching import MaxCoverTree
from spanloc.methods.covering.max_columns import Choices, annealed, greedy, swapped
from spanloc.methods.covering.max_relaxation import MaxCoverIncumbent, MaxCoverRelaxation, root_of
from spanloc.methods.covering.ranges import coverage, summable
from spanloc.methods.method import Method
from spanloc.model.distances import Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import MaxCover
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control, MemoryLimit, TimeUp
from spanloc.runtime.tolerances import ROUNDING

SLOW_COLUMNS = 20_000
"""The columns of this many candidates may take seconds, so a plan from a sample comes first."""

SAMPLE = 20
"""Candidates in that sample, for each site."""

ROOT_ROUNDS, ROOT_GAP = 100, 2e-4
"""The root gets so many rounds, or comes so near to its linear program."""

ANNEALINGS, ENTRIES_PER_ANNEALING = 10, 50_000
"""The larger the model, the more a node costs, and so the more often annealing is tried first."""

SWEEPS = 100
FIRST_TEMPERATURES, LAST_TEMPERATURE = (0.03, 0.01), 0.0003
"""As shares of what a site covers."""

NODES = 30
"""Between two annealings."""

NODES_FIRST = 30
"""Branching gets this many nodes, times the entries and over p², before HiGHS takes over."""

_MOST_ANNEALING_STEPS = 500_000_000


def max_cover(problem: MaxCover, instance: Instance, control: Control) -> Outcome:
    search = _MaxCoverSearch(instance, problem.p, problem.service_limit, control)
    best = search.best
    with contextlib.suppress(TimeUp):
        if best.has_gap():
            search.run()
    if best.sites.size < problem.p and best.has_gap():
        search.offer_spread()
    return best.outcome()


METHODS = (Method("bounds", MaxCover, max_cover, lambda _, instance: 1e-4 * len(instance.weight)),)


def reaching(
    instance: Instance, p: int, reach: Floats, needed: float, control: Control, exact: bool
) -> tuple[Sites, bool]:
    """Up to p sites that cover the needed weight if it finds any, and whether none can.

    Unless `exact`, it gives up where it would have to branch.
    """
    search = _MaxCoverSearch(instance, p, reach, control, needed, exact)
    if search.best.has_gap():
        search.run()
    return search.best.sites, not (search.best.has_enough or search.best.has_gap())


class _MaxCoverSearch:
    def __init__(
        self,
        instance: Instance,
        p: int,
        radius: Floats | float,
        control: Control,
        enough: float | None = None,
        exact: bool = True,
    ) -> None:
        self._instance, self._p, self._radius, self._control = instance, p, radius, control
        wanted = (instance.to_existing > radius) & (instance.nearest_candidate[1] <= radius)
        weight = instance.weight * wanted
        self._weight = summable(weight, weight.sum())
        already = float(instance.weight[instance.to_existing <= radius].sum())
        self.best = MaxCoverIncumbent(self._weight, already, p, control, enough)
        self._seeds, self._exact = itertools.count(), exact

    def run(self) -> None:
        instance, best = self._instance, self.best
        if instance.free_sites >= max(SLOW_COLUMNS, 4 * SAMPLE * self._p):
            sample = np.zeros_like(instance.candidate)
            sample[self._spread(SAMPLE * self._p)] = True
            self._start(self._choices(replace(instance, candidate=sample)))
        if best.is_open():
            choices = self._choices(instance)
            self._start(choices)
            best.limit(np.sort(choices.size)[-self._p :].sum() * (1 + ROUNDING))
            if best.is_open():
                self._prove(choices.reduced(self._control))

    def offer_spread(self) -> None:
        """A plan that takes no time."""
        sites = self._spread(self._p)
        covered = self._instance.serve(Sites.on(sites)).distance <= self._radius
        self.best.offer(Sites.on(sites), -float(self._weight[covered].sum()))

    def _spread(self, count: int) -> Ints:
        """The candidates nearest to the middles of equal shares of the weight, in spatial order."""
        order = self._instance.distances.demand_order
        order = order[self._weight[order] > 0]
        running = self._weight[order].cumsum()
        middles = running.searchsorted((np.arange(count) + 0.5) / count * running[-1])
        return np.unique(self._instance.nearest_candidate[0][order[middles]])

    def _choices(self, instance: Instance) -> Choices:
        matrix, site, demand = coverage(instance, self._weight > 0, self._radius, self._control)
        return Choices(matrix, site, self._weight[demand])

    def _start(self, choices: Choices) -> None:
        self.best.offer_plan(choices, greedy(choices, self._p, self._control))

    def _prove(self, choices: Choices) -> None:
        best = self.best
        root = self._root(choices)
        for _ in range(min(ANNEALINGS, 1 + choices.entries // ENTRIES_PER_ANNEALING)):
            if best.is_open():
                self._anneal(root)
                self._advance(root)
            if not self._exact:
                return
        if not best.is_open():
            return
        choices = choices.take(np.union1d(root.node.fixed, np.flatnonzero(root.node.alive)))
        choices = choices.reduced(self._control)
        tree = MaxCoverTree(choices, self._root(choices).node, best)
        if choices.entries <= max_branching.MOST_ENTRIES:
            with contextlib.suppress(MemoryLimit):
                self._branch(tree, NODES_FIRST * choices.entries / self._p**2)
            if best.is_open():
                max_branching.solve_program(choices, best)
        else:
            self._branch(tree, np.inf)

    def _root(self, choices: Choices) -> MaxCoverRelaxation:
        best = self.best
        root = MaxCoverRelaxation(choices, root_of(choices, best), best)
        if root.is_open and max_branching.suits_simplex(choices, self._p):
            max_branching.start_by_simplex(root, best)
        best.limit(root.node.bound)
        for done in range(1, ROOT_ROUNDS + 1):
            self._advance(root)
            enough = max(ROOT_GAP * root.reached, 0.1 * (root.reached - best.covered))
            close = root.node.bound - root.reached <= enough
            if best.is_open() and (close or done.bit_count() == 1):
                self._improve(root, np.zeros(0))
            if close or not best.is_open():
                break
        return root

    def _advance(self, root: MaxCoverRelaxation) -> None:
        if root.is_open:
            root.advance()
        self.best.limit(root.node.bound)

    def _branch(self, tree: MaxCoverTree, nodes: float) -> None:
        while nodes >= 1 and self.best.is_open():
            tree.latest = None
            tree.explore(int(min(nodes, NODES)))
            nodes -= NODES
            if tree.latest is not None and self.best.is_open():
                self._anneal(tree.latest)

    def _anneal(self, relaxation: MaxCoverRelaxation) -> None:
        seed, worth = next(self._seeds), self.best.covered / self._p
        steps = min(SWEEPS * self._p, _MOST_ANNEALING_STEPS // (SAMPLE * self._p))
        first, last = FIRST_TEMPERATURES[seed % 2] * worth, LAST_TEMPERATURE * worth
        self._improve(relaxation, np.linspace(first, last, steps), seed)

    def _improve(self, relaxation: MaxCoverRelaxation, temperature: Floats, seed: int = 0) -> None:
        """Round, anneal among the promising columns, and then swap among all."""
        choices, plan, control = relaxation.choices, relaxation.rounded(), self._control
        core = np.union1d(plan, relaxation.core(SAMPLE))
        few = choices.take(core)
        plan = annealed(few, core.searchsorted(plan), temperature, seed, control)
        plan = swapped(few, plan, control)
        self.best.offer_plan(few, plan)
        if len(temperature) and self.best.is_open():
            self.best.offer_plan(choices, swapped(choices, core[plan], control))
