"""Every tolerance that a proof rests on. Tuning constants stay beside the code that they tune."""

USER = 1e-9
"""A user's radius is widened by this much, and a plan this close to its bound is optimal."""

PROOF = 1e-10
"""A search ends once nothing can beat the best plan by more than this."""

ROUNDING = 1e-12
"""What kernels allow for floating-point error."""

PATH_ROUNDING = PROOF
"""How far two sums of one path's lengths may differ, up to about half a million edges."""

MET = PROOF / 8
"""A plan this close to a radius meets it, and still beats one that is a proof's width worse."""

CANCELLATION = ROUNDING / 16
"""A Lagrangian bound gives up this share of its multipliers' sum, most of which gains cancel."""

COUNT_MARGIN = 1e-6
"""A bound on a count must clear a whole number by this much, far more than the rounding in it."""

MIP_PLAN_VALUE = 1e6
"""Models are scaled to give the best plan this value, far above HiGHS's absolute tolerances."""

MIP_FLOW_VALUE = 1e3
"""Or to give one flow this value, and the best plan at least that. More stalls the simplex."""

MIP_OPTIONS = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
"""By default HiGHS calls a plan optimal within 0.01%."""

MIP_FEASIBILITY = 1e-9
"""How far HiGHS may miss a row or a whole number, where the objective is a real number."""

FINEST = PROOF / 4
"""Where bisection on a radius ends: near enough that one more test, PROOF lower, fails."""

PASS_ROUNDING = 10 * ROUNDING
"""The error allowed between the priced costs of two passes of the tree median."""

SAFE_PRICE = 64.0
"""A price of a site more than this many times a plan's cost leaves that cost too few digits."""

FRAME_LIMIT = 1000.0
"""The tree median applies a frame before it outgrows the values that matter by this factor."""

MOST_INDEXED = 10**11
"""Up to here a float count of trees rounds to the exact one, as its elimination never subtracts."""

FIT = 10 * ROUNDING
"""Loads fit a capacity that they exceed by this share of it, as 0.1 + 0.1 + 0.1 does 0.3."""
