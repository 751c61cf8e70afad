"""The method "bounds" for the p-median and the fixed charge: Lagrangian branch and bound."""
