"""The recommendation: the k at which the curve of objectives bends most, if it bends at all.

Without clusters, the objective falls as a power of k, which is a straight line on logarithmic axes.
With them, it falls steeply until each has its center, and slowly from there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kmrs._base import clock
from kmrs._base.arrays import Doubles
from kmrs._choice.curve import Curve
from kmrs._data.problem import Problem
from kmrs._metric.space import Space

LOOKAHEAD = 3
"""The slope up to a k is compared with the steepest of this many after it."""

# A bend below the first is none, and one above the second needs no comparison with noise.
_LEAST_BEND = 1.3
_SURE_BEND = 5.0

# The bend must be this many times that of simulated rows without clusters.
_MARGIN = 1.2
_DRAWS = 2
_SIMULATED_ROWS = 1000
_SIMULATED_COLUMNS = 50

# In a hurried search, an objective may be too high by this share.
_HASTE = 0.03

# Parting two neighboring steps of an instrument gains up to three times the cost of its rounding.
_STEPS_GAIN = 4


class Verdict(NamedTuple):
    k: int
    reason: str
    is_open: bool = False
    """Whether a bend at larger k than were searched would change it."""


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


def _cautious_bends(ks: Sequence[int], objectives: Doubles) -> Doubles:
    """Return bends that a poor solution at one k or another cannot have made."""
    found, steps = np.zeros(len(ks)), np.log(ks)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(objectives)
        for at in range(1, len(ks) - 1):
            before = (logs[at - 1] + np.log1p(-_HASTE) - logs[at]) / (steps[at] - steps[at - 1])
            after = (logs[at] - np.log1p(-_HASTE) - logs[at + 1 :]) / (steps[at + 1 :] - steps[at])
            found[at] = before / after[min(LOOKAHEAD, len(after)) - 1 :].max()
    return np.nan_to_num(found, nan=0, posinf=0)


def recommend(curve: Curve, wanted: Sequence[int], seconds: float | None) -> Verdict:
    """Return one of the `wanted` k, or 1. Simulations end when this many seconds have gone."""
    ks, problem = sorted(curve.solutions), curve.problem
    objectives = np.array([curve.solutions[k].objective for k in ks])
    _, sample = problem.dense_sample(_SIMULATED_ROWS, curve.seed)
    mass = len(problem.rows) if problem.weights is None else problem.weights.sum()
    rounding = mass * _rounding_cost(sample, curve.seed)
    is_resolved = np.r_[True, objectives[:-1] > _STEPS_GAIN * rounding]
    # Values that repeat are clusters, but a center for nearly every row is not.
    is_costless = (objectives == 0) & is_resolved & (3 * np.array(ks) <= len(problem.rows))
    found = (_cautious_bends if curve.is_hurried else bends)(
        ks, objectives + rounding
    ) * is_resolved
    found[is_costless] = np.inf
    if objectives[0] == 0:
        return Verdict(1, "With k = 1, every row lies on its center.")

    doubt, is_short_of_time = "the objective falls evenly", curve.is_hurried
    for is_wanted in True, False:
        eligible = np.where(np.isin(ks, wanted) == is_wanted, found, 0)
        at = int(eligible.argmax())
        k, bend = ks[at], eligible[at]
        steeper = f"the objective falls {bend:.1f} times as steeply up to k = {k} as beyond it"
        if _LEAST_BEND <= bend < _SURE_BEND and not is_short_of_time:
            chance = _bend_of_noise(sample, ks[at - 1 : at + LOOKAHEAD + 1], curve, seconds)
            is_short_of_time = chance is None
            if chance is None or bend < _MARGIN * chance:
                doubt = (
                    f"{steeper}, but that of noise {chance or 0:.1f} times" if is_wanted else doubt
                )
                continue
        elif bend < _SURE_BEND:
            continue
        reason = f"The curve bends most at k = {k}: {steeper}."
        reason = f"With k = {k}, every row lies on its center." if bend == np.inf else reason
        if is_wanted:
            return Verdict(k, reason)
        nearest = min(wanted, key=lambda other: abs(other - k))
        return Verdict(nearest, f"{reason} That is outside the ks, so try others near it.")
    if is_short_of_time:
        return Verdict(
            1, "Cannot tell: no bend is beyond doubt in this time, so allow more seconds."
        )
    reason = (
        f"No clusters stand out up to k = {max(max(wanted), ks[max(0, len(ks) - 3)])}: {doubt}."
    )
    if rounding and not is_resolved.all():
        return Verdict(1, f"{reason} The readings are coarse, and their steps are not counted.")
    return Verdict(1, reason, is_open=True)


def _rounding_cost(sample: Problem, seed: int) -> float:
    """Return what a row's rounding costs, in the columns whose values come in equal steps."""
    rows = sample.rows.astype(np.float64)
    gaps = np.diff(np.sort(rows, axis=0), axis=0)
    steps = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    is_coarse = ((gaps > 0) & (gaps < 1.01 * steps)).sum(axis=0) > 1
    is_coarse &= 2 * (gaps == 0).sum(axis=0) > len(rows)
    if not is_coarse.any():
        return 0.0
    errors = np.random.default_rng(seed).uniform(-0.5, 0.5, rows.shape) * np.where(
        is_coarse, steps, 0
    )
    shifted = Problem(rows[0] + errors, None, sample.space, sample.threads)
    return shifted.assign(rows[:1]).objective / len(rows)


def _bend_of_noise(
    sample: Problem, ks: list[int], curve: Curve, seconds: float | None
) -> float | None:
    """Return the largest bend at the second of the `ks` for normal, uniform and skewed rows.

    They have the spreads of the sample. The answer is None if the time is too short to tell.
    """
    random, images = np.random.default_rng(curve.seed), sample.space.embed(sample.rows)
    weights = np.ones(len(images)) if sample.weights is None else sample.weights
    images = (images - np.average(images, axis=0, weights=weights)) * np.sqrt(weights)[:, None]
    spreads = np.linalg.svd(images, compute_uv=False)[:_SIMULATED_COLUMNS]
    shape = max(len(images), min(len(curve.problem.rows), 2 * ks[-1])), len(spreads)
    space = sample.space if sample.space.is_identity else Space("euclidean")
    found = [1.0]
    laws = ["normal", "uniform", "exponential"] * _DRAWS
    for done, law in enumerate(laws):
        simulated = Problem(
            getattr(random, law)(size=shape) * spreads / (spreads[0] or 1),
            None,
            space,
            sample.threads,
        )
        noise = Curve(simulated, curve.seed, curve.started, {})
        # A curve uses all the time that it is given, so each gets a share of what is left.
        elapsed = clock.now() - curve.started
        share = (
            None if seconds is None else elapsed + max(0, seconds - elapsed) / (len(laws) - done)
        )
        noise.extend(ks, share)
        if noise.is_hurried:
            return None
        found.append(bends(ks, np.array([noise.solutions[k].objective for k in ks]))[1])
    return max(found)
