"""A fitted shipment: all that it takes to give any part its batch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.model.design import Design
from kmrs._batches.model.mixture import Assignment, Rule
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.readings import fill, tame, whiten
from kmrs._batches.model.regression import Regression, shrunk_covariance
from kmrs._batches.model.tails import LIGHTEST, fit_tails
from kmrs._metric.covariance import posterior_covariance
from kmrs._metric.metric import Calibration
from kmrs._metric.whitening import Whitening

# So many numbers are worked on at once.
_BLOCK = 2_000_000

# In standard deviations.
_WILD = 8.0


@dataclass(frozen=True, eq=False)
class Model:
    rule: Rule
    """For readings at the average site and position."""
    design: Design
    effects: Doubles
    """A row for each regressor of the design."""
    scales: Doubles
    """The standard deviations by which wild readings are tamed, or infinity."""
    is_read: Flags
    """Which batch has which column. Elsewhere its center is only a stand-in."""

    @classmethod
    def of(
        cls, parts: Parts, labels: Integers, steps: Doubles, training: Calibration | None
    ) -> "Model":
        design = Design.of(parts)
        fit = Regression.of(parts, labels, design, steps)
        factor, tails = _scatter_law(fit, steps, training)
        rule = Rule(fit.centers, factor, np.bincount(labels) / len(labels), tails)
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
        rule = replace(self.rule, centers=self.rule.centers[order], shares=self.rule.shares[order])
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

    def completed(self, parts: Parts) -> Doubles:
        """Return the corrected readings, with the likeliest value for each that is missing."""
        rows = self.corrected(parts).copy()
        if len(incomplete := np.flatnonzero(np.isnan(rows).any(axis=1))):
            centers = self.rule.centers[self.assign(parts[incomplete]).labels]
            rows[incomplete] = centers + fill(rows[incomplete] - centers, self.rule.factor)
        return rows

    def _assign(self, rows: Doubles) -> Assignment:
        rule, counts = self.rule, np.count_nonzero(~np.isnan(rows), axis=1)
        powers = (rule.tails + counts.clip(max=rule.factor.shape[1])) / 2
        squares = self._tamed_squares(rows, rule.centers)
        costs = powers * np.log1p(squares / rule.tails) - np.log(rule.shares)[:, None]
        order, each = np.argsort(costs, axis=0, kind="stable"), np.arange(len(rows))
        labels, runners_up = order[0], order[min(1, len(order) - 1)]
        log_odds = costs[runners_up, each] - costs[labels, each]
        log_odds[labels == runners_up] = np.inf
        # A wild reading has little say in the batch, but it does make the part an outlier.
        own = (whiten(rows - rule.centers[labels], rule.factor) ** 2).sum(axis=1)
        return Assignment(labels, np.where(counts > 0, own, np.nan), runners_up, log_odds)

    def _tamed_squares(self, rows: Doubles, centers: Doubles) -> Doubles:
        residuals = rows - centers[:, None]
        # A reading that is far from every center tells of a fault, and not of the batch.
        is_wild = (np.abs(residuals) > _WILD * self.scales).all(axis=0)
        residuals[:, is_wild] = np.nan
        images = whiten(tame(residuals, self.scales), self.rule.factor)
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
            covariance = shrunk_covariance(weighted, fit.freedom)
        else:
            own = weighted.T @ weighted / fit.freedom
            covariance = posterior_covariance(own, fit.freedom, training.scatter)
        factor = Whitening.of(covariance + np.diag(steps**2 / 12)).factor
        squares = ((scatter @ factor) ** 2).sum(axis=1)
        tails, weights = fit_tails(
            squares, factor.shape[1], training.tails if training else LIGHTEST
        )
    return factor, tails


def _blocks(rows: Integers, numbers_per_row: int) -> Iterator[Integers]:
    size = max(1, _BLOCK // numbers_per_row)
    return (rows[start : start + size] for start in range(0, len(rows), size))
