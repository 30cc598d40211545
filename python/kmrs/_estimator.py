"""The scikit-learn estimator. Importing this module needs the extra."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs._base import checks, extras
from kmrs._base.arrays import COMPACT_TYPES, Integers, StoredRows, as_rows, as_weights
from kmrs._base.columns import NamedRows
from kmrs._base.threads import thread_count
from kmrs._data.predictor import Predictor, SparsePredictor, predictor_for
from kmrs._data.problem import MetricLike, Problem
from kmrs._metric.metric import Metric
from kmrs._searches.genetic import ga_kmeans

if not TYPE_CHECKING:
    extras.require("sklearn", "GAKMeans")

from scipy.sparse import issparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

# Where a metric or a callable needs it, a sparse matrix is made dense up to this many values.
_MOST_DENSE = 1 << 29


class GAKMeans(ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """`ga_kmeans` with the interface of scikit-learn's `KMeans`.

    Parameters
    ----------
    n_clusters : int
        The number of clusters.
    init : {"k-means++", "random"}, array-like of shape (n_clusters, n_features) or callable
        How starts are drawn, or the first one, or ``init(X, n_clusters, random_state)`` for it.
    n_init, max_iter, tol, copy_x, algorithm
        Accepted so that calls of `KMeans` keep running. The search has no use for them.
    verbose : int
        Whether to show progress.
    random_state : int or RandomState, optional
        Fixes the result, unless `seconds` is given.
    seconds, generations, metric, threads, min_size, max_size
        As in `ga_kmeans`.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    labels_ : ndarray of shape (n_samples,)
    inertia_ : float
        The objective.
    n_iter_ : int
        The number of generations, and at least 1.
    n_features_in_, feature_names_in_
        As in every estimator.
    result_ : Result
        All that the search reported.

    Examples
    --------
    >>> import kmrs
    >>> kmrs.GAKMeans(2, random_state=0).fit([[0], [2], [9], [11]]).inertia_
    4.0
    """

    # For pickles that were made before these options existed.
    min_size: float | None = None
    max_size: float | None = None

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: str | ArrayLike | Callable[..., ArrayLike] = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: int | np.random.RandomState | None = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        seconds: float | None = None,
        generations: int | None = None,
        metric: MetricLike = "euclidean",
        threads: int | None = None,
        min_size: float | None = None,
        max_size: float | None = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.seconds = seconds
        self.generations = generations
        self.metric = metric
        self.threads = threads
        self.min_size = min_size
        self.max_size = max_size

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "GAKMeans":
        """Search for the centers. `y` is ignored."""
        rows = self._validate(X, reset=True)
        k = checks.integer("n_clusters", self.n_clusters, 1)
        if (count := rows.shape[0]) < k:
            raise ValueError(f"n_samples={count} is less than n_clusters={k}")
        random = check_random_state(self.random_state)
        named, metric = self._named(rows), self.metric
        if isinstance(metric, Metric):
            metric = metric._aligned(named.columns, rows.shape[1])  # No column may be left out.
        init, dtype = self.init, _result_type(rows)
        if callable(init):
            # Callables may count on an array, unless none could be made.
            is_densified = issparse(rows) and count * rows.shape[1] <= _MOST_DENSE
            shown = rows.toarray() if is_densified else rows
            init = init(shown.astype(dtype, copy=False), k, random_state=random)
        self.result_ = ga_kmeans(
            rows if issparse(rows) else named,
            k,
            init=init,
            seconds=self.seconds,
            generations=self.generations,
            metric=metric,
            sample_weight=_per_row(sample_weight, count),
            min_size=self.min_size,
            max_size=self.max_size,
            seed=int(random.randint(2**31 - 1)),
            threads=self.threads,
            progress=bool(self.verbose),
        )
        self.cluster_centers_ = self.result_.centers.astype(dtype)
        labels, self.inertia_ = self.result_.labels, self.result_.objective
        if dtype != np.float64 and self.min_size is None and self.max_size is None:
            labels, self.inertia_ = self._assign(rows, sample_weight)  # The centers were rounded.
        self.labels_ = labels.astype(np.int32)
        self.n_iter_ = max(1, self.result_.generations)
        self._n_features_out = k
        return self

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.int32]:
        """Search for the centers, and return the labels."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Any:
        """Search for the centers, and return the distances to them."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def predict(self, X: ArrayLike) -> NDArray[np.int32]:
        """Return the index of each row's nearest center."""
        return self._assign(self._validate(X), None)[0].astype(np.int32)

    def score(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return the negative of the objective on X."""
        return -self._assign(self._validate(X), sample_weight)[1]

    def transform(self, X: ArrayLike) -> Any:
        """Return each row's distance to each center. Squared metrics give their root."""
        rows, threads = self._validate(X), thread_count(self.threads)
        return self._predictor(rows).transform(rows, _result_type(rows), threads)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.non_deterministic = self.seconds is not None
        return tags

    def _validate(self, X: Any, *, reset: bool = False) -> Any:
        if not reset:
            if self._is_plain(X):
                return X
            check_is_fitted(self, "cluster_centers_")
        types = [np.float64, np.float32, *(() if issparse(X) else COMPACT_TYPES)]
        # A change of its type would sort a sparse matrix in place.
        X = X.copy() if issparse(X) and X.dtype not in types else X
        rows = validate_data(self, X, reset=reset, accept_sparse="csr", dtype=types, order="C")
        stays_sparse = isinstance(self.metric, str) and self.metric in ("euclidean", "cosine")
        if stays_sparse or isinstance(rows, np.ndarray):
            return rows
        if rows.shape[0] * rows.shape[1] > _MOST_DENSE:
            raise ValueError(
                f"the sparse X of shape {rows.shape} is too large to be made dense, which this "
                "metric needs; reduce its columns first, as TruncatedSVD does"
            )
        return rows.toarray()

    def _is_plain(self, X: object) -> bool:
        """Whether the engine's own checks are enough. scikit-learn's are slow for few rows."""
        return (
            type(X) is np.ndarray
            and X.dtype in (np.float64, np.float32)
            and X.flags.c_contiguous
            and X.flags.aligned
            and X.shape[1:] == (getattr(self, "n_features_in_", None),)
            and len(X) > 0
            and hasattr(self, "result_")
            and not hasattr(self, "feature_names_in_")
        )

    def _assign(self, rows: StoredRows, sample_weight: ArrayLike | None) -> tuple[Integers, float]:
        weights = as_weights(_per_row(sample_weight, rows.shape[0]), rows.shape[0])
        return self._predictor(rows).assign(rows, weights, thread_count(self.threads))

    def _named(self, rows: StoredRows) -> NamedRows:
        names = getattr(self, "feature_names_in_", None)
        return NamedRows(rows, None if names is None else tuple(names))

    def _predictor(self, rows: object) -> Predictor | SparsePredictor:
        name = "cluster_centers_"
        if hasattr(self, "result_"):
            return predictor_for(rows, self, self.result_._space, self.cluster_centers_, name)
        # The user has assigned centers in place of a fit.
        centers = self._named(as_rows(self.cluster_centers_, name))
        space = Problem.from_arguments(centers, self.metric, None, self.threads).space
        return predictor_for(rows, self, space, centers, name)


def _result_type(rows: StoredRows) -> type[np.floating]:
    return np.float32 if rows.dtype == np.float32 else np.float64


def _per_row(sample_weight: ArrayLike | None, rows: int) -> ArrayLike | None:
    return np.full(rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
