"""Batches as Student t laws that share one covariance and differ in center and size."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kmrs import _core
from kmrs._arrays import Doubles, Integers
from kmrs._batches.tails import fit_tails, weighting_deviance
from kmrs._covariance import group_means, weigh_prior


class Verdicts(NamedTuple):
    labels: Integers
    squares: Doubles
    runners_up: Integers
    log_odds: Doubles


@dataclass(frozen=True, eq=False)
class Rule:
    """All that it takes to give any row its batch."""

    centers: Doubles
    factor: Doubles
    """Takes rows and centers to coordinates in which the scatter is round, with unit scale."""
    shares: Doubles
    tails: float

    def apply(self, rows: Doubles, threads: int) -> Verdicts:
        # Subtracting first keeps the digits that a common offset would cost.
        images, means = (
            (points - self.centers[0]) @ self.factor for points in (rows, self.centers)
        )
        return Verdicts(*_core.classify(images, means, self.shares, self.tails, 0, threads))


@dataclass(frozen=True, eq=False)
class Fit:
    """A partition, and the mixture that it implies."""

    rows: Doubles
    labels: Integers
    weights: Doubles
    tails: float
    centers: Doubles
    factor: Doubles
    strength: float
    """The number of rows that the expected shape has proved to be worth."""
    deviance: float
    """-2 log of the likelihood of the rows and their labels, plus a price for each batch."""

    @property
    def k(self) -> int:
        return len(self.centers)

    @cached_property
    def sizes(self) -> Integers:
        return np.bincount(self.labels)

    @cached_property
    def images(self) -> Doubles:
        return self.rows @ self.factor

    @cached_property
    def means(self) -> Doubles:
        return self.centers @ self.factor

    @cached_property
    def residuals(self) -> Doubles:
        return self.images - self.means[self.labels]

    @cached_property
    def squares(self) -> Doubles:
        squares: Doubles = np.einsum("ij,ij->i", self.residuals, self.residuals)
        return squares

    @cached_property
    def between(self) -> Doubles:
        """The squared distances between the centers."""
        return squares_between(self.means)

    @property
    def separations(self) -> Doubles:
        return separations(self.between, self.sizes, self.rows.shape[1])

    @property
    def rule(self) -> Rule:
        return Rule(self.centers, self.factor, self.sizes / len(self.labels), self.tails)


@dataclass(frozen=True, eq=False)
class Model:
    """Fits mixtures to rows whose scatter is expected to be round."""

    rows: Doubles
    lightest_tails: float
    least_size: int
    threads: int

    @property
    def price(self) -> float:
        """What a batch must take off the deviance to pay for its center and its share."""
        rows, columns = self.rows.shape
        return float(columns + 1) * math.log(rows)

    def estimate(self, labels: Integers, weights: Doubles, tails: float) -> Fit:
        """Return the mixture for these labels, renumbered so that none is unused."""
        rows, columns = self.rows.shape
        labels = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
        weights = weights / weights.mean()
        centers = group_means(self.rows, labels, weights)
        residuals = (self.rows - centers[labels]) * np.sqrt(weights)[:, None]
        values, vectors = np.linalg.eigh(residuals.T @ residuals)
        values = values.clip(1e-13 * values[-1] + 1e-20)
        prior = weigh_prior(values, rows)
        variances = (values + prior.added) / (rows + prior.strength)
        sizes = np.bincount(labels)
        deviance = (
            prior.deviance
            + weighting_deviance(weights, tails, columns)
            - 2 * float(sizes @ np.log(sizes / rows))
            + self.price * len(sizes)
        )
        factor = (vectors / np.sqrt(variances)) @ vectors.T
        return Fit(self.rows, labels, weights, tails, centers, factor, prior.strength, deviance)

    def refine(self, fit: Fit, rounds: int) -> Fit:
        """Reassign the rows and estimate again, until that gains little."""
        for _ in range(rounds):
            # A handful of rows is no batch, however well a center of their own would fit them.
            sizes = np.where(fit.sizes >= min(self.least_size, fit.sizes.max()), fit.sizes, 0)
            labels, squares, _, _ = _core.classify(
                fit.images, fit.means, sizes / sizes.sum(), fit.tails, 2, self.threads
            )
            tails, weights = fit_tails(squares, self.rows.shape[1], self.lightest_tails)
            before, fit = fit, self.estimate(labels, weights, tails)
            if fit.k == before.k and before.deviance - fit.deviance < 0.02 * self.price:
                break
        return fit

    def merge(self, fit: Fit, first: int, second: int) -> Fit:
        labels = np.where(fit.labels == second, first, fit.labels)
        return self.refine(self.estimate(labels, fit.weights, fit.tails), 1)


def squares_between(points: Doubles) -> Doubles:
    return np.array([((points - point) ** 2).sum(axis=1) for point in points])


def separations(squares: Doubles, sizes: Integers, columns: int) -> Doubles:
    """Return the distances between centers, less what their sampling errors add to the squares."""
    distances: Doubles = np.sqrt((squares - columns * (1 / sizes + 1 / sizes[:, None])).clip(0))
    return distances


def merger_losses(fit: Fit) -> Doubles:
    """Return about what the merger of each pair of batches would add to the deviance."""
    rows = len(fit.labels) + fit.strength
    masses = np.bincount(fit.labels, fit.weights)
    scatter = fit.between / (1 / masses + 1 / masses[:, None])
    entropy = fit.sizes * np.log1p(fit.sizes[:, None] / fit.sizes)
    losses: Doubles = rows * np.log1p(scatter / rows) - 2 * (entropy + entropy.T)
    return losses
