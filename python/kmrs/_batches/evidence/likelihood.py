"""The likelihood of a labeling: Gaussian groups, with means and shared covariance integrated out.

The covariance has an inverse Wishart prior around a multiple of the identity. The result depends on
the labels only through a regression of their indicators on the readings, with the prior as a ridge.
So one eigendecomposition serves all labelings, and more columns than parts do no harm.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kmrs import _core
from kmrs._base.arrays import Doubles, Integers
from kmrs._metric.covariance import Priors, principal_components

# The prior of the means expects two batches this far apart, or one of these multiples of that.
_USUAL_SEPARATION = 8.0
_REACHES = np.array([0.2, 0.3, 0.6, 1, 2, 3, 10, 100])

# The concentration under which the groups' shares are all but equal.
EQUAL_SHARES = 1e9


class Likelihood(NamedTuple):
    """What `_core.reallocate` climbs. Its source explains the fields."""

    nuisance: int
    power: float
    columns: float
    shrinkage: float
    concentration: float
    least: int


@dataclass(frozen=True, eq=False)
class View:
    """Parts in coordinates in which one expected covariance is round."""

    nuisance: Doubles
    """An orthonormal basis of the mean, the sites and the surface."""
    components: Doubles
    """The parts' principal components, each of unit length, from the largest down."""
    scatter: Doubles
    """Their sums of squares."""
    columns: int
    log_determinant: float
    """That of the expected covariance, which makes views comparable."""

    @classmethod
    def of(cls, points: Doubles, nuisance: Doubles, log_determinant: float = 0.0) -> "View":
        """Take points from which the nuisance has been removed."""
        components, scatter = principal_components(points)
        columns = points.shape[1]
        if len(scatter) < min(columns, len(points) - nuisance.shape[1]):
            columns = len(scatter)  # An exact relation between columns is no direction.
        return cls(nuisance, components, scatter, columns, log_determinant)

    @property
    def first_ridge(self) -> float:
        """The likeliest for a single group, but worth no more parts than twice the columns.

        Independent columns suit a firm prior, even if one of them is two spikes.
        """
        return min(self._priors.likeliest()[0], 2 * float(self.scatter.sum()) / self._freedom)

    def whitened(self, ridge: float) -> Doubles:
        return self.components * np.sqrt(self.scatter / (self.scatter + ridge))

    def log_likelihood(self, labels: Integers) -> tuple[float, float]:
        """Return that of the readings under the likeliest priors, and their ridge."""
        priors = self._priors
        before, after = self._log_determinants(labels, priors.added, _REACHES)
        deviances = (
            priors.deviance[:, None]
            + self._freedom * self.log_determinant
            + self.columns * before
            + (self._freedom + priors.strength[:, None]) * (after - before)
        ).min(axis=1)
        return -float(deviances.min()) / 2, float(priors.added[deviances.argmin()])

    def log_lambda(self, labels: Integers, ridge: float) -> float:
        """Return the log of Wilks' lambda: the likelihood's one term that the readings enter."""
        before, after = self._log_determinants(labels, np.array([ridge]), _REACHES[-1:])
        return float((after - before).item())

    def reallocate(
        self, starts: list[Integers], ridge: float, concentration: float, threads: int
    ) -> list[Integers]:
        """Move single parts for as long as that makes each labeling likelier."""
        strength = np.interp(np.log(ridge), *np.log([self._priors.added, self._priors.strength]))
        power = (self._freedom + np.exp(strength)) / 2
        likelihood = Likelihood(
            self.nuisance.shape[1], power, self.columns, self._shrinkage, concentration, 0
        )
        features = np.empty((len(self.nuisance), likelihood.nuisance + len(self.scatter)))
        np.concatenate([self.nuisance, self.whitened(ridge)], axis=1, out=features)
        return list(map(renumbered, _core.reallocate(features, starts, likelihood, threads)))

    def discriminants(self, labels: Integers, ridge: float) -> Doubles:
        """Return each part's linear score for each group, by a rule that has not seen the part."""
        indicators = np.eye(labels.max() + 1)[labels]
        known, sums = self.nuisance.T @ indicators, self.components.T @ indicators
        residuals = indicators - self.nuisance @ known
        room = 1 - (self.nuisance**2).sum(axis=1)
        products = np.diag(np.bincount(labels) + 1e-6) - known.T @ known

        def scores(residuals: Doubles, room: Doubles, products: Doubles) -> Doubles:
            guesses: Doubles = indicators - residuals / room.clip(1e-9)[:, None]
            return guesses @ np.linalg.inv(products)

        trust = self.scatter / (self.scatter + ridge)
        weights = trust[:, None] * sums
        return scores(
            residuals - self.components @ weights,
            room - self._squares @ trust,
            products - sums.T @ weights,
        ) - scores(residuals, room, products)

    def _log_determinants(
        self, labels: Integers, ridges: Doubles, reaches: Doubles
    ) -> tuple[Doubles, Doubles]:
        """Return those of the indicators' residuals, before and after the readings are used."""
        indicators = np.eye(labels.max() + 1)[labels].T
        known, sums = indicators @ self.nuisance, indicators @ self.components
        before = np.diag(np.bincount(labels)) - known @ known.T
        after = before - (sums * (self.scatter / (self.scatter + ridges[:, None, None]))) @ sums.T
        variances = reaches[:, None] ** 2 / self._shrinkage
        first, second = (
            np.log1p(np.linalg.eigvalsh(products).clip(0)[..., None, :] * variances).sum(axis=-1)
            for products in (before, after)
        )
        return first, second

    @property
    def _freedom(self) -> int:
        return len(self.nuisance) - len(self.nuisance.T)

    @property
    def _shrinkage(self) -> float:
        return 2 * self.columns / _USUAL_SEPARATION**2

    @cached_property
    def _squares(self) -> Doubles:
        return self.components**2

    @cached_property
    def _priors(self) -> Priors:
        empty = self.columns - len(self.scatter)
        return Priors.of(np.pad(self.scatter, (0, empty)), self._freedom)[::4]


def renumbered(labels: Integers) -> Integers:
    """Close the gaps that empty groups leave."""
    numbers: Integers = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return numbers
