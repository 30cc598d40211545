"""The recommendation: the k at which the curve of objectives bends most, if it bends at all.

Without clusters, the objective falls as a power of k, which is a straight line on logarithmic axes.
With them, it falls steeply until each has its center, and slowly from there.
"""

from collections.abc import Sequence

import numpy as np

from kmrs import _core
from kmrs._base.arrays import Doubles
from kmrs._data.problem import Problem
from kmrs._metric.space import Space

LOOKAHEAD = 3
"""The slope up to a k is compared with the steepest of so many after it."""

# A bend below the first is none, and one above the second needs no comparison with noise.
_LEAST_BEND = 1.3
_SURE_BEND = 5.0

# The bend must be so many times that of simulated rows without clusters.
_MARGIN = 1.2
_SIMULATED_ROWS = 1000
_SIMULATED_COLUMNS = 50


def bends(ks: Sequence[int], objectives: Doubles) -> Doubles:
    """Return for each k how many times as steep the curve is before it as after it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = -np.diff(np.log(objectives)) / np.diff(np.log(ks))
    slopes = np.where(np.isfinite(slopes), slopes, np.where(objectives[:-1] > 0, np.inf, np.nan))
    found = np.zeros(len(ks))
    for at in range(1, len(ks) - 1):
        after = slopes[at : at + LOOKAHEAD]
        if (steepest := np.fmax.reduce(after)) > 0 and np.isfinite(steepest):
            found[at] = slopes[at - 1] / steepest
    return found


def recommend(
    problem: Problem, ks: Sequence[int], objectives: Doubles, wanted: Sequence[int], seed: int
) -> tuple[int, str]:
    """Return one of the `wanted` k, or 1, and the reason. The `ks` begin with 1 and go beyond."""
    costless = [k for k, objective in zip(ks, objectives, strict=True) if objective == 0]
    # Values that repeat are clusters, but a center for nearly every row is not.
    if costless and costless[0] in (1, *wanted) and 3 * costless[0] <= len(problem.rows):
        return costless[0], f"With k = {costless[0]}, every row lies on its center."
    found = np.where(np.isin(ks, wanted), bends(ks, objectives), 0)
    at = int(found.argmax())
    k, bend = ks[at], found[at]
    steeper = f"the objective falls {bend:.1f} times as steeply up to k = {k} as beyond it"
    if bend < _LEAST_BEND:
        return 1, f"No clusters stand out up to k = {max(wanted)}: the objective falls evenly."
    if bend < _SURE_BEND:
        by_chance = _bend_of_noise(problem, ks[: at + LOOKAHEAD + 1], at, seed)
        if bend < _MARGIN * by_chance:
            return 1, f"No clusters stand out: {steeper}, but that of noise {by_chance:.1f} times."
    return k, f"The curve bends most at k = {k}: {steeper}."


def _bend_of_noise(problem: Problem, ks: Sequence[int], at: int, seed: int) -> float:
    """Return the largest bend of normal, uniform and skewed rows with the problem's spreads."""
    random = np.random.default_rng(seed)
    picks = random.choice(len(problem.rows), min(len(problem.rows), _SIMULATED_ROWS), replace=False)
    images = problem.space.embed(problem.rows[picks])
    weights = np.ones(len(picks)) if problem.weights is None else problem.weights[picks]
    images = (images - np.average(images, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    spreads = np.linalg.svd(images, compute_uv=False)[:_SIMULATED_COLUMNS]
    shape = len(picks), len(spreads)
    space = problem.space if problem.space.is_identity else Space("euclidean")
    found = [1.0]
    for law in random.normal, random.uniform, random.exponential:
        noise = law(size=shape)
        simulated = Problem(noise * spreads / (spreads[0] or 1), None, space, problem.threads)
        curve, raised = _core.search_curve(simulated, list(ks), seed, None)
        if raised is not None:
            raise raised
        objectives = np.array([simulated.assign(each.centers)[1] for each in curve or ()])
        found.append(bends(ks, objectives)[at])
    return max(found)
