"""A fitted shipment: all that it takes to give any part its batch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.model.design import Design
from kmrs._batches.model.mixture import Assignment, Rule
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import KNEE, compress_tails, fill, whiten
from kmrs._batches.model.regression import Regression
from kmrs._batches.model.tails import LIGHTEST, fit_tails
from kmrs._data.problem import Problem
from kmrs._metric.covariance import group_means, posterior_covariance, shrunk_whitening
from kmrs._metric.metric import Calibration
from kmrs._metric.space import Space
from kmrs._metric.whitening import Whitening

# This many numbers are worked on at once.
_BLOCK = 2_000_000

# In standard deviations.
_WILD = 8.0

# The belief that batches scatter alike is worth this many parts.
_WIDTH_PRIOR = 10


@dataclass(frozen=True, eq=False)
class Model:
    rule: Rule
    """For readings at the average site and position."""
    design: Design
    effects: Doubles
    """A row for each regressor of the design."""
    scales: Doubles
    """The standard deviations by which wild readings are compressed, or infinity."""
    is_read: Flags
    """Which batch has which column. Elsewhere its center is only a stand-in."""

    @classmethod
    def of(
        cls, parts: Parts, labels: Integers, steps: Doubles, training: Calibration | None
    ) -> "Model":
        design = Design.of(parts)
        fit = Regression.of(parts, labels, design, steps)
        factor, tails = _scatter_law(fit, steps, training)
        widths = _widths(whiten(fit.residuals, factor), labels)
        rule = Rule(fit.centers, factor, np.bincount(labels) / len(labels), tails, widths)
        return cls(
            rule, design, fit.effects, fit.scales, columns_read(parts, labels, len(fit.centers))
        )

    @classmethod
    def plain(cls, rule: Rule) -> "Model":
        """Return the model that knows no site or position, and takes each reading as it is."""
        columns = rule.centers.shape[1]
        design = Design((), np.zeros((2, 2)), np.zeros(0))
        is_read = np.ones(rule.centers.shape, bool)
        return cls(rule, design, np.zeros((0, columns)), np.full(columns, np.inf), is_read)

    def reordered(self, order: Integers) -> "Model":
        centers, shares, widths = self.rule.centers, self.rule.shares, self.rule.widths
        widths = None if widths is None else widths[order]
        rule = replace(self.rule, centers=centers[order], shares=shares[order], widths=widths)
        return replace(self, rule=rule, is_read=self.is_read[order])

    @property
    def site_offsets(self) -> Doubles:
        """How far each site reads above the average one."""
        count = len(self.design.sites)
        return self.effects[:count] - self.design.means[:count] @ self.effects[:count]

    def corrected(self, parts: Parts) -> Doubles:
        """Return the readings as the average site and position would have given them."""
        if not self.effects.size:
            return parts.readings
        rows: Doubles = parts.readings - self.design.matrix(parts) @ self.effects
        if self.design.sites:
            # Offsets can dwarf a batch, so a part of an unknown site gets the likeliest one's.
            strays = np.flatnonzero(~np.isin(parts.sites, self.design.sites))
            offsets = self.site_offsets
            pairs = (offsets[:, None] + self.rule.centers).reshape(-1, rows.shape[1])
            for block in _blocks(strays, pairs.size):
                nearest = self._tamed_squares(rows[block], pairs).argmin(axis=0)
                rows[block] -= offsets[nearest // len(self.rule.centers)]
        return rows

    def assign(self, parts: Parts) -> Assignment:
        """Give each part the batch that is likeliest for the readings it has."""
        blocks = _blocks(np.arange(len(parts)), self.rule.centers.size)
        pieces = (self._assign(self.corrected(parts[block])) for block in blocks)
        return Assignment(*map(np.concatenate, zip(*pieces, strict=True)))

    def serves_all(self, parts: Parts) -> bool:
        """Whether each batch is the likeliest for some part."""
        return len(np.unique(self.assign(parts).labels)) == len(self.rule.centers)

    def spread_over(self, parts: Parts, labels: Integers, k: int, threads: int) -> "Model":
        """Give a single batch's model k centers, so placed that each is nearest to a part."""
        rows, factor = self.completed(parts), self.rule.factor
        inverse = np.linalg.pinv(factor).astype(np.float64)
        problem = Problem(rows, None, Space("matrix", rows[0], factor, inverse), threads)
        # A repeated center loses every tie, and so counts as empty.
        centers = np.resize(group_means(rows, labels), (k, len(factor)))
        centers, labels, *_ = problem.fill_empty_clusters(centers)
        rule = Rule(centers, factor, np.full(k, 1 / k), self.rule.tails)
        is_read = columns_read(parts, labels, k)
        return replace(self, rule=rule, scales=np.inf * self.scales, is_read=is_read)

    def completed(self, parts: Parts) -> Doubles:
        """Return the corrected readings, with the likeliest value for each that is missing."""
        rows = self.corrected(parts).copy()
        if len(incomplete := np.flatnonzero(np.isnan(rows).any(axis=1))):
            centers = self.rule.centers[self.assign(parts[incomplete]).labels]
            rows[incomplete] = centers + fill(rows[incomplete] - centers, self.rule.factor)
        return rows

    def _assign(self, rows: Doubles) -> Assignment:
        rule, counts = self.rule, np.count_nonzero(~np.isnan(rows), axis=1)
        ranks = counts.clip(max=rule.factor.shape[1])
        widths = np.ones((1, 1)) if rule.widths is None else rule.widths[:, None]
        squares = self._tamed_squares(rows, rule.centers) / widths**2
        costs = (rule.tails + ranks) / 2 * np.log1p(squares / rule.tails) + ranks * np.log(widths)
        costs -= np.log(rule.shares)[:, None]
        order, each = np.argsort(costs, axis=0, kind="stable"), np.arange(len(rows))
        labels, runners_up = order[0], order[min(1, len(order) - 1)]
        log_odds = costs[runners_up, each] - costs[labels, each]
        log_odds[labels == runners_up] = np.inf
        # A wild reading has little say in the batch, but it does make the part an outlier.
        own = (whiten(rows - rule.centers[labels], rule.factor) ** 2).sum(axis=1)
        own /= np.resize(widths, len(squares))[labels] ** 2
        return Assignment(labels, np.where(counts > 0, own, np.nan), runners_up, log_odds)

    def _tamed_squares(self, rows: Doubles, centers: Doubles) -> Doubles:
        residuals = rows - centers[:, None]
        # A reading that is far from every center tells of a fault, and not of the batch.
        is_far = np.abs(residuals) > _WILD * self.scales
        if is_far.any():
            residuals[:, is_far.all(axis=0)] = np.nan
            # An earlier knee would bend correlated columns apart, and so draw far centers near.
            residuals = compress_tails(residuals, _WILD / KNEE * self.scales)
        images = whiten(residuals, self.rule.factor)
        squares: Doubles = np.einsum("ijk,ijk->ij", images, images)
        return squares


def columns_read(parts: Parts, labels: Integers, k: int) -> Flags:
    is_read = ~np.isnan(parts.readings)
    counts = np.array([is_read[labels == label].sum(axis=0) for label in range(k)])
    # A few strays from another batch do not give a batch a test that it lacks.
    has_column: Flags = 20 * counts > np.bincount(labels, minlength=k)[:, None]
    return has_column


def _scatter_law(
    fit: Regression, steps: Doubles, training: Calibration | None
) -> tuple[Doubles, float]:
    """Return the factor and the degrees of freedom of the Student t law of the residuals."""
    # What rounding leaves of a constant column is no scatter.
    scatter = fit.scatter * (np.abs(fit.scatter).max(axis=0) > 1e-9 * fit.scales)
    weights, factor, tails = np.ones(len(scatter)), np.zeros((len(steps), 1)), LIGHTEST
    for _ in range(2 if scatter.any() or steps.any() else 0):
        weighted = scatter * np.sqrt(weights)[:, None]
        if training is None:
            factor = shrunk_whitening(weighted, fit.freedom, steps**2 / 12).factor
        else:
            own = weighted.T @ weighted / fit.freedom
            covariance = posterior_covariance(own, fit.freedom, training.scatter)
            factor = Whitening.of(covariance + np.diag(steps**2 / 12)).factor
        squares = ((scatter @ factor) ** 2).sum(axis=1)
        tails, weights = fit_tails(
            squares, factor.shape[1], training.tails if training else LIGHTEST
        )
    return factor, tails


def _widths(images: Doubles, labels: Integers) -> Doubles:
    """Return how widely each batch scatters against all, with a small batch drawn towards 1."""
    lengths, sizes = np.linalg.norm(images, axis=1), np.bincount(labels)
    medians = np.array([np.median(lengths[labels == label]) for label in range(len(sizes))])
    ratios = (medians / (np.median(lengths) or 1)).clip(0.1, 10) if medians.any() else 1.0
    widths: Doubles = ratios ** (sizes / (sizes + _WIDTH_PRIOR))
    return widths


def _blocks(rows: Integers, numbers_per_row: int) -> Iterator[Integers]:
    size = max(1, _BLOCK // numbers_per_row)
    return (rows[start : start + size] for start in range(0, len(rows), size))
