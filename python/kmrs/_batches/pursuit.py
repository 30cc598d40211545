"""Directions in which a scatter falls apart.

Until a batch is found, the covariance counts its offset as scatter, and k-means cannot tell that
direction from any other. Only the shape of the projection gives it away.
"""

import numpy as np

from kmrs._arrays import Doubles
from kmrs._batches.sample import inverse_root

_STARTS = 48
_ITERATIONS = 20
_MOST_DIRECTIONS = 8


def telling_projections(points: Doubles, weights: Doubles, random: np.random.Generator) -> Doubles:
    """Return projections of the points that split best in two, scaled by the scatter in a half."""
    rows, columns = points.shape
    if rows < 2 * columns + 10:
        return np.empty((rows, 0))  # So few points split well in any number of directions.
    tamed = points * np.sqrt(weights)[:, None]
    tamed -= tamed.mean(axis=0)
    whitener = inverse_root(tamed.T @ tamed / rows)
    white = tamed @ whitener

    # A part of a small batch points the way to it, and tends to lie far out.
    lengths = np.einsum("ij,ij->i", white, white)
    starts = white[np.argsort(-lengths * random.uniform(0.5, 1, rows))[:_STARTS]].T
    directions = np.hstack(
        [
            _climb(white, starts, seeks_skew=True),
            _climb(white, random.normal(size=(columns, _STARTS)), seeks_skew=False),
        ]
    )
    gains, within = _best_splits(white @ directions)
    chosen: list[int] = []
    for index in np.argsort(-gains):
        if (np.abs(directions[:, index] @ directions[:, chosen]) < 0.8).all():
            chosen.append(index)
    chosen = chosen[:_MOST_DIRECTIONS]
    return points @ (whitener @ directions[:, chosen] / np.sqrt(within[chosen]))


def _climb(white: Doubles, directions: Doubles, *, seeks_skew: bool) -> Doubles:
    """Take FastICA's fixed-point steps, to lopsided projections or to those with two humps."""
    for _ in range(_ITERATIONS):
        directions = directions / np.linalg.norm(directions, axis=0).clip(1e-100)
        projected = white @ directions
        if seeks_skew:
            contrast = (projected - 1).clip(0, 3)
            slope = ((projected > 1) & (projected < 4)).mean(axis=0)
        else:
            contrast = np.tanh(1.5 * projected)
            slope = 1.5 * (1 - contrast**2).mean(axis=0)
        directions = white.T @ contrast / len(white) - slope * directions
    unit: Doubles = directions / np.linalg.norm(directions, axis=0).clip(1e-100)
    return unit


def _best_splits(projected: Doubles) -> tuple[Doubles, Doubles]:
    """Return the gain of each column's best cut, and the share of its variance that is left."""
    rows = len(projected)
    left = np.arange(1, rows)[:, None] / rows
    sums = np.cumsum(np.sort(projected, axis=0), axis=0)[:-1] / rows
    within = (1 - sums**2 / (left * (1 - left))).clip(1e-6)
    gains = 2 * (left * np.log(left) + (1 - left) * np.log1p(-left)) - np.log(within)
    best = gains.argmax(axis=0), np.arange(projected.shape[1])
    return gains[best], within[best]
