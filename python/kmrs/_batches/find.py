"""From a shipment to its batches."""

import time
import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs import _columns, _options
from kmrs._arrays import Doubles, as_finite_doubles
from kmrs._batches import tails
from kmrs._batches.consensus import Consensus
from kmrs._batches.mixture import Fit, Rule
from kmrs._batches.result import EVIDENCE_TYPE, Batches
from kmrs._batches.sample import Sample, count_distinct
from kmrs._batches.survey import LEAST_SIZE, Demands, Survey
from kmrs._labels import Labels
from kmrs._metric import Calibration, Metric
from kmrs._run import interruptible
from kmrs._training import train_metric

# Of a larger shipment, so many parts are searched. All are then labeled.
_MOST_PARTS = 20_000


@interruptible()
def find_batches(
    X: ArrayLike,
    k: int | None = None,
    *,
    train: Metric | tuple[ArrayLike, Labels] | None = None,
    max_k: int = 20,
    seed: int | None = None,
    threads: int | None = None,
) -> Batches:
    """Find the production batches in a shipment, and the batch of each part.

    The columns' units play no part, so the data needs no scaling.

    Parameters
    ----------
    X : array-like of shape (parts, columns)
        The measurements.
    k : int, optional
        The number of batches, if it is known. By default it is chosen, and may be one.
    train : Metric or (X, labels), optional
        Earlier parts of the same product with their batches, or the `Metric` that `train_metric`
        made of them. Named columns are matched by name. Without it, the scatter within a batch is
        learned from the shipment itself.
    max_k : int
        The most batches that may be chosen.
    seed, threads
        As in `ga_kmeans`.

    Returns
    -------
    Batches

    Warns
    -----
    UserWarning
        If there are signs of more than `max_k` batches, or columns that were not trained.

    Examples
    --------
    >>> import kmrs
    >>> shipment = kmrs.simulate_shipment([200, 40], columns=10, seed=0)
    >>> kmrs.find_batches(shipment.X, seed=0).sizes.tolist()
    [200, 40]
    """
    started = time.perf_counter()
    k, max_k = _options.optional_integer("k", k, 1), _options.integer("max_k", max_k, 1)
    seed, threads = _options.seed_or_fresh(seed), _options.thread_count(threads)
    metric = _resolve_training(train, threads)
    X = _columns.restrict(X, metric.columns if metric else None, "the training data")
    rows, columns = as_finite_doubles(X), _columns.names_of(X)
    if k is not None and count_distinct(rows, k) < k:
        raise ValueError(f"k = {k} is more than the {count_distinct(rows, k)} distinct parts")
    calibration = None
    if metric is not None:
        metric = metric._aligned(columns, rows.shape[1])
        calibration = metric._calibration or Calibration(metric.covariance, tails.LIGHTEST, 0, 0)
        columns = columns or metric.columns

    rule, method, evidence = _search(rows, k, max_k, calibration, seed, threads)
    return Batches._of(
        rows,
        rule,
        least_reach=calibration.reach if calibration else 0,
        threads=threads,
        started=started,
        evidence=evidence,
        method=method,
        metric=metric,
        columns=columns,
        seed=seed,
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


def _search(
    rows: Doubles,
    k: int | None,
    max_k: int,
    calibration: Calibration | None,
    seed: int,
    threads: int,
) -> tuple[Rule, str, NDArray[np.void]]:
    """Return the rule in the user's coordinates, the method that gave it, and the evidence."""
    random = np.random.default_rng(seed)
    if len(rows) > _MOST_PARTS:
        rows = rows[random.choice(len(rows), _MOST_PARTS, replace=False)]
    if (rows == rows[0]).all():
        rule = Rule(rows[:1].copy(), np.zeros((rows.shape[1], 1)), np.ones(1), tails.LIGHTEST)
        return rule, "mixture", np.array([(1, 0, True, len(rows), np.nan)], EVIDENCE_TYPE)

    sample = Sample.of(rows, calibration.scatter if calibration else None, random)
    if k is None:
        demands = Demands(max_k, LEAST_SIZE, calibration.separation if calibration else 0)
    else:
        demands = Demands(max(k, max_k), max(1, min(LEAST_SIZE, len(rows) // (2 * k))), 0)
    lightest = calibration.tails if calibration else tails.LIGHTEST
    survey = Survey.of(sample, demands, lightest, random, threads)
    survey.search()
    if k is None and survey.best.k > max_k:
        message = f"there are signs of more than max_k = {max_k} batches"
        warnings.warn(message, stacklevel=4)

    fit = survey.best_up_to(max_k) if k is None else _trusted_fit(survey, k)
    evidence = _evidence(survey, demands.most_batches)
    if fit is not None:
        rule = sample.lift(fit.rule, sample.whitener)
        if k is None or len(np.unique(rule.apply(rows, threads).labels)) == k:
            return rule, "mixture", evidence
    assert k is not None
    return sample.lift(Consensus(sample, k, random, threads).find()), "consensus", evidence


def _trusted_fit(survey: Survey, k: int) -> Fit | None:
    """Return the mixture of k batches, if the shipment bears out its assumptions."""
    fit = survey.fits.get(k)
    if fit is None or k in (1, survey.best.k):
        return fit
    # The expected shape holds if it is worth many rows for each column.
    return fit if survey.best.strength >= 6 * fit.rows.shape[1] + 50 else None


def _evidence(survey: Survey, most: int) -> NDArray[np.void]:
    def record(fit: Fit) -> tuple[int, float, bool, int, float]:
        gain = (survey.fits[1].deviance - fit.deviance) / 2
        nearest = min(fit.separations[np.triu_indices(fit.k, 1)], default=np.nan)
        return fit.k, gain, fit.k in survey.distinct, fit.sizes.min(), nearest

    return np.array(
        [record(survey.fits[k]) for k in sorted(survey.fits) if k <= most], EVIDENCE_TYPE
    )
