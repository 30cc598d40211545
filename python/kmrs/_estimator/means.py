"""The estimator that takes the place of `KMeans` and `MiniBatchKMeans`."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from sklearn.utils import check_random_state

from kmrs._base.arrays import as_weights
from kmrs._data.limits import Sizes
from kmrs._data.problem import MetricLike, Problem
from kmrs._engine.result import Result
from kmrs._estimator.base import MOST_DENSE, CentersEstimator, per_row, result_type
from kmrs._estimator.stream import Stream
from kmrs._searches.genetic import ga_kmeans

_FITTED = "cluster_centers_", "labels_", "inertia_", "n_iter_", "n_moved_", "result_"


class GAKMeans(CentersEstimator):
    """`ga_kmeans` with the interface of scikit-learn's `KMeans` and `MiniBatchKMeans`.

    Parameters
    ----------
    n_clusters : int
        The number of clusters.
    init : {"k-means++", "random"}, array-like of shape (n_clusters, n_features) or callable
        How starts are drawn, or the first one, or ``init(X, n_clusters, random_state)`` for it.
    n_init, max_iter, tol, copy_x, algorithm
        Accepted so that calls of `KMeans` keep running. The search has no use for them.
    batch_size, compute_labels, max_no_improvement, init_size, reassignment_ratio
        Accepted likewise for `MiniBatchKMeans`.
    verbose : int
        Whether to show progress.
    random_state : int or RandomState, optional
        Fixes the result, unless `seconds` is given.
    seconds, generations, metric, threads, missing, min_size, max_size, fixed
        As in `ga_kmeans`.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
    labels_ : ndarray of shape (n_samples,)
    inertia_ : float
        The objective.
    n_iter_ : int
        The number of generations, and at least 1.
    n_moved_ : float
        After `partial_fit`: about how many of all rows so far get another number than they would
        from the centers that were read last. It is a weight if there are weights.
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
    min_size: Sizes = None
    max_size: Sizes = None
    missing: Literal["raise", "ignore"] = "raise"
    fixed: ArrayLike | None = None
    batch_size, compute_labels, reassignment_ratio = 1024, True, 0.01
    max_no_improvement: int | None = 10
    init_size: int | None = None
    _stream: Stream | None = None
    _masses: Any = None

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
        min_size: Sizes = None,
        max_size: Sizes = None,
        missing: Literal["raise", "ignore"] = "raise",
        fixed: ArrayLike | None = None,
        batch_size: int = 1024,
        compute_labels: bool = True,
        max_no_improvement: int | None = 10,
        init_size: int | None = None,
        reassignment_ratio: float = 0.01,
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
        self.missing = missing
        self.fixed = fixed
        self.batch_size = batch_size
        self.compute_labels = compute_labels
        self.max_no_improvement = max_no_improvement
        self.init_size = init_size
        self.reassignment_ratio = reassignment_ratio

    def fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "GAKMeans":
        """Search for the centers. `y` is ignored."""
        rows = self._validate(X, reset=True)
        weights = as_weights(per_row(sample_weight, rows.shape[0]), rows.shape[0])
        random = check_random_state(self.random_state)
        init = self._start(rows, random)
        seed = int(random.randint(2**31 - 1))
        self._keep(self._search(rows, weights, init, seed, self.generations), rows)
        labels, self.inertia_ = self.result_.labels, self.result_.objective
        if result_type(rows) != np.float64 and self.min_size is None and self.max_size is None:
            labels, self.inertia_ = self._assign(rows, weights)  # The centers were rounded.
        self.labels_, self.n_moved_ = labels.astype(np.int32), 0.0
        self._stream, self._masses = None, np.bincount(labels, weights, self.n_clusters)
        return self

    def partial_fit(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> "GAKMeans":
        """Take in more rows. Clusters keep their numbers as far as they can. `y` is ignored.

        The rows join a summary of bounded size, so their order hardly matters. The search of that
        summary goes on when a result is next asked for, with `seconds` or `generations` each time.
        As in `MiniBatchKMeans`, `labels_` and `inertia_` are those of the last rows.
        """
        if self.min_size is not None or self.max_size is not None or self.missing != "raise":
            raise ValueError(
                "partial_fit keeps a summary, which knows no size limits or missing values"
            )
        centers = vars(self).get("cluster_centers_")
        rows = self._validate(X, reset=self._stream is None and centers is None, is_fitted=False)
        rows = self._dense(rows).astype(result_type(rows))
        weights = as_weights(per_row(sample_weight, len(rows)), len(rows))
        stream = self._stream or Stream(
            int(check_random_state(self.random_state).randint(2**31 - 1))
        )
        if self._stream is None and centers is not None:
            # Of the rows of a `fit`, only the centers and their weights are left.
            masses = (
                np.bincount(self.labels_, minlength=len(centers))
                if self._masses is None
                else self._masses
            )
            stream.add(
                centers,
                masses.astype(np.float64),
                self._aligned_metric(rows),
                self.n_clusters,
                self.threads,
            )
        stream.add(rows, weights, self._aligned_metric(rows), self._checked_k(2**63), self.threads)
        stream.centers = stream.centers if centers is None else centers
        self._stream, self._n_features_out = stream, self.n_clusters
        for name in _FITTED:
            self.__dict__.pop(name, None)
        return self

    def __getattr__(self, name: str) -> Any:
        if name not in _FITTED or (stream := self._stream) is None or "result_" in vars(self):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        rows, weights = stream.points(self._checked_k(stream.count))
        before, generations = stream.centers, self.generations
        if generations is None and self.seconds is None:
            generations = stream.generations(self.n_clusters)
        init = self._start(rows, check_random_state(stream.seed)) if before is None else before
        self._keep(self._search(rows, weights, init, stream.next_seed(), generations), rows)
        labels, self.inertia_ = self._assign(*stream.latest)
        self.labels_, self.n_moved_ = labels.astype(np.int32), 0.0
        if before is not None:
            earlier = Problem(rows, None, self.result_._space, self.result_.threads).assign(
                before.astype(float)
            )
            self.n_moved_ = float(weights[earlier.labels != self.result_.labels].sum())
        return vars(self)[name]

    def __sklearn_is_fitted__(self) -> bool:
        return self._stream is not None or "cluster_centers_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "ignore"
        return tags

    def _keeps_sparse(self) -> bool:
        return super()._keeps_sparse() and self.missing == "raise" and self.fixed is None

    def _start(self, rows: Any, random: np.random.RandomState) -> Any:
        k = self._checked_k(rows.shape[0])
        if not callable(self.init):
            return self.init
        # Callables may count on an array, unless none could be made.
        is_densified = issparse(rows) and rows.shape[0] * rows.shape[1] <= MOST_DENSE
        shown = rows.toarray() if is_densified else rows
        return self.init(shown.astype(result_type(rows), copy=False), k, random_state=random)

    def _search(
        self, rows: Any, weights: Any, init: Any, seed: int, generations: int | None
    ) -> Result:
        return ga_kmeans(
            rows if issparse(rows) else self._named(rows),
            self.n_clusters,
            init=init,
            seconds=self.seconds,
            generations=generations,
            metric=self._aligned_metric(rows),
            sample_weight=weights,
            missing=self.missing,
            min_size=self.min_size,
            max_size=self.max_size,
            fixed=self.fixed,
            seed=seed,
            threads=self.threads,
            progress=bool(self.verbose),
        )
