"""The covers and the center, with capacities or backup cover.

Simple bounds come first, then plans by swaps, then a model if one fits.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.cover_model import Found, solve_program
from spanloc.methods.capacitated.cover_swaps import (
    assigned,
    better_plans,
    grow,
    serve_all,
    smaller_covers,
)
from spanloc.methods.capacitated.cover_table import (
    CoverTable,
    cover_table,
    demands_of,
    in_order,
    ranges_of,
    sites_for_backup,
    sites_for_load,
    weight_that_fits,
    weight_with_backup,
    within,
)
from spanloc.methods.capacitated.table import MOST_ENTRIES, TablePlan, distances_from
from spanloc.methods.capacitated.transportation import by_overflow
from spanloc.model.backup import weighted_reach
from spanloc.model.distances import NO_SITES
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center, Count, Cover, MaxCover
from spanloc.model.shortfalls import cannot_pack, no_plan
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PATH_ROUNDING, PROOF, USER

SAMPLED_SITES = 4000
"""Where the candidates are very many, about this many stand in for them."""

MOST_SWAPS, ENTRIES_PER_SWAP = 1000, 200


class _Record:
    """The best plan and bound, both in terms of `CoverTable.value`."""

    def __init__(self, instance: Instance, control: Control, bound: float) -> None:
        self.instance, self.control, self.bound, self.value = instance, control, bound, math.inf
        self.outcome: Outcome | None = None

    def offer(self, table: CoverTable, plan: TablePlan | None) -> None:
        if plan is not None and table.value(plan) < self.value and table.holds(plan):
            self.value, self.outcome = table.value(plan), table.outcome(self.instance, plan)

    def limit(self, bound: float) -> None:
        if bound <= self.value + USER * abs(self.value):  # one that rules out a plan is no bound
            self.bound = max(self.bound, bound)

    @property
    def sites(self) -> Ints:
        return NO_SITES.vertex if self.outcome is None else self.outcome.sites.vertex

    def raise_by(self, rising: Iterable[float]) -> None:
        """Half of the time that is left is kept for plans."""
        kept = self.control.seconds_left() / 2
        for bound in rising:
            self.limit(bound)
            self.check()
            if self.control.seconds_left() < kept:
                return

    def check(self) -> None:
        """Raise TimeUp once there is no more to do."""
        self.control.report(abs(self.value), abs(self.bound))
        if self.value <= self.bound + 2 * PROOF * abs(self.bound):
            raise TimeUp
        self.control.check()

    def result(self) -> Outcome:
        if self.outcome is None:
            raise no_plan(abs(self.bound))
        return self.outcome._replace(bound=float(abs(min(self.bound, self.value))))


def solve_cover(problem: Cover, instance: Instance, control: Control, relaxed: Outcome) -> Outcome:
    # A cover less any times - 1 of its sites still covers once.
    least = math.ceil(relaxed.bound - USER) + (problem.times - 1) * (relaxed.bound > 0)
    record = _Record(instance, control, max(least, sites_for_load(instance)))
    with contextlib.suppress(TimeUp):
        for table, complete in _stages(problem, instance, control, relaxed):
            swaps = swaps_for(table) // (1 if complete else 8)
            current = assigned(table, table.columns_of(record.sites))
            for k, plan in enumerate(smaller_covers(current, swaps, control)):
                record.offer(table, plan)
                record.check()
                if not k and complete and swaps and problem.times > 1:
                    record.raise_by(sites_for_backup(table, control))
        # Only a plan that beats the record by more than the gap is of interest.
        most = math.ceil(min(record.value * (1 - control.gap), len(table.site) + 1)) - 1
        found = Found(None, math.inf)
        if most >= record.bound:
            found = solve_program(table, Count(int(record.bound), most), control)
        record.offer(table, found.plan)
        if found.bound == math.inf and record.outcome is None:
            raise InfeasibleError(cannot_pack(instance, instance.free_sites))
        record.limit(min(found.bound, most + 1))
    return record.result()


def solve_max_cover(
    problem: MaxCover, instance: Instance, control: Control, relaxed: Outcome
) -> Outcome:
    p, start = problem.p, in_order(instance, relaxed.sites.vertex)
    record = _Record(instance, control, -min(relaxed.bound, weight_that_fits(instance, p)))
    if not instance.weight.any():
        return Outcome(NO_SITES, 0.0)
    table = _at_radius(problem, instance, start, Control())  # there is a plan, whatever the time
    record.offer(table, assigned(table, np.arange(len(start))).plan())
    with contextlib.suppress(TimeUp):
        record.check()
        for stage, (table, complete) in enumerate(_stages(problem, instance, control, relaxed)):
            rounds = min(swaps_for(table), 10 * p + 20 if complete else 2 * p)
            # Sites that cover once are a poor start for covering twice.
            kept = record.sites if stage or problem.times == 1 else NO_SITES.vertex
            current = assigned(table, table.columns_of(kept))
            for k, plan in enumerate(better_plans(current, p, rounds, control)):
                record.offer(table, plan)
                record.check()
                if not k and complete and rounds and problem.times > 1:
                    record.raise_by(-x for x in weight_with_backup(table, p, control))
        found = solve_program(table, Count(0, p), control)
        record.offer(table, found.plan)
        record.limit(found.bound)
    return record.result()


def swaps_for(table: CoverTable) -> int:
    """How many swaps may fail in a row. A small model is solved sooner than many are tried."""
    return min(table.matrix.entries // ENTRIES_PER_SWAP, MOST_SWAPS)


def sampled(instance: Instance, kept: Ints, size: int) -> Ints:
    """These sites, and `size` more: half evenly spread, and half beside the heaviest demands."""
    every = in_order(instance, np.flatnonzero(instance.candidate))
    if len(every) <= size:
        return every
    heaviest = np.argsort(-instance.weight, kind="stable")[: size // 2]
    spread = every[:: 2 * len(every) // size]
    return in_order(instance, np.r_[kept, spread, instance.nearest_candidate[0][heaviest]])


def _stages(
    problem: Cover | MaxCover, instance: Instance, control: Control, relaxed: Outcome
) -> Iterator[tuple[CoverTable, bool]]:
    """A quick sample of the candidates if they are many, and then all, which the flag tells."""
    every = in_order(instance, np.flatnonzero(instance.candidate))
    if len(every) > 4 * SAMPLED_SITES:
        some = sampled(instance, relaxed.sites.vertex, SAMPLED_SITES)
        yield _at_radius(problem, instance, some, control), False
    yield _at_radius(problem, instance, every, control), True


def _at_radius(
    problem: Cover | MaxCover, instance: Instance, sites: Ints, control: Control
) -> CoverTable:
    matrix = within(instance, sites, problem.reach(instance), control)
    return cover_table(instance, sites, matrix, problem.times, problem.maximise)


# The center with capacities, by bisection on the radius. Swaps on a sample of the sites bring the
# radius down first. Then, if a table of all the candidates fits, models decide among its distinct
# costs.

FEW_ENTRIES = 500  # a table this small goes straight to the models
EFFORTS = (0.02, 0.05), (0.2, 0.01), (1.0, 0.002)
"""For each bisection by swaps: its share of the usual swaps, and how near its ends get."""


def solve_center(
    problem: Center, instance: Instance, control: Control, relaxed: Outcome
) -> Outcome:
    search = _CenterSearch(instance, problem.p, relaxed, control)
    rows, old = int(np.count_nonzero(instance.weight)), instance.existing.size
    sites = np.flatnonzero(instance.candidate) if problem.p else np.empty(0, np.int64)
    with contextlib.suppress(TimeUp):
        search.start()
        if rows * len(sites) > FEW_ENTRIES:
            search.by_swaps()
        if rows * (len(sites) + old) <= MOST_ENTRIES:
            search.by_models(in_order(instance, sites))
    if search.outcome is None:
        raise no_plan(search.bound)
    return search.outcome._replace(bound=float(search.bound))


class _CenterSearch:
    def __init__(self, instance: Instance, p: int, relaxed: Outcome, control: Control) -> None:
        self.instance, self.p, self.control = instance, p, control
        self.sites, self.bound, self.value = relaxed.sites, relaxed.bound, math.inf
        self.outcome: Outcome | None = None

    def start(self) -> None:
        if (flows := by_overflow(self.instance, self.sites, self.control)) is not None:
            self._keep(Outcome(self.sites, 0.0, flows))

    def by_swaps(self) -> None:
        sites = sampled(self.instance, self.sites.vertex, max(SAMPLED_SITES, 8 * self.p))
        if self.outcome is None and not self._swapped(sites, math.inf, 1.0):
            return
        for effort, width in EFFORTS:
            low = max(self.bound, self.value / 64)
            while self.value > low * (1 + width):
                radius = math.sqrt(low) * math.sqrt(self.value)
                radius = (
                    radius if effort == EFFORTS[0][0] else max(radius, self.value / (1 + 4 * width))
                )
                if not self._swapped(sites, radius, effort):
                    low = radius

    def by_models(self, sites: Ints) -> None:
        instance, demands = self.instance, demands_of(self.instance)
        cost = distances_from(instance, sites, self.control)[demands.argsort().argsort()]
        cost *= instance.weight[demands, None]
        least = self.bound * (1 - PATH_ROUNDING)
        radii = np.unique(cost[(cost >= least) & (cost < self.value * (1 - PATH_ROUNDING))])
        low, high = 0, len(radii)
        self.bound = max(self.bound, radii[0] if high else self.value)
        while low < high:
            middle = high - 1 if self.outcome is None else (low + high) // 2
            table = cover_table(instance, sites, ranges_of(cost <= radii[middle]))
            plan, bound = solve_program(table, Count(0, self.p), self.control, any_plan=True)
            if plan is not None:
                worst = float(cost[plan.flows.demand, plan.flows.facility].max())
                self.outcome, self.value = table.outcome(instance, plan), worst
                high = int(np.searchsorted(radii, worst))
            elif bound == math.inf:
                low = middle + 1
                if low == len(radii) and self.outcome is None:
                    raise InfeasibleError(cannot_pack(instance, self.p))
                self.bound = max(self.bound, radii[low] if low < len(radii) else self.value)
            elif self.outcome is None:
                return
            else:  # undecided, but a smaller radius makes a smaller model
                high = middle
            self.control.report(self.value, self.bound)
            self.control.check()

    def _swapped(self, sites: Ints, radius: float, effort: float) -> bool:
        instance, control = self.instance, self.control
        matrix = within(instance, sites, weighted_reach(instance.weight, radius), control)
        table = cover_table(instance, sites, matrix)
        if not matrix.row_sums(np.ones(matrix.columns)).all():
            return False
        start = table.columns_of(sites[:0] if self.outcome is None else self.sites.vertex)
        current = assigned(table, start)
        grow(current, self.p, control)
        swaps = min(swaps_for(table), 20 * self.p + 100)
        if not serve_all(current, max(int(effort * swaps), min(swaps, self.p)), control):
            return False
        if fits := table.holds(plan := current.plan()):
            self._keep(table.outcome(instance, plan))
        return fits

    def _keep(self, outcome: Outcome) -> None:
        """Make this the best plan, and measure it."""
        instance, sites, flows = self.instance, outcome.sites, outcome.flows
        assert flows is not None
        distance = instance.travelled(sites, flows, instance.serve(sites))
        self.outcome, self.sites = outcome, sites
        self.value = float((instance.weight[flows.demand] * distance).max(initial=0.0))
        self.control.report(self.value, self.bound)
