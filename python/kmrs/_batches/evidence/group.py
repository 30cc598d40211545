"""Some parts, prepared as if they were one batch, and the ways to label them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from kmrs._base.arrays import Doubles, Flags, Integers
from kmrs._batches.evidence.breadth import few_of
from kmrs._batches.evidence.likelihood import View, renumbered
from kmrs._batches.evidence.wafer import number_places, overlay
from kmrs._batches.model.design import Design
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.regression import Regression
from kmrs._metric.covariance import group_means, pooled_covariance

# This share of each column's variance is added to a trained covariance. Its narrowest directions
# are those that carry over worst to other batches.
_BLEND = 0.003

# This many parts for each column are ample, and at most this many stand in for training.
_AMPLE = 15
_MOST_TRAINING = 3000

# Any cut of a Gaussian leaves a third of its variance, and of a flat scatter this much.
_NARROW = 0.25


@dataclass(frozen=True, eq=False)
class Group:
    """No label has a say in the preparation, so it cannot favor a split."""

    parts: Parts
    """With each reading moved at random within its step, so that rounding leaves no stripes."""
    steps: Doubles
    expected: Doubles | None
    """The covariance within a batch, if it was trained."""
    threads: int

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, rows: Integers | Flags) -> "Group":
        return replace(self, parts=self.parts[rows])

    def member(self, labels: Integers, label: int) -> "Group":
        """Return one of several groups. If the others have more parts, they serve as training."""
        is_member = labels == label
        if is_member.all():
            return self
        group = self[is_member]
        if self.expected is not None or 2 * len(group) > len(self) or not group.is_scant:
            return group
        others = np.flatnonzero(~is_member)[:: 1 + len(self) // _MOST_TRAINING]
        scatter = pooled_covariance(self._residuals[others], renumbered(labels[others]))
        return replace(group, expected=scatter)

    @property
    def is_scant(self) -> bool:
        """Whether the parts are too few to show their own covariance well."""
        return len(self) < _AMPLE * len(self.steps)

    @cached_property
    def whole(self) -> "Labeling":
        return Labeling(self, np.zeros(len(self), np.int64))

    @cached_property
    def design(self) -> Design:
        return Design.of(self.parts)

    @cached_property
    def places(self) -> Integers:
        return number_places(self.parts.positions)

    @cached_property
    def has_twins(self) -> bool:
        """Whether any parts share a position, and so are from different wafers."""
        return int(self.places.max()) + 1 < len(self)

    @cached_property
    def regression(self) -> Regression:
        return Regression.of(self.parts, np.zeros(len(self), np.int64), self.design, self.steps)

    @cached_property
    def nuisance(self) -> Doubles:
        """An orthonormal basis of what is no batch: the mean, sites, surface and failing."""
        regressors = [np.ones(len(self)), self.design.matrix(self.parts), self.parts.passed]
        vectors, values, _ = np.linalg.svd(np.column_stack(regressors), full_matrices=False)
        return vectors[:, values > 1e-5 * values[0]]

    def without_nuisance(self, values: Doubles) -> Doubles:
        return values - self.nuisance @ (self.nuisance.T @ values)

    @cached_property
    def spreads(self) -> Doubles:
        """Each column's standard deviation, or zero if rounding is all that is left of it."""
        spreads = self._residuals.std(axis=0)
        return np.where(spreads > 1e-6 * self.regression.scales, spreads, 0)

    @cached_property
    def scores(self) -> Doubles:
        """The z-scores in the columns that vary."""
        return self._residuals[:, self.spreads > 0] / self.spreads[self.spreads > 0]

    @cached_property
    def views(self) -> list[View]:
        """One for a diagonal covariance, and one for the trained one. None if nothing varies."""
        if not self.spreads.any():
            return []
        plain = View.of(self.scores, self.nuisance)
        return [plain] if self.expected is None else [plain, self.view(_BLEND)]

    def view(self, blend: float) -> View:
        log_determinant = float(np.log(self._expected_axes[0] + blend).sum())
        return View.of(self.blended(blend), self.nuisance, log_determinant)

    def blended(self, blend: float) -> Doubles:
        """Return the parts, whitened by the expected covariance plus this share of the diagonal."""
        values, images = self._expected_axes
        return images / np.sqrt(values + blend)

    @cached_property
    def _expected_axes(self) -> tuple[Doubles, Doubles]:
        """The expected variances, and the parts on those axes. Untrained, all scatter is."""
        if self.expected is None:
            plain = self.views[0]
            return plain.scatter / len(self), plain.components * np.sqrt(plain.scatter)
        varies, spreads = self.spreads > 0, self.spreads[self.spreads > 0]
        expected = self.expected[np.ix_(varies, varies)] / spreads / spreads[:, None]
        # Where no scatter was expected at all, a z-score is the unit.
        values, vectors = np.linalg.eigh(expected + np.diag(np.diag(expected) == 0))
        return values.clip(0), self.scores @ vectors

    @cached_property
    def _residuals(self) -> Doubles:
        return self.without_nuisance(self.regression.scatter)


@dataclass(frozen=True, eq=False)
class Labeling:
    group: Group
    labels: Integers
    own_views: tuple[View, ...] = ()

    @property
    def k(self) -> int:
        return int(self.labels.max()) + 1

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.labels)

    @cached_property
    def log_likelihood(self) -> float:
        """That of the readings and of the labels, whose shares have a flat prior."""
        orders = sum(map(math.lgamma, [*(self.sizes + 1), self.k, self.k + 1]))
        return self._best[0] + orders - math.lgamma(len(self.labels) + self.k)

    @cached_property
    def merit(self) -> float:
        """That, and what the positions add if the groups are wafers. It ranks rival labelings."""
        if not self.group.has_twins:
            return self.log_likelihood
        overlays = [overlay(self.group.places, self.labels == at)[0] for at in range(self.k)]
        weights = 1 - self.sizes / len(self.labels)
        return self.log_likelihood + float(weights @ np.clip(overlays, 0, None) ** 2) / 2

    @cached_property
    def discriminants(self) -> Doubles:
        _, ridge, view = self._best
        return view.discriminants(self.labels, ridge)

    def pairs(self) -> list[tuple[int, int]]:
        """Return all pairs of groups, the nearest first."""
        if self.k <= 2:
            return [(0, 1)] * (self.k - 1)
        means = group_means(self.discriminants, self.labels)
        squares = np.diag(means) + np.diag(means)[:, None] - means - means.T
        return sorted(combinations(range(self.k), 2), key=squares.__getitem__)

    @cached_property
    def means(self) -> Doubles:
        """The groups' means in z-scores, fitted along with the nuisance."""
        products = self._targets.T @ self._targets + 1e-6 * np.eye(self.k)
        means: Doubles = np.linalg.inv(products) @ (self._targets.T @ self.group.scores)
        return means

    def residuals(self, rows: Integers) -> Doubles:
        return self.group.scores[rows] - self._targets[rows] @ self.means

    @cached_property
    def narrowed(self) -> "Labeling":
        """The same, with a prior that expects little scatter in the few columns that it explains.

        Otherwise a gap in one of several independent columns is as unlikely as a rare correlation.
        Each such column is paid for, as a parameter is in BIC.
        """
        group, products = self.group, self._targets.T @ self._targets
        variances = 1 - (self.means * (products @ self.means)).sum(axis=0) / len(group)
        if not 0 < (is_narrow := variances < _NARROW).sum() <= few_of(len(variances)):
            return self
        variances = np.where(is_narrow, variances.clip(1e-4), 1)
        price = is_narrow.sum() * math.log(len(group)) / len(group)
        view = View.of(group.scores / variances**0.5, group.nuisance, sum(np.log(variances), price))
        return replace(self, own_views=(view,))

    def home_of(self, is_member: Flags) -> int:
        """Return the group that has most of these parts."""
        return int(np.bincount(self.labels[is_member]).argmax())

    def merged(self, first: int, second: int) -> "Labeling":
        if self.k == 2:
            return self.group.whole
        return Labeling(self.group, renumbered(np.where(self.labels == second, first, self.labels)))

    def polished(self, concentration: float = 1) -> "Labeling":
        """Return the nearest local optimum, under this prior of the shares."""
        _, ridge, view = self._best
        (labels,) = view.reallocate([self.labels], ridge, concentration, self.group.threads)
        return Labeling(self.group, labels)

    def extended(self, group: Group, rows: Integers) -> "Labeling":
        """Return the like for a larger group, of which these parts are the given rows."""
        view = group.views[-1]
        points = view.whitened(view.first_ridge)
        means = group_means(points[rows], self.labels)
        nearest = (points @ means.T - (means**2).sum(axis=1) / 2).argmax(axis=1)
        return Labeling(group, renumbered(nearest)).polished()

    @cached_property
    def _targets(self) -> Doubles:
        return self.group.without_nuisance(np.eye(self.k)[self.labels])

    @cached_property
    def _best(self) -> tuple[float, float, View]:
        views = (*self.group.views, *self.own_views)
        return max(((*at.log_likelihood(self.labels), at) for at in views), key=lambda fit: fit[0])
