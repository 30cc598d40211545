"""Part average testing: the parts that are unlike their lot, though they may pass every limit."""

from dataclasses import dataclass

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import fill
from kmrs._batches.model.regression import Regression
from kmrs._inspection.robust import least_scale, robust_deviations
from kmrs._metric.whitening import correlation_of

# In robust standard deviations: of a reading, and of what the other tests leave unexplained of it.
_SINGLE_LIMIT = 6.0
_JOINT_LIMIT = 9.0

# Added to the unit diagonal of the correlations, so that none is taken to be exact.
_RIDGE = 0.003

# A smaller batch or site is no measure for its own parts: a few alike outliers would hide in it.
_LEAST_GROUP = 20

# In a lot's own scale, the trained one counts as this many parts.
_TRAINED_WORTH = 5


@dataclass(frozen=True, eq=False)
class Screening:
    """Each field has an entry for each part, which concerns the test that is most to blame."""

    outliers: Flags
    culprits: Integers
    readings: Doubles
    expected: Doubles
    tolerances: Doubles
    """How far the reading may lie from what is expected."""
    is_joint: Flags
    """Whether the reading is odd only in view of the part's other readings."""

    @classmethod
    def of(cls, parts: Parts, batches: Integers, scatter: Doubles, steps: Doubles) -> "Screening":
        gauge, spreads = _Gauge.of(parts, batches), np.sqrt(np.diag(scatter))
        floor = least_scale(np.fmax.reduce(np.abs(parts.readings[gauge.is_usual]), initial=0))
        residuals, scales = gauge.measure(parts.readings, steps, spreads)
        single = _SINGLE_LIMIT * np.maximum(scales, floor)

        # A column of the precision matrix, over its diagonal entry, takes from that test what the
        # others predict of it.
        units = np.where(spreads > 0, spreads, 1)
        precision = np.linalg.inv(correlation_of(scatter) + _RIDGE * np.eye(len(scatter)))
        weights = precision / np.diag(precision) * units / units[:, None]
        completed = fill(residuals, np.linalg.cholesky(precision) / units[:, None])
        unexplained, scales = gauge.measure(
            np.where(np.isnan(residuals), np.nan, completed @ weights),
            np.sqrt(steps**2 @ weights**2),
            spreads / np.sqrt(np.diag(precision)),
        )
        joint = _JOINT_LIMIT * np.maximum(scales, floor)

        # A wild reading upsets what is expected of all its neighbors, so it is blamed first.
        single_ratios = np.nan_to_num(np.abs(residuals) / single, nan=-1)
        joint_ratios = np.nan_to_num(np.abs(unexplained) / joint, nan=-1)
        is_single = single_ratios.max(axis=1) > 1
        is_joint = ~is_single & (joint_ratios.max(axis=1) > 1)
        culprits = np.where(is_joint, joint_ratios.argmax(axis=1), single_ratios.argmax(axis=1))
        cells = np.arange(len(parts)), culprits
        return cls(
            (is_single | is_joint) & parts.passed,
            culprits,
            parts.readings[cells],
            parts.readings[cells] - np.where(is_joint, unexplained[cells], residuals[cells]),
            np.where(is_joint, joint[cells], single[cells]),
            is_joint,
        )


@dataclass(frozen=True, eq=False)
class _Gauge:
    """Measures values against the usual parts of the same batch, site and place on the wafer."""

    parts: Parts
    is_usual: Flags
    batches: Integers
    groups: Integers
    """A code for each pair of batch and site."""

    @classmethod
    def of(cls, parts: Parts, batches: Integers) -> "_Gauge":
        is_usual = parts.informative()
        sizes = np.bincount(batches[is_usual], minlength=batches.max() + 1)
        merged = np.where(sizes[batches] >= _LEAST_GROUP, batches, sizes.argmax())
        batches, sites = (np.unique(each, return_inverse=True)[1] for each in (merged, parts.sites))
        return cls(parts, is_usual, batches, batches * (sites.max() + 1) + sites)

    def measure(self, values: Doubles, steps: Doubles, trained: Doubles) -> tuple[Doubles, Doubles]:
        """Return each value's residual, and its standard deviation."""
        usual = self.parts.with_readings(values)[self.is_usual]
        design = Design.of(usual)
        fit = Regression.of(usual, self.batches[self.is_usual], design, steps)
        residuals = values - fit.centers[self.batches] - design.matrix(self.parts) @ fit.effects
        free_share = fit.freedom / len(usual)

        def scale(is_member: Flags, prior: Doubles, worth: int) -> Doubles:
            sample = residuals[is_member & self.is_usual]
            own = np.nan_to_num(robust_deviations(sample)) / np.sqrt(free_share)
            freedom = free_share * np.count_nonzero(~np.isnan(sample), axis=0)
            own, share = np.hypot(own, steps / np.sqrt(12)), freedom / (freedom + worth)
            # A geometric mean, since a prior that is far too wide must not blind the test.
            blend = own**share * prior ** (1 - share)
            scales: Doubles = np.where(blend > 0, blend, np.maximum(own, prior))
            return scales

        of_lot = scale(self.is_usual, trained, _TRAINED_WORTH)
        scales = np.tile(of_lot, (len(values), 1))
        for group in np.flatnonzero(np.bincount(self.groups[self.is_usual]) >= _LEAST_GROUP):
            scales[self.groups == group] = scale(self.groups == group, of_lot, _LEAST_GROUP)
        return residuals, scales
