"""The paper's Algorithm 1: k-means that trains its distance on its own clusters."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.arrays import Integers, as_rows, precision_of
from kmrs._base.columns import listing
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.progress import show_progress
from kmrs._data.problem import Problem
from kmrs._engine.result import HISTORY_TYPE, Result, StopReason
from kmrs._metric.covariance import pooled_covariance, resolved
from kmrs._metric.metric import Metric
from kmrs._searches.lloyd import kmeans

_MOST_GROWTH = 10


@interruptible()
def mahalanobis_kmeans(
    X: ArrayLike,
    k: int,
    *,
    init: str | ArrayLike | None = None,
    max_iter: int = 300,
    restarts: int | None = None,
    on_singular: Literal["subspace", "grow"] = "subspace",
    seconds: float | None = None,
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Cluster by the Mahalanobis distance of the clusters' own pooled covariance.

    This is Algorithm 1 of Shkaberina, Kazakovtsev and Li (2020). After Euclidean k-means, it
    estimates centers and covariance and reassigns the rows, until no label changes. The first
    step depends on the columns' units; `find_batches` does not.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data.
    k : int
        The number of clusters.
    init : {"k-means++", "random"} or array-like of shape (k, columns), optional
        The start of the Euclidean k-means.
    max_iter : int
        The most reassignments of a start.
    restarts : int, optional
        The number of starts. By default there is one, or as many as fit into `seconds`. The one
        whose covariance has the least determinant wins, because the objective is always the total
        weight times the rank.
    on_singular : {"subspace", "grow"}
        If the covariance is singular: work where it is defined, or do as the paper does and start
        again with one more cluster, up to ten times. That never cures a constant or collinear
        column, and ends in an error that names it.
    seconds, sample_weight, seed, threads, progress
        As in `ga_kmeans`. One reassignment always completes.

    Returns
    -------
    Result
        Its `metric` is the distance that was learned, and `generations` counts the reassignments
        of all starts.

    Examples
    --------
    >>> import kmrs
    >>> result = kmrs.mahalanobis_kmeans([[0], [2], [9], [11]], 2, seed=0)
    >>> result.metric.covariance.tolist()
    [[1.0]]
    """
    started = clock.now()
    k = checks.integer("k", k, 1)
    checks.choice("on_singular", on_singular, ("subspace", "grow"))
    seconds, seed = checks.budget(seconds), checks.seed_or_fresh(seed)
    problem = Problem.from_arguments(X, "euclidean", sample_weight, threads).widened()
    start, seeding = problem.resolve_init(init, k)
    starts = checks.start_count(restarts, seconds, k, start is not None)
    search = _Search(
        problem.without_weightless_rows(),
        checks.integer("max_iter", max_iter, 1),
        needs_full_rank=on_singular == "grow",
        deadline=started + (np.inf if seconds is None else seconds),
    )

    def conclude(best: Result, stopped_by: StopReason) -> Result:
        elapsed = clock.now() - started
        return replace(
            best,
            labels=best.labels if sample_weight is None else best.predict(problem.rows),
            history=np.array([(elapsed, search.steps, best.objective)], HISTORY_TYPE),
            generations=search.steps,
            elapsed=elapsed,
            seed=seed,
            stopped_by=stopped_by,
            columns=problem.columns,
        )

    random, done = np.random.default_rng(seed), 0
    with (
        on_interrupt(lambda: search.best and conclude(search.best, "interrupt")),
        show_progress(checks.switch("progress", progress, False), seconds) as status,
    ):
        while done == 0 or (done != starts and search.remaining() != 0):
            search.start(k, seeding if start is None else start, int(random.integers(2**63)))
            done += 1
            if starts is None and search.best and search.best.objective == 0:
                starts = done  # No other start can do better.
            status.text, status.share = f"start {done}", starts and done / starts
    assert search.best is not None
    return conclude(search.best, search.best.stopped_by if done == starts else "seconds")


@dataclass
class _Search:
    problem: Problem
    iterations: int
    needs_full_rank: bool
    deadline: float
    steps: int = 0
    best: Result | None = None

    def remaining(self) -> float | None:
        return None if self.deadline == np.inf else max(0, self.deadline - clock.now())

    def start(self, k: int, init: str | ArrayLike | None, seed: int) -> None:
        rows, weights = self.problem.rows, self.problem.weights
        for count in range(k, max(k, min(k + _MOST_GROWTH, len(rows) - 1)) + 1):
            first = kmeans(
                rows,
                count,
                init=init if count == k or isinstance(init, str) else None,
                restarts=1,
                seconds=self.remaining(),
                sample_weight=weights,
                seed=seed,
                threads=self.problem.threads,
            )
            singular = self._alternate(first)
            if singular is None:
                return
        assert singular is not None
        constant, collinear = map(listing, (singular.dropped, singular.collinear))
        raise ValueError(
            f"the pooled covariance is singular for every k from {k} to {count} (constant columns: "
            f"{constant or 'none'}; collinear columns: {collinear or 'none'}); remove them, or "
            'use on_singular="subspace"'
        )

    def _alternate(self, result: Result) -> Metric | None:
        """Run steps 2 to 6 and offer the result, or return the singular metric that forbade it."""
        stopped_by: StopReason = "generations"
        for _ in range(self.iterations):
            labels, metric = result.labels, self._train(result.labels)
            if self.needs_full_rank and metric.rank < len(metric.covariance):
                return metric
            if metric.rank == 0:
                stopped_by = "converged"  # Every row lies on its center.
                break
            result = self._reassign(result, metric)
            self.steps += 1
            if np.array_equal(result.labels, labels):
                stopped_by = "converged"
                break
            if self.remaining() == 0:
                stopped_by = "seconds"
                break
        if self.best is None or _volume(result) < _volume(self.best):
            self.best = replace(result, stopped_by=stopped_by)
        return None

    def _train(self, labels: Integers) -> Metric:
        rows = as_rows(self.problem.rows)
        covariance = pooled_covariance(rows, labels, self.problem.weights)
        covariance = resolved(covariance, rows, precision_of(rows))
        columns = self.problem.columns
        return Metric(covariance=covariance, model="pooled", shrinkage=0.0, columns=columns)

    def _reassign(self, result: Result, metric: Metric) -> Result:
        problem = self.problem.with_metric(metric)
        centers = problem.recentered(result.centers, result.labels)
        centers, labels, objective, *_ = problem.fill_empty_clusters(centers)
        return replace(
            result,
            centers=centers,
            labels=labels,
            objective=objective,
            metric=metric,
            _space=problem.space,
        )


def _volume(result: Result) -> tuple[int, float]:
    """Return what orders results by the determinant of their covariance."""
    if not isinstance(result.metric, Metric):
        return 0, 0.0
    whitening = result.metric._whitening
    return whitening.rank, whitening.log_determinant
