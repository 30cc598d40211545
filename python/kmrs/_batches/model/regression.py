"""reading = batch + site + surface + scatter, fitted so that wild readings have little say."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import KNEE, compress_tails, fill, quantiles, rein_in
from kmrs._metric.covariance import shrunk_whitening

_ITERATIONS = 8
_IMPUTATIONS = 3

# This many parts give the scale of a column well enough.
_SCALE_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Regression:
    centers: Doubles
    effects: Doubles
    """A row for each regressor of the design."""
    residuals: Doubles
    scales: Doubles
    """Each column's robust standard deviation. It is 1 for a column without any scatter."""
    freedom: int
    """The number of parts, less the number of means and effects that were fitted."""

    @classmethod
    def of(cls, parts: Parts, labels: Integers, design: Design, steps: Doubles) -> "Regression":
        """Fit each column by Huber's method, starting from medians."""
        k, matrix = int(labels.max()) + 1, design.matrix(parts)
        regressors = np.hstack([labels[:, None] == np.arange(k), matrix])
        values, vectors = np.linalg.eigh(regressors.T @ regressors)
        is_kept = values > 1e-10 * values[-1]
        solver = (vectors[:, is_kept] / values[is_kept]) @ (regressors @ vectors[:, is_kept]).T
        freedom = max(1, len(parts) - int(is_kept.sum()))

        def scales_of(residuals: Doubles) -> Doubles:
            sample = np.abs(residuals[:: 1 + len(residuals) // _SCALE_SAMPLE])
            # The 80th percentile of a Gaussian's absolute value is 1.2816.
            bulk = np.nan_to_num(quantiles(sample, 0.8)) / 1.2816 * np.sqrt(len(parts) / freedom)
            scales: Doubles = np.hypot(bulk, steps / np.sqrt(12))
            return scales

        coefficients = _medians(parts, labels, design)
        residuals = parts.readings - regressors @ coefficients
        is_missing = np.isnan(residuals)
        for _ in range(_ITERATIONS):
            scales = scales_of(residuals)
            pulls = residuals.clip(-KNEE * scales, KNEE * scales)
            pulls[is_missing] = 0
            change = solver @ pulls
            coefficients += change
            residuals -= (moves := regressors @ change)
            if (np.abs(moves[:: 1 + len(moves) // 200]) <= 0.03 * scales).all():
                break
        scales = scales_of(residuals)
        scales[scales == 0] = 1
        return cls(coefficients[:k], coefficients[k:], residuals, scales, freedom)

    @cached_property
    def scatter(self) -> Doubles:
        """The residuals, with wild ones compressed and missing ones drawn to suit the others.

        A best guess instead of a draw would give incomplete parts a scatter of their own.
        """
        compressed = compress_tails(self.residuals, self.scales) / self.scales
        is_missing = np.isnan(compressed)
        if not is_missing.any():
            return rein_in(compressed) * self.scales
        random = np.random.default_rng(0)
        spreads = np.sqrt(np.nansum(compressed**2, axis=0) / (~is_missing).sum(axis=0).clip(1))
        scores = np.where(is_missing, spreads * random.normal(size=compressed.shape), compressed)
        rows = np.flatnonzero(is_missing.any(axis=1))
        # The fewer parts there are for the columns, the less their correlations can tell.
        rounds = min(_IMPUTATIONS, int(np.sqrt(4 * len(scores) / scores.shape[1])))
        for _ in range(rounds if spreads.any() else 0):
            whitening = shrunk_whitening(scores, self.freedom)
            noise = random.normal(size=(len(rows), whitening.rank)) @ whitening.inverse
            scores[rows] = noise + fill(compressed[rows] - noise, whitening.factor)
        return rein_in(scores) * self.scales


def _medians(parts: Parts, labels: Integers, design: Design) -> Doubles:
    """Return first coefficients. Huber's steps alone would never reach a small, far group."""
    k, sites = int(labels.max()) + 1, len(design.sites)
    overall = np.nan_to_num(quantiles(parts.readings[:: 1 + len(parts) // _SCALE_SAMPLE], 0.5))
    coefficients = np.zeros((k + len(design.means), len(overall)))
    centers, offsets = coefficients[:k], coefficients[k : k + sites]
    centers += overall

    def median(rows: Integers) -> Doubles:
        rows = rows[:: 1 + len(rows) // 500]
        rest = parts.readings[rows] - centers[labels[rows]] - at_site[rows] @ offsets
        return np.nan_to_num(quantiles(rest, 0.5))

    at_site = design.matrix(parts)[:, :sites]
    for _ in range(2 if sites and k > 1 else 1):
        centers += [median(np.flatnonzero(labels == label)) for label in range(k)]
        if sites:
            moves = np.array([median(np.flatnonzero(parts.sites == name)) for name in design.sites])
            offsets += moves
            centers += design.means[:sites] @ moves
    return coefficients
