"""Pools that break, and clients that die."""

import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor

import kmrs
import numpy as np
import pytest

ROWS = np.random.default_rng(0).normal(size=(60, 2))


class Fragile(ThreadPoolExecutor):
    def __init__(self, refuses):
        super().__init__(1)
        self.refuses, self.left = refuses, 5

    def submit(self, *task):
        self.left -= 1
        if self.left >= 0:
            return super().submit(*task)
        if self.refuses:
            raise BrokenExecutor("it takes no more")
        lost = Future()
        lost.set_exception(BrokenExecutor("a worker died"))
        return lost


@pytest.mark.parametrize("refuses", [False, True])
def test_a_comparison_outlives_its_pool(refuses):
    options = {"methods": ["k-means"], "runs": 10, "generations": 1, "seed": 0}
    with Fragile(refuses) as pool, pytest.warns(UserWarning, match="goes on here"):
        table = kmrs.compare(ROWS, 3, executor=pool, **options)
    expected = kmrs.compare(ROWS, 3, **options)
    assert [run.objective for run in table.runs] == [run.objective for run in expected.runs]


def plugins(client):
    """Return the names of what kmrs has left with the scheduler and the workers."""
    names = client.run_on_scheduler(
        lambda dask_scheduler: [*dask_scheduler.plugins, *dask_scheduler.worker_plugins]
    )
    held = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
    return [name for own in (names, *held) for name in own if name.startswith("kmrs")]


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never came true")


@pytest.mark.slow
@pytest.mark.parametrize("function", ["ga_kmeans", "compare"])
def test_a_killed_client_leaves_nothing_on_the_cluster(client, function):
    script = (
        "import sys, distributed, kmrs, numpy as np\n"
        "rows, client = np.random.rand(500, 2), distributed.Client(sys.argv[1])\n"
        f"kmrs.{function}(rows, 9, seconds=600, executor=client)"
    )
    with subprocess.Popen([sys.executable, "-c", script, client.scheduler.address]) as process:
        try:
            wait_until(lambda: any(client.processing().values()))
        finally:
            process.kill()
    wait_until(lambda: not plugins(client))
    assert kmrs.ga_kmeans(ROWS, 3, generations=2, executor=client).generations == 2
    assert not plugins(client)
