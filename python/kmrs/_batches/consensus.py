"""k batches when no one covariance can be trusted: what k-means agrees on under many."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from kmrs._base.arrays import Doubles, Integers
from kmrs._batches.evidence.search import Search
from kmrs._batches.model.fitted import Model, columns_read
from kmrs._batches.model.mixture import Rule
from kmrs._batches.model.sample import Sample, as_view, count_distinct, first_weights
from kmrs._batches.model.tails import LIGHTEST, fit_tails
from kmrs._data.problem import Problem
from kmrs._metric.covariance import group_means, pooled_covariance, residuals_of
from kmrs._metric.space import Space
from kmrs._metric.whitening import inverse_root
from kmrs._searches.lloyd import kmeans

# Shares of each column's variance in the shipment that are added to the expected covariance.
_AMOUNTS = (0, 0.001, 0.01, 0.03, 0.1, 0.3, 1, 100)

_STARTS = 10
_ADAPTATIONS = 5

# How much of a re-estimated covariance remains that of the view.
_LOYALTY = 0.2


def consensus_model(search: Search, k: int, threads: int) -> Model:
    """Return a model of k batches, for readings that are corrected as the search found them."""
    model, training = search.model(), search.standard.training
    rows = model.completed(search.parts)
    sample = Sample.of(rows, training.scatter if training else None)
    rule = sample.lift(Consensus(sample, k, search.random, threads).find())
    model = replace(Model.plain(rule), design=model.design, effects=model.effects)
    is_read = columns_read(search.parts, model.assign(search.parts).labels, len(rule.centers))
    return replace(model, is_read=is_read)


@dataclass(frozen=True, eq=False)
class Consensus:
    sample: Sample
    k: int
    random: np.random.Generator
    threads: int

    def find(self) -> Rule:
        """Return the rule for the scores that comes closest to the partition with most support."""
        scores, expected = self.sample.scores, self.sample.expected
        if expected is None:
            expected = pooled_covariance(
                scores, np.zeros(len(scores), np.int64), first_weights(scores)
            )
        whiteners = [inverse_root(expected + amount * np.eye(len(expected))) for amount in _AMOUNTS]
        votes = []
        for whitener in whiteners:
            view = scores @ whitener
            for scales in _taming(view):
                votes.append(self._adapt(view * scales[:, None]))
        labels = self._cluster(np.hstack([np.eye(self.k)[vote] for vote in votes]))

        def agreement(rule: Rule) -> tuple[int, int]:
            found = rule.apply(scores, self.threads).labels
            return len(np.unique(found)), int((found == labels).sum())

        rules = (rule for whitener in whiteners for rule in self._rules(whitener, labels))
        return self._rescale(self._complete(max(rules, key=agreement)))

    def _cluster(self, view: Doubles, start: Doubles | None = None) -> Integers:
        rows = as_view(view)
        count = count_distinct(rows, self.k)
        return kmeans(
            rows,
            count,
            init=start if start is not None and len(start) == count else None,
            restarts=_STARTS if start is None else 1,
            seed=int(self.random.integers(2**63)),
            threads=self.threads,
        ).labels

    def _adapt(self, view: Doubles) -> Integers:
        """Run k-means, then let the covariance and the clusters follow each other."""
        labels = self._cluster(view)
        for _ in range(_ADAPTATIONS):
            images = view @ _within_whitener(residuals_of(view, labels))
            before, labels = labels, self._cluster(images, group_means(images, labels))
            if np.array_equal(labels, before):
                break
        return labels

    def _rules(self, whitener: Doubles, labels: Integers) -> Iterator[Rule]:
        """Yield nearest-center rules for these labels, with less weight on far parts."""
        view = self.sample.scores @ whitener
        medians = np.array([np.median(view[labels == at], axis=0) for at in np.unique(labels)])
        for scales in _taming(view - medians[labels]):
            residuals = residuals_of(view, labels, scales**2) * scales[:, None]
            centers = group_means(self.sample.scores, labels, scales**2)
            yield Rule(
                centers, whitener @ _within_whitener(residuals), np.ones(len(centers)), LIGHTEST
            )

    def _complete(self, rule: Rule) -> Rule:
        """Give the worst-fitting parts batches of their own, if fewer than k have any part."""
        inverse = np.linalg.pinv(rule.factor).astype(np.float64)
        space = Space("matrix", rule.centers[0], rule.factor, inverse)
        problem = Problem(self.sample.scores, None, space, self.threads)
        # A repeated center loses every tie, and so counts as empty.
        centers, _, _ = problem.fill_empty_clusters(
            np.resize(rule.centers, (self.k, len(rule.factor)))
        )
        return replace(rule, centers=centers, shares=np.ones(self.k))

    def _rescale(self, rule: Rule) -> Rule:
        """Fit the scale and the tails. With equal shares, that changes no label."""
        squares, columns = rule.apply(self.sample.scores, self.threads).squares, len(rule.factor)
        tails, weights = fit_tails(squares, columns, LIGHTEST)
        scale = np.sqrt((weights * squares).mean() / columns) or 1
        return Rule(rule.centers, rule.factor / scale, rule.shares / rule.shares.sum(), tails)


def _taming(points: Doubles) -> Iterator[Doubles]:
    """Yield two sets of factors that shorten the long points.

    The first only reins in wild parts. Under the second, a batch that scatters widely cannot take
    several clusters.
    """
    lengths = np.linalg.norm(points, axis=1)
    for limit in 2 * np.quantile(lengths, 0.95), np.median(lengths):
        yield 1 / np.maximum(1, lengths / (limit or np.inf))


def _within_whitener(residuals: Doubles) -> Doubles:
    rows, columns = residuals.shape
    covariance = residuals.T @ residuals / rows
    target = np.eye(columns) * np.trace(covariance) / columns
    # Ledoit and Wolf's rule: the estimate's variance over its distance from the target.
    variance = (((residuals**2).sum(axis=1) ** 2).mean() - (covariance**2).sum()) / rows
    distance = ((covariance - target) ** 2).sum()
    covariance += (target - covariance) * (variance / distance if distance > variance > 0 else 1)
    return inverse_root(_LOYALTY * np.eye(columns) + (1 - _LOYALTY) * covariance)
