"""The search for all k at once."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from kmrs._base import checks, clock
from kmrs._base.interrupts import interruptible, on_interrupt
from kmrs._base.progress import show_progress
from kmrs._base.warn import warn
from kmrs._choice import bend, indices
from kmrs._choice.curve import Curve
from kmrs._choice.result import Choice
from kmrs._data.limits import Limits, resolve_limits
from kmrs._data.problem import MetricLike, Problem
from kmrs._data.sparse import is_sparse, problem_of
from kmrs._data.support import check_supported
from kmrs._engine.result import Result
from kmrs._engine.run import check_row_count, run_leg
from kmrs._engine.task import DEFAULT_SEARCH, Task

# The indices and the recommendation get this share of a budget, up to this many seconds.
_JUDGING_SHARE = 0.3
_MOST_JUDGING_SECONDS = 1.0

# Outside the ks, each k that is tried is this many times the one before. Above them, that goes on
# only if no clusters have stood out, and only up to the second number.
_LADDER_RATIO = 1.4
_HIGHEST_PROBE = 64

# Under limits, each k gets a short search from its solution without them.
_LIMITED_SEARCH = replace(DEFAULT_SEARCH, count=2, population=2)


@interruptible()
def choose_k(
    X: ArrayLike,
    ks: Iterable[int],
    *,
    seconds: float | None = None,
    metric: MetricLike = "euclidean",
    sample_weight: ArrayLike | None = None,
    min_size: float | None = None,
    max_size: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Choice:
    """Cluster the rows of X for each of many k, and recommend one.

    The recommendation is the k at which the objective stops falling steeply, or 1 if that bend is
    no sharper than for simulated rows without clusters. If the bend lies outside `ks`, it is the
    nearest of them. If `seconds` is too short to tell, it is 1. The `reason` says which it was.

    Parameters
    ----------
    X : array-like of shape (rows, columns)
        The data, dense or sparse, which must be in memory.
    ks : iterable of int
        The numbers of clusters, such as ``range(1, 26)``.
    seconds : float, optional
        The budget for all. A quick solution and a labeling for each k always complete.
    min_size, max_size : float, optional
        Limits for the solutions, as in `ga_kmeans`. A k that cannot meet them is left out, with a
        warning. The bend is that of the curve without limits, which would only bend at themselves.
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
    started = clock.now()
    if not isinstance(ks, Iterable):
        raise TypeError(f"ks must be several numbers, such as range(1, 26), not {ks!r}")
    seconds, seed = checks.budget(seconds), checks.seed_or_fresh(seed)
    problem = problem_of(X, metric, sample_weight, threads)
    counted = problem.without_weightless_rows()
    wanted = [_checked(k, counted, problem) for k in ks]
    if not wanted:
        raise ValueError("ks is empty")
    limits: dict[int, Limits] = {}
    if min_size is not None or max_size is not None:
        if is_sparse(X):
            check_supported("limits", "sparse")
        limits = _limits_by_k(problem, wanted, min_size, max_size)
        wanted = [k for k in wanted if k in limits]
    curve, searched = Curve(problem, seed, started, {}), _with_neighbors(wanted, len(counted.rows))
    judging = min(_JUDGING_SHARE * (seconds or 0), _MOST_JUDGING_SECONDS)

    def until(share_of_judging: float) -> float | None:
        whole = (seconds or 0) / (2 if limits else 1)
        return None if seconds is None else max(0, whole - (1 - share_of_judging) * judging)

    def conclude(verdict: bend.Verdict, seconds: float | None) -> Choice:
        solutions = {k: curve.solutions[k] for k in (1, *wanted)}
        solutions |= _within_limits(curve, limits, seconds)
        return _judged(problem, solutions, wanted, verdict.k, verdict.reason, seed)

    def cut_short() -> Choice | None:
        curve.label()
        return conclude(bend.recommend(curve, wanted, 0), 0) if curve.solutions else None

    with (
        on_interrupt(cut_short, is_slow=True),
        show_progress(checks.switch("progress", progress, False), seconds) as status,
    ):
        status.text = f"searching {len(searched)} values of k"
        curve.extend(searched, until(0))
        verdict = bend.recommend(curve, wanted, until(0.6))
        highest = min(_HIGHEST_PROBE, 5 * max(wanted), len(counted.rows) // 3)
        if verdict.is_open and (probes := _ladder(searched[-1], highest)[1:]):
            curve.extend(probes, until(0.8))
            verdict = verdict if curve.is_hurried else bend.recommend(curve, wanted, until(0.9))
        return conclude(verdict, seconds and seconds - judging / 2)


def _checked(value: object, counted: Problem, problem: Problem) -> int:
    k = checks.integer("k", value, 1)
    check_row_count(k, counted, problem)
    return k


def _ladder(first: int, last: int) -> list[int]:
    ks = [first]
    while (k := max(ks[-1] + 1, int(ks[-1] * _LADDER_RATIO))) <= last:
        ks.append(k)
    return ks


def _with_neighbors(wanted: list[int], rows: int) -> list[int]:
    """Return the ks in order, with those that show a bend at either end or below them."""
    ks = sorted(set(wanted))
    gaps = (ks[1] - ks[0], ks[-1] - ks[-2]) if len(ks) > 1 else (1, 1)
    first, last = min(gaps[0], ks[0] // 4 + 1), min(gaps[1], ks[-1] // 20 + 1)
    beyond = (ks[-1] + last * step for step in range(1, bend.LOOKAHEAD + 1))
    below = max(1, ks[0] - first)
    return sorted({*_ladder(1, below), below, *ks, *(k for k in beyond if k <= rows)})


def _limits_by_k(problem: Problem, ks: list[int], least: object, most: object) -> dict[int, Limits]:
    limits, refusals = {}, {}
    for k in ks:
        try:
            limits[k] = resolve_limits(least, most, k, len(problem.rows), problem.weights)
        except ValueError as error:
            refusals[k] = error
    if not limits:
        raise refusals[ks[-1]]
    if refusals:
        unmet = ", ".join(map(str, refusals))
        warn(f"the size limits cannot be met with k = {unmet}, which is left out")
    return limits


def _within_limits(
    curve: Curve, limits: dict[int, Limits], seconds: float | None
) -> dict[int, Result]:
    found = {}
    for done, (k, own) in enumerate(limits.items()):
        started, start = clock.now(), curve.solutions[k].centers
        share = seconds and max(0, curve.started + seconds - started) / (len(limits) - done)
        task = Task(k, _LIMITED_SEARCH, started, start, share, curve.seed)
        found[k] = run_leg(replace(curve.problem, limits=own), task)
    return found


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
