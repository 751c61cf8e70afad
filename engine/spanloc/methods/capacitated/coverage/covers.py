"""The cover and the maximal cover: simple bounds, plans by swaps, then a model if one fits."""

import contextlib
import math
from collections.abc import Iterable, Iterator

import numpy as np

from spanloc.errors import InfeasibleError
from spanloc.methods.capacitated.coverage import bounds
from spanloc.methods.capacitated.coverage.program import Found, solve_program
from spanloc.methods.capacitated.coverage.question import Question, in_order, question, within
from spanloc.methods.capacitated.coverage.swaps import better_plans, drafted, smaller_covers
from spanloc.methods.capacitated.table import TablePlan
from spanloc.model.distances import NO_SITES
from spanloc.model.instance import Instance, Outcome
from spanloc.model.problems import Count, Cover, MaxCover
from spanloc.model.shortfalls import cannot_pack, no_plan
from spanloc.runtime.arrays import Ints
from spanloc.runtime.control import Control, TimeUp
from spanloc.runtime.tolerances import PROOF, USER

SAMPLED_SITES = 4000
"""Where the candidates are very many, about this many stand in for them."""

MOST_SWAPS, ENTRIES_PER_SWAP = 1000, 200


class _Record:
    """The best plan and bound, both in terms of `Question.value`."""

    def __init__(self, instance: Instance, control: Control, bound: float) -> None:
        self.instance, self.control, self.bound, self.value = instance, control, bound, math.inf
        self.outcome: Outcome | None = None

    def offer(self, asked: Question, plan: TablePlan | None) -> None:
        if plan is not None and asked.value(plan) < self.value and asked.holds(plan):
            self.value, self.outcome = asked.value(plan), asked.outcome(self.instance, plan)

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
    record = _Record(instance, control, max(least, bounds.sites_for_load(instance)))
    with contextlib.suppress(TimeUp):
        for asked, complete in _stages(problem, instance, control, relaxed):
            swaps = swaps_for(asked) // (1 if complete else 8)
            draft = drafted(asked, asked.columns_of(record.sites))
            for k, plan in enumerate(smaller_covers(draft, swaps, control)):
                record.offer(asked, plan)
                record.check()
                if not k and complete and swaps and problem.times > 1:
                    record.raise_by(bounds.sites_for_backup(asked, control))
        # Only a plan that beats the record by more than the gap is of interest.
        most = math.ceil(min(record.value * (1 - control.gap), len(asked.site) + 1)) - 1
        found = Found(None, math.inf)
        if most >= record.bound:
            found = solve_program(asked, Count(int(record.bound), most), control)
        record.offer(asked, found.plan)
        if found.bound == math.inf and record.outcome is None:
            raise InfeasibleError(cannot_pack(instance, instance.free_sites))
        record.limit(min(found.bound, most + 1))
    return record.result()


def solve_max_cover(
    problem: MaxCover, instance: Instance, control: Control, relaxed: Outcome
) -> Outcome:
    p, start = problem.p, in_order(instance, relaxed.sites.vertex)
    record = _Record(instance, control, -min(relaxed.bound, bounds.weight_that_fits(instance, p)))
    if not instance.weight.any():
        return Outcome(NO_SITES, 0.0)
    asked = _at_radius(problem, instance, start, Control())  # there is a plan, whatever the time
    record.offer(asked, drafted(asked, np.arange(len(start))).plan())
    with contextlib.suppress(TimeUp):
        record.check()
        for stage, (asked, complete) in enumerate(_stages(problem, instance, control, relaxed)):
            rounds = min(swaps_for(asked), 10 * p + 20 if complete else 2 * p)
            # Sites that cover once are a poor start for covering twice.
            kept = record.sites if stage or problem.times == 1 else NO_SITES.vertex
            draft = drafted(asked, asked.columns_of(kept))
            for k, plan in enumerate(better_plans(draft, p, rounds, control)):
                record.offer(asked, plan)
                record.check()
                if not k and complete and rounds and problem.times > 1:
                    record.raise_by(-x for x in bounds.weight_with_backup(asked, p, control))
        found = solve_program(asked, Count(0, p), control)
        record.offer(asked, found.plan)
        record.limit(found.bound)
    return record.result()


def swaps_for(asked: Question) -> int:
    """How many swaps may fail in a row. A small model is solved sooner than many are tried."""
    return min(asked.matrix.entries // ENTRIES_PER_SWAP, MOST_SWAPS)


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
) -> Iterator[tuple[Question, bool]]:
    """A quick sample of the candidates if they are many, and then all, which the flag tells."""
    every = in_order(instance, np.flatnonzero(instance.candidate))
    if len(every) > 4 * SAMPLED_SITES:
        some = sampled(instance, relaxed.sites.vertex, SAMPLED_SITES)
        yield _at_radius(problem, instance, some, control), False
    yield _at_radius(problem, instance, every, control), True


def _at_radius(
    problem: Cover | MaxCover, instance: Instance, sites: Ints, control: Control
) -> Question:
    matrix = within(instance, sites, problem.reach(instance), control)
    return question(instance, sites, matrix, problem.times, problem.maximise)
