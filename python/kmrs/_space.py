"""The `metric` option: a name, or a matrix that is factored once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kmrs import _archive, _options
from kmrs._arrays import Doubles, Rows, as_doubles

_NAMES = ("euclidean", "manhattan", "cosine", "p-median")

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

    @property
    def is_identity(self) -> bool:
        return self.name not in ("cosine", "matrix")

    def embed(self, points: Rows) -> Doubles:
        """Return points in the engine's coordinates."""
        images: Doubles = points.astype(np.float64, copy=False)
        if self.origin is not None and self.factor is not None:
            images = (images - self.origin) @ self.factor
        return self.restore(images) if self.name == "cosine" else images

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

    @classmethod
    def from_record(cls, record: _archive.Record, columns: int) -> "Space":
        name = record.value("name", str)
        if name != "matrix":
            _options.choice("metric", name, _NAMES)
            return cls(name)
        factor = record.array("factor", np.float64, columns, None)
        inverse = record.array("inverse", np.float64, factor.shape[1], columns)
        return cls(name, record.array("origin", np.float64, columns), factor, inverse)


def resolve_space(metric: str | ArrayLike, rows: Rows, weights: Doubles | None) -> Space:
    if metric is None or isinstance(metric, str):
        _options.choice("metric", metric, _NAMES)
        return Space(str(metric))
    if callable(metric) or np.isscalar(metric):
        raise TypeError(f"metric must be one of {_NAMES}, a Metric or a matrix, not {metric!r}")
    matrix = as_doubles(metric, "the metric matrix", rows.shape[1])
    if len(matrix) == rows.shape[1] and np.isfinite(matrix).all():
        _clear_constant_columns(matrix, rows, weights)
    return linear_space(rows, weights, *_factorize(matrix))


def linear_space(rows: Rows, weights: Doubles | None, factor: Doubles, inverse: Doubles) -> Space:
    counted = range(len(rows)) if weights is None else np.flatnonzero(weights)
    sample = np.sort(rows[counted[:: -(-len(counted) // 31)]], axis=0)
    origin = sample[len(sample) // 2].astype(np.float64)
    return Space("matrix", origin, np.ascontiguousarray(factor), np.ascontiguousarray(inverse))


def _clear_constant_columns(matrix: Doubles, rows: Rows, weights: Doubles | None) -> None:
    """Zero the rounding noise that a pseudo-inverse has in the place of a constant column."""
    sizes = np.abs(matrix).max(axis=0)
    for column in np.flatnonzero((sizes > 0) & (sizes < _ROUNDING * sizes.max())):
        values = rows[:, column] if weights is None else rows[weights > 0, column]
        if (values == values[0]).all():
            matrix[column, :] = matrix[:, column] = 0


def check_semi_definite(matrix: Doubles, name: str) -> tuple[Doubles, Doubles]:
    """Refuse a matrix that defines no distance, and return its eigenvalues and eigenvectors.

    They and all tests belong to the matrix scaled to a unit diagonal, so units play no part.
    """
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, but its shape is {matrix.shape}")
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"{name} has NaN or infinity at row {row}, column {column}")
    diagonal = np.diag(matrix)
    scales = np.sqrt(np.abs(diagonal))
    sizes = np.maximum(np.outer(scales, scales), np.abs(matrix))
    is_lopsided = np.abs(matrix - matrix.T) > _ROUNDING * sizes
    if is_lopsided.any():
        row, column = np.argwhere(is_lopsided)[0]
        raise ValueError(
            f"{name} is not symmetric: it has {matrix[row, column]:g} at row {row}, "
            f"column {column}, but {matrix[column, row]:g} at row {column}, column {row}"
        )
    is_impossible = np.diag(diagonal < 0) | (sizes > (1 + _ROUNDING) * np.outer(scales, scales))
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
    values, vectors = np.linalg.eigh((unit + unit.T) / 2)
    if values[0] < -_ROUNDING * values[-1]:
        raise ValueError(
            f"{name} is indefinite, but must be positive semi-definite: scaled to a "
            f"unit diagonal, it has the eigenvalue {values[0]:.3g}"
        )
    return values, vectors


def _factorize(matrix: Doubles) -> tuple[Doubles, Doubles]:
    """Return a factor of full column rank, and its left inverse."""
    values, vectors = check_semi_definite(matrix, "the metric matrix")
    scales = np.sqrt(np.diag(matrix))
    divisors = np.where(scales > 0, scales, 1)
    is_kept = values > 4 * len(values) * np.finfo(np.float64).eps * values[-1]
    roots, vectors = np.sqrt(values[is_kept]), vectors[:, is_kept]
    factor = scales[:, None] * vectors * roots
    inverse = (vectors / roots / divisors[:, None] * (scales > 0)[:, None]).T
    return factor, inverse
