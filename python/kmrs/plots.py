"""Plots of results, with the extra `plot`. Each takes optional axes, and returns them."""

from kmrs._plots.convergence import convergence
from kmrs._plots.curve import curve
from kmrs._plots.groups import differences, evidence, sizes
from kmrs._plots.points import parts, projection

__all__ = ["convergence", "curve", "differences", "evidence", "parts", "projection", "sizes"]
