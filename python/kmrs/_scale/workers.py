"""A Dask client or any other executor, behind one interface."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from kmrs import _options

# How often running tasks are looked at.
_POLL_SECONDS = 0.005

# How long tasks that were told to stop are waited for.
_GRACE_SECONDS = 1.0

Stop = Callable[[], bool]
"""Tells a running task whether its result is still wanted."""


@dataclass(eq=False)
class Workers:
    """Runs ``task(shared, stop, argument)`` elsewhere, with the same `shared` every time."""

    count: int
    slots: int
    """How many tasks run at once."""
    threads_each: int
    send: Callable[[Callable[..., Any], Any], Any]
    halt: Callable[[], None] | None
    """Tells the running tasks to stop, if they can be told."""
    pending: list[Any] = field(default_factory=list)

    def submit(self, task: Callable[[Any, Stop, Any], Any], argument: object) -> None:
        self.pending.append(self.send(task, argument))

    def wait(self, deadline: float | None, *, for_all: bool) -> list[Any]:
        """Return the futures that are done, in the order in which they were submitted."""
        test = all if for_all else any
        while self.pending and not test(future.done() for future in self.pending):
            if deadline is not None and time.perf_counter() >= deadline:
                break
            time.sleep(_POLL_SECONDS)
        done = [future for future in self.pending if future.done()]
        self.pending = [future for future in self.pending if future not in done]
        return done

    def recall(self) -> list[Any]:
        """Stop the running tasks, and return the results of those that end at once."""
        grace = _GRACE_SECONDS if self._halt_once() else 0
        done = self.wait(time.perf_counter() + grace, for_all=True)
        return [each.result() for each in done if not (each.cancelled() or each.exception())]

    def dismiss(self) -> None:
        """Cancel the waiting tasks, and stop the running ones."""
        for future in self.pending:
            future.cancel()
        self._halt_once()

    def _halt_once(self) -> bool:
        halt, self.halt = self.halt, None
        if halt is not None:
            halt()
        return halt is not None


def is_dask_client(executor: object) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "register_plugin")


def is_loss(error: BaseException) -> bool:
    """Whether an error means that a worker was lost, rather than that the task is at fault."""
    return (
        isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ == "KilledWorker"
    )


@contextmanager
def hire(executor: Any, shared: object, count: int | None) -> Iterator[Workers]:
    """Yield workers, and cancel what they have not finished when the block ends."""
    if executor is None:
        cores = _options.thread_count(None)
        with (
            ThreadPoolExecutor(min(count or cores, cores)) as own,
            hire(own, shared, count) as workers,
        ):
            yield workers
        return
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(
            f"executor must be a Dask client or a concurrent.futures executor, not {executor!r}"
        )
    if is_dask_client(executor):
        from kmrs._scale.dask_workers import hire_dask

        workers = hire_dask(executor, shared, count)
    else:
        workers = _hire_plain(executor, shared, count)
    try:
        yield workers
    finally:
        workers.dismiss()


def _hire_plain(executor: Any, shared: object, count: int | None) -> Workers:
    slots = getattr(executor, "_max_workers", None) or count or os.cpu_count() or 2
    count = count or slots
    is_over = threading.Event()
    # Another process cannot be told to stop, and ends with its task's budget.
    stop, halt = (
        (is_over.is_set, is_over.set) if isinstance(executor, ThreadPoolExecutor) else (bool, None)
    )
    return Workers(
        count,
        slots,
        max(1, _options.thread_count(None) // min(count, slots)),
        lambda task, argument: executor.submit(task, shared, stop, argument),
        halt,
    )
