"""Plots of results, with the extra `plot`. Each takes optional axes, and returns them."""

from kmrs._plots.convergence import convergence

__all__ = ["convergence"]
