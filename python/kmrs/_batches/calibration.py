"""What known batches teach besides their covariance: how unlike one bell a single batch may be."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.search import Search
from kmrs._batches.evidence.sites import site_splits
from kmrs._batches.evidence.standard import LEAST_SIZE, MARGIN, Grade
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import compress_tails, dither, fill, resolutions
from kmrs._batches.model.regression import Regression
from kmrs._batches.model.tails import LIGHTEST, first_weights, fit_tails, outlier_ratio
from kmrs._metric.covariance import (
    likeliest_shrinkage,
    pooled_covariance,
    residuals_of,
    shrink,
    shrunk_whitening,
)
from kmrs._metric.metric import Calibration
from kmrs._metric.whitening import Whitening

# At most this many batches, and parts of each, are searched for this many groups within them.
_MOST_BATCHES = 12
_MOST_PARTS = 600
_MOST_GROUPS = 6

# The separation of the halves of a flat scatter, which stands for that of a batch without groups.
_SEAMLESS = 3.5


class _Inside(NamedTuple):
    """How far apart the groups, wafers and sites of one batch lie, and its gaps in each test."""

    groups: float
    wafers: float
    sites: float
    gaps: Doubles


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
        factor = shrunk_whitening(self._fit.scatter, self._fit.freedom).factor
        compressed = compress_tails(self._fit.residuals, self._fit.scales)
        # The likeliest values alone would make a test that is often skipped look steady.
        random = np.random.default_rng(0)
        noise = self._fit.scatter[random.permutation(len(compressed))]
        guesses = centers + noise + fill(compressed - noise, factor)
        return np.where(np.isnan(self._corrected), guesses, self._corrected)

    def calibrate(self, threads: int) -> Calibration:
        # A wild reading is drawn in first, so that it does not cost the part's other readings.
        centers = self._fit.centers[self.codes]
        rows = centers + compress_tails(self.rows - centers, 3 * self._fit.scales)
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
        inside = [self._look_within(code, scatter(code), threads) for code in chosen]
        groups, wafers, sites = np.reshape([each[:3] for each in inside], (-1, 3)).T
        return Calibration(
            scatter(),
            tails,
            outlier_ratio(squares, rank),
            _limit(groups),
            wafer_separation=_limit(wafers if self.parts.is_placed.any() else groups),
            site_separation=MARGIN * max(sites.max(), _SEAMLESS) if sites.any() else 0.0,
            gaps=np.max([0 * self._steps, *(each.gaps for each in inside)], axis=0),
            batches=len(inside),
        )

    def _look_within(self, code: int, scatter: Doubles, threads: int) -> _Inside:
        random = np.random.default_rng(0)
        rows = np.sort(random.permutation(np.flatnonzero(self.codes == code))[:_MOST_PARTS])
        readings = dither(self.parts.readings[rows], self._steps, random)
        group = Group(self.parts[rows].with_readings(readings), self._steps, scatter, threads)
        search = Search(group, None, random)
        distinct = search.divide(_MOST_GROUPS)
        gaps, separations = np.zeros(len(scatter)), [0.0, 0.0]
        for split in search.splits(distinct):
            gaps[split.tests] = np.maximum(gaps, np.abs(split.amounts))[split.tests]
        for split in search.splits(search.settle(distinct, Grade.BATCHES)):
            kind = int(split.are_wafers)
            separations[kind] = max(separations[kind], split.separation_under(scatter))
        sites = (max(split.separation_under(scatter), 1e-9) for split in site_splits(group))
        return _Inside(separations[0], separations[1], max(sites, default=0.0), gaps)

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


def _limit(separations: Doubles) -> float:
    if not separations.any():
        return 0.0
    # One training batch that is really two must not blind the search.
    usual = np.quantile(np.maximum(separations, _SEAMLESS), 0.5, method="lower")
    return MARGIN * float(min(separations.max(), usual))
