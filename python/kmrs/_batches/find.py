"""From a shipment to its batches."""

import time

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks
from kmrs._base.arrays import Doubles
from kmrs._base.columns import column_names, restrict_columns
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.labels import Labels
from kmrs._base.progress import show_progress
from kmrs._base.threads import serial_blas, thread_count
from kmrs._base.warn import warn
from kmrs._batches.evidence.standard import LEAST_SIZE
from kmrs._batches.evidence.starts import count_distinct
from kmrs._batches.inquiry import Findings, Inquiry
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.tails import LIGHTEST
from kmrs._batches.result import Batches
from kmrs._batches.training import train_metric
from kmrs._engine.result import HISTORY_TYPE
from kmrs._metric.metric import Calibration, Metric

# Of a larger shipment, this many parts are searched. All are then labeled.
_MOST_PARTS = 20_000


@interruptible()
@serial_blas()
def find_batches(
    X: ArrayLike,
    k: int | None = None,
    *,
    site: Labels | None = None,
    position: ArrayLike | None = None,
    passed: ArrayLike | None = None,
    train: Metric | tuple[ArrayLike, Labels] | None = None,
    max_k: int = 20,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Batches:
    """Find the production batches in a shipment, and the batch of each part.

    The columns' units play no part, so the data needs no scaling.

    Parameters
    ----------
    X : array-like of shape (parts, columns)
        The measurements, with NaN for a reading that was not taken. A `Table` that was read as a
        datalog brings its own site, position and pass flags.
    k : int, optional
        The number of batches, if it is known. By default it is chosen, and may be one.
    site : array-like of shape (parts,), optional
        The test site or socket of each part, of any type. The sites' offsets are no batches.
    position : array-like of shape (parts, 2), optional
        Each die's x and y on its wafer, or NaN. A smooth drift over the wafer is no batch.
    passed : array-like of bool, of shape (parts,), optional
        Whether each part passed. Failing parts get a batch, but never make one.
    train : Metric or (X, labels), optional
        Earlier parts of the same product with their batches, or the `Metric` that `train_metric`
        made of them. Named columns are matched by name. Without it, the scatter within a batch is
        learned from the shipment itself.
    max_k : int
        The most batches that may be chosen.
    seed : int, optional
        Fixes the starts of the search. By default it is 0, so the same input gets the same answer.
    threads, progress
        As in `ga_kmeans`.

    Returns
    -------
    Batches

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` has one batch and the verdict "cannot tell", or is None.

    Warns
    -----
    UserWarning
        If there are signs of more than `max_k` batches, if batches cannot be told from sites, or if
        columns were not trained.

    Examples
    --------
    >>> import kmrs
    >>> shipment = kmrs.simulate_shipment([200, 40], columns=10, seed=0)
    >>> kmrs.find_batches(shipment.X, seed=0).sizes.tolist()
    [200, 40]
    """
    started = time.perf_counter()
    k, max_k = checks.optional_integer("k", k, 1), checks.integer("max_k", max_k, 1)
    seed, threads = checks.seed_or_fresh(0 if seed is None else seed), thread_count(threads)
    metric = _resolve_training(train, threads)
    X = restrict_columns(X, metric.columns if metric else None, "the training data")
    parts, columns = Parts.of(X, site, position, passed), column_names(X)
    _refuse_underflow(parts.readings)
    training = None
    if metric is not None:
        metric = metric._aligned(columns, parts.readings.shape[1])
        training = metric._calibration or Calibration(metric.covariance, LIGHTEST, 0, 0)
        columns = columns or metric.columns

    sample = _sample(parts, k, np.random.default_rng(seed))
    inquiry = Inquiry(sample, training, seed, threads, started)

    def conclude(findings: Findings) -> Batches:
        return Batches._of(
            parts,
            findings,
            least_size=1 if k else LEAST_SIZE,
            least_outlier_ratio=training.outlier_ratio if training else 0,
            started=started,
            history=np.array(inquiry.history, HISTORY_TYPE),
            metric=metric,
            columns=columns,
            seed=seed,
            threads=threads,
        )

    with (
        on_interrupt(lambda: None if k else conclude(inquiry.unsearched())),
        show_progress(checks.switch("progress", progress, False)) as status,
    ):
        found = conclude(inquiry.deliver(k, max_k, status) if k else inquiry.choose(max_k, status))
    if k is not None and found.k < k:
        warn(f"sites, positions and missing readings leave only {found.k} batches to tell apart")
    return found


def _refuse_underflow(readings: Doubles) -> None:
    ranges = np.fmax.reduce(readings) - np.fmin.reduce(readings)
    if len(tiny := np.flatnonzero((ranges > 0) & (ranges < 1e-100))):
        raise ValueError(
            f"the readings in column {tiny[0]} differ by at most {ranges[tiny[0]]:.0e}: "
            "squares of this size underflow, so rescale the data"
        )


def _resolve_training(train: object, threads: int) -> Metric | None:
    if train is None or isinstance(train, Metric):
        return train
    if not isinstance(train, tuple | list) or len(train) != 2 or train[1] is None:
        raise TypeError(f"train must be a Metric or a pair (X, labels), not {train!r:.60}")
    try:
        return train_metric(*train, threads=threads)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in the training data, {error}") from None


def _sample(parts: Parts, k: int | None, random: np.random.Generator) -> Parts:
    """Return the parts to search, in their own order."""

    def distinct(chosen: Parts) -> int:
        return count_distinct(np.nan_to_num(chosen.readings), k or 1)

    rows = np.flatnonzero(parts.informative())
    sample = parts[np.sort(random.permutation(rows)[:_MOST_PARTS])]
    if k is None or distinct(sample) == k:
        return sample
    read = parts[np.flatnonzero(~np.isnan(parts.readings).all(axis=1))]
    if distinct(read) < k:
        raise ValueError(f"k = {k} is more than the {distinct(read)} distinct parts")
    return read
