"""Roots of symmetric matrices, which lead to coordinates where a distance is Euclidean."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base.arrays import Doubles, Flags, Integers, as_rows, precision_of

# In a covariance without units, a direction with less than this share of the largest variance is
# empty.
RANK_TOLERANCE = 1e-12

# Inverting an ill-conditioned covariance leaves errors of about this size, relative to the
# diagonal. They do not make a matrix asymmetric or indefinite.
ROUNDING = 1e-6

# A direction with more of a column's variance than this counts, however coarse the values are.
_MOST_NOISE = 1e-3


class Spectrum(NamedTuple):
    """The eigenvalues of a symmetric matrix in ascending order, and its eigenvectors."""

    values: Doubles
    vectors: Doubles
    is_kept: Flags
    """Which directions are not empty."""

    @classmethod
    def of(cls, matrix: Doubles, tolerance: float = RANK_TOLERANCE) -> "Spectrum":
        values, vectors = np.linalg.eigh(matrix)
        return cls(values, vectors, values > tolerance * values.max(initial=0))

    def roots(self) -> tuple[Doubles, Doubles]:
        """Return the roots of the values that are kept, and their vectors."""
        return np.sqrt(self.values[self.is_kept]), self.vectors[:, self.is_kept]


@dataclass(frozen=True, eq=False)
class Whitening:
    """A covariance's inverse, ``factor @ factor.T``, on the subspace where it is defined."""

    factor: Doubles
    inverse: Doubles
    """Leads back: ``inverse @ factor`` is the identity."""
    log_determinant: float
    constant: Integers
    """The columns without variance."""
    dependent: Integers
    """The columns that take part in an exact linear relation."""

    @classmethod
    def of(cls, covariance: Doubles) -> "Whitening":
        scales = np.sqrt(np.diag(covariance))
        varies = scales > 0
        spectrum = Spectrum.of(correlation_of(covariance)[np.ix_(varies, varies)])
        (roots, kept), empty = spectrum.roots(), spectrum.vectors[:, ~spectrum.is_kept]
        factor, inverse = np.zeros((2, len(scales), len(roots)))
        factor[varies] = kept / roots / scales[varies, None]
        inverse[varies] = kept * roots * scales[varies, None]
        log_determinant = 2 * float(np.log(roots).sum() + np.log(scales[varies]).sum())
        dependent = np.flatnonzero(varies)[(empty**2).sum(axis=1) > 1e-8]
        return cls(factor, inverse.T, log_determinant, np.flatnonzero(~varies), dependent)

    @classmethod
    def of_sum(cls, diagonal: Doubles, rows: Doubles) -> "Whitening":
        """Like `of` for ``diag(diagonal) + rows.T @ rows``, in a time that suits few rows."""
        varies = diagonal > 0
        scales = np.sqrt(diagonal[varies])
        _, lengths, axes = np.linalg.svd(rows[:, varies] / scales, full_matrices=False)
        roots, unit = np.sqrt(1 + lengths**2), np.eye(len(scales))
        factor, inverse = np.zeros((2, len(diagonal), len(scales)))
        factor[varies] = (unit + axes.T * (1 / roots - 1) @ axes) / scales[:, None]
        inverse[varies] = (unit + axes.T * (roots - 1) @ axes) * scales[:, None]
        log_determinant = 2 * float(np.log(roots).sum() + np.log(scales).sum())
        return cls(factor, inverse.T, log_determinant, np.flatnonzero(~varies), np.zeros(0, int))

    @property
    def rank(self) -> int:
        return len(self.inverse)


def correlation_of(covariance: Doubles) -> Doubles:
    """Scale to a unit diagonal. A column without variance keeps its zeros."""
    scales = np.sqrt(np.diag(covariance))
    divisors = np.where(scales > 0, scales, 1)
    correlation: Doubles = covariance / divisors / divisors[:, None]
    np.fill_diagonal(correlation, scales > 0)
    return correlation


def without_rounding(matrix: Doubles, noise: float | Doubles) -> Doubles:
    """Return a symmetric matrix without the directions that hold nothing but rounding errors.

    `noise` is what those add to the diagonal, as a share of it. Other matrices pass unchanged.
    """
    diagonal = np.diag(matrix)
    is_usable = matrix.shape[0] == matrix.shape[1] and np.isfinite(matrix).all()
    if np.max(noise) < RANK_TOLERANCE or not is_usable or (diagonal < 0).any():
        return matrix
    unit = correlation_of(matrix)
    values, vectors, _ = Spectrum.of((unit + unit.T) / 2)
    floors = np.broadcast_to(noise, len(matrix)) @ vectors**2
    is_empty = np.abs(values) < floors.clip(max=_MOST_NOISE)
    if not is_empty.any() or np.abs(unit - unit.T).max() > max(ROUNDING, float(np.max(noise))):
        return matrix
    root = np.sqrt(diagonal)[:, None] * vectors[:, ~is_empty]
    cleaned: Doubles = (root * values[~is_empty]) @ root.T
    return (cleaned + cleaned.T) / 2


def as_matrix(table: ArrayLike, name: str) -> Doubles:
    """Return a user's covariance or metric matrix, with the rank that its precision shows."""
    matrix = as_rows(table, name).astype(np.float64)
    # Errors in all entries move an eigenvalue by about the root of their number.
    return without_rounding(matrix, 2 * precision_of(table) * len(matrix) ** 0.5)


def factorize(matrix: Doubles) -> tuple[Doubles, Doubles]:
    """Return a factor of full column rank for a user's metric matrix, and its left inverse."""
    roots, vectors = check_semi_definite(matrix, "the metric matrix").roots()
    scales = np.sqrt(np.diag(matrix))
    divisors = np.where(scales > 0, scales, 1)
    factor = scales[:, None] * vectors * roots
    inverse = (vectors / roots / divisors[:, None] * (scales > 0)[:, None]).T
    return factor, inverse


def check_semi_definite(matrix: Doubles, name: str) -> Spectrum:
    """Refuse a matrix that defines no distance, and return its spectrum.

    That and all tests belong to the matrix scaled to a unit diagonal, so units play no part.
    """
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"{name} has NaN or infinity at row {row}, column {column}")
    diagonal = np.diag(matrix)
    scales = np.sqrt(np.abs(diagonal))
    sizes = np.maximum(np.outer(scales, scales), np.abs(matrix))
    is_lopsided = np.abs(matrix - matrix.T) > ROUNDING * sizes
    if is_lopsided.any():
        row, column = np.argwhere(is_lopsided)[0]
        raise ValueError(
            f"{name} is not symmetric: it has {matrix[row, column]:g} at row {row}, "
            f"column {column}, but {matrix[column, row]:g} at row {column}, column {row}"
        )
    is_impossible = np.diag(diagonal < 0) | (sizes > (1 + ROUNDING) * np.outer(scales, scales))
    if is_impossible.any():
        row, column = np.argwhere(is_impossible)[0]
        raise ValueError(
            f"{name} is indefinite, but must be positive semi-definite: "
            f"see the value {matrix[row, column]:g} at row {row}, column {column}"
        )
    if not scales.any():
        raise ValueError(f"{name} is all zeros, so every distance would be zero")

    divisors = np.where(scales > 0, scales, 1)
    unit = matrix / divisors / divisors[:, None]
    # A matrix that the user gave is no estimate, so only rounding can make a direction empty.
    spectrum = Spectrum.of((unit + unit.T) / 2, 4 * len(unit) * float(np.finfo(np.float64).eps))
    values = spectrum.values
    if values[0] < -ROUNDING * values[-1]:
        raise ValueError(
            f"{name} is indefinite, but must be positive semi-definite: scaled to a "
            f"unit diagonal, it has the eigenvalue {values[0]:.3g}"
        )
    return spectrum
