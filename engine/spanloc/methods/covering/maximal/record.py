"""The best plan and the least bound so far."""

import math

import numpy as np

from spanloc.distances.graphs import common_divisor
from spanloc.methods.covering.maximal.choices import Choices
from spanloc.runtime.arrays import Floats, Ints
from spanloc.runtime.control import Control
from spanloc.runtime.tolerances import PROOF


class Record:
    """`value` and `bound` leave out the weight that existing sites have `already` covered."""

    def __init__(self, weight: Floats, already: float, p: int, control: Control) -> None:
        self.p, self.already, self.control = p, already, control
        self.sites = np.empty(0, np.int64)
        self.value, self.bound = 0.0, float(weight.sum()) if p else 0.0
        self.unit = common_divisor(weight) if 0 < self.bound < 2**50 else 0
        """Every value is a multiple of this whole number, unless it is 0."""

    @property
    def needed(self) -> float:
        """What a plan must be worth to count as better."""
        return self.value + max(self.unit, PROOF * (self.value + self.already), math.ulp(0.0))

    def is_open(self) -> bool:
        """Whether the search must go on. Raises TimeUp if it must and may not."""
        if self.bound < self.needed:
            return False
        self.control.report(self.value + self.already, self.bound + self.already)
        self.control.check()
        return True

    def offer(self, choices: Choices, plan: Ints) -> None:
        self.offer_sites(choices.site[plan], choices.value(plan))

    def offer_sites(self, sites: Ints, value: float) -> None:
        if value > self.value:
            self.sites, self.value = np.unique(sites), value
            self.bound = max(self.bound, value)

    def limit(self, bound: float) -> None:
        """Note a bound on all the plans that are better than the best."""
        if bound < self.needed:
            self.bound = self.value
        elif bound < self.bound:
            self.bound = bound // self.unit * self.unit if self.unit else bound
