"""The covers and the center, with capacities or backup cover.

Simple bounds come first, then plans by swaps, then a model if one fits.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.cover_bound import MOST_PRICED, CoverBound, is_priced
from spanloc.methods.capacitated.cover_model import solve_program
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
from spanloc.methods.capacitated.table import MOST_ENTRIES, TableOutcome, TablePlan, distances_from
from spanloc.methods.capacitated.transportation import by_overflow
from spanloc.methods.method import from_uncapacitated
from spanloc.methods.search import Incumbent
from spanloc.model.backup import weighted_reach
from spanloc.model.capacities import Flows
from spanloc.model.distances import NO_SITES, Sites
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Center, Count, Cover, MaxCover
from spanloc.model.shortfalls import cannot_pack
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import COUNT_MARGIN, PATH_ROUNDING, USER

SAMPLED_SITES = 4000
"""Where the candidates are very many, about this many stand in for them."""

MOST_SWAPS, ENTRIES_PER_SWAP = 1000, 200


class _CoverIncumbent(Incumbent):
    """Its values are those of `CoverTable.value`."""

    def __init__(self, instance: Instance, control: Control, bound: float) -> None:
        super().__init__(control, bound)
        self._instance = instance

    def offer_plan(self, table: CoverTable, plan: TablePlan | None) -> None:
        if plan is not None and (value := table.value(plan)) < self.value and table.holds(plan):
            sites, flows = table.renumbered(plan)
            self.offer(sites, value, None if self._instance.capacities is None else flows)

    def raise_bound(self, bound: float) -> None:
        if bound <= self.value + USER * abs(self.value):  # one that rules out a plan is no bound
            super().raise_bound(bound)

    def improve(
        self, table: CoverTable, plans: Iterable[TablePlan], bounds: Iterable[float]
    ) -> bool:
        """Take the bounds after the first plan, for half the time left. False once they meet."""
        for k, plan in enumerate(plans):
            self.offer_plan(table, plan)
            kept = self.control.seconds_left() / 2
            for bound in bounds if not k and self.is_open() else ():
                self.raise_bound(bound)
                if not self.is_open() or self.control.seconds_left() < kept:
                    break
            if not self.is_open():
                return False
        return True


def solve_cover(problem: Cover, instance: Instance, control: Control, relaxed: Outcome) -> Outcome:
    # A cover less any times - 1 of its sites still covers once.
    least = math.ceil(relaxed.bound - USER) + (problem.times - 1) * (relaxed.bound > 0)
    best = _CoverIncumbent(instance, control, max(least, sites_for_load(instance)))
    with contextlib.suppress(TimeUp):
        for table, complete in _stages(problem, instance, control, relaxed):
            swaps = swaps_for(table) // (1 if complete else 8)
            current = assigned(table, table.columns_of(best.sites.vertex))
            backup = complete and swaps and problem.times > 1
            bounds: Iterable[float] = sites_for_backup(table, control) if backup else ()
            plans = smaller_covers(current, swaps, control)
            if complete and problem.times == 1 and is_priced(table):
                prices = CoverBound(table)
                bounds = (math.ceil(x - COUNT_MARGIN) for x in prices.bounds(control))
                plans = itertools.chain(
                    itertools.islice(plans, 1), _from_a_dive(table, prices, swaps, control)
                )
            if not best.improve(table, plans, bounds):
                return best.outcome()
        # Only a plan that beats the best by more than the gap is of interest.
        most = math.ceil(min(best.value * (1 - control.gap), len(table.site) + 1)) - 1
        found = TableOutcome(None, math.inf)
        if most >= best.bound:
            found = solve_program(table, Count(int(best.bound), most), control)
        best.offer_plan(table, found.plan)
        if found.bound == math.inf and not best.has_plan:
            raise InfeasibleError(cannot_pack(instance, instance.free_sites))
        best.raise_bound(min(found.bound, most + 1))
    return best.outcome()


def _from_a_dive(
    table: CoverTable, prices: CoverBound, swaps: int, control: Control
) -> Iterator[TablePlan]:
    yield from smaller_covers(assigned(table, prices.dive(control)), swaps, control)


def solve_max_cover(
    problem: MaxCover, instance: Instance, control: Control, relaxed: Outcome
) -> Outcome:
    p, start = problem.p, in_order(instance, relaxed.sites.vertex)
    best = _CoverIncumbent(instance, control, -min(relaxed.bound, weight_that_fits(instance, p)))
    if not instance.weight.any():
        return Outcome(NO_SITES, 0.0)
    table = _at_radius(problem, instance, start, Control())  # there is a plan, whatever the time
    best.offer_plan(table, assigned(table, np.arange(len(start))).plan())
    with contextlib.suppress(TimeUp):
        if not best.is_open():
            return best.outcome()
        for stage, (table, complete) in enumerate(_stages(problem, instance, control, relaxed)):
            rounds = min(swaps_for(table), 10 * p + 20 if complete else 2 * p)
            # Sites that cover once are a poor start for covering twice.
            kept = best.sites if stage or problem.times == 1 else NO_SITES
            current = assigned(table, table.columns_of(kept.vertex))
            backup = complete and rounds and problem.times > 1
            bounds = (-x for x in weight_with_backup(table, p, control)) if backup else ()
            if not best.improve(table, better_plans(current, p, rounds, control), bounds):
                return best.outcome()
        found = solve_program(table, Count(0, p), control)
        best.offer_plan(table, found.plan)
        best.raise_bound(found.bound)
    return best.outcome()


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
PRICED_WIDTH = 0.1  # the share of the gap within which the bisection by prices ends
EFFORTS = (0.02, 0.05), (0.2, 0.01), (1.0, 0.002)
"""For each bisection by swaps: its share of the usual swaps, and how near its ends get."""


def solve_center(
    problem: Center, instance: Instance, control: Control, relaxed: Outcome
) -> Outcome:
    search = _CenterSearch(instance, problem.p, relaxed, control)
    rows, old = int(np.count_nonzero(instance.weight)), instance.existing.size
    sites = np.flatnonzero(instance.candidate) if problem.p else np.empty(0, np.int64)
    with contextlib.suppress(TimeUp):
        search.by_overflow()
        if rows * len(sites) > FEW_ENTRIES:
            search.by_swaps()
        if rows * (len(sites) + old) <= MOST_ENTRIES:
            search.by_models(in_order(instance, sites))
    return search.outcome()


def _center_is_priced(instance: Instance, p: int) -> bool:
    """Before there is a table: a site that is worth opening has about a pth of the rows."""
    return instance.free_sites * int(np.count_nonzero(instance.weight)) <= MOST_PRICED * p


class _CenterSearch(Incumbent):
    def __init__(self, instance: Instance, p: int, relaxed: Outcome, control: Control) -> None:
        super().__init__(control, relaxed.bound)
        self.instance, self.p, self._start = instance, p, relaxed.sites
        self._unproved, self._missed = math.inf, 0.0
        """The least radius that prices did not rule out, and the greatest that a dive missed."""

    def by_overflow(self) -> None:
        if (flows := by_overflow(self.instance, self._start, self.control)) is not None:
            self._offer_flows(self._start, flows)

    def by_swaps(self) -> None:
        sites = sampled(self.instance, self._start.vertex, max(SAMPLED_SITES, 8 * self.p))
        if not self.has_plan and not self._swapped(sites, math.inf, 1.0):
            return
        for turn, (effort, width) in enumerate(EFFORTS):
            if turn:
                self.by_prices(self.control.seconds_left() / 2)
            self._bisect(sites, effort, width)

    def _bisect(self, sites: Ints, effort: float, width: float) -> None:
        low = max(self.bound, self.value / 64)
        while self.value > low * (1 + width):
            radius = math.sqrt(low) * math.sqrt(self.value)
            if effort > EFFORTS[0][0]:
                radius = max(radius, self.value / (1 + 4 * width))
            if not self._swapped(sites, radius, effort):
                low = radius

    def by_prices(self, kept: float) -> None:
        """Two bisections, of which the wider goes first: for a bound, and for a plan by dives.

        They pause once only `kept` seconds are left.
        """
        instance, prices = self.instance, None
        sites = in_order(instance, np.flatnonzero(instance.candidate))
        while _center_is_priced(instance, self.p) and self.is_open():
            unproved = min(self._unproved, self.value)
            ranges = (self.bound, unproved), (max(self._missed, unproved), self.value)
            diving = bool(np.diff(ranges).argmax())
            low, high = ranges[diving]
            if high - low <= max(PRICED_WIDTH * (self.value - self.bound), high / 200):
                return
            if self.control.seconds_left() < kept:
                return
            if not is_priced(table := self._table(sites, radius := (low + high) / 2)):
                return
            if (prices := CoverBound(table, prices)).rules_out(self.p, self.control):
                self.raise_bound(radius)
            elif not diving:
                self._unproved = radius
            elif not self._dived(table, prices):
                self._missed = radius

    def _dived(self, table: CoverTable, prices: CoverBound) -> bool:
        for plan in _from_a_dive(table, prices, swaps_for(table) // 12, self.control):
            if len(plan.columns) <= self.p and table.holds(plan):
                self._offer_flows(*table.renumbered(plan))
                return True
        return False

    def by_models(self, sites: Ints) -> None:
        instance, demands = self.instance, demands_of(self.instance)
        cost = distances_from(instance, sites, self.control)[demands.argsort().argsort()]
        cost *= instance.weight[demands, None]
        least = self.bound * (1 - PATH_ROUNDING)
        radii = np.unique(cost[(cost >= least) & (cost < self.value * (1 - PATH_ROUNDING))])
        low, high = 0, len(radii)
        self.raise_bound(radii[0] if high else self.value)
        while low < high:
            middle = (low + high) // 2 if self.has_plan else high - 1
            table = cover_table(instance, sites, ranges_of(cost <= radii[middle]))
            plan, bound, *_ = solve_program(table, Count(0, self.p), self.control, any_plan=True)
            if plan is not None:
                worst = float(cost[plan.flows.demand, plan.flows.facility].max())
                chosen, flows = table.renumbered(plan)
                self.offer(chosen, worst, flows)
                high = int(np.searchsorted(radii, worst))
            elif bound == math.inf:
                low = middle + 1
                if low == len(radii) and not self.has_plan:
                    raise InfeasibleError(cannot_pack(instance, self.p))
                self.raise_bound(radii[low] if low < len(radii) else self.value)
            elif not self.has_plan:
                return
            else:  # undecided, but a smaller radius makes a smaller model
                high = middle
            if not self.is_open():
                return

    def _table(self, sites: Ints, radius: float) -> CoverTable:
        reach = weighted_reach(self.instance.weight, radius)
        return cover_table(self.instance, sites, within(self.instance, sites, reach, self.control))

    def _swapped(self, sites: Ints, radius: float, effort: float) -> bool:
        table, control = self._table(sites, radius), self.control
        if not table.matrix.row_sums(np.ones(table.matrix.columns)).all():
            return False
        start = table.columns_of(self.sites.vertex)
        current = assigned(table, start)
        grow(current, self.p, control)
        swaps = min(swaps_for(table), 20 * self.p + 100)
        if not serve_all(current, max(int(effort * swaps), min(swaps, self.p)), control):
            return False
        if fits := table.holds(plan := current.plan()):
            self._offer_flows(*table.renumbered(plan))
        return fits

    def _offer_flows(self, sites: Sites, flows: Flows) -> None:
        distance = self.instance.travelled(sites, flows, self.instance.serve(sites))
        worst = (self.instance.weight[flows.demand] * distance).max(initial=0.0)
        self.offer(sites, float(worst), flows)
        self.report()


METHODS = (
    replace(
        from_uncapacitated(Center, solve_center),
        relaxed_share=lambda x, instance: 0.2 if _center_is_priced(instance, x.p) else 0.5,
    ),
    from_uncapacitated(Cover, solve_cover),
    from_uncapacitated(MaxCover, solve_max_cover),
)
