"""From a shipment to its batches."""

import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kmrs import _columns, _options, _progress
from kmrs._arrays import Doubles, as_finite_doubles
from kmrs._batches import tails
from kmrs._batches.consensus import Consensus
from kmrs._batches.mixture import Rule
from kmrs._batches.result import EVIDENCE_TYPE, Batches
from kmrs._batches.sample import Sample, count_distinct
from kmrs._batches.survey import LEAST_SIZE, Demands, Survey
from kmrs._labels import Labels
from kmrs._metric import Calibration, Metric
from kmrs._result import HISTORY_TYPE
from kmrs._run import interrupt_with, interruptible
from kmrs._training import train_metric
from kmrs._warn import warn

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
    progress: bool = False,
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
    seed, threads, progress
        As in `ga_kmeans`.

    Returns
    -------
    Batches

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` has the best batches so far, or is None.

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

    search = _Search(k, max_k, calibration, threads, started)

    def conclude(rule: Rule) -> Batches:
        return Batches._of(
            rows,
            rule,
            least_reach=calibration.reach if calibration else 0,
            threads=threads,
            started=started,
            evidence=search.evidence(len(rows)),
            history=np.array(search.history or [(0, 0, 0)], HISTORY_TYPE),
            method=search.method,
            metric=metric,
            columns=columns,
            seed=seed,
        )

    try:
        with _progress.showing(_options.switch("progress", progress, False)) as status:
            rule = search.run(rows, np.random.default_rng(seed), status)
    except KeyboardInterrupt:
        best = search.best_so_far()
        raise interrupt_with(best and conclude(best)) from None
    return conclude(rule)


def _resolve_training(train: object, threads: int) -> Metric | None:
    if train is None or isinstance(train, Metric):
        return train
    if not isinstance(train, tuple | list) or len(train) != 2 or train[1] is None:
        raise TypeError(f"train must be a Metric or a pair (X, labels), not {train!r:.60}")
    try:
        return train_metric(*train, threads=threads)
    except (TypeError, ValueError) as error:
        raise type(error)(f"in the training data, {error}") from None


@dataclass(eq=False)
class _Search:
    """The survey of mixtures, and the consensus where that does not serve."""

    k: int | None
    max_k: int
    calibration: Calibration | None
    threads: int
    started: float
    method: str = "mixture"
    history: list[tuple[float, int, float]] = field(default_factory=list)
    state: tuple[Sample, Survey] | None = None

    def run(self, rows: Doubles, random: np.random.Generator, status: _progress.Status) -> Rule:
        """Return the rule in the user's coordinates."""
        k, calibration = self.k, self.calibration
        if len(rows) > _MOST_PARTS:
            rows = rows[random.choice(len(rows), _MOST_PARTS, replace=False)]
        if (rows == rows[0]).all():
            return Rule(rows[:1].copy(), np.zeros((rows.shape[1], 1)), np.ones(1), tails.LIGHTEST)
        sample = Sample.of(rows, calibration.scatter if calibration else None, random)
        lightest = calibration.tails if calibration else tails.LIGHTEST
        survey = Survey.of(sample, self._demands(len(rows)), lightest, random, self.threads)
        self.state = sample, survey
        for stage, best in enumerate(survey.search()):
            loss = (best.deviance - survey.fits[1].deviance) / 2
            self.history.append((time.perf_counter() - self.started, stage, loss))
            status.text = f"round {stage}, best number of batches {best.k}"

        rule = self.best_so_far()
        if k is None and survey.best.k > self.max_k:
            warn(f"there are signs of more than max_k = {self.max_k} batches")
        if rule and (
            k is None
            or (
                _bears_out(survey, k) and len(np.unique(rule.apply(rows, self.threads).labels)) == k
            )
        ):
            return rule
        assert k is not None
        rule = sample.lift(Consensus(sample, k, random, self.threads).find())
        self.method = "consensus"
        return rule

    def best_so_far(self) -> Rule | None:
        """Return the rule of the mixture that would be chosen now, if there is one."""
        if self.state is None or not self.history:
            return None
        sample, survey = self.state
        fit = survey.best_up_to(self.max_k) if self.k is None else survey.fits.get(self.k)
        return None if fit is None else sample.lift(fit.rule, sample.whitener)

    def evidence(self, parts: int) -> NDArray[np.void]:
        if self.state is None:
            return np.array([(1, 0, True, parts, np.nan)], EVIDENCE_TYPE)
        survey, records = self.state[1], []
        for k, fit in sorted(survey.fits.items()):
            gain = (survey.fits[1].deviance - fit.deviance) / 2
            nearest = min(fit.separations[np.triu_indices(k, 1)], default=np.nan)
            if k <= survey.demands.most_batches:
                records.append((k, gain, k in survey.distinct, fit.sizes.min(), nearest))
        return np.array(records, EVIDENCE_TYPE)

    def _demands(self, parts: int) -> Demands:
        if self.k is None:
            return Demands(
                self.max_k, LEAST_SIZE, self.calibration.separation if self.calibration else 0
            )
        return Demands(max(self.k, self.max_k), max(1, min(LEAST_SIZE, parts // (2 * self.k))), 0)


def _bears_out(survey: Survey, k: int) -> bool:
    """Whether the shipment bears out the assumptions behind a mixture of k batches."""
    best = survey.best
    # The expected shape holds if it is worth many rows for each column.
    return k in (1, best.k) or best.strength >= 6 * best.rows.shape[1] + 50
