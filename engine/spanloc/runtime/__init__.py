"""What every layer runs on: compilation, array types, limits, cores and tolerances."""
