"""What known batches teach besides their covariance: how unlike one bell a single batch may be."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.evidence.contrast import Contrast
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.sites import site_contrasts
from kmrs._batches.evidence.splits import LEAST_SIZE, propose_splits
from kmrs._batches.evidence.standard import Standard, likeness, overlay_of, spread_of
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import dither, fill, resolutions, tame
from kmrs._batches.model.regression import Regression, shrunk_covariance
from kmrs._batches.model.sample import first_weights
from kmrs._batches.model.tails import LIGHTEST, fit_tails, outlier_ratio
from kmrs._metric.covariance import likeliest_shrinkage, pooled_covariance, residuals_of, shrink
from kmrs._metric.metric import Calibration
from kmrs._metric.whitening import Whitening

# So many batches, and parts of each, are searched for groups within them.
_MOST_BATCHES = 10
_MOST_PARTS = 600

# A shipment may exceed what the training batches did by this factor.
_MARGIN = 1.15

# The separation of the halves of a flat scatter, which stands for that of a batch without groups.
_SEAMLESS = 3.5

# A little more than the spread of such halves.
_LEAST_SPREAD = 1.0


@dataclass(frozen=True, eq=False)
class Training:
    parts: Parts
    codes: Integers

    @cached_property
    def rows(self) -> Doubles:
        """The readings without each batch's own sites and surface, and with none missing."""
        if not np.isnan(self._corrected).any():
            return self._corrected
        centers = self._fit.centers[self.codes]
        factor = Whitening.of(shrunk_covariance(self._fit.scatter, self._fit.freedom)).factor
        tamed = tame(self._fit.residuals, self._fit.scales)
        # The likeliest values alone would make a test that is often skipped look steady.
        random = np.random.default_rng(0)
        noise = self._fit.scatter[random.permutation(len(tamed))]
        guesses = centers + noise + fill(tamed - noise, factor)
        return np.where(np.isnan(self._corrected), guesses, self._corrected)

    def calibrate(self) -> Calibration:
        # A wild reading is drawn in first, so that it does not cost the part's other readings.
        centers = self._fit.centers[self.codes]
        rows = centers + tame(self.rows - centers, 3 * self._fit.scales)
        weights, tails, squares, rank = _weigh(rows, self.codes)
        rounding = np.diag(self._steps**2 / 12)

        def scatter(without: int = -1) -> Doubles:
            is_kept = self.codes != without
            if is_kept.sum() < len(rows) / 3:
                is_kept[:] = True
            codes = np.unique(self.codes[is_kept], return_inverse=True)[1]
            return _covariance(rows[is_kept], codes, weights[is_kept]) + rounding

        # Each batch is judged as a shipment would be: by what the others teach.
        sizes = np.bincount(self.codes)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_BATCHES]
        chosen = largest[sizes[largest] >= 4 * LEAST_SIZE]
        inner = np.array([self._look_within(code, scatter(code)) for code in chosen])
        separations, spreads, wafers, sites = inner.reshape(-1, 4).T
        return Calibration(
            scatter(),
            tails,
            outlier_ratio(squares, rank),
            _separation_limit(separations),
            _spread_limit(spreads),
            _separation_limit(wafers if self.parts.is_placed.any() else separations),
            1.5 * max(sites.max(), _SEAMLESS) if sites.any() else 0.0,
        )

    def _look_within(self, code: int, scatter: Doubles) -> tuple[float, ...]:
        """Return the separation of a batch's groups, its spread, and that of wafers and sites."""
        random = np.random.default_rng(0)
        rows = np.sort(random.permutation(np.flatnonzero(self.codes == code))[:_MOST_PARTS])
        parts = self.parts[rows]
        group = Group(
            parts.with_readings(dither(parts.readings, self._steps, random)), self._steps, scatter
        )
        separation = spread = wafers = 0.0
        for contrast in _contrasts(group, random):
            if Standard().judge(contrast).strength >= 0.8:
                separation = max(separation, contrast.separation_under(scatter))
            if overlay_of(contrast) >= 0.8:
                wafers = max(wafers, contrast.separation_under(scatter))
            if likeness(contrast) >= 1:
                spread = max(spread, spread_of(contrast, scatter))
        sites = (contrast.separation_under(scatter) for contrast in site_contrasts(group))
        return separation, spread, wafers, max((max(each, 1e-9) for each in sites), default=0.0)

    @cached_property
    def _steps(self) -> Doubles:
        return resolutions(self.parts.readings)

    @cached_property
    def _corrected(self) -> Doubles:
        readings = self.parts.readings
        if (self.parts.sites == "").all() and not self.parts.is_placed.any():
            return readings
        readings = readings.copy()
        for code in range(self.codes.max() + 1):
            batch = self.parts[self.codes == code]
            design = Design.of(batch)
            fit = Regression.of(batch, np.zeros(len(batch), np.int64), design, self._steps)
            # What is fitted takes some of the scatter with it.
            inflation = np.sqrt(max(1, len(batch) - 1) / fit.freedom)
            readings[self.codes == code] = fit.centers + fit.residuals * inflation
        return readings

    @cached_property
    def _fit(self) -> Regression:
        parts = Parts.of(self._corrected)
        return Regression.of(parts, self.codes, Design.of(parts), self._steps)


def _contrasts(group: Group, random: np.random.Generator) -> Iterator[Contrast]:
    contrasts = (Contrast(group, side) for side in propose_splits(group, random))
    return (contrast for contrast in contrasts if contrast.parameters)


def _weigh(rows: Doubles, codes: Integers) -> tuple[Doubles, float, Doubles, int]:
    """Return weights that hold wild parts back, the tails, the squared distances and the rank."""
    has_scatter = np.bincount(codes)[codes] > 1
    weights = first_weights(rows)
    for _ in range(8):
        # Far parts count for less and less, until wild ones no longer shape the covariance.
        factor = Whitening.of(_covariance(rows, codes, weights)).factor
        squares = ((residuals_of(rows, codes, weights)[has_scatter] @ factor) ** 2).sum(axis=1)
        tails, weights[has_scatter] = fit_tails(squares, factor.shape[1], LIGHTEST)
    # In the end only those are held back: a column that few parts vary in still has its variance.
    limit = 4 * np.quantile(squares, 0.95) or np.inf
    weights[has_scatter] = 1 / np.maximum(1, squares / limit)
    return weights, tails, squares, factor.shape[1]


def _covariance(rows: Doubles, codes: Integers, weights: Doubles) -> Doubles:
    covariance = pooled_covariance(rows, codes, weights)
    if not covariance.any():
        return covariance
    return shrink(covariance, likeliest_shrinkage(covariance, len(rows) - int(codes.max()) - 1))


def _separation_limit(separations: Doubles) -> float:
    if not separations.any():
        return 0.0
    # One training batch that is really two must not blind the search.
    usual = np.quantile(np.maximum(separations, _SEAMLESS), 0.5, method="lower")
    return _MARGIN * float(min(separations.max(), 1.5 * usual))


def _spread_limit(spreads: Doubles) -> float:
    if len(spreads) < 2:
        return 0.0  # One batch does not show how much batches vary.
    spreads = np.maximum(spreads, _LEAST_SPREAD)
    # The fewer batches there are, the likelier it is that the next one exceeds them all.
    margin = _MARGIN + 1 / len(spreads)
    return margin * float(min(np.quantile(spreads, 0.9), 2 * np.median(spreads)))
