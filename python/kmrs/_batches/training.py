"""Learning a distance from batches that are known."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks
from kmrs._base.arrays import Integers, precision_of
from kmrs._base.columns import column_names
from kmrs._base.labels import Labels, encode
from kmrs._base.threads import serial_blas, thread_count
from kmrs._batches.calibration import Training
from kmrs._batches.model.parts import Parts
from kmrs._metric.covariance import likeliest_shrinkage, pooled_covariance, resolved, shrink
from kmrs._metric.metric import Metric
from kmrs._metric.whitening import correlation_of
from kmrs._searches.lloyd import kmeans

_LABELING_STARTS = 30


@serial_blas()
def train_metric(
    X: ArrayLike,
    labels: Labels | None = None,
    *,
    site: Labels | None = None,
    position: ArrayLike | None = None,
    passed: ArrayLike | None = None,
    model: Literal["pooled", "total", "correlation"] = "pooled",
    shrinkage: float | Literal["auto"] = "auto",
    k: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Metric:
    """Learn a Mahalanobis distance from a sample whose batches are known.

    Columns without variance and exact relations between columns are dropped, and the result lists
    them.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The training sample, with NaN for a reading that was not taken. A data frame's column names
        are kept.
    labels : array-like of shape (rows,), optional
        Each row's batch, of any type. Only the pooled model needs them.
    site, position, passed : array-like, optional
        As in `find_batches`. Each batch's own site offsets and drift over the wafer are taken out
        of its readings, and failing parts are left out.
    model : {"pooled", "total", "correlation"}
        The covariance within the batches, averaged by their sizes; that of the whole sample; or
        the whole sample's correlation matrix. These are DM2, DM1 and DC of Shkaberina,
        Kazakovtsev and Li (2020). The pooled model is also calibrated for `find_batches`.
    shrinkage : float or "auto"
        The share of the way by which the matrix is moved to its own diagonal. 0 gives the paper's
        formula. "auto" takes the likeliest share, which is near 0 when rows are plenty.
    k : int, optional
        Instead of `labels`: label the sample by multistart Euclidean k-means with k clusters.
    seed, threads
        As in `ga_kmeans`. The seed matters only with `k`.

    Returns
    -------
    Metric

    Examples
    --------
    >>> import kmrs
    >>> kmrs.train_metric([[0], [2], [10], [16]], ["a", "a", "b", "b"]).covariance.tolist()
    [[5.0]]
    """
    checks.choice("model", model, ("pooled", "total", "correlation"))
    amount = None if shrinkage == "auto" else checks.share("shrinkage", shrinkage)
    threads, parts = thread_count(threads), Parts.of(X, site, position, passed)
    is_used = parts.informative()
    used = parts if is_used.all() else parts[is_used]
    codes: Integers = np.zeros(len(used), np.int64)
    if labels is not None:
        if k is not None:
            raise ValueError("give labels or k, not both: k is for a sample without labels")
        codes = encode(labels, "labels", allows_missing=False)
        if len(codes) != len(parts):
            raise ValueError(f"there are {len(codes)} labels for {len(parts)} rows")
        codes = encode(codes[is_used], "labels")
    elif k is not None:
        rows = Training(used, codes).rows
        found = kmeans(rows, k, restarts=_LABELING_STARTS, seed=seed, threads=threads)
        codes = encode(found.labels, "labels")
    elif model == "pooled":
        raise ValueError("the pooled model needs labels, or k to find them by k-means")
    training = Training(used, codes)
    rows = training.rows
    if model != "pooled":
        codes = np.zeros_like(codes)

    covariance = resolved(pooled_covariance(rows, codes), rows, precision_of(X))
    if not np.diag(covariance).any():
        where = "within any batch" if model == "pooled" else "in the sample"
        raise ValueError(f"no column varies {where}, so there is no scatter to learn from")
    if model == "correlation":
        covariance = correlation_of(covariance)
    if amount is None:
        amount = likeliest_shrinkage(covariance, len(rows) - int(codes.max()) - 1)
    covariance = shrink(covariance, amount)
    return Metric(
        covariance=covariance,
        model=model,
        shrinkage=amount,
        columns=column_names(X),
        _calibration=training.calibrate(threads) if model == "pooled" else None,
    )
