"""The problems with capacities, and covering each demand more than once."""
