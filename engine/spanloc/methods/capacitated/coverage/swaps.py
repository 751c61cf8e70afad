"""Plans by greedy choice and swaps, for a start and for questions too large for a model."""

from collections.abc import Iterator

import numpy as np

from spanloc.methods.capacitated.coverage.draft import Draft
from spanloc.methods.capacitated.coverage.question import Question
from spanloc.methods.capacitated.table import TablePlan
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control

TENURE = 3  # a site that was closed or opened stays so for this many swaps
URGING = 0.5  # what a miss adds to a row's urgency, whose mean is 1
ONE_BY_ONE = 32  # a larger plan grows by several sites at once
NEARLY_BEST = 0.8


def drafted(asked: Question, columns: Ints) -> Draft:
    draft = Draft(asked)
    for column in columns.tolist():
        draft.open(column)
    draft.settle()
    return draft


def grow(draft: Draft, most: int, control: Control) -> None:
    """Open the best site until all is served, there are `most`, or none can help."""
    even = np.ones(len(draft.owner))
    while draft.unserved.any() and (size := len(draft.columns)) < most:
        control.check()
        if not (gain := draft.gains(even)).max() > 0:
            return
        _open_apart(draft, gain, min(size // ONE_BY_ONE + 1, most - size))
        draft.settle()


def _open_apart(draft: Draft, gain: Floats, most: int) -> None:
    """Some of the best sites that share no row, so that the gain of each still holds."""
    if most == 1:
        draft.open(int(gain.argmax()))
        return
    best = np.flatnonzero(gain >= NEARLY_BEST * gain.max())
    touched = np.zeros(len(draft.count), np.bool_)
    for column in best[np.argsort(-gain[best], kind="stable")[: 16 * most]].tolist():
        if not touched[rows := draft.asked.matrix.rows_of(column)].any():
            draft.open(column)
            touched[rows], most = True, most - 1
            if not most:
                return


def serve_all(draft: Draft, swaps: int, control: Control) -> bool:
    """Swap sites until every row is served. A row grows more urgent each time that it is not."""
    urgency = np.ones(len(draft.owner))
    changed: list[int] = []
    for _ in range(swaps if 0 < len(draft.columns) < len(draft.asked.site) else 0):
        if not draft.unserved.any():
            break
        control.check()
        draft.close(closed := _least_needed(draft, urgency, changed))
        gain = draft.gains(urgency)
        gain[[closed, *changed]] -= gain.max() + 1
        draft.open(opened := int(gain.argmax()))
        draft.settle()
        changed = [closed, opened, *changed][: 2 * min(TENURE, len(draft.columns) // 2)]
        urgency[draft.unserved] += URGING * urgency.mean()
        urgency /= urgency.mean()
    return not draft.unserved.any()


def _least_needed(draft: Draft, urgency: Floats, spared: list[int]) -> int:
    return min(draft.columns, key=lambda j: (j in spared, draft.loss(j, urgency)))


def smaller_covers(draft: Draft, swaps: int, control: Control) -> Iterator[TablePlan]:
    matrix = draft.asked.matrix
    if matrix.row_sums(np.ones(matrix.columns)).min() < draft.asked.times:
        return
    grow(draft, len(draft.asked.site), control)
    while serve_all(draft, swaps, control):
        yield draft.plan()
        if not draft.columns:
            return
        control.check()
        draft.close(_least_needed(draft, np.ones(len(draft.owner)), []))


def better_plans(draft: Draft, p: int, rounds: int, control: Control) -> Iterator[TablePlan]:
    """For a maximal cover: close one site, or a few neighbours, and open the best again."""
    grow(draft, p, control)
    yield draft.plan()
    rng, failed = np.random.default_rng(0), 0
    while failed < rounds and draft.unserved.any() and (columns := sorted(draft.columns)):
        trial, start = draft.copy(), int(rng.integers(len(columns)))
        closed = columns[start : start + int(rng.integers(draft.asked.times + 2)) + 1]
        for column in closed:
            trial.close(column)
        if rng.random() < 0.5:  # a greedy choice would often only undo that
            gain = trial.gains(rng.random(len(draft.owner)) ** 2)
            gain[closed[0]] = 0
            trial.open(int(gain.argmax()))
        grow(trial, p, control)
        control.check()
        failed += 1
        if trial.missed < draft.missed:
            draft, failed = trial, 0
            yield draft.plan()
