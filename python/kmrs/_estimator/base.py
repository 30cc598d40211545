"""What the estimators share: all that follows from their centers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import issparse
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted, validate_data

from kmrs._base import checks
from kmrs._base.arrays import COMPACT_TYPES, Integers, StoredRows, as_rows, as_weights
from kmrs._base.columns import NamedRows
from kmrs._base.threads import thread_count
from kmrs._data.predictor import Predictor, SparsePredictor, predictor_for
from kmrs._data.problem import MetricLike, Problem
from kmrs._engine.result import Result
from kmrs._metric.metric import Metric

# Where a metric or a callable needs it, a sparse matrix is made dense up to this many values.
MOST_DENSE = 1 << 29


class CentersEstimator(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    n_clusters: int
    metric: MetricLike
    seconds: float | None
    threads: int | None
    cluster_centers_: NDArray[Any]
    labels_: NDArray[np.int32]
    result_: Result

    def _checked_k(self, count: int) -> int:
        k = checks.integer("n_clusters", self.n_clusters, 1)
        if count < k:
            raise ValueError(f"n_samples={count} is less than n_clusters={k}")
        return k

    def _aligned_metric(self, rows: StoredRows) -> MetricLike:
        """Return the metric, which may leave no column out."""
        if isinstance(self.metric, Metric):
            return self.metric._aligned(self._named(rows).columns, rows.shape[1])
        return self.metric

    def _keep(self, result: Result, rows: StoredRows) -> None:
        self.result_, self.cluster_centers_ = result, result.centers.astype(result_type(rows))
        self.n_iter_, self._n_features_out = max(1, result.generations), len(result.centers)

    def _keeps_sparse(self) -> bool:
        return isinstance(self.metric, str) and self.metric in ("euclidean", "cosine")

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.int32]:
        """Search for the centers, and return the labels."""
        self.fit(X, sample_weight=sample_weight)
        return self.labels_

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
        return self._predictor(rows).transform(rows, result_type(rows), threads)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.non_deterministic = self.seconds is not None
        return tags

    def _validate(self, X: Any, *, reset: bool = False, is_fitted: bool = True) -> Any:
        if is_fitted and not reset:
            if self._is_plain(X):
                return X
            check_is_fitted(self, "cluster_centers_")
        types = [np.float64, np.float32, *(() if issparse(X) else COMPACT_TYPES)]
        # A change of its type would sort a sparse matrix in place.
        X = X.copy() if issparse(X) and X.dtype not in types else X
        # The engine checks the values, and knows when a gap is allowed.
        rows = validate_data(
            self,
            X,
            reset=reset,
            accept_sparse="csr",
            dtype=types,
            order="C",
            ensure_all_finite=False,
        )
        return rows if self._keeps_sparse() else self._dense(rows)

    def _dense(self, rows: Any) -> Any:
        if isinstance(rows, np.ndarray):
            return rows
        if rows.shape[0] * rows.shape[1] > MOST_DENSE:
            raise ValueError(
                f"the sparse X of shape {rows.shape} is too large to be made dense, which this "
                "call needs; reduce its columns first, as TruncatedSVD does"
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
        weights = as_weights(per_row(sample_weight, rows.shape[0]), rows.shape[0])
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


def result_type(rows: StoredRows) -> type[np.floating]:
    return np.float32 if rows.dtype == np.float32 else np.float64


def per_row(sample_weight: ArrayLike | None, rows: int) -> ArrayLike | None:
    return np.full(rows, sample_weight) if np.isscalar(sample_weight) else sample_weight
