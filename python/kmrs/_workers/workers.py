"""A Dask client or any other executor, behind one interface."""

import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from dataclasses import dataclass, field
from typing import Any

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
        try:
            self.pending.append(self.send(task, argument))
        except RuntimeError as error:
            raise WorkersLostError(error) from None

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


class WorkersLostError(Exception):
    """The executor takes or finishes no more tasks."""


def is_dask_client(executor: object) -> bool:
    return hasattr(executor, "scheduler_info") and hasattr(executor, "register_plugin")


def outcome_of(future: Any) -> Any:
    """Return a task's result, or the error if its worker was lost. The task's own is raised."""
    try:
        return future.result()
    except BaseException as error:
        is_loss = isinstance(error, BrokenExecutor | CancelledError)
        if not (is_loss or type(error).__name__ == "KilledWorker"):
            raise
        return error
