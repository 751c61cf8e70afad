"""The center, the cover and the maximal cover, with capacities or backup cover."""
