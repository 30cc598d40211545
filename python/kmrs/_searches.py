"""The public searches."""

import time
from typing import Literal

from numpy.typing import ArrayLike

from kmrs import _options
from kmrs._arrays import Doubles
from kmrs._problem import MetricLike, Problem
from kmrs._result import Result
from kmrs._run import Callback, Method, interruptible, run


@interruptible()
def ga_kmeans(
    X: ArrayLike,
    k: int,
    *,
    mutation: Literal["cross"] | None = "cross",
    crossover: Literal["auto", "one", "full", "mix"] = "auto",
    local_search: bool | None = None,
    population: int | None = None,
    seconds: float | None = None,
    generations: int | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    init: str | ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Cluster the rows of X with a genetic algorithm.

    With neither `seconds` nor `generations`, the search stops when its gains dry up. With both,
    it stops at whichever comes first.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, which is never modified. A float32 or float64 array in C order is not copied.
    k : int
        The number of clusters.
    mutation : {"cross", None}
        "cross" crosses each child with a fresh local optimum and keeps what is better.
    crossover : {"auto", "one", "full", "mix"}
        "auto" exchanges centers region by region, and is the best choice. The others give GA-ONE,
        GA-FULL and GA-MIX of Shkaberina, Kazakovtsev and Li (2020), with nothing added.
    local_search : bool, optional
        Whether children are improved by swaps of centers and moves of single rows. By default
        they are for "auto" only.
    population : int, optional
        The size that the population starts with, at least 2. It grows with the square root of the
        generation.
    seconds : float, optional
        The wall-clock budget. One seeding and one labeling always complete, however small it is.
    generations : int, optional
        The number of children to breed.
    metric : {"euclidean", "manhattan", "cosine"}, Metric or array-like of shape (columns, columns)
        A row's cost: the squared distance, the L1 distance, 1 - cos, the squared Mahalanobis
        distance of a `Metric`, or ``(x - c) @ M @ (x - c)`` for a positive semi-definite matrix M,
        such as the inverse of a covariance.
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
    callback : callable, optional
        Called on the caller's thread after each generation, with an object that has the fields
        `seconds`, `generation` and `objective`. A true return value stops the search.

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
    _options.choice("crossover", crossover, ("auto", "one", "full", "mix"))
    _options.choice("mutation", mutation, ("cross", None))
    method = Method(
        crossover,
        count=_options.optional_integer("generations", generations, 0),
        population=_options.optional_integer("population", population, 2),
        mutates=mutation is not None,
        searches_locally=_options.switch("local_search", local_search, crossover == "auto"),
    )
    problem = Problem.from_arguments(X, metric, sample_weight, threads)
    start, seeding = _resolve_init(init, problem, k)
    return run(
        problem,
        k,
        method,
        started=started,
        start=start,
        draws_random_rows=seeding == "random" or (seeding is None and crossover != "auto"),
        seconds=seconds,
        seed=seed,
        callback=callback,
    )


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
    seconds, metric, sample_weight, seed, threads, callback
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
    problem = Problem.from_arguments(X, metric, sample_weight, threads)
    start, seeding = _resolve_init(init, problem, k)
    starts = _options.start_count(restarts, seconds, start is not None)
    return run(
        problem,
        k,
        Method("lloyd", count=starts, iterations=iterations),
        started=started,
        start=start,
        draws_random_rows=seeding == "random",
        seconds=seconds,
        seed=seed,
        callback=callback,
    )


@interruptible()
def greedy(
    X: ArrayLike,
    centers: ArrayLike,
    k: int,
    *,
    removal: Literal["reassign"] = "reassign",
    seconds: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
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
    removal : {"reassign"}
        A center's price is the rise of the objective when its rows go to their next-nearest
        centers.
    seconds : float, optional
        When the time is up, the excess centers that are left go in one round.
    metric, sample_weight, seed, threads, callback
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
    _options.choice("removal", removal, ("reassign",))
    problem = Problem.from_arguments(X, metric, sample_weight, threads)
    start = problem.as_centers(centers, "centers")
    if len(start) < k:
        raise ValueError(f"k = {k} is more than the number of centers, {len(start)}")
    return run(
        problem,
        k,
        Method("greedy"),
        started=started,
        start=start,
        draws_random_rows=False,
        seconds=seconds,
        seed=seed,
        callback=callback,
    )


def _resolve_init(
    init: str | ArrayLike | None, problem: Problem, k: int
) -> tuple[Doubles | None, str | None]:
    """Return the centers or the name of the seeding, whichever `init` is."""
    if init is None or isinstance(init, str):
        _options.choice("init", init, ("k-means++", "random", None))
        return None, init
    start = problem.as_centers(init, "init")
    if len(start) != k:
        raise ValueError(f"init has {len(start)} centers, but k = {k}")
    return start, None
