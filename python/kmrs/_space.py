"""The `metric` option: a name, or a matrix that is factored once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kmrs import _options
from kmrs._arrays import Doubles, Rows, as_doubles

_NAMES = ("euclidean", "manhattan", "cosine")

# Inverting an ill-conditioned covariance leaves errors of about this size, relative to the
# diagonal. They do not make a matrix asymmetric or indefinite.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Space:
    """A metric, as the engine reads it.

    For a matrix M, the engine searches among ``(x - origin) @ factor``, where
    ``M = factor @ factor.T``. ``inverse`` leads back: ``inverse @ factor`` is the identity.
    """

    name: str
    origin: Doubles | None = None
    factor: Doubles | None = None
    inverse: Doubles | None = None

    @property
    def is_singular(self) -> bool:
        """Whether the metric is blind to some directions."""
        return self.factor is not None and self.factor.shape[1] < self.factor.shape[0]

    def restore(self, images: Doubles, near: Doubles | None = None) -> Doubles:
        """Return the user's points that have these images.

        In the directions that the metric cannot see, they are level with `near`.
        """
        if self.name == "cosine":
            unit: Doubles = images / np.linalg.norm(images, axis=1, keepdims=True)
            return unit
        if self.origin is None or self.factor is None or self.inverse is None:
            return images
        near = self.origin if near is None else np.where(np.isnan(near), self.origin, near)
        return near + (images - (near - self.origin) @ self.factor) @ self.inverse


def resolve_space(metric: str | ArrayLike, rows: Rows) -> Space:
    if metric is None or isinstance(metric, str):
        _options.choice("metric", metric, _NAMES)
        return Space(str(metric))
    if callable(metric) or np.isscalar(metric):
        raise TypeError(f"metric must be one of {_NAMES} or a matrix, not {metric!r}")
    matrix = as_doubles(metric, "the metric matrix", rows.shape[1])
    if len(matrix) != rows.shape[1]:
        raise ValueError(f"the metric matrix must be square, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"the metric matrix has NaN or infinity at row {row}, column {column}")
    _clear_constant_columns(matrix, rows)
    sample = np.sort(rows[:: -(-len(rows) // 31)], axis=0)
    return Space("matrix", sample[len(sample) // 2].astype(np.float64), *_factorize(matrix))


def _clear_constant_columns(matrix: Doubles, rows: Rows) -> None:
    """Zero the rounding noise that a pseudo-inverse has in the place of a constant column."""
    sizes = np.abs(matrix).max(axis=0)
    for column in np.flatnonzero((sizes > 0) & (sizes < _ROUNDING * sizes.max())):
        if (rows[:, column] == rows[0, column]).all():
            matrix[column, :] = matrix[:, column] = 0


def _factorize(matrix: Doubles) -> tuple[Doubles, Doubles]:
    """Return a factor of full column rank, and its left inverse.

    Every test is made on the matrix scaled to a unit diagonal, so that units play no part.
    """
    diagonal = np.diag(matrix)
    scales = np.sqrt(np.abs(diagonal))
    sizes = np.maximum(np.outer(scales, scales), np.abs(matrix))
    is_lopsided = np.abs(matrix - matrix.T) > _ROUNDING * sizes
    if is_lopsided.any():
        row, column = np.argwhere(is_lopsided)[0]
        raise ValueError(
            f"the metric matrix is not symmetric: it has {matrix[row, column]:g} at row {row}, "
            f"column {column}, but {matrix[column, row]:g} at row {column}, column {row}"
        )
    is_impossible = np.diag(diagonal < 0) | (sizes > (1 + _ROUNDING) * np.outer(scales, scales))
    if is_impossible.any():
        row, column = np.argwhere(is_impossible)[0]
        raise ValueError(
            "the metric matrix is indefinite, but must be positive semi-definite: "
            f"see the value {matrix[row, column]:g} at row {row}, column {column}"
        )
    if not scales.any():
        raise ValueError("the metric matrix is all zeros, so every distance would be zero")

    divisors = np.where(scales > 0, scales, 1)
    unit = matrix / divisors / divisors[:, None]
    values, vectors = np.linalg.eigh((unit + unit.T) / 2)
    if values[0] < -_ROUNDING * values[-1]:
        raise ValueError(
            "the metric matrix is indefinite, but must be positive semi-definite: scaled to a "
            f"unit diagonal, it has the eigenvalue {values[0]:.3g}"
        )
    is_kept = values > 4 * len(values) * np.finfo(np.float64).eps * values[-1]
    roots, vectors = np.sqrt(values[is_kept]), vectors[:, is_kept]
    factor = scales[:, None] * vectors * roots
    inverse = (vectors / roots / divisors[:, None] * (scales > 0)[:, None]).T
    return np.ascontiguousarray(factor), inverse
