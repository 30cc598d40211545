"""Many small searches under one budget."""

import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.progress import show_progress
from kmrs._base.threads import thread_count
from kmrs._data.problem import MetricLike, Problem
from kmrs._data.sparse import problem_of
from kmrs._engine.result import Result
from kmrs._engine.run import run_leg, warn_of_repeats
from kmrs._engine.task import DEFAULT_SEARCH, Task


@interruptible()
def ga_kmeans_many(
    problems: Iterable[ArrayLike],
    k: int,
    *,
    seconds: float | None = None,
    generations: int | None = None,
    metric: MetricLike = "euclidean",
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> list[Result]:
    """Cluster each of many tables, as a product quantizer needs for its slices of columns.

    The tables are searched side by side, which suits small ones better than sharing each search
    among the threads.

    Parameters
    ----------
    problems : iterable of array-like of shape (rows, columns)
        The tables, which may differ in shape. A 3-D array is a table for each first index.
    k : int
        The number of clusters in each.
    seconds : float, optional
        The budget for all, which is shared out by the tables' sizes.
    generations, metric, seed, threads, progress
        As in `ga_kmeans`. Each table gets a seed of its own, which its result reports.

    Returns
    -------
    list of Result

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` is that list, with None for tables not yet begun.

    Examples
    --------
    >>> import kmrs
    >>> tables = [[0], [2], [9]], [[1, 1], [5, 1], [5, 2]]
    >>> [result.objective for result in kmrs.ga_kmeans_many(tables, 2, seed=0)]
    [2.0, 0.5]
    """
    started = clock.now()
    k, seconds, threads = checks.integer("k", k, 1), checks.budget(seconds), thread_count(threads)
    method = replace(DEFAULT_SEARCH, count=checks.optional_integer("generations", generations, 0))
    opened = [_open(index, X, k, metric) for index, X in enumerate(problems)]
    seeds = np.random.SeedSequence(checks.seed_or_fresh(seed)).generate_state(len(opened)).tolist()
    sizes = [problem.rows.size + 8 * len(problem.rows) for problem in opened]
    queues = _share_out(sizes, max(1, min(threads, len(opened))))
    results: list[Result | None] = [None] * len(opened)
    stop = threading.Event()

    def work_off(queue: list[int]) -> None:
        size_left = sum(sizes[index] for index in queue)
        for index in queue:
            if stop.is_set():
                return
            now, share = clock.now(), sizes[index] / size_left
            own = seconds and max(0, started + seconds - now) * share
            task = Task(k, method, now, None, own, seeds[index], watcher=lambda *_: stop.is_set())
            results[index] = run_leg(replace(opened[index], threads=threads // len(queues)), task)
            size_left -= sizes[index]
            status.share = 1 - results.count(None) / len(results)

    with (
        on_interrupt(lambda: results),
        show_progress(checks.switch("progress", progress, False), seconds) as status,
        ThreadPoolExecutor(len(queues)) as pool,
    ):
        status.text = f"searching {len(opened)} tables"
        try:
            list(pool.map(work_off, queues))
        finally:
            stop.set()
    return [warn_of_repeats(*pair) for pair in zip(opened, filter(None, results), strict=True)]


def _open(index: int, X: ArrayLike, k: int, metric: MetricLike) -> Problem:
    """Return a checked problem. A fault must not come to light after others have had their time."""
    try:
        problem = problem_of(X, metric, None, 1)
        checks.k_at_most(k, len(problem.rows), "rows")
        problem.check()
    except (TypeError, ValueError) as error:
        raise type(error)(f"in problems[{index}]: {error}") from None
    return problem


def _share_out(sizes: list[int], count: int) -> list[list[int]]:
    """Return this many lists of indices, whose sizes add up to about the same."""
    queues: list[list[int]] = [[] for _ in range(count)]
    loads = np.zeros(count)
    for index in np.argsort(sizes, kind="stable")[::-1].tolist():
        queues[loads.argmin()].append(index)
        loads[loads.argmin()] += sizes[index]
    return queues
