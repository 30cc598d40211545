"""The search for medoids."""

from dataclasses import replace

from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.interrupts import interruptible
from kmrs._data.medoids import MatrixProblem, MedoidProblem
from kmrs._data.problem import MetricLike
from kmrs._engine.result import Result
from kmrs._engine.run import run
from kmrs._engine.task import Callback, Method, Task

_SEARCH = Method("one", mutation="cross", searches_locally=True)

# A small population soon loses its variety, and founding a large one takes time. So it is as large
# as can be founded in a small share of the budget, which is about this many rows for each second.
_FOUNDED_ROWS_PER_SECOND = 8000
_LEAST_FOUNDERS, _MOST_FOUNDERS = 5, 40


@interruptible()
def ga_kmedoids(
    X: ArrayLike,
    k: int,
    *,
    seconds: float | None = None,
    generations: int | None = None,
    metric: MetricLike = "p-median",
    sample_weight: ArrayLike | None = None,
    init: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Choose k rows of X as the centers. This is k-medoids, or the discrete p-median problem.

    The search is the genetic algorithm of Shkaberina, Kazakovtsev and Li (2020), with the swaps
    of FasterPAM (Schubert and Rousseeuw, 2021) in the place of k-means.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, which must be dense and in memory. Under "precomputed", a square matrix in which
        ``X[i, j]`` is the cost of row i if row j is its medoid.
    k : int
        The number of medoids.
    metric : str, Metric or square array-like
        "precomputed", or any metric of `ga_kmeans`. The default is the plain Euclidean distance,
        whereas "euclidean" means its square, as everywhere in kmrs.
    sample_weight : array-like of shape (rows,), optional
        A weight acts as repetition. A row of weight zero costs nothing, and is never a medoid.
    init : array-like of k int, optional
        The numbers of the rows that make the first start.
    seconds, generations, seed, threads, progress, callback
        As in `ga_kmeans`.

    Returns
    -------
    Result
        Its `medoids` are the numbers of the chosen rows, and its `centers` are those rows. Under
        "precomputed", `predict` takes each new row's costs at all rows of X.

    Examples
    --------
    >>> import kmrs
    >>> result = kmrs.ga_kmedoids([[0], [1], [5], [20], [21], [23]], 2, seed=0)
    >>> result.medoids.tolist(), result.objective
    ([1, 4], 8.0)
    """
    started = clock.now()
    k = checks.integer("k", k, 1)
    problem = (
        MatrixProblem.of(X, sample_weight, threads)
        if isinstance(metric, str) and metric == "precomputed"
        else MedoidProblem.from_arguments(X, metric, sample_weight, threads)
    )
    start = None if init is None else problem.start_at(init, k)
    method = replace(_SEARCH, count=checks.optional_integer("generations", generations, 0))
    task = Task(k, method, started, start, seconds, seed, progress, callback)
    affordable = _FOUNDED_ROWS_PER_SECOND * (task.seconds or 0) / max(1, len(problem.rows))
    founders = int(min(max(affordable, _LEAST_FOUNDERS), _MOST_FOUNDERS))
    task.method = replace(method, population=founders)
    return run(problem, task)
