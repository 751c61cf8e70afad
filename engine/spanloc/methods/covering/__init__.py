"""The method "bounds" for the p-center, the cover and the maximal cover."""
