"""The public solvers: labels to numbers and back, the choice of method, and the status."""
