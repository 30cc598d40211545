"""The paper's Algorithm 4: greedy agglomeration."""

from typing import Literal

from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.interrupts import interruptible
from kmrs._data.problem import MetricLike
from kmrs._data.sparse import problem_of
from kmrs._engine.result import Result
from kmrs._engine.run import run
from kmrs._engine.task import Callback, Method, Task


@interruptible()
def greedy(
    X: ArrayLike,
    centers: ArrayLike,
    k: int,
    *,
    removal: Literal["reassign", "lloyd"] = "reassign",
    seconds: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Reduce too many centers to k by greedy agglomeration.

    This is Algorithm 4 of Shkaberina, Kazakovtsev and Li (2020). After k-means, each round
    removes the cheapest fifth of the excess centers, at least one, and runs k-means again.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data.
    centers : array-like of shape (at least k, columns)
        The centers to start from.
    k : int
        The number of centers to keep.
    removal : {"reassign", "lloyd"}
        A center's price is the objective once its rows have gone to their next-nearest centers, as
        in the paper's prose, or after k-means without it, as in the paper's listing.
    seconds : float, optional
        When the time is up, the excess centers that are left go in one round.
    metric, sample_weight, seed, threads, progress, callback
        As in `ga_kmeans`. The procedure draws nothing at random, and is a single generation.

    Returns
    -------
    Result

    Examples
    --------
    >>> import kmrs
    >>> kmrs.greedy([[0], [2], [9], [11]], [[0], [2], [10]], 2).centers.tolist()
    [[1.0], [10.0]]
    """
    started = clock.now()
    k = checks.integer("k", k, 1)
    checks.choice("removal", removal, ("reassign", "lloyd"))
    problem = problem_of(X, metric, sample_weight, threads)
    start = problem.as_centers(centers, "centers")
    checks.k_at_most(k, len(start), "centers")
    return run(
        problem,
        Task(k, Method(f"greedy-{removal}"), started, start, seconds, seed, progress, callback),
    )
