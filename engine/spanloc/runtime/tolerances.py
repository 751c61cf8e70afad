"""Every numerical tolerance of the solvers. All three are relative."""

USER = 1e-9
"""A user's radius is widened by this much, and a plan this close to its bound is optimal."""

PROOF = 1e-10
"""A search ends once nothing can beat the best plan by more than this."""

ROUNDING = 1e-12
"""What kernels allow for floating-point error."""
