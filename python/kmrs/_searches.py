"""The public searches."""

import time
from typing import Any, Literal

from numpy.typing import ArrayLike

from kmrs import _options
from kmrs._atomic import PathLike
from kmrs._problem import MetricLike, Problem
from kmrs._result import Result
from kmrs._run import Callback, Method, Task, interruptible, run
from kmrs._scale.entry import Source
from kmrs._scale.reach import Reach


@interruptible()
def ga_kmeans(
    X: ArrayLike,
    k: int,
    *,
    mutation: Literal["cross", "uniform"] | None = "cross",
    crossover: Literal["auto", "one", "full", "mix", "simple"] = "auto",
    local_search: bool | None = None,
    population: int | None = None,
    seconds: float | None = None,
    generations: int | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    init: str | ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
    callback: Callback | None = None,
    executor: Any = None,
    islands: int | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Cluster the rows of X with a genetic algorithm.

    With neither `seconds` nor `generations`, the search stops when its gains dry up. With both,
    it stops at whichever comes first.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, which is never modified. A float32 or float64 array in C order is not copied.
        A Dask array or data frame, or a large memory-mapped array, is read in pieces.
    k : int
        The number of clusters.
    mutation : {"cross", "uniform", None}
        "cross" crosses each child with a fresh local optimum and keeps what is better. "uniform"
        shifts one child in a hundred at random, and belongs to the simple crossover.
    crossover : {"auto", "one", "full", "mix", "simple"}
        "auto" exchanges centers region by region, and is the best choice. The others give GA-ONE,
        GA-FULL, GA-MIX and the simple GA of Shkaberina, Kazakovtsev and Li (2020), with nothing
        added.
    local_search : bool, optional
        Whether children are improved by swaps of centers and moves of single rows. By default
        they are for "auto" only.
    population : int, optional
        The size that the population starts with, at least 2. It grows with the square root of the
        generation, except in the simple GA.
    seconds : float, optional
        The wall-clock budget. One seeding and one labeling always complete, however small it is.
    generations : int, optional
        The number of children to breed.
    metric : {"euclidean", "manhattan", "cosine", "p-median"}, Metric or square array-like
        A row's cost: the squared distance, the L1 distance, 1 - cos, the plain distance, the
        squared Mahalanobis distance of a `Metric`, or ``(x - c) @ M @ (x - c)`` for a positive
        semi-definite matrix M, such as the inverse of a covariance.
    sample_weight : array-like of shape (rows,), optional
        A weight acts as repetition, and a weight of zero as deletion.
    init : {"k-means++", "random"} or array-like of shape (k, columns), optional
        How starts are drawn, or the centers of the first one. The default is "k-means++" for
        "auto", and random rows for the paper's crossovers.
    seed : int, optional
        Without `seconds`, the seed and the thread count fix the result bit for bit, on one
        version and type of CPU. By default a seed is drawn, and reported in the result.
    threads : int, optional
        By default all CPUs that the process may use, but no more than ``OMP_NUM_THREADS`` or
        ``RAYON_NUM_THREADS``.
    progress : bool
        Whether to show progress on standard error, as a live bar in a terminal or a notebook.
    callback : callable, optional
        Called on the caller's thread after each generation, with an object that has the fields
        `seconds`, `generation` and `objective`. A true return value stops the search.
    executor : distributed.Client or concurrent.futures.Executor, optional
        Runs the islands, each with `threads` threads. The callback is then called after each round.
    islands : int, optional
        The number of searches that run side by side and cross their best solutions between rounds.
        By default one for each worker of the executor. Without an executor they are threads.
    checkpoint : path, optional
        A file to which the best solutions are saved as they are found. The same call goes on from
        there, and its budget counts what was spent before.

    Returns
    -------
    Result

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` is the best result so far, or None.

    Warns
    -----
    UserWarning
        If X has fewer than k distinct rows.

    Examples
    --------
    >>> import kmrs
    >>> result = kmrs.ga_kmeans([[0, 0], [0, 2], [9, 0], [9, 2]], 2, seed=0)
    >>> result.objective
    4.0
    """
    started = time.perf_counter()
    k = _options.integer("k", k, 1)
    _options.choice("crossover", crossover, ("auto", "one", "full", "mix", "simple"))
    _options.choice("mutation", mutation, ("cross", "uniform", None))
    if mutation == "uniform" and crossover != "simple":
        raise ValueError(f'mutation="uniform" needs crossover="simple", not {crossover!r}')
    islands = _options.optional_integer("islands", islands, 1)
    reach = Reach(executor, islands, _options.optional_path("checkpoint", checkpoint), threads)
    source = Source.open(X, metric, sample_weight, reach)
    start, seeding = source.problem.resolve_init(init, k)
    method = Method(
        crossover,
        count=_options.optional_integer("generations", generations, 0),
        population=_options.optional_integer("population", population, 2),
        mutation=mutation,
        searches_locally=_options.switch("local_search", local_search, crossover == "auto"),
        draws_random_rows=seeding == "random" or (seeding is None and crossover != "auto"),
    )
    return source.solve(Task(k, method, started, start, seconds, seed, progress, callback))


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
        The data.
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
    started = time.perf_counter()
    k = _options.integer("k", k, 1)
    iterations = _options.integer("max_iter", max_iter, 1)
    source = Source.open(X, metric, sample_weight, Reach(threads=threads))
    start, seeding = source.problem.resolve_init(init, k)
    starts = _options.start_count(restarts, seconds, start is not None)
    return source.solve(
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
    started = time.perf_counter()
    k = _options.integer("k", k, 1)
    _options.choice("removal", removal, ("reassign", "lloyd"))
    problem = Problem.from_arguments(X, metric, sample_weight, threads)
    start = problem.as_centers(centers, "centers")
    if len(start) < k:
        raise ValueError(f"k = {k} is more than the number of centers, {len(start)}")
    return run(
        problem,
        Task(k, Method(f"greedy-{removal}"), started, start, seconds, seed, progress, callback),
    )
