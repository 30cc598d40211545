"""The search for the best mixture of each size: start from too many batches, and merge."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from kmrs._arrays import Doubles
from kmrs._batches.gaps import gap_strength
from kmrs._batches.mixture import Fit, Model, merger_losses
from kmrs._batches.pursuit import telling_projections
from kmrs._batches.sample import Sample, as_view, count_distinct
from kmrs._batches.tails import restraint
from kmrs._searches import ga_kmeans

# The gap between two batches must be this many standard errors deep.
LEAST_GAP = 3.3

# Fewer parts than this are outliers, and no batch.
LEAST_SIZE = 5

_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Demands:
    most_batches: int
    least_size: int
    least_separation: float


@dataclass(eq=False)
class Survey:
    model: Model
    demands: Demands
    random: np.random.Generator
    fits: dict[int, Fit] = field(default_factory=dict)
    """For each number of batches the best fit, and one of distinct batches if there is any."""
    distinct: set[int] = field(default_factory=set)
    """The numbers whose fit has only distinct batches."""

    @classmethod
    def of(
        cls,
        sample: Sample,
        demands: Demands,
        lightest_tails: float,
        random: np.random.Generator,
        threads: int,
    ) -> "Survey":
        rows = sample.blurred @ sample.whitener
        return cls(Model(rows, lightest_tails, demands.least_size, threads), demands, random)

    @property
    def best(self) -> Fit:
        return self.best_up_to(max(self.distinct))

    def best_up_to(self, most: int) -> Fit:
        allowed = (self.fits[k] for k in sorted(self.distinct) if k <= most)
        return min(allowed, key=lambda fit: fit.deviance)

    def search(self, rounds: int = _MOST_ROUNDS) -> Iterator[Fit]:
        """Yield the best fit after each stage."""
        model = self.model
        rows = len(model.rows)
        weights = restraint(np.einsum("ij,ij->i", model.rows, model.rows))
        self._offer(model.refine(model.estimate(np.zeros(rows, np.int64), weights, 6), 20), True)
        yield self.best
        self._descend(model.rows, restraint(self.best.squares))
        yield self.best
        # Each batch that is found leaves the covariance, which may bring others to light.
        for _ in range(rounds):
            best = self.best
            weights = restraint(best.squares)
            telling = telling_projections(best.residuals, weights, self.random)
            self._descend(np.hstack([best.images, telling]), weights)
            yield self.best
            if self.best.deviance > best.deviance - model.price / 2:
                break

    def _weakest_pair(self, fit: Fit) -> tuple[tuple[int, int], bool]:
        """Return the two batches to merge next, and whether even they are distinct."""
        losses, distances = merger_losses(fit), fit.separations
        pairs = sorted(combinations(range(fit.k), 2), key=losses.__getitem__)
        for pair in pairs:
            if (
                losses[pair] < self.model.price
                or fit.sizes[list(pair)].min() < self.model.least_size
                or distances[pair] < self.demands.least_separation
                or gap_strength(fit, *pair) < LEAST_GAP
            ):
                return pair, False
        return pairs[0], True

    def _descend(self, view: Doubles, weights: Doubles) -> None:
        """Cut a view of the rows into many clusters, and merge them down to two."""
        model = self.model
        rows = as_view(view)
        room = max(2, len(rows) // (2 * model.least_size))
        count = count_distinct(rows, min(self.demands.most_batches + 10, room))
        seed = int(self.random.integers(2**63))
        start = ga_kmeans(
            rows,
            count,
            sample_weight=weights,
            generations=0,
            population=2,
            seed=seed,
            threads=model.threads,
        )
        fit = model.refine(model.estimate(start.labels, weights, self.best.tails), 4)
        while fit.k > 1:
            pair, is_distinct = self._weakest_pair(fit)
            if is_distinct:
                fit = model.refine(fit, 10)
                if fit.k == 1:
                    break
                pair, is_distinct = self._weakest_pair(fit)
            self._offer(fit, is_distinct)
            fit = model.merge(fit, *pair)

    def _offer(self, fit: Fit, is_distinct: bool) -> None:
        known = self.fits.get(fit.k)
        if known is None or (not is_distinct, fit.deviance) < (
            fit.k not in self.distinct,
            known.deviance,
        ):
            self.fits[fit.k] = replace(fit)  # A copy, without the large arrays in its cache.
            if is_distinct:
                self.distinct.add(fit.k)
