"""Picking the rows or columns of highest score."""

import numpy as np

from spanloc.runtime.arrays import Floats, Ints


def largest(values: Floats, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]


def peaks(score: Floats, have: Ints, blocks: int, most: int) -> Ints:
    """`have` and up to `most` more: the best positive scores, one at most from each block.

    Neighbours in the spatial order are much alike, so the blocks spread the choice out.
    """
    size = max(len(score) // blocks, 1)
    score = np.concatenate([score, np.zeros(-len(score) % size)])
    score[have] = 0.0
    best = score.reshape(-1, size).argmax(axis=1) + np.arange(0, len(score), size)
    best = best[score[best] > 0]
    return np.sort(np.concatenate([have, best[largest(score[best], most)]]))
