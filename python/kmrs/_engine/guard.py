"""The engine reads the user's rows in place, so a callback must not change them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from kmrs._data.problem import Problem
from kmrs._engine.task import Progress, Task


@contextmanager
def guarding(problem: Problem, task: Task) -> Iterator[Task]:
    """Yield the task with a callback that finds the arrays read-only.

    It could still write through another view of them. That is noticed at the end.
    """
    if (callback := task.callback) is None:
        yield task
        return

    def guarded(now: Progress) -> object:
        arrays = [
            array for array in (problem.rows, problem.weights) if isinstance(array, np.ndarray)
        ]
        # NumPy may refuse to unlock a view.
        locked = [array for array in arrays if array.flags.writeable and array.flags.owndata]
        try:
            for array in locked:
                array.flags.writeable = False
            return callback(now)
        finally:
            for array in locked:
                array.flags.writeable = True

    before = problem.digest()
    try:
        yield replace(task, callback=guarded)
    except (RuntimeError, ValueError):
        _check_unchanged(problem, before)
        raise
    _check_unchanged(problem, before)


def _check_unchanged(problem: Problem, digest: int) -> None:
    if problem.digest() != digest:
        message = "X or sample_weight was changed during the search; change a copy"
        raise RuntimeError(message) from None
