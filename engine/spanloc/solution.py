"""Where stored pickles of a plan look for its classes."""

from spanloc.model.facilities import EdgePoint
from spanloc.model.solution import Evaluation, Solution

__all__ = ["EdgePoint", "Evaluation", "Solution"]
