"""Workers on a Dask cluster. This module is imported only where there is a client."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import WorkerPlugin, get_worker

from kmrs._scale.workers import Workers


@dataclass(eq=False)
class _Delivery(WorkerPlugin):
    """Brings data to each worker once, also to one that joins later or is restarted.

    Scattered data would be lost with its workers, and its copies thinned out by the scheduler.
    """

    name: str
    shared: object


@contextmanager
def hire_dask(client: Any, shared: object, count: int | None) -> Iterator[Workers]:
    client.wait_for_workers(1)
    threads = client.nthreads()
    name = f"kmrs-{secrets.token_hex(8)}"
    client.register_plugin(_Delivery(name, shared))
    count = count or len(threads)
    try:
        yield Workers(
            count,
            max(1, min(threads.values()) // -(-count // len(threads))),
            lambda task, argument: client.submit(_call, task, name, argument, pure=False),
        )
    finally:
        # Running tasks see the data go, and stop.
        with suppress(OSError, RuntimeError, ValueError):
            client.unregister_worker_plugin(name)


def _call(task: Callable[..., Any], name: str, argument: object) -> Any:
    plugins: dict[str, Any] = get_worker().plugins
    return task(plugins[name].shared, lambda: name not in plugins, argument)
