"""Where stored pickles of a plan look for its classes."""

from spanloc.model.solution import EdgePoint, Evaluation, Solution

__all__ = ["EdgePoint", "Evaluation", "Solution"]
