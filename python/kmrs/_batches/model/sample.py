"""A shipment in coordinates that have no units."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from kmrs._base.arrays import Doubles
from kmrs._batches.model.mixture import Rule
from kmrs._batches.model.tails import restraint
from kmrs._metric.covariance import group_means
from kmrs._metric.whitening import Spectrum


@dataclass(frozen=True, eq=False)
class Sample:
    """Coordinates ``(X - origin) @ basis``, in which each column has unit variance."""

    origin: Doubles
    basis: Doubles
    inverse: Doubles
    scores: Doubles
    """The parts, without constant columns and exact relations between columns."""
    expected: Doubles | None
    """The covariance within a batch, if it was trained."""

    @classmethod
    def of(cls, rows: Doubles, covariance: Doubles | None) -> "Sample":
        spreads = _spreads(rows - np.median(rows, axis=0))
        origin = group_means(rows, np.zeros(len(rows), np.int64), first_weights(rows))[0]
        offsets = rows - origin
        to_scores = np.diag(1 / np.where(spreads > 0, spreads, np.inf))[:, spreads > 0]
        span = _span(offsets @ to_scores)
        basis, inverse = to_scores @ span, span.T @ np.diag(spreads)[spreads > 0]
        expected = None if covariance is None else basis.T @ covariance @ basis
        return cls(origin, basis, inverse, offsets @ basis, expected)

    def lift(self, rule: Rule) -> Rule:
        """Return a rule for the user's rows, from one for the scores."""
        centers = self.origin + rule.centers @ self.inverse
        return replace(rule, centers=centers, factor=self.basis @ rule.factor)


def first_weights(rows: Doubles) -> Doubles:
    """Return weights that restrain wild parts before there is any covariance to judge them by."""
    offsets = rows - np.median(rows, axis=0)
    spreads = _spreads(offsets)
    return restraint(((offsets / np.where(spreads > 0, spreads, 1)) ** 2).sum(axis=1))


def as_view(points: Doubles) -> NDArray[np.float32]:
    """Round to single precision, which hides the last digits: they depend on the columns' units."""
    return points.clip(-1e15, 1e15).astype(np.float32)


def count_distinct(rows: NDArray[np.floating], most: int) -> int:
    """Return the number of distinct rows, or `most` if there are at least so many."""
    for part in rows[: 2 * most], rows:
        if (count := len(np.unique(part, axis=0))) >= most:
            return most
    return count


def _spreads(offsets: Doubles) -> Doubles:
    """Return standard deviations that a reading such as 9.9e37 for "overflow" cannot swamp."""
    bulk = np.quantile(np.abs(offsets), 0.9, axis=0)
    limits = np.where(bulk > 0, 100 * bulk, np.inf)
    spreads: Doubles = offsets.clip(-limits, limits).std(axis=0)
    return spreads


def _span(scores: Doubles) -> Doubles:
    """Return an orthonormal basis that leaves out the exact relations between columns."""
    rows, columns = scores.shape
    # Shortening the wild rows changes no relation, and keeps them from hiding the others.
    tamed = scores / np.maximum(1, np.abs(scores).max(axis=1, keepdims=True, initial=0) / 100)
    _, vectors, is_kept = Spectrum.of(tamed.T @ tamed)
    if is_kept.sum() >= min(rows - 1, columns):
        return np.eye(columns)
    # Unlike eigenvectors, this basis hardly moves when rounding changes the scores a little.
    kept = vectors[:, is_kept]
    probe = np.random.default_rng(0).normal(size=kept.shape)
    return np.linalg.qr(kept @ (kept.T @ probe))[0]
