"""The estimator of medoids."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from kmrs._base.arrays import Integers, StoredRows, as_weights
from kmrs._data.medoids import as_costs, cheapest
from kmrs._data.problem import MetricLike
from kmrs._estimator.base import CentersEstimator, per_row
from kmrs._searches.medoids import ga_kmedoids


class GAKMedoids(CentersEstimator):
    """`ga_kmedoids` as a scikit-learn estimator.

    Parameters
    ----------
    n_clusters : int
        The number of medoids.
    metric, init, seconds, generations, threads
        As in `ga_kmedoids`.
    verbose : int
        Whether to show progress.
    random_state : int or RandomState, optional
        Fixes the result, unless `seconds` is given.

    Attributes
    ----------
    medoid_indices_ : ndarray of shape (n_clusters,)
        The numbers of the chosen rows.
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_, result_
        As in `GAKMeans`.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.GAKMedoids(2).fit([[0], [1], [5], [20], [21], [23]]).medoid_indices_.tolist()
    [1, 4]
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        metric: MetricLike = "p-median",
        init: ArrayLike | None = None,
        seconds: float | None = None,
        generations: int | None = None,
        threads: int | None = None,
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.init = init
        self.seconds = seconds
        self.generations = generations
        self.threads = threads
        self.verbose = verbose
        self.random_state = random_state

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "GAKMedoids":
        """Search for the medoids. `y` is ignored."""
        rows = self._validate(X, reset=True)
        result = ga_kmedoids(
            self._named(rows),
            self._checked_k(len(rows)),
            seconds=self.seconds,
            generations=self.generations,
            metric=self._aligned_metric(rows),
            sample_weight=per_row(sample_weight, len(rows)),
            init=self.init,
            seed=int(check_random_state(self.random_state).randint(2**31 - 1)),
            threads=self.threads,
            progress=bool(self.verbose),
        )
        self._keep(result, rows)
        self.medoid_indices_, self.inertia_ = result.medoids, result.objective
        self.labels_ = result.labels.astype(np.int32)
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Return each row's distance to each medoid. Squared metrics give their root."""
        return (
            self._at_medoids(self._validate(X)) if self._is_precomputed() else super().transform(X)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self._is_precomputed()
        return tags

    def _is_precomputed(self) -> bool:
        return isinstance(self.metric, str) and self.metric == "precomputed"

    def _keeps_sparse(self) -> bool:
        return False

    def _at_medoids(self, costs: StoredRows) -> Any:
        return as_costs(costs, self.n_features_in_)[:, self.medoid_indices_]

    def _assign(self, rows: StoredRows, sample_weight: ArrayLike | None) -> tuple[Integers, float]:
        if not self._is_precomputed():
            return super()._assign(rows, sample_weight)
        return cheapest(
            self._at_medoids(rows), as_weights(per_row(sample_weight, len(rows)), len(rows))
        )
