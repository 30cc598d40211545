"""The course of every search: call the engine, deal with how it ended, build the result."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from kmrs import _core
from kmrs._base import checks, clock
from kmrs._base.arrays import Doubles
from kmrs._base.clock import Timing
from kmrs._base.interrupts import on_interrupt
from kmrs._base.warn import warn
from kmrs._data.problem import Problem, Solution
from kmrs._engine.guard import guarding
from kmrs._engine.result import HISTORY_TYPE, Result, StopReason
from kmrs._engine.task import Callback, Method, Progress, Task, reporting

# Labeling with fewer multiplications a thread than this takes a fraction of a second.
_QUICK_LABELING = 1e9


@dataclass(frozen=True, eq=False)
class Request:
    """A task, as the engine reads it."""

    ks: list[int]
    is_curve: bool
    kind: str
    method: Method
    start: Doubles | None
    elites: tuple[Doubles, ...]
    seed: int
    timing: Timing
    limits: list[tuple[float, float]]
    fixed: Doubles | None
    callback: Callable[[float, int, float, Doubles], object] | None


def search(
    problem: Problem, task: Task, seed: int, tell: Callback | None, ks: list[int] | None = None
) -> tuple[list[_core.Found], BaseException | None]:
    """Return what the engine finds for the task's k or the ascending `ks`, and what stopped it."""

    def report(seconds: float, generation: int, objective: float, best: Doubles) -> object:
        clock.hear(task.started + seconds)
        now = Progress(seconds, generation, objective)
        return (
            task.watcher(now, best) if task.watcher else tell and objective < np.inf and tell(now)
        )

    is_heard = task.progress or task.callback is not None or task.watcher
    request = Request(
        ks=ks or [task.k],
        is_curve=ks is not None,
        kind=problem.kind,
        method=task.method,
        start=task.start,
        elites=task.elites,
        seed=seed,
        timing=Timing.since(task.started, task.seconds),
        limits=problem.limits_of_each(task.k),
        fixed=problem.fixed,
        callback=report if is_heard else None,
    )
    found, raised, seconds = _core.search(problem, request)
    clock.hear(task.started + seconds)
    if raised is None and (not found or found[-1].stopped_by == "interrupt"):
        raised = KeyboardInterrupt()
    return found, raised


def run(problem: Problem, task: Task) -> Result:
    """Search rows that are in memory, in this process and in one go."""
    with guarding(problem, task) as guarded:
        result = run_leg(problem, guarded)
    return warn_of_repeats(problem, result)


def run_leg(problem: Problem, task: Task) -> Result:
    """Like `run`, but for a part of a longer search, which has nothing to tell the user yet."""
    seed = checks.seed_or_fresh(task.seed)
    counted = problem.without_weightless_rows()
    check_row_count(task.k, counted, problem)

    def conclude(found: _core.Found, stopped_by: StopReason) -> Result:
        solution = problem.settle(found, task.ancestors, Timing.since(task.started, task.seconds))
        ending = clock.now() - task.started, found.generations
        result = make_result(problem, solution, found.history, ending, seed, stopped_by)
        return replace(
            result, is_optimal=found.is_optimal and problem.fixed is None, engine=found.engine
        )

    found: list[_core.Found] = []
    size = _core.labeling_size(problem.rows.size, task.k) * (100 if problem.limits else 1)
    is_slow = size > _QUICK_LABELING * problem.threads
    with on_interrupt(lambda: conclude(found[0], "interrupt") if found else None, is_slow=is_slow):
        with reporting(task) as tell:
            found, raised = search(counted.anchored(), task, seed, tell)
        if raised is not None:
            raise raised
        return conclude(found[0], found[0].stopped_by)


def check_row_count(k: int, counted: Problem, problem: Problem) -> None:
    """Refuse more centers than there are rows in `counted`, the problem without weightless rows."""
    kind = "rows" if len(counted.rows) == len(problem.rows) else "rows with a weight"
    checks.k_at_most(k, len(counted.rows), kind)


def warn_of_repeats(problem: Problem, result: Result) -> Result:
    """Warn if there were fewer distinct rows than centers."""
    is_free = problem.limits is None and problem.fixed is None
    if not is_free or result.stopped_by not in ("converged", "generations"):
        return result
    k, distinct = len(result.centers), len({hash(bytes(center + 0.0)) for center in result.centers})
    if distinct < k:
        # Users of scikit-learn filter its own class, which is a UserWarning too.
        category = getattr(sys.modules.get("sklearn.exceptions"), "ConvergenceWarning", UserWarning)
        warn(
            f"the number of distinct rows is {distinct}, fewer than k = {k}, "
            "so the spare centers are repeats and their clusters are empty",
            category,
        )
    return result


def make_result(
    problem: Problem,
    solution: Solution,
    records: Iterable[tuple[float, int, float]],
    ending: tuple[float, int],
    seed: int,
    stopped_by: StopReason,
) -> Result:
    """Return the result of a solution that was reached after this many seconds and generations."""
    (centers, labels, objective, prices, medoids), (elapsed, generations) = solution, ending
    history = np.array([*records, (elapsed, generations, objective)], HISTORY_TYPE)
    # The search's running sums may be a rounding error below the true objective.
    history["objective"] = np.maximum(history["objective"], objective)
    return Result(
        centers=centers,
        labels=labels,
        objective=objective,
        history=history,
        generations=generations,
        elapsed=elapsed,
        seed=seed,
        threads=problem.threads,
        stopped_by=stopped_by,
        metric=problem.metric,
        columns=problem.columns,
        _space=problem.space,
        _prices=prices,
        medoids=medoids,
    )
