"""What every layer runs on: compilation, array types, limits, cores and tolerances."""

__version__ = "0.1.0"
"""Down here, so that stored results can name it."""
