"""From a shipment to its batches."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks
from kmrs._base.columns import column_names, restrict_columns
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.labels import Labels
from kmrs._base.progress import Status, show_progress
from kmrs._base.threads import thread_count
from kmrs._base.warn import warn
from kmrs._batches.consensus import consensus_model
from kmrs._batches.evidence.contrast import SMALL
from kmrs._batches.evidence.group import Group
from kmrs._batches.evidence.judgment import detectable_separation, evidence_table, judge
from kmrs._batches.evidence.search import Search
from kmrs._batches.evidence.sites import site_doubt
from kmrs._batches.evidence.standard import Standard
from kmrs._batches.model.parts import Parts
from kmrs._batches.model.sample import count_distinct
from kmrs._batches.model.tails import LIGHTEST
from kmrs._batches.result import Batches
from kmrs._batches.training import train_metric
from kmrs._engine.result import HISTORY_TYPE
from kmrs._metric.metric import Calibration, Metric

# Of a larger shipment, so many parts are searched. All are then labeled.
_MOST_PARTS = 20_000


@interruptible()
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
    seed, threads = checks.seed_or_fresh(seed), thread_count(threads)
    metric = _resolve_training(train, threads)
    X = restrict_columns(X, metric.columns if metric else None, "the training data")
    parts, columns = Parts.of(X, site, position, passed), column_names(X)
    training = None
    if metric is not None:
        metric = metric._aligned(columns, parts.readings.shape[1])
        training = metric._calibration or Calibration(metric.covariance, LIGHTEST, 0, 0)
        columns = columns or metric.columns

    random = np.random.default_rng(seed)
    inquiry = _Inquiry(Search(_sample(parts, k, random), Standard(training), random), started)

    def conclude() -> Batches:
        return Batches._of(
            parts,
            least_outlier_ratio=training.outlier_ratio if training else 0,
            started=started,
            history=np.array(inquiry.history, HISTORY_TYPE),
            metric=metric,
            columns=columns,
            seed=seed,
            threads=threads,
            **inquiry.findings,
        )

    with (
        on_interrupt(lambda: conclude() if inquiry.has_answer(k) else None),
        show_progress(checks.switch("progress", progress, False)) as status,
    ):
        if k is None:
            inquiry.choose(max_k, status)
        else:
            inquiry.deliver(k, max_k, threads, status)
    found = conclude()
    if k is not None and found.k < k:
        warn(f"sites, positions and missing readings leave only {found.k} batches to tell apart")
    return found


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


@dataclass(eq=False)
class _Inquiry:
    """Runs a search, and keeps the latest answer ready in case it is interrupted."""

    search: Search
    started: float
    history: list[tuple[float, int, float]] = field(default_factory=list)
    findings: dict[str, Any] = field(default_factory=dict)

    def has_answer(self, k: int | None) -> bool:
        return bool(self.findings) and k in (None, self.findings["judgment"].k)

    def choose(self, max_k: int, status: Status) -> None:
        self._survey(max_k, status)
        if self.search.k > max_k:
            warn(f"there are signs of more than max_k = {max_k} batches")
            favored = self.findings["judgment"]
            self.search.shrink_to(max_k)
            self._record()
            self.findings["judgment"] = favored
        if self.findings["judgment"].site_doubt == "confounded":
            warn("the sites differ as batches do, and each may have tested a batch of its own")
        status.text = "trying how small a difference would be found"
        self._amend(detectable=detectable_separation(self.search))

    def deliver(self, k: int, max_k: int, threads: int, status: Status) -> None:
        self._survey(max(k, max_k), status)
        search, doubt = self.search, self.findings["judgment"].site_doubt
        if search.k < k and doubt == "confounded":
            search = Search(search.parts.without_sites(), search.standard, search.random)
            for _ in search.run(k):
                status.text = f"{search.k} batches, if the sites are batches"
        if search.k == k - 1:
            search.adopt_new_quirk()
        # A few odd parts may have made batches beside the k that matter.
        largest = np.sort(np.bincount(search.labels))[-k:]
        if k == 1 or largest.sum() > (1 - SMALL) * len(search.parts):
            search.shrink_to(k)
        model = search.model()
        if search.k == k and len(np.unique(model.assign(search.parts).labels)) == k:
            self.findings["model"] = model
        else:
            status.text = "seeking a consensus"
            self.findings |= {"model": consensus_model(search, k, threads), "method": "consensus"}

    def _survey(self, most: int, status: Status) -> None:
        search = self.search
        status.text = "looking for batches"
        self._record(is_searched=False)
        for _ in search.run(most + 1):
            status.text = f"round {len(self.history)}, best number of batches {search.k}"
            if search.k <= most:
                self._record(is_searched=False)
        self._record()
        largest = Group(search.dithered[search.largest], search.steps, None)
        self._amend(site_doubt=site_doubt(largest, search.standard.training))

    def _record(self, *, is_searched: bool = True) -> None:
        search = self.search
        splits = search.rejected() if is_searched else []
        evidence = evidence_table(search, splits)
        judgment = judge(search, splits)
        if not is_searched and search.k == 1:
            judgment = replace(judgment, detectable=np.inf)
        gain = evidence["gain"][search.k - 1]
        self.history.append((time.perf_counter() - self.started, len(self.history), -gain))
        self.findings = {
            "model": search.model(),
            "judgment": judgment,
            "evidence": evidence,
            "method": "mixture",
        }

    def _amend(self, **changes: Any) -> None:
        self.findings["judgment"] = replace(self.findings["judgment"], **changes)
