"""The `metric` option: a name, or a matrix that is factored once."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import archive, checks
from kmrs._base.arrays import Doubles, StoredRows, as_doubles
from kmrs._metric.whitening import ROUNDING, as_matrix, factorize

_NAMES = ("euclidean", "manhattan", "cosine", "p-median", "haversine")

# The Earth's mean radius in kilometers, as the engine has it.
_RADIUS = 6371.0088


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
    ignores_gaps: bool = False

    @property
    def is_singular(self) -> bool:
        """Whether the metric is blind to some directions."""
        return self.factor is not None and self.factor.shape[1] < self.factor.shape[0]

    @property
    def is_identity(self) -> bool:
        return self.name not in ("cosine", "matrix", "haversine")

    def embed(self, points: StoredRows) -> Doubles:
        """Return points in the engine's coordinates."""
        images: Doubles = points.astype(np.float64, copy=False)
        if self.name == "haversine":
            north, east = np.radians(images.T)
            across = np.cos(north)
            images = _RADIUS * np.c_[across * np.cos(east), across * np.sin(east), np.sin(north)]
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
        if self.name == "haversine":
            x, y, z = images.T
            places: Doubles = np.degrees(np.c_[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
            return places
        if self.origin is None or self.factor is None or self.inverse is None:
            return images
        near = self.origin if near is None else np.where(np.isnan(near), self.origin, near)
        return near + (images - (near - self.origin) @ self.factor) @ self.inverse

    def ignoring_gaps(self) -> "Space":
        """Return the same metric in a form in which a gap spoils no other column."""
        if self.factor is None:
            return replace(self, ignores_gaps=True)
        matrix = self.factor @ self.factor.T
        scales = np.sqrt(matrix.diagonal())
        if (np.abs(matrix - np.diag(scales**2)) > 1e-9 * np.outer(scales, scales)).any():
            raise ValueError(
                'missing="ignore" needs a diagonal matrix, since any other mixes the columns'
            )
        kept = np.eye(len(scales))[scales > 0]
        factor, inverse = (kept * scales).T.copy(), kept / np.where(scales > 0, scales, 1)
        return Space("matrix", np.zeros(len(scales)), factor, inverse, ignores_gaps=True)

    def costs_at(self, distances: Doubles) -> Doubles:
        """Return the engine's costs at the distances that users see."""
        if self.name in ("euclidean", "matrix"):
            return distances**2
        return 2 * distances if self.name == "cosine" else distances

    def to_fields(self) -> archive.Fields:
        return {
            "name": self.name,
            "origin": self.origin,
            "factor": self.factor,
            "inverse": self.inverse,
            "ignores_gaps": self.ignores_gaps,
        }

    @classmethod
    def from_record(cls, record: archive.Record, columns: int) -> "Space":
        name, ignores_gaps = record.value("name", str), record.fields.get("ignores_gaps") is True
        if name != "matrix":
            checks.choice("metric", name, (*_NAMES, "precomputed"))
            if name == "haversine" and columns != 2:
                raise ValueError("places have two columns")
            return cls(name, ignores_gaps=ignores_gaps)
        factor = record.array("factor", np.float64, columns, None)
        inverse = record.array("inverse", np.float64, factor.shape[1], columns)
        return cls(name, record.array("origin", np.float64, columns), factor, inverse, ignores_gaps)


def resolve_space(metric: str | ArrayLike, rows: StoredRows, weights: Doubles | None) -> Space:
    if metric is None or isinstance(metric, str):
        checks.choice("metric", metric, _NAMES)
        if metric == "haversine" and rows.shape[1] != 2:
            raise ValueError(
                f"'haversine' needs two columns, latitude and longitude, not {rows.shape[1]}"
            )
        return Space(str(metric))
    if callable(metric) or np.isscalar(metric):
        raise TypeError(f"metric must be one of {_NAMES}, a Metric or a matrix, not {metric!r}")
    matrix = as_doubles(as_matrix(metric, "the metric matrix"), "the metric matrix", rows.shape[1])
    if len(matrix) == rows.shape[1] and np.isfinite(matrix).all():
        _clear_constant_columns(matrix, rows, weights)
    return linear_space(rows, weights, *factorize(matrix))


def linear_space(
    rows: StoredRows, weights: Doubles | None, factor: Doubles, inverse: Doubles
) -> Space:
    counted = range(len(rows)) if weights is None else np.flatnonzero(weights)
    sample = np.sort(rows[counted[:: -(-len(counted) // 31)]], axis=0)
    origin = sample[len(sample) // 2].astype(np.float64)
    return Space("matrix", origin, np.ascontiguousarray(factor), np.ascontiguousarray(inverse))


def _clear_constant_columns(matrix: Doubles, rows: StoredRows, weights: Doubles | None) -> None:
    """Zero the rounding noise that a pseudo-inverse has in the place of a constant column."""
    sizes = np.abs(matrix).max(axis=0)
    for column in np.flatnonzero((sizes > 0) & (sizes < ROUNDING * sizes.max())):
        values = rows[:, column] if weights is None else rows[weights > 0, column]
        if (values == values[0]).all():
            matrix[column, :] = matrix[:, column] = 0
