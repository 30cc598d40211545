"""Workers on a Dask cluster. This module is imported only where there is a client."""

import asyncio
import secrets
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from kmrs._workers.workers import Workers


@dataclass(eq=False)
class _Delivery(WorkerPlugin):
    """Brings data to each worker once, also to one that joins later or is restarted.

    Scattered data would be lost with its workers, and its copies thinned out by the scheduler.
    """

    name: str
    shared: object


@dataclass(eq=False)
class _Undertaker(SchedulerPlugin):
    """Takes a delivery back if its client dies. A plugin would otherwise stay for ever."""

    name: str
    client: str

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.remove_plugin(self.name)
            if self.name in scheduler.worker_plugins:
                withdrawal = scheduler.unregister_worker_plugin(None, self.name)
                self._task = asyncio.ensure_future(withdrawal)


def hire_dask(client: Any, shared: object, count: int | None) -> Workers:
    while not (threads := client.nthreads()):
        # A cluster that scales by demand starts a worker only for a task.
        client.submit(bool, pure=False).result()
    name = f"kmrs-{secrets.token_hex(8)}"
    with suppress(ImportError):  # Only the workers must have kmrs.
        client.register_plugin(_Undertaker(name, client.id))
    client.register_plugin(_Delivery(name, shared))
    count = count or len(threads)

    # A client without its scheduler would wait for it, while the budget runs out.
    def send(task: Callable[..., Any], argument: object) -> Any:
        if client.status != "running":
            raise BrokenExecutor("the Dask client has no scheduler")
        return client.submit(_call, task, name, argument, pure=False)

    def withdraw() -> None:
        """Take the data back. Running tasks see it go, and stop."""
        if client.status == "running":
            with suppress(OSError, RuntimeError, ValueError):
                client.unregister_worker_plugin(name)
                client.unregister_scheduler_plugin(name)

    threads_each = max(1, min(threads.values()) // -(-count // len(threads)))
    return Workers(count, sum(threads.values()), threads_each, send, withdraw)


def _call(task: Callable[..., Any], name: str, argument: object) -> Any:
    plugins: dict[str, Any] = get_worker().plugins
    return task(plugins[name].shared, lambda: name not in plugins, argument)
