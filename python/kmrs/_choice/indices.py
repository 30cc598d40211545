"""The usual indices of how well a partition fits. Each is NaN where it is not defined."""

from dataclasses import dataclass

import numpy as np

from kmrs import _core
from kmrs._base.arrays import Doubles, Integers, Rows, StoredRows
from kmrs._data.problem import Problem
from kmrs._data.sparse import SparseProblem

_SILHOUETTE_ROWS = 600
_VALUES_AT_ONCE = 1 << 16


def distances(problem: Problem, rows: StoredRows, others: StoredRows) -> Doubles:
    table = np.empty((len(rows), len(others)))
    engine = _core.Predictor(problem.space, others.astype(np.float64))
    engine.transform(Problem(rows, None, problem.space, problem.threads), table)
    return table


def calinski_harabasz(total: float, objective: float, mass: float, k: int) -> float:
    """Return the cost that the clusters explain over the cost left, each per degree of freedom."""
    if not 1 < k < mass:
        return np.nan
    return (total - objective) * (mass - k) / (objective * (k - 1)) if objective else np.inf


def davies_bouldin(problem: Problem, centers: Doubles, labels: Integers) -> float:
    """Return the mean over the clusters of the worst ratio of two radii to their centers' gap."""
    masses = np.bincount(labels, problem.weights, len(centers))
    if len(centers) == 1 or not masses.all():
        return np.nan
    radii = np.bincount(labels, _own_distances(problem, centers, labels), len(centers)) / masses
    gaps = distances(problem, centers, centers)
    np.fill_diagonal(gaps, np.inf)
    return float(((radii + radii[:, None]) / gaps).max(axis=1).mean())


def _own_distances(problem: Problem, centers: Doubles, labels: Integers) -> Doubles:
    """Return each row's distance from its center, times its weight."""
    space = problem.space
    found: Doubles = np.empty(len(labels))
    if isinstance(problem, SparseProblem):
        found[:] = problem.distances(centers)[np.arange(len(labels)), labels]
        return found if problem.weights is None else found * problem.weights
    images, step = space.embed(centers), -(-_VALUES_AT_ONCE // centers.shape[1])
    for start in range(0, len(labels), step):
        rows = slice(start, start + step)
        gaps = space.embed(problem.rows[rows]) - images.take(labels[rows], axis=0)
        is_l1 = space.name == "manhattan"
        found[rows] = np.abs(gaps).sum(axis=1) if is_l1 else np.einsum("ij,ij->i", gaps, gaps)
    if space.name != "manhattan":
        found = found / 2 if space.name == "cosine" else np.sqrt(found)
    return found if problem.weights is None else found * problem.weights


@dataclass(frozen=True, eq=False)
class Silhouettes:
    """A sample of the rows, with the distances among them."""

    picks: Integers
    weights: Doubles
    table: Rows

    @classmethod
    def of(cls, problem: Problem, seed: int) -> "Silhouettes":
        picks, sample = problem.dense_sample(_SILHOUETTE_ROWS, seed)
        weights = np.ones(len(picks)) if sample.weights is None else sample.weights
        table = distances(sample, sample.rows, sample.rows)
        # Single precision halves the time, and only ratios matter.
        return cls(picks, weights, (table / (table.max() or 1)).astype(np.float32))

    def mean(self, labels: Integers) -> float:
        """Return by what share a row is nearer to its own cluster than to the next, on average."""
        present, own = np.unique(labels[self.picks], return_inverse=True)
        if not 1 < len(present) < len(own):
            return np.nan
        each = np.arange(len(own))
        members = np.zeros((len(present), len(own)))
        members[own, each] = weights = self.weights / self.weights.max()
        sums, masses = members.astype(np.float32) @ self.table, members.sum(axis=1)
        others = masses[own] - weights
        within = sums[own, each] / np.where(others > 0, others, np.inf)
        sums[own, each] = np.inf
        nearest = (sums / masses[:, None]).min(axis=0)
        larger = np.maximum(within, nearest)
        shares = (nearest - within) / np.where((others > 0) & (larger > 0), larger, np.inf)
        return float(np.average(shares, weights=self.weights))
