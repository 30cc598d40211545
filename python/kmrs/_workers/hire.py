"""Workers for whichever executor the user gave, or for none."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from kmrs._base.threads import thread_count
from kmrs._workers.workers import Workers, is_dask_client


@contextmanager
def hire(executor: Any, shared: object, count: int | None) -> Iterator[Workers]:
    """Yield workers, and cancel what they have not finished when the block ends."""
    if executor is None:
        cores = thread_count()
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
        from kmrs._workers.dask_workers import hire_dask

        workers = hire_dask(executor, shared, count)
    else:
        workers = _hire_plain(executor, shared, count)
    try:
        yield workers
    finally:
        workers.dismiss()


def _hire_plain(executor: Any, shared: object, count: int | None) -> Workers:
    slots = getattr(executor, "_max_workers", None) or count or thread_count()
    count = count or slots
    is_over = threading.Event()
    # Another process cannot be told to stop, and ends with its task's budget.
    stop, halt = (
        (is_over.is_set, is_over.set) if isinstance(executor, ThreadPoolExecutor) else (bool, None)
    )
    return Workers(
        count,
        slots,
        max(1, thread_count() // min(count, slots)),
        lambda task, argument: executor.submit(task, shared, stop, argument),
        halt,
    )
