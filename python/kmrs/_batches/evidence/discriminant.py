"""Linear discriminants for any split of one set of parts, in which no part judges itself.

Regressing a group's indicator on the readings gives Fisher's discriminant, and with a ridge each
part's score without its own contribution has a closed form. So a thousand splits cost little more
than one, and none looks better for having more columns than parts.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kmrs._base.arrays import Doubles
from kmrs._metric.covariance import Prior, priors

# From nearly the parts' own Mahalanobis distance to nearly the plain one.
RIDGES = 0.003, 0.1, 3.0


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The span of the mean, the sites and the surface, which says nothing about batches."""

    basis: Doubles

    @classmethod
    def of(cls, design_matrix: Doubles) -> "Nuisance":
        regressors = np.column_stack([np.ones(len(design_matrix)), design_matrix])
        vectors, values, _ = np.linalg.svd(regressors, full_matrices=False)
        return cls(vectors[:, values > 1e-5 * values[0]])

    @property
    def freedom(self) -> int:
        return len(self.basis) - len(self.basis.T)

    @cached_property
    def leverages(self) -> Doubles:
        leverages: Doubles = (self.basis**2).sum(axis=1)
        return leverages

    def removed_from(self, values: Doubles) -> Doubles:
        return values - self.basis @ (self.basis.T @ values)


@dataclass(frozen=True, eq=False)
class Discriminant:
    nuisance: Nuisance
    components: Doubles
    """The parts' principal components, each of unit length, from the largest down."""
    variances: Doubles
    """Their variances. With the empty directions, they average 1."""
    columns: int

    @classmethod
    def of(cls, points: Doubles, nuisance: Nuisance) -> "Discriminant":
        """Take points from which the nuisance has been removed."""
        parts, columns = points.shape
        values, vectors = np.linalg.eigh(
            points.T @ points if parts > columns else points @ points.T
        )
        is_kept = values > 1e-9 * values[-1]
        values, vectors = values[is_kept][::-1], vectors[:, is_kept][:, ::-1]
        components = points @ (vectors / np.sqrt(values)) if parts > columns else vectors.copy()
        if len(values) < min(columns, nuisance.freedom):
            columns = len(values)  # An exact relation between columns is no direction.
        return cls(nuisance, components, values * columns / values.sum(), columns)

    def leverages(self, ridge: float) -> Doubles:
        """Return each part's pull on its own prediction, which grows with its distance."""
        return self._leverages[ridge]

    def smooth(self, values: Doubles, ridge: float) -> Doubles:
        """Return what the readings predict of each column of values."""
        return self.components @ (self._shrinkage(ridge)[:, None] * (self.components.T @ values))

    def scores(self, indicators: Doubles, ridge: float) -> Doubles:
        """Return each part's place on the line from 0, the mean of one group, to 1, the other's.

        Each column of `indicators` is one split. Sites and surface are fitted along with it.
        """
        targets = self.nuisance.removed_from(indicators)
        room = (1 - self.nuisance.leverages[:, None]).clip(0.05)
        leverages = (self.leverages(ridge)[:, None] / room).clip(max=1 - 1e-9)
        guesses = (self.smooth(targets, ridge) - leverages * targets) / (1 - leverages)
        slopes = (guesses * targets).sum(axis=0) / (targets**2).sum(axis=0).clip(1e-9)
        scores: Doubles = indicators + (guesses / slopes.clip(0.01) - targets) / room
        return scores

    def log_bayes_factor(self, indicator: Doubles) -> float:
        """Return how much likelier two Gaussian groups make the readings than one.

        The covariance has the inverse Wishart prior that suits each case best, and the difference
        of the means a Gaussian prior of the likeliest width.
        """
        target, parts = self.nuisance.removed_from(indicator), self.nuisance.freedom
        scatter = np.zeros(self.columns)
        scatter[: len(self.variances)] = parts * self.variances
        along = (self.components.T @ target) ** 2 / (target @ target)
        widths = np.geomspace(0.1, 1e6, 50)

        def split_deviance(prior: Prior) -> float:
            explained = along @ self._shrinkage(prior.added / parts)
            fits = (parts + prior.strength) * np.log1p(-explained * widths / (1 + widths))
            return prior.deviance + float((fits + self.columns * np.log1p(widths)).min())

        candidates = priors(scatter, parts)
        whole = min(prior.deviance for prior in candidates)
        return (whole - min(map(split_deviance, candidates))) / 2

    def _shrinkage(self, ridge: float) -> Doubles:
        return self.variances / (self.variances + ridge)

    @cached_property
    def _leverages(self) -> dict[float, Doubles]:
        squares = self.components**2
        return {ridge: squares @ self._shrinkage(ridge) for ridge in RIDGES}


def discriminants(
    points: Doubles, spreads: Doubles, expected: Doubles | None, nuisance: Nuisance
) -> Iterator[Discriminant]:
    """Yield the discriminant among z-scores, and that under an `expected` covariance, if any."""
    scores = points / spreads
    yield Discriminant.of(scores, nuisance)
    if expected is not None and len(spreads) > 1:
        values, vectors = np.linalg.eigh(expected / spreads / spreads[:, None])
        # Where no scatter was expected at all, a z-score is the unit.
        values[values < 1e-9 * max(1, values[-1])] = 1
        yield Discriminant.of(scores @ (vectors / np.sqrt(values)), nuisance)
