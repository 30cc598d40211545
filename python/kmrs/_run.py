"""The course of every search: call the engine, deal with how it ended, build the result."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kmrs import _core, _options, _progress
from kmrs._arrays import Doubles, Integers
from kmrs._problem import Problem
from kmrs._result import HISTORY_TYPE, Result, StopReason
from kmrs._warn import warn

# Labeling with fewer multiplications a thread than this takes a fraction of a second.
_QUICK_LABELING = 1e9


class Progress(NamedTuple):
    """What a callback is told after each generation."""

    seconds: float
    generation: int
    objective: float


Callback = Callable[[Progress], object]
Watcher = Callable[[Progress, Doubles], object]
"""A callback that also gets the best centers, in the engine's coordinates."""


@dataclass(frozen=True)
class Method:
    """A search, as the engine reads it. `count` is the number of starts or of generations."""

    name: str
    count: int | None = None
    iterations: int = 0
    population: int | None = None
    mutation: str | None = None
    searches_locally: bool = False
    jumps: bool = False
    draws_random_rows: bool = False


@dataclass(frozen=True, eq=False)
class Task:
    """A search that was called at the `time.perf_counter` reading `started`."""

    k: int
    method: Method
    started: float
    start: Doubles | None
    seconds: float | None
    seed: int | None
    progress: bool = False
    callback: Callback | None = None
    elders: tuple[Doubles, ...] = ()
    watcher: Watcher | None = None
    residual: float = 0.0
    """What the user's rows add to an objective, if the search has only their summary."""

    def __post_init__(self) -> None:
        _options.budget(self.seconds)
        _options.optional_integer("seed", self.seed, 0)
        _options.switch("progress", self.progress, False)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be callable, not {self.callback!r}")


@dataclass(frozen=True, eq=False)
class Request:
    k: int
    method: Method
    start: Doubles | None
    elders: tuple[Doubles, ...]
    seed: int
    elapsed: float
    seconds: float | None
    callback: Callable[[float, int, float, Doubles], object] | None


class DeferredKeyboardInterrupt(KeyboardInterrupt):
    """Labels the rows when `result` is first read, because doing so now would delay the stop."""

    def __init__(self, conclude: Callable[[], Result]) -> None:
        super().__init__()
        self._conclude = conclude

    @cached_property
    def result(self) -> Result:
        return self._conclude()

    def __reduce__(self) -> tuple[type[KeyboardInterrupt], tuple[()]]:
        return KeyboardInterrupt, ()


def interrupt_with(result: object) -> KeyboardInterrupt:
    """Return a Ctrl-C that carries this result, in place of one from an inner search."""
    interrupt = KeyboardInterrupt()
    vars(interrupt)["result"] = result
    return interrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Give a Ctrl-C its `result` attribute even if it comes before there is anything to keep."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if not isinstance(interrupt, DeferredKeyboardInterrupt):
            vars(interrupt).setdefault("result", None)
        raise


@contextmanager
def reporting(task: Task, opening: str = "starting") -> Iterator[Callback]:
    """Yield what shows the progress, in place of `opening`, and calls the user's callback."""
    # The generations of a single start are its iterations.
    total = (
        None if (task.method.name, task.method.count) == ("multistart", 1) else task.method.count
    )
    with _progress.showing(task.progress, task.seconds, started=task.started) as status:
        status.text = opening

        def tell(now: Progress) -> object:
            now = now._replace(objective=now.objective + task.residual)
            status.text = f"generation {now.generation}, objective {now.objective:.8g}"
            status.share = now.generation / total if total else None
            return task.callback is not None and task.callback(now)

        yield tell


def run(problem: Problem, task: Task) -> Result:
    k, started = task.k, task.started
    seconds, seed = _options.budget(task.seconds), _options.seed_or_fresh(task.seed)
    found = None
    try:
        counted = problem.without_weightless_rows()
        if k > len(counted.rows):
            kind = "rows" if len(counted.rows) == len(problem.rows) else "rows with a weight"
            raise ValueError(f"k = {k} is more than the number of {kind}, {len(counted.rows)}")
        with reporting(task) as tell:

            def report(seconds: float, generation: int, objective: float, best: Doubles) -> object:
                now = Progress(seconds, generation, objective)
                return task.watcher(now, best) if task.watcher else tell(now)

            is_heard = task.progress or task.callback is not None or task.watcher
            elapsed = time.perf_counter() - started
            request = Request(
                k,
                task.method,
                task.start,
                task.elders,
                seed,
                elapsed,
                seconds,
                report if is_heard else None,
            )
            found, raised = _core.search(counted, request)
        if raised is not None:
            raise raised
        assert found is not None
        result = _conclude(problem, found, found.stopped_by, started, seed)
    except KeyboardInterrupt as interrupt:
        if found is None:
            raise
        conclude = partial(_conclude, problem, found, "interrupt", started, seed)
        if problem.rows.size * (k + 32) > _QUICK_LABELING * problem.threads:
            raise DeferredKeyboardInterrupt(conclude) from None
        vars(interrupt)["result"] = conclude()
        raise
    if found.distinct_rows is not None and found.distinct_rows < k:
        warn(
            f"the number of distinct rows is {found.distinct_rows}, fewer than k = {k}, "
            "so the spare centers are repeats and their clusters are empty"
        )
    return result


def _conclude(
    problem: Problem, found: _core.Found, stopped_by: StopReason, started: float, seed: int
) -> Result:
    solution = problem.settle(found)
    ending = time.perf_counter() - started, found.generations
    return make_result(problem, solution, found.history, ending, seed, stopped_by)


def make_result(
    problem: Problem,
    solution: tuple[Doubles, Integers, float],
    records: Iterable[tuple[float, int, float]],
    ending: tuple[float, int],
    seed: int,
    stopped_by: StopReason,
) -> Result:
    """Return the result of a solution that was reached after so many seconds and generations."""
    (centers, labels, objective), (elapsed, generations) = solution, ending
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
    )
