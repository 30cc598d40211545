"""The course of every search: call the engine, deal with how it ended, build the result."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from kmrs import _core, _options, _progress
from kmrs._arrays import Doubles
from kmrs._problem import Problem
from kmrs._result import HISTORY_TYPE, Result, StopReason

# Labeling with fewer multiplications a thread than this takes a fraction of a second.
_QUICK_LABELING = 1e9


class Progress(NamedTuple):
    """What a callback is told after each generation."""

    seconds: float
    generation: int
    objective: float


Callback = Callable[[Progress], object]
Report = Callable[[float, int, float], object]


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
class Request:
    k: int
    method: Method
    start: Doubles | None
    seed: int
    elapsed: float
    seconds: float | None
    callback: Report | None


class _DeferredKeyboardInterrupt(KeyboardInterrupt):
    """Labels the rows when `result` is first read, because doing so now would delay the stop."""

    def __init__(self, conclude: Callable[[], Result]) -> None:
        super().__init__()
        self._conclude = conclude

    @cached_property
    def result(self) -> Result:
        return self._conclude()

    def __reduce__(self) -> tuple[type[KeyboardInterrupt], tuple[()]]:
        return KeyboardInterrupt, ()


@contextmanager
def interruptible() -> Iterator[None]:
    """Give a Ctrl-C its `result` attribute even if it comes before there is anything to keep."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if not isinstance(interrupt, _DeferredKeyboardInterrupt):
            vars(interrupt).setdefault("result", None)
        raise


@contextmanager
def reporting(
    progress: bool, callback: Callback | None, seconds: float | None, method: Method
) -> Iterator[Report | None]:
    """Yield what is to be called after each generation, if anyone wants to know."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    is_shown = _options.switch("progress", progress, False)
    # The generations of a single start are its iterations.
    total = None if (method.name, method.count) == ("multistart", 1) else method.count
    with _progress.showing(is_shown, seconds) as status:

        def report(seconds: float, generation: int, objective: float) -> object:
            status.text = f"generation {generation}, objective {objective:.8g}"
            status.share = generation / total if total else None
            return callback is not None and callback(Progress(seconds, generation, objective))

        yield report if is_shown or callback is not None else None


def run(
    problem: Problem,
    k: int,
    method: Method,
    *,
    started: float,
    start: Doubles | None,
    seconds: float | None,
    seed: int | None,
    progress: bool,
    callback: Callback | None,
) -> Result:
    """Run a search that was called at the `time.perf_counter` reading `started`."""
    seconds, seed = _options.budget(seconds), _options.seed_or_fresh(seed)
    found = None
    try:
        counted = problem.without_weightless_rows()
        if k > len(counted.rows):
            kind = "rows" if len(counted.rows) == len(problem.rows) else "rows with a weight"
            raise ValueError(f"k = {k} is more than the number of {kind}, {len(counted.rows)}")
        with reporting(progress, callback, seconds, method) as report:
            elapsed = time.perf_counter() - started
            request = Request(k, method, start, seed, elapsed, seconds, report)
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
            raise _DeferredKeyboardInterrupt(conclude) from None
        vars(interrupt)["result"] = conclude()
        raise
    if found.distinct_rows is not None and found.distinct_rows < k:
        warnings.warn(
            f"the number of distinct rows is {found.distinct_rows}, fewer than k = {k}, "
            "so the spare centers are repeats and their clusters are empty",
            stacklevel=4,
        )
    return result


def _conclude(
    problem: Problem, found: _core.Found, stopped_by: StopReason, started: float, seed: int
) -> Result:
    centers, labels, objective = problem.settle(found)
    elapsed = time.perf_counter() - started
    history = np.array([*found.history, (elapsed, found.generations, objective)], HISTORY_TYPE)
    # The search's running sums may be a rounding error below the true objective.
    history["objective"] = np.maximum(history["objective"], objective)
    return Result(
        centers=centers,
        labels=labels,
        objective=objective,
        history=history,
        generations=found.generations,
        elapsed=elapsed,
        seed=seed,
        threads=problem.threads,
        stopped_by=stopped_by,
        metric=problem.metric,
        columns=problem.columns,
        _space=problem.space,
    )
