"""A search of rows in pieces: summarize them, search the summary, and finish on all rows."""

import time
from dataclasses import replace

import numpy as np

from kmrs import _progress
from kmrs._arrays import Doubles, Rows
from kmrs._metric import Metric
from kmrs._problem import MetricLike, Problem
from kmrs._result import Result
from kmrs._run import Task
from kmrs._scale.finish import Finish
from kmrs._scale.passes import Passes
from kmrs._scale.reach import Reach
from kmrs._scale.shards import Shards
from kmrs._scale.summary import summarize

# A summary that would take more than this share of the budget is made from a sample.
_SUMMARY_SHARE = 0.2

# So many times the summary's time is kept for the last passes, which is enough for about twenty.
_RESERVE = 8

# However late the summary is, the search gets this share of the time, or all would be wasted.
_LEAST_SEARCH_SHARE = 0.1


def stand_in(shards: Shards, metric: MetricLike, threads: int | None) -> Problem:
    """Return a problem with the metric and the columns of the shards, but none of their rows."""
    middle = shards.first(_middle)
    if middle is None:
        raise ValueError("X has no rows, or none with a weight")
    # Two rows that differ everywhere, since one piece cannot tell that a column is constant.
    rows = np.array([middle, np.nextafter(middle, np.inf)])
    is_trained = isinstance(metric, Metric)
    problem = Problem.from_arguments(rows, "euclidean" if is_trained else metric, None, threads)
    problem = replace(problem, columns=shards.columns)
    return problem.with_metric(metric) if isinstance(metric, Metric) else problem


def search_shards(shards: Shards, problem: Problem, task: Task, reach: Reach) -> Result:
    """Search a summary, then run Lloyd passes on the shards. `problem` is a stand-in."""
    passes = Passes(problem.space, shards.threads_each or problem.threads)
    finish = Finish(shards, problem, task, passes)
    if task.start is not None and task.method.name == "multistart":
        is_cosine = problem.space.name == "cosine"
        return finish.run(problem.space.restore(task.start) if is_cosine else task.start, None)

    with _progress.showing(task.progress, started=task.started) as status:
        status.text = "summarizing"
        allowed = None if task.seconds is None else _SUMMARY_SHARE * task.seconds
        summary = summarize(
            shards, problem, task.k, allowed, needs_digest=reach.checkpoint is not None
        )
    spent = time.perf_counter() - task.started
    seconds = _search_deadline(task.seconds, spent, summary.is_sampled)
    condensed = replace(problem, rows=summary.points, weights=summary.weights)
    inner = replace(task, seconds=seconds, residual=summary.residual)
    try:
        found = reach.search(condensed, inner, summary.digest)
    except KeyboardInterrupt as interrupt:
        if (found_so_far := getattr(interrupt, "result", None)) is None:
            raise
        raise finish.interrupt(found_so_far.centers, found_so_far) from None
    # The time of the search includes what a checkpoint had spent.
    finish.task = replace(task, started=min(task.started, time.perf_counter() - found.elapsed))
    if not summary.is_sampled:
        finish.history += [
            (*record[:2], record[2] + summary.residual) for record in found.history.tolist()
        ]
    return finish.run(found.centers, found)


def _search_deadline(budget: float | None, spent: float, is_sampled: bool) -> float | None:
    """Return when the search must end, if the summary has taken `spent` seconds."""
    if budget is None:
        return None
    earliest = spent + _LEAST_SEARCH_SHARE * max(budget, spent)
    if is_sampled:
        return earliest  # A pass costs far more than the sample did, and gains more than a search.
    # The one pass that cannot be left out takes about half as long as the summary.
    return max(earliest, budget - min(_RESERVE * spent, max(budget - spent, spent) / 2))


def _middle(rows: Rows, _: Doubles | None) -> Doubles:
    sample = np.sort(rows[:: -(-len(rows) // 31)], axis=0)
    middle: Doubles = sample[len(sample) // 2].astype(np.float64)
    return np.where(np.isfinite(middle), middle, 0)
