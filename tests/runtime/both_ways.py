"""Run the warm-ups, and make their kernel calls both as plain Python and compiled.

Prints a line for each kernel: its name, then how many calls agreed, and how many did not.
"""

import time
from collections import Counter
from functools import cache

import numpy as np

from spanloc import warm_ups
from spanloc.runtime import jit
from spanloc.runtime.interpreter import Overdue, interpret, writable_arrays
from spanloc.runtime.trial import TRIAL
from spanloc.trees.median.arena import ArenaFull

SECONDS = 1.5  # for each kernel
spent, agreed, differed = Counter(), Counter(), Counter()


def outcome(call):
    try:
        return call()
    except ArenaFull:
        return "full"


def columns(value):
    """Copies of all that a call may change, without the padding of records."""
    if isinstance(value, tuple):
        return [column for part in value for column in columns(part)]
    if not isinstance(value, np.ndarray | np.void):
        return []
    return [np.array(x) for x in [value[x] for x in value.dtype.names or ()] or [value]]


@cache
def machine_code(kernel, signature):
    """From another dispatcher, as the kernel's own would then stop asking the trial."""
    return jit.kernel(kernel.py_func).compile(signature)


def both_ways(kernel, signature, arguments):
    name, compiled = f"{kernel.__module__}.{kernel.__name__}", machine_code(kernel, signature)
    if spent[name] > SECONDS:
        return compiled(*arguments)
    started, arguments = time.thread_time(), tuple(arguments)
    before = [(array, array.copy()) for array in writable_arrays(arguments)]
    try:
        plain = outcome(lambda: interpret(kernel, arguments, SECONDS)), columns(arguments)
    except Overdue:
        plain = None
    for array, copy in before:
        array[...] = copy
    result = outcome(lambda: compiled(*arguments))
    if plain is not None:
        same = map(np.array_equal, plain[1], columns(arguments), [True] * len(plain[1]))
        (agreed if plain[0] == result and all(same) else differed)[name] += 1
    spent[name] += time.thread_time() - started
    if result == "full":
        raise ArenaFull
    return result


if __name__ == "__main__":
    cache_for = jit.cache_for
    jit.cache_for = lambda *asked: (cache_for(*asked)[0], False)
    TRIAL.seconds_left, TRIAL.run = 1.0, both_ways
    for group in warm_ups.GROUPS.values():
        group()
    for name in sorted(spent):
        print(name, agreed[name], differed[name])
