"""A search of rows in pieces: summarize them, search the summary, and finish on all rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.arrays import Doubles, StoredRows
from kmrs._base.columns import NamedRows, restrict_columns
from kmrs._base.interrupts import DeferredKeyboardInterrupt, until_interrupted
from kmrs._base.progress import show_progress
from kmrs._data.problem import MetricLike, Problem
from kmrs._data.support import features_of
from kmrs._engine.result import Result
from kmrs._engine.task import Task
from kmrs._metric.metric import Metric
from kmrs._scale.execution import Execution
from kmrs._scale.lloyd import OutOfCoreLloyd
from kmrs._scale.summary import Summary, summarize
from kmrs._shards.kinds import shards_of
from kmrs._shards.passes import Passes
from kmrs._shards.shards import Shards
from kmrs._workers.workers import is_dask_client

# A summary that would take more than this share of the budget is made from a sample.
_SUMMARY_SHARE = 0.2

# This many times the summary's time is kept for the last passes, which is enough for about twenty.
_RESERVE = 8

# However late the summary is, the search gets this share of the time, or all would be wasted.
_LEAST_SEARCH_SHARE = 0.1

# On a sample of wide rows, annealing gains more than further passes would.
_WIDE_SEARCH_SHARE = 0.4


def open_shards(
    X: ArrayLike, metric: MetricLike, sample_weight: ArrayLike | None, executor: Any
) -> Shards | None:
    """Return X in shards, unless it is a memory-mapped array that is searched whole."""
    if isinstance(metric, Metric):
        X = restrict_columns(X, metric.columns, "the metric")
    client = executor if is_dask_client(executor) else None
    needs_medians = "medians" in features_of(metric)
    return shards_of(X, sample_weight, client, needs_medians=needs_medians)


def stand_in(shards: Shards, metric: MetricLike, threads: int | None) -> Problem:
    """Return a problem with the metric and the columns of the shards, but none of their rows."""
    middle = shards.first(_middle)
    if middle is None:
        raise ValueError("X has no rows, or none with a weight")
    # Two rows that differ everywhere, since one piece cannot tell that a column is constant.
    rows = np.array([middle, np.nextafter(middle, np.inf)])
    return Problem.from_arguments(NamedRows(rows, shards.columns), metric, None, threads)


def search_shards(shards: Shards, problem: Problem, task: Task, execution: Execution) -> Result:
    """Search a summary, then run Lloyd passes on the shards. `problem` is a stand-in."""
    passes = Passes(problem.space, shards.threads_each or problem.threads)
    lloyd = OutOfCoreLloyd(shards, problem, task, passes)
    if task.start is not None and task.method.name == "multistart":
        is_cosine = problem.space.name == "cosine"
        return lloyd.run(problem.space.restore(task.start) if is_cosine else task.start, None)

    with show_progress(task.progress, started=task.started) as status:
        status.text = "summarizing"
        allowed = None if task.seconds is None else _SUMMARY_SHARE * task.seconds
        summary = summarize(
            shards, problem, task.k, allowed, needs_digest=execution.checkpoint is not None
        )
    spent = clock.now() - task.started
    seconds = _search_deadline(task.seconds, spent, summary)
    checks.k_at_most(task.k, summary.rows, "rows")
    # Equal rows have become one point, but the search needs as many as there are centers.
    copies = -(-task.k // len(summary.points))
    condensed = replace(problem, rows=summary.points, weights=summary.weights)
    if copies > 1:
        weights = summary.weights.repeat(copies) / copies
        condensed = replace(problem, rows=summary.points.repeat(copies, axis=0), weights=weights)
    inner = replace(task, seconds=seconds, residual=summary.residual)
    found, is_interrupted = until_interrupted(
        lambda: execution.search(condensed, inner, summary.digest)
    )
    if is_interrupted:
        raise DeferredKeyboardInterrupt(lambda: lloyd.cut_short(found.centers, found))
    # The time of the search includes what a checkpoint had spent.
    lloyd.task = replace(task, started=min(task.started, clock.now() - found.elapsed))
    if not summary.is_sampled:
        lloyd.history += [
            (*record[:2], record[2] + summary.residual) for record in found.history.tolist()
        ]
    return lloyd.run(found.centers, found)


def _search_deadline(budget: float | None, spent: float, summary: Summary) -> float | None:
    """Return when the search must end, if the summary has taken `spent` seconds."""
    if budget is None:
        return None
    earliest = spent + _LEAST_SEARCH_SHARE * max(budget, spent)
    if summary.is_wide and summary.is_sampled:
        return spent + _WIDE_SEARCH_SHARE * max(budget - spent, budget / 2, spent / 2)
    if summary.is_sampled:
        return earliest  # A pass costs far more than the sample did, and gains more than a search.
    # The one pass that cannot be left out takes about half as long as the summary.
    return max(earliest, budget - min(_RESERVE * spent, max(budget - spent, spent) / 2))


def _middle(rows: StoredRows, _: Doubles | None) -> Doubles:
    sample = np.sort(rows[:: -(-len(rows) // 31)], axis=0)
    middle: Doubles = sample[len(sample) // 2].astype(np.float64)
    return np.where(np.isfinite(middle), middle, 0)
