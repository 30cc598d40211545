"""The search for all k at once."""

import time
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from kmrs import _core
from kmrs._base import checks
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.progress import show_progress
from kmrs._choice import bend, indices
from kmrs._choice.result import Choice
from kmrs._data.problem import MetricLike, Problem
from kmrs._engine.result import Result
from kmrs._engine.run import check_row_count, make_result

# The indices and the recommendation get this share of a budget, up to so many seconds.
_JUDGING_SHARE = 0.2
_MOST_JUDGING_SECONDS = 0.5


@interruptible()
def choose_k(
    X: ArrayLike,
    ks: Iterable[int],
    *,
    seconds: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Choice:
    """Cluster the rows of X for each of many k, and recommend one.

    The recommendation is the k at which the objective stops falling steeply, or 1 if that bend is
    no sharper than for simulated rows without clusters.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, which must be dense and in memory.
    ks : iterable of int
        The numbers of clusters, such as ``range(1, 26)``.
    seconds : float, optional
        The budget for all. A quick solution and a labeling for each k always complete.
    metric, sample_weight, seed, threads, progress
        As in `ga_kmeans`.

    Returns
    -------
    Choice

    Raises
    ------
    KeyboardInterrupt
        On Ctrl-C. Its attribute `result` is the choice among the solutions so far, or None.

    Examples
    --------
    >>> import kmrs
    >>> import numpy as np
    >>> X = np.random.default_rng(0).normal(size=(300, 2)) + 9 * np.eye(3, 2).repeat(100, axis=0)
    >>> kmrs.choose_k(X, range(1, 9), seed=0).k
    3
    """
    started = time.perf_counter()
    if not isinstance(ks, Iterable):
        raise TypeError(f"ks must be several numbers, such as range(1, 26), not {ks!r}")
    seconds, seed = checks.budget(seconds), checks.seed_or_fresh(seed)
    problem = Problem.from_arguments(X, metric, sample_weight, threads)
    counted = problem.without_weightless_rows()
    wanted = [_checked(k, counted, problem) for k in ks]
    if not wanted:
        raise ValueError("ks is empty")
    searched = _with_neighbors(wanted, len(counted.rows))

    def conclude(curve: list[_core.Found]) -> Choice:
        elapsed = time.perf_counter() - started
        results = [_result(problem, found, elapsed, seed) for found in curve]
        objectives = np.array([result.objective for result in results])
        k, reason = bend.recommend(counted, searched, objectives, wanted, seed)
        solutions = {
            at: result for at, result in zip(searched, results, strict=True) if at in (1, *wanted)
        }
        return _judged(problem, solutions, wanted, k, reason, seed)

    curve = None
    with (
        on_interrupt(lambda: curve and conclude(curve), is_slow=True),
        show_progress(checks.switch("progress", progress, False), seconds) as status,
    ):
        status.text = f"searching {len(searched)} values of k"
        if seconds is not None:
            judging = min(_JUDGING_SHARE * seconds, _MOST_JUDGING_SECONDS)
            seconds = max(0, seconds - judging - (time.perf_counter() - started))
        curve, raised = _core.search_curve(counted, searched, seed, seconds)
        if raised is not None:
            raise raised
        assert curve is not None
        return conclude(curve)


def _checked(value: object, counted: Problem, problem: Problem) -> int:
    k = checks.integer("k", value, 1)
    check_row_count(k, counted, problem)
    return k


def _with_neighbors(wanted: list[int], rows: int) -> list[int]:
    """Return the ks in order, with 1 and with those that show a bend at either end."""
    ks = sorted(set(wanted))
    first, last = (ks[1] - ks[0], ks[-1] - ks[-2]) if len(ks) > 1 else (1, 1)
    beyond = (ks[-1] + last * step for step in range(1, bend.LOOKAHEAD + 1))
    return sorted({1, max(1, ks[0] - first), *ks, *(k for k in beyond if k <= rows)})


def _result(problem: Problem, found: _core.Found, elapsed: float, seed: int) -> Result:
    solution = problem.settle(found, None)
    return make_result(
        problem, solution, [], (elapsed, 0), seed, found.stopped_by, is_optimal=found.is_optimal
    )


def _judged(
    problem: Problem, solutions: dict[int, Result], ks: list[int], k: int, reason: str, seed: int
) -> Choice:
    mass = len(problem.rows) if problem.weights is None else float(problem.weights.sum())
    results, silhouettes = [solutions[at] for at in ks], indices.Silhouettes.of(problem, seed)
    total = solutions[1].objective
    return Choice(
        k=k,
        reason=reason,
        ks=np.array(ks, np.int64),
        objectives=np.array([result.objective for result in results]),
        calinski_harabasz=np.array(
            [indices.calinski_harabasz(total, solutions[at].objective, mass, at) for at in ks]
        ),
        davies_bouldin=np.array(
            [indices.davies_bouldin(problem, result.centers, result.labels) for result in results]
        ),
        silhouette=np.array([silhouettes.mean(result.labels) for result in results]),
        _solutions=solutions,
    )
