"""Lloyd's algorithm."""

from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.interrupts import interruptible
from kmrs._data.problem import MetricLike
from kmrs._engine.result import Result
from kmrs._engine.task import Callback, Method, Task
from kmrs._searches.entry import open_problem


@interruptible()
def kmeans(
    X: ArrayLike,
    k: int,
    *,
    init: str | ArrayLike | None = None,
    max_iter: int = 300,
    restarts: int | None = None,
    seconds: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Cluster the rows of X with Lloyd's algorithm, from one start or the best of many.

    A start ends when no row changes its cluster. The center of a cluster that empties moves to
    the costliest row.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, as in `ga_kmeans`.
    k : int
        The number of clusters.
    init : {"k-means++", "random"} or array-like of shape (k, columns), optional
        How starts are drawn, by default with k-means++, or the centers of the only start.
    max_iter : int
        The most iterations of a start.
    restarts : int, optional
        The number of starts. By default there is one, or as many as fit into `seconds`.
    seconds, metric, sample_weight, seed, threads, progress, callback
        As in `ga_kmeans`. A generation is an iteration of a single start, or one of many starts.

    Returns
    -------
    Result

    Examples
    --------
    >>> import kmrs
    >>> kmrs.kmeans([[0], [2], [9], [11]], 2, init=[[0], [2]]).centers.tolist()
    [[1.0], [10.0]]
    """
    started = clock.now()
    k = checks.integer("k", k, 1)
    iterations = checks.integer("max_iter", max_iter, 1)
    problem, solve = open_problem(X, metric, sample_weight, threads)
    start, seeding = problem.resolve_init(init, k)
    starts = checks.start_count(restarts, seconds, k, start is not None)
    return solve(
        Task(
            k,
            Method("multistart", starts, iterations, draws_random_rows=seeding == "random"),
            started,
            start,
            seconds,
            seed,
            progress,
            callback,
        )
    )
