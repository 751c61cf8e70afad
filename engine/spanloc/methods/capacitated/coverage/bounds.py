"""Bounds that need no model."""

import math
from collections.abc import Iterator

import numpy as np

from spanloc.methods.capacitated.coverage.question import Question
from spanloc.methods.covering.fractional_cover import FractionalCover
from spanloc.methods.covering.ranges import summable
from spanloc.model.instance import Instance
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import COUNT_MARGIN, PROOF, USER

ROUNDS, STEPS = 40, 300


def sites_for_load(instance: Instance) -> int:
    """The fewest new sites that could hold the load."""
    if (capacities := instance.capacities) is None:
        return 0
    offered = -np.sort(-capacities.of_site[instance.candidate])
    held = capacities.of_existing.sum() + np.r_[0, offered.cumsum()]
    return int(np.searchsorted(held * (1 + USER), capacities.load.sum()))


def weight_that_fits(instance: Instance, p: int) -> float:
    """A knapsack that is as large as the p largest sites and the existing ones together."""
    if (capacities := instance.capacities) is None:
        return math.inf
    largest = -np.sort(-capacities.of_site[instance.candidate])[:p]
    room, loaded = capacities.of_existing.sum() + largest.sum(), capacities.load > 0
    load, weight = capacities.load[loaded], instance.weight[loaded]
    order = np.argsort(load / weight, kind="stable")
    earned = np.interp(room, np.r_[0, load[order].cumsum()], np.r_[0, weight[order].cumsum()])
    return float(earned + instance.weight[~loaded].sum())


def sites_for_backup(asked: Question, control: Control) -> Iterator[int]:
    """To cover some rows k times takes k times their fractional cover. The bounds rise."""
    need = asked.times - asked.matrix.counts(asked.existing)
    if (most := need.max()) > 0:
        matrix = asked.matrix.take(np.arange(len(asked.site)), need == most)
        program = FractionalCover(matrix.take(np.flatnonzero(np.diff(matrix.first))))
        for _ in range(ROUNDS):
            program.improve(control)
            yield math.ceil(most * (program.bound - COUNT_MARGIN))


def weight_with_backup(asked: Question, p: int, control: Control) -> Iterator[float]:
    """Lagrangian bounds: a row pays u of its worth, in equal parts to the new sites that it needs.

    No plan earns more than the rows keep and the p best paid sites get, whatever u is.
    """
    assert asked.worth is not None
    worth, matrix = asked.worth, asked.matrix
    need = asked.times - matrix.counts(asked.existing)
    part = np.where(need > 0, 1 / np.maximum(need, 1), 0.0)
    paid, excess = 0.5 * (need > 0), np.zeros(len(worth))
    for step in range(STEPS):
        control.check()
        pay = matrix.column_sums(summable(worth * paid * part, worth.sum()))[: len(asked.site)]
        best = np.argsort(-pay, kind="stable")[:p]
        yield float(worth @ (1 - paid) + pay[best].sum()) * (1 + PROOF)
        excess += (matrix.counts(best) * part - 1 - excess) / 4
        paid = (paid - np.minimum(excess, 8) / (step + 8)).clip(0, need > 0)
