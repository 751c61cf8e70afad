"""Many solves at once: `solve_many`, and sweeps that keep their results in a file."""
