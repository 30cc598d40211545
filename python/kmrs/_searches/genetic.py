"""The genetic search."""

from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.atomic import PathLike
from kmrs._base.interrupts import interruptible
from kmrs._data.limits import Sizes, resolve_limits
from kmrs._data.problem import MetricLike, Problem
from kmrs._data.support import Feature
from kmrs._engine.result import Result
from kmrs._engine.task import Callback, Method, Task
from kmrs._searches.entry import open_problem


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
    missing: Literal["raise", "ignore"] = "raise",
    min_size: Sizes = None,
    max_size: Sizes = None,
    fixed: ArrayLike | None = None,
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

    With neither `seconds` nor `generations`, the search stops when it no longer gains, or the
    default one when it has used up an allowance of work. With both, it stops at whichever comes
    first.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, which is never modified. A float32 or float64 array in C order is not copied,
        and one of float16, uint8 or int8 is never widened beyond float32.
        A Dask array or data frame, or a large memory-mapped array, is read in pieces.
        A SciPy sparse matrix is never made dense, and needs the Euclidean or the cosine metric.
        A single column is solved exactly.
    k : int
        The number of clusters.
    mutation : {"cross", "uniform", None}
        "cross" crosses each child with a fresh local optimum and keeps what is better. "uniform"
        shifts one child in a hundred at random, and belongs to the simple crossover.
    crossover : {"auto", "one", "full", "mix", "simple"}
        "auto" is the best choice. It exchanges centers region by region, and among wide or sparse
        rows it anneals each child. The others give GA-ONE, GA-FULL, GA-MIX and the simple GA of
        Shkaberina, Kazakovtsev and Li (2020), with nothing added.
    local_search : bool, optional
        Whether children are improved by swaps of centers and moves of single rows. By default
        they are for "auto" only.
    population : int, optional
        The size that the population starts with, at least 2. It grows once the square root of the
        generation is larger, except in the simple GA and where children are annealed.
    seconds : float, optional
        The wall-clock budget. A quick start and one labeling always complete, however small it is.
    generations : int, optional
        The number of children to breed.
    metric : str, Metric or square array-like
        A row's cost. It is the squared distance for "euclidean", the L1 distance for "manhattan",
        1 - cos for "cosine", and the plain distance for "p-median". For "haversine" the columns are
        latitude and longitude in degrees, and the cost is in kilometers along the Earth. A `Metric`
        gives its squared Mahalanobis distance, and a positive semi-definite matrix M, such as the
        inverse of a covariance, gives ``(x - c) @ M @ (x - c)``.
    sample_weight : array-like of shape (rows,), optional
        A weight acts as repetition, and a weight of zero as deletion.
    missing : {"raise", "ignore"}
        Whether NaN is refused, or each row counts by the cells that it has, in `predict` too.
    min_size, max_size : float or sequence of k floats, optional
        Limits on the rows of each cluster, or on its weight if there are weights. The labels obey
        them, and so may differ from what `predict` gives.
    fixed : array-like of shape (at most k, columns), optional
        Centers that stay where they are while the others are sought. They are the first clusters.
    init : {"k-means++", "random"} or array-like of shape (k, columns), optional
        How starts are drawn, or the centers of the first one. The default is "k-means++" for
        "auto", and random rows for the paper's crossovers. Given centers keep their numbers.
    seed : int, optional
        Without `seconds`, the seed fixes the result bit for bit on any number of threads, with one
        version and type of CPU. By default a seed is drawn, and reported in the result.
    threads : int, optional
        By default all CPUs that the process may use, but no more than ``OMP_NUM_THREADS``,
        ``RAYON_NUM_THREADS`` or ``threadpoolctl.threadpool_limits`` allow.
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
    MemoryError
        If the system refuses the memory that the search will need.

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
    started = clock.now()
    k = checks.integer("k", k, 1)
    checks.choice("crossover", crossover, ("auto", "one", "full", "mix", "simple"))
    checks.choice("mutation", mutation, ("cross", "uniform", None))
    if mutation == "uniform" and crossover != "simple":
        raise ValueError(f'mutation="uniform" needs crossover="simple", not {crossover!r}')
    islands = checks.optional_integer("islands", islands, 1)
    checkpoint = checks.optional_path("checkpoint", checkpoint)
    checks.choice("missing", missing, ("raise", "ignore"))
    has_limits = min_size is not None or max_size is not None
    has: dict[Feature, bool] = {
        "limits": has_limits,
        "fixed": fixed is not None,
        "gaps": missing == "ignore",
        "paper": crossover != "auto",
    }

    def constrain(problem: Problem) -> Problem:
        if has_limits:
            limits = resolve_limits(min_size, max_size, k, len(problem.rows), problem.weights)
            problem = replace(problem, limits=limits)
        return problem if fixed is None else problem.with_fixed(fixed, k)

    features = [feature for feature in has if has[feature]]
    problem, solve = open_problem(
        X,
        metric,
        sample_weight,
        threads,
        executor,
        islands,
        checkpoint,
        features=features,
        constrain=constrain,
    )
    start, seeding = problem.resolve_init(init, k)
    method = Method(
        crossover,
        count=checks.optional_integer("generations", generations, 0),
        population=checks.optional_integer("population", population, 2),
        mutation=mutation,
        searches_locally=checks.switch("local_search", local_search, crossover == "auto"),
        draws_random_rows=seeding == "random" or (seeding is None and crossover != "auto"),
    )
    return solve(Task(k, method, started, start, seconds, seed, progress, callback))
