"""Covariance matrices: estimating, shrinking and inverting them, whatever the columns' units."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kmrs import _core
from kmrs._base.arrays import Doubles, Integers, Rows
from kmrs._metric.whitening import RANK_TOLERANCE, Whitening, correlation_of, without_rounding

# The numbers of rows that a prior can be worth.
_STRENGTHS = np.geomspace(1e-2, 1e6, 49)

_log_gamma = np.vectorize(math.lgamma, otypes=[np.float64])


def group_means(rows: Rows, codes: Integers, weights: Doubles | None = None) -> Doubles:
    """Return each group's mean. Where its rows agree in a column, that is exactly their value."""
    return _core.means(rows, weights, codes, int(codes.max()) + 1)


def residuals_of(rows: Rows, codes: Integers, weights: Doubles | None = None) -> Doubles:
    return rows - group_means(rows, codes, weights)[codes]


def pooled_covariance(rows: Rows, codes: Integers, weights: Doubles | None = None) -> Doubles:
    """Return the paper's formula (3): the groups' covariances, averaged by their sizes."""
    residuals = residuals_of(rows, codes, weights)
    if weights is not None:
        residuals *= np.sqrt(weights / weights.mean())[:, None]
    return residuals.T @ residuals / len(rows)


def resolved(covariance: Doubles, rows: Rows, precision: float) -> Doubles:
    """Return a covariance of rows without what their rounding to this precision has added."""
    variances = np.diag(covariance)
    steps = precision * np.sqrt(np.square(rows[:: 1 + len(rows) // 1000], dtype=np.float64).mean(0))
    return without_rounding(covariance, steps**2 / np.where(variances > 0, variances, np.inf))


def shrink(covariance: Doubles, amount: float) -> Doubles:
    """Move this share of the way to the matrix's own diagonal."""
    shrunk = (1 - amount) * covariance
    np.fill_diagonal(shrunk, np.diag(covariance))
    return shrunk


def likeliest_shrinkage(covariance: Doubles, freedom: int) -> float:
    """Return the amount for `shrink`, for a covariance with this many degrees of freedom.

    A rule that minimizes squared errors, as Ledoit and Wolf's does, would drown the narrow
    directions of strongly correlated columns. The likelihood gives them their due.
    """
    varies = np.diag(covariance) > 0
    values = np.linalg.eigvalsh(correlation_of(covariance)[np.ix_(varies, varies)])
    rank = int((values > RANK_TOLERANCE * values[-1]).sum())
    if rank < min(freedom, len(values)):
        return 0.0  # Columns depend on each other exactly, which no lack of rows explains.
    return _likeliest_pull(freedom * values.clip(0), freedom)


def _likeliest_pull(scatter: Doubles, freedom: int) -> float:
    added, _ = Priors.of(scatter, freedom).likeliest()
    return added / (added + freedom)


def shrunk_whitening(residuals: Doubles, freedom: int, floor: Doubles | float = 0.0) -> Whitening:
    """Whiten the residuals' covariance, shrunk by the likeliest amount and with `floor` added.

    With more columns than rows it is a diagonal plus few directions, and only those are sought.
    """
    variances = (residuals**2).sum(axis=0) / freedom
    if (varies := variances > 0).sum() <= len(residuals):
        covariance = residuals.T @ residuals / freedom
        amount = likeliest_shrinkage(covariance, freedom) if varies.any() else 0
        return Whitening.of(shrink(covariance, amount) + np.diag(floor + 0 * variances))
    _, scatter = principal_components(residuals[:, varies] / np.sqrt(variances[varies]))
    empty = varies.sum() - len(scatter)
    amount = _likeliest_pull(np.pad(scatter, (0, empty)), min(freedom, len(scatter)))
    return Whitening.of_sum(amount * variances + floor, residuals * np.sqrt((1 - amount) / freedom))


def principal_components(points: Doubles) -> tuple[Doubles, Doubles]:
    """Return them with unit length from the largest down, and their sums of squares."""
    is_tall = len(points) > len(points.T)
    values, vectors = np.linalg.eigh(points.T @ points if is_tall else points @ points.T)
    kept = np.flatnonzero(values > 1e-9 * values[-1])[::-1]
    values, vectors = values[kept], vectors[:, kept]
    return points @ (vectors / np.sqrt(values)) if is_tall else vectors, values


def posterior_covariance(covariance: Doubles, freedom: int, expected: Doubles) -> Doubles:
    """Blend a covariance with a multiple of the expected one, as far as the likelihood allows."""
    scales = np.sqrt(np.diag(covariance))
    varies = np.ix_(scales > 0, scales > 0)
    # Where no scatter was expected at all, the rows' own is.
    expected = (expected + np.diag(scales**2 * (np.diag(expected) == 0)))[varies]
    factor = Whitening.of(expected).factor
    blend = covariance.copy()
    if factor.size:
        scatter = freedom * np.linalg.eigvalsh(factor.T @ covariance[varies] @ factor).clip(0)
        added, strength = Priors.of(scatter, freedom).likeliest()
        weight = strength - len(scatter) + 1
        blend[varies] = (freedom * blend[varies] + added * expected) / (freedom + weight)
    return blend


@dataclass(frozen=True, eq=False)
class Priors:
    """Beliefs that a covariance is a multiple of the identity: inverse Wishart laws."""

    added: Doubles
    """What each belief adds to every eigenvalue of a scatter matrix."""
    strength: Doubles
    """The number of rows that it is worth."""
    deviance: Doubles
    """-2 log of the rows' marginal likelihood, up to a constant."""

    @classmethod
    def of(cls, scatter: Doubles, rows: int) -> "Priors":
        """Return the likeliest of each strength, for a scatter matrix with these eigenvalues."""
        columns = len(scatter)
        freedom = _STRENGTHS + columns - 1
        # The best addition for each strength solves mean(added / (added + scatter)) = share.
        share = freedom / (freedom + rows)
        size = max(float(scatter.mean()), 1e-200)
        low, high = np.full_like(share, size * 1e-13), np.full_like(share, size * 1e7)
        for _ in range(16):
            added = np.sqrt(low) * np.sqrt(high)
            is_low = (added[:, None] / (added[:, None] + scatter)).mean(axis=1) < share
            low, high = np.where(is_low, added, low), np.where(is_low, high, added)
        deviances = (
            (freedom + rows) * np.log1p(scatter / added[:, None]).sum(axis=1)
            + rows * columns * np.log(added / 2)
            - _log_normalizers(rows, columns)
        )
        return cls(added, freedom, deviances)

    def __getitem__(self, places: slice) -> "Priors":
        return Priors(self.added[places], self.strength[places], self.deviance[places])

    def likeliest(self) -> tuple[float, float]:
        """Return its addition and its strength."""
        best = self.deviance.argmin()
        return float(self.added[best]), float(self.strength[best])


@lru_cache(64)
def _log_normalizers(rows: int, columns: int) -> Doubles:
    # The product of gammas over the columns cancels against its shifted self, all but `rows` terms.
    halves = (_STRENGTHS[:, None] + np.arange(min(rows, columns))) / 2
    shifted = halves + max(rows, columns) / 2
    normalizers: Doubles = 2 * (_log_gamma(shifted) - _log_gamma(halves)).sum(axis=1)
    return normalizers
