"""The searches that the paper compares its own with."""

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
def jmeans(
    X: ArrayLike,
    k: int,
    *,
    init: str | ArrayLike | None = None,
    restarts: int | None = None,
    seconds: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Cluster the rows of X with the j-means of Hansen and Mladenović (2001).

    After k-means, one center jumps to the unoccupied row where the objective is least, and k-means
    runs again, for as long as that gains. With many columns, a jump takes time in proportion
    to the square of the rows.

    Parameters
    ----------
    X, k, init, restarts
        As in `kmeans`.
    seconds, metric, sample_weight, seed, threads, progress, callback
        As in `ga_kmeans`. A generation is a local optimum of a single start, or one of many starts.

    Returns
    -------
    Result

    Examples
    --------
    >>> import kmrs
    >>> kmrs.jmeans([[0], [1], [10], [20]], 3, init=[[0], [1], [15]]).objective
    0.5
    """
    started = clock.now()
    k = checks.integer("k", k, 1)
    problem = problem_of(X, metric, sample_weight, threads)
    start, seeding = problem.resolve_init(init, k)
    starts = checks.start_count(restarts, seconds, k, start is not None)
    return run(
        problem,
        Task(
            k,
            Method("multistart", count=starts, jumps=True, draws_random_rows=seeding == "random"),
            started,
            start,
            seconds,
            seed,
            progress,
            callback,
        ),
    )


@interruptible()
def gh_vns(
    X: ArrayLike,
    k: int,
    *,
    variant: int = 1,
    descent: Literal["k-means", "j-means"] = "k-means",
    seconds: float | None = None,
    generations: int | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    init: str | ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
) -> Result:
    """Cluster the rows of X by variable neighborhood search with greedy heuristics.

    One solution is combined with fresh local optima, and an improvement takes its place. After 2k
    failures in a row, the next neighborhood has its turn. Shkaberina, Kazakovtsev and Li (2020)
    name this method without defining it, so this is a reconstruction.

    Parameters
    ----------
    X, k
        As in `ga_kmeans`.
    variant : {1, 2, 3}
        The first neighborhood. Before greedy agglomeration, 1 adds each of the other solution's
        centers in turn, 2 adds all of them, and 3 adds a random few.
    descent : {"k-means", "j-means"}
        The local search.
    seconds, generations, metric, sample_weight, init, seed, threads, progress, callback
        As in `ga_kmeans`. A generation is one combination, and starts are random rows by default.

    Returns
    -------
    Result

    Examples
    --------
    >>> import kmrs
    >>> kmrs.gh_vns([[0], [1], [10], [20]], 3, init=[[0], [1], [15]], seed=0).objective
    0.5
    """
    started = clock.now()
    k, variant = checks.integer("k", k, 1), checks.integer("variant", variant, 1, 3)
    checks.choice("descent", descent, ("k-means", "j-means"))
    problem = problem_of(X, metric, sample_weight, threads)
    start, seeding = problem.resolve_init(init, k)
    method = Method(
        f"vns-{variant}",
        count=checks.optional_integer("generations", generations, 0),
        jumps=descent == "j-means",
        draws_random_rows=seeding != "k-means++",
    )
    return run(problem, Task(k, method, started, start, seconds, seed, progress, callback))
