"""Raising a node's bound by the volume algorithm (Barahona and Anbil, 2000).

Steps go from the best multipliers so far along a running mean of subgradients. The same mean of
the relaxed plans tends to a fractional plan, which guides both branching and rounding.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spanloc.methods.capacitated.relaxation import (
    KnapsackRelaxation,
    evaluate,
    fix,
    list_pairs,
    settle,
)
from spanloc.methods.capacitated.subproblems import FREE, OPEN, SHUT, Knapsack, Selection
from spanloc.methods.capacitated.table import Layout, blocks
from spanloc.runtime.arrays import Floats, Ints, Record, Records, record_type
from spanloc.runtime.control import Control
from spanloc.runtime.jit import helper, kernel

FIRST_PACE, FASTEST, FASTER, SLOWER = 0.1, 2.0, 1.1, 0.67
PATIENCE = 10  # failed steps before the pace drops
LEAST_MIX, MOST_MIX = 0.01, 0.1  # the newest subgradient's share of the direction
AIM = 0.05  # a step aims at most this far above the bound
CAP_MARGIN, RELIST_EVERY = 0.25, 10  # of a cap over its multiplier; steps
MOST_ROUNDS, GOOD_PROGRESS = 10, 0.2  # rounds go on while one closes this share of the gap
WORK_PER_CALL = 20_000_000
_MOST_MASS = 1e20  # single precision holds this

_PROGRESS = record_type(ints="steps failures capped solved listed work", floats="bound pace mass")

Shares = NDArray[np.float32]


class TableNode(NamedTuple):
    state: Ints
    limits: Ints
    allowed: NDArray[np.uint8] | None
    """The pairs, as packed bits; None for split demand, where none is ever forbidden."""
    multiplier: Floats
    price: Floats


class Volume(NamedTuple):
    best: Floats
    """The multipliers of the best bound."""
    trial: Floats
    cap: Floats
    scale: Floats
    """How far each multiplier moves in a step, compared with the others."""
    subgradient: Floats
    direction: Floats
    usage: Floats
    """By site, the weight of the steps that opened it. All the weights sum to the mass."""
    service: Shares
    """The same by site and demand, for whole demand."""
    progress: Records


class VolumeAscent:
    """After a `run` that returns a node, `usage` and `service` are its fractional plan.

    `discarded` is the least bound of all that fixing has ruled out, in any node.
    """

    def __init__(self, layout: Layout, control: Control) -> None:
        self._layout, self._control = layout, control
        sites, demands = layout.cost.shape
        self.relaxation, self._knapsack = KnapsackRelaxation.of(layout), Knapsack.of_size(demands)
        self._first, self._typical = _first_multipliers(layout)
        best, trial, cap, scale, subgradient, direction = np.zeros((6, demands))
        self.usage = np.zeros(sites)
        self.service = np.zeros((sites, demands if layout.whole else 0), np.float32)
        self._progress = np.zeros(1, _PROGRESS)
        means = self.usage, self.service
        self._volume = Volume(
            best, trial, cap, scale, subgradient, direction, *means, self._progress
        )
        self._scratch = np.zeros(sites, np.int64), np.zeros(4 * sites), np.zeros(sites)
        self.work, self.discarded = 0, np.inf

    @property
    def bound(self) -> float:
        """Valid even if `run` was interrupted."""
        return float(self._progress["bound"][0])

    def root(self) -> TableNode:
        layout = self._layout
        state = np.where(np.arange(len(layout.cost)) < layout.candidates, FREE, OPEN)
        limits = np.array([[0, layout.candidates, layout.least, layout.most]])
        return TableNode(state, limits, self._packed(), self._first, np.zeros(len(state)))

    def run(self, node: TableNode, steps: int, upper: float, cutoff: float) -> TableNode | None:
        """The node with better multipliers and less freedom, or None if it reaches the cutoff."""
        layout, relaxation, volume = self._layout, self.relaxation, self._volume
        live, state = np.flatnonzero(node.state != SHUT), node.state.copy()
        selection = Selection(live, state, node.limits, np.zeros(len(state)))
        if node.allowed is not None:
            relaxation.allowed.ravel()[:] = np.unpackbits(node.allowed, count=layout.cost.size)
        if not settle(relaxation, selection, layout.capacity, layout.opening_cost):
            self._progress["bound"] = np.inf
            return None
        self._restart(node, upper)
        self._ascend_in_rounds(selection, steps, upper, cutoff)
        self.work += int(self._progress["work"][0])
        if self.bound >= cutoff:
            return None
        bound = _evaluate_best(relaxation, selection, self._knapsack, volume)
        discarded = fix(relaxation, selection, volume.best, bound, cutoff, self._scratch)
        self.discarded = min(self.discarded, discarded)
        return TableNode(
            state, node.limits, self._packed(), volume.best.copy(), relaxation.price.copy()
        )

    def _packed(self) -> NDArray[np.uint8] | None:
        return np.packbits(self.relaxation.allowed) if self._layout.whole else None

    def _restart(self, node: TableNode, upper: float) -> None:
        volume, unsettled = self._volume, self.relaxation.options > 0
        volume.best[:] = volume.trial[:] = node.multiplier * unsettled
        volume.scale[:] = (np.minimum(self._typical, upper) + node.multiplier) * unsettled
        volume.direction[:] = volume.usage[:] = volume.service[:] = 0
        self.relaxation.price[:] = node.price
        self._progress.fill(0)
        self._progress["bound"], self._progress["pace"] = -np.inf, FIRST_PACE
        self._progress["capped"] = 1  # so that the first step lists the pairs

    def _ascend_in_rounds(
        self, selection: Selection, steps: int, upper: float, cutoff: float
    ) -> None:
        arrays, before = (self.relaxation, selection, self._knapsack, self._volume), -np.inf
        for rounds in range(MOST_ROUNDS + 1):
            while not _ascend(*arrays, rounds * steps or steps // 2, upper, cutoff):
                self._control.check()
            bound = self.bound
            gap = min(cutoff, bound + AIM * abs(bound)) - before
            if bound >= cutoff or bound - before <= GOOD_PROGRESS * gap < np.inf:
                return
            before = bound


def _first_multipliers(layout: Layout) -> tuple[Floats, Floats]:
    """For each demand, what it would cost in an average plan, and a positive cost of that order."""
    sites, demands = layout.cost.shape
    rank = sites // (2 * max(layout.least + sites - layout.candidates, 1))
    first, typical = np.zeros((2, demands))
    for block in blocks(layout.cost):
        cheapest = np.sort(layout.cost[:, block], axis=0)[: 4 * rank + 4]
        cheapest[cheapest == np.inf] = 0.0
        first[block], typical[block] = cheapest[: rank + 1].max(0), cheapest.mean(0)
    known = np.r_[typical, layout.opening_cost / demands]
    return first, np.where(typical > 0, typical, np.median(known[known > 0]) if known.any() else 1)


@kernel
def _ascend(
    relaxation: KnapsackRelaxation,
    selection: Selection,
    knapsack: Knapsack,
    volume: Volume,
    steps: int,
    upper: float,
    cutoff: float,
) -> bool:
    """Go on until `steps` have been taken in all. False if it only paused, to be called again."""
    progress, live = volume.progress[0], selection.live
    pause = progress.work + WORK_PER_CALL
    while progress.steps < steps and not progress.solved:
        if progress.work > pause:
            return False
        if progress.capped and progress.steps % RELIST_EVERY == 0:
            for i in range(len(volume.cap)):
                volume.cap[i] = (
                    max(volume.best[i], volume.trial[i]) + CAP_MARGIN * volume.scale[i] / 2
                )
            progress.listed, progress.capped = list_pairs(relaxation, live, volume.cap), 0
            progress.work += len(live) * len(volume.cap) // 2
        bound = evaluate(relaxation, selection, knapsack, volume.trial, False)
        progress.work += 2 * progress.listed + 4 * len(live) * len(selection.limits)
        progress.work += 4 * len(volume.cap)
        if bound >= cutoff:
            progress.bound = bound
            break
        mix, aligned = _turn(relaxation, live, volume)
        _average(relaxation, live, volume, mix)
        _judge(volume, progress, bound, aligned)
        _step(volume, progress, upper)
    return True


@helper
def _turn(relaxation: KnapsackRelaxation, live: Ints, volume: Volume) -> tuple[float, bool]:
    """Mix in as much of the subgradient as makes the direction shortest, within limits.

    Returns that share, and whether the two agreed.
    """
    new, old, progress = volume.subgradient, volume.direction, volume.progress[0]
    for i in range(len(new)):
        new[i] = 1.0 if relaxation.options[i] else 0.0
    for j in live:
        if relaxation.chosen[j] == OPEN:
            site = relaxation.sites[j]
            for k in range(site.first, site.first + site.packed):
                new[relaxation.packed_demand[k]] -= relaxation.packed_share[k]
    new_new = new_old = old_old = 0.0
    for i in range(len(new)):
        new_new += volume.scale[i] * new[i] * new[i]
        new_old += volume.scale[i] * new[i] * old[i]
        old_old += volume.scale[i] * old[i] * old[i]
    apart = new_new - 2 * new_old + old_old
    mix = min(max((old_old - new_old) / apart, LEAST_MIX), MOST_MIX) if apart > 0 else MOST_MIX
    mix = max(mix, 1 / (progress.steps + 1))
    if new_new == 0:  # the relaxed plan is a plan, and so the node's best
        progress.solved, mix = 1, max(mix, 1 - 1e-6)
    for i in range(len(new)):
        old[i] += mix * (new[i] - old[i])
    return mix, new_old >= 0


@helper
def _average(relaxation: KnapsackRelaxation, live: Ints, volume: Volume, mix: float) -> None:
    """Rather than shrink all the earlier steps' weights, give this one a larger weight."""
    progress = volume.progress[0]
    weight = progress.mass * mix / (1 - mix) if progress.steps else 1.0
    progress.mass += weight
    for j in live:
        if relaxation.chosen[j] == OPEN:
            site = relaxation.sites[j]
            volume.usage[j] += weight
            for k in range(site.first, site.first + (site.packed if relaxation.whole else 0)):
                volume.service[j, relaxation.packed_demand[k]] += (
                    weight * relaxation.packed_share[k]
                )
    if progress.mass > _MOST_MASS:
        _normalise(live, volume)


@helper
def _normalise(live: Ints, volume: Volume) -> None:
    factor = 1 / volume.progress[0].mass
    volume.progress[0].mass = 1.0
    for j in live:
        volume.usage[j] *= factor
        for i in range(volume.service.shape[1]):
            share = volume.service[j, i] * factor
            volume.service[j, i] = share if share > 1 / _MOST_MASS else 0.0


@helper
def _judge(volume: Volume, progress: Record, bound: float, aligned: bool) -> None:
    progress.steps += 1
    if bound > progress.bound:
        progress.bound, progress.failures = bound, 0
        for i in range(len(volume.best)):
            volume.best[i] = volume.trial[i]
        if aligned:
            progress.pace = min(progress.pace * FASTER, FASTEST)
    else:
        progress.failures += 1
        if progress.failures % PATIENCE == 0:
            progress.pace *= SLOWER


@helper
def _step(volume: Volume, progress: Record, upper: float) -> None:
    slope = size = 0.0
    for i in range(len(volume.scale)):
        slope += volume.scale[i] * volume.direction[i] ** 2
        size += volume.scale[i]
    rise = min(upper - progress.bound, AIM * (abs(progress.bound) + size / 20))
    length = progress.pace * rise / slope if slope > 0 else 0.0
    for i in range(len(volume.scale)):
        trial = max(volume.best[i] + length * volume.scale[i] * volume.direction[i], 0.0)
        if trial > volume.cap[i]:
            trial, progress.capped = volume.cap[i], 1
        volume.trial[i] = trial


@kernel
def _evaluate_best(
    relaxation: KnapsackRelaxation, selection: Selection, knapsack: Knapsack, volume: Volume
) -> float:
    """Turn the weights into shares, and give every site its value at the best multipliers."""
    _normalise(selection.live, volume)
    for j in selection.live:
        for i in range(volume.service.shape[1]):
            if relaxation.options[i] == 0 and relaxation.allowed[j, i]:
                volume.service[j, i] = 1.0
    return evaluate(relaxation, selection, knapsack, volume.best, True)
