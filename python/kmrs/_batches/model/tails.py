"""How heavy the tails of a scatter are, and where it ends."""

import math

import numpy as np

from kmrs._base.arrays import Doubles

LIGHTEST = 1000.0
_CANDIDATES = np.array([1.5, 2, 3, 4, 6, 9, 14, 22, 40, 100, LIGHTEST])


def fit_tails(squares: Doubles, columns: int, lightest: float) -> tuple[float, Doubles]:
    """Fit a Student t law to squared distances. Return its degrees of freedom, and row weights."""
    # Rows that lie on their center would let the scale collapse.
    squares = np.maximum(squares / _typical(squares), 0.1)
    sample = squares[:: 1 + len(squares) // 4000]
    tails = _CANDIDATES[lightest >= _CANDIDATES, None]
    scales = np.full_like(tails, 1 / columns)
    for _ in range(6):
        weights = 1 / (tails + sample / scales)
        scales = (weights * sample).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        scales /= columns
    deviances = (
        ((tails + columns) * np.log1p(sample / scales / tails)).mean(axis=1)
        + columns * np.log(scales[:, 0])
        + [_normalizer(value, columns) for value in tails[:, 0]]
    )
    best = deviances.argmin()
    weights = 1 / (tails[best] + squares / scales[best])
    return float(tails[best, 0]), weights / weights.mean()


def first_weights(rows: Doubles) -> Doubles:
    """Return weights that restrain wild parts before there is any covariance to judge them by."""
    offsets = rows - np.median(rows, axis=0)
    # A reading such as 9.9e37 for "overflow" must not swamp its column's spread.
    bulk = np.quantile(np.abs(offsets), 0.9, axis=0)
    limits = np.where(bulk > 0, 100 * bulk, np.inf)
    spreads = offsets.clip(-limits, limits).std(axis=0)
    squares = ((offsets / np.where(spreads > 0, spreads, 1)) ** 2).sum(axis=1)
    weights: Doubles = 1 / np.maximum(1, squares / (2 * _typical(squares)))
    return weights


def outlier_ratio(squares: Doubles, columns: int) -> float:
    """Return the squared distance at which a scatter ends, as a multiple of the median.

    Cube roots of Gaussian squares are nearly normal, and this is 4.5 of their standard deviations.
    It is measured below the top tenth, so it widens with heavy tails but not with wild parts.
    """
    variance = 2 / (9 * columns)
    gaussian = math.sqrt(variance) / (1 - variance)
    measured = (np.cbrt(np.quantile(squares, 0.9) / _typical(squares)) - 1) / 1.2816
    return float(1 + 4.5 * max(gaussian, measured)) ** 3


def _typical(squares: Doubles) -> float:
    typical = np.median(squares) or squares.mean() or 1
    return float(max(typical, 1e-200 * squares.max()))  # Else their ratio could overflow.


def _normalizer(tails: float, columns: int) -> float:
    log_ratio = math.lgamma(tails / 2) - math.lgamma((tails + columns) / 2)
    return 2 * log_ratio + columns * math.log(tails)
