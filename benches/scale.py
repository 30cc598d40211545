"""Rows beyond memory, islands, and the reading of large tables. Prints Markdown. Linux only."""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import mean, median

import dask
import dask.array as da
import kmrs
import numpy as np
from distributed import Client, LocalCluster
from harness import instances, mixture, parse_arguments, print_row, timed

# Peers are imported where they are used, since every worker imports this file again.

# With dask-ml installed, Dask imports Numba, and an idle worker holds over half of 250 MB.
WORKER_MEGABYTES = 320
COLUMNS, GROUPS, BLOCK_ROWS = 32, 50, 50_000
BLOCKS = -(-4 * 2 * WORKER_MEGABYTES * 10**6 // (8 * COLUMNS * BLOCK_ROWS))


@contextmanager
def local_client(**options):
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)


def sorted_rows(arguments):
    """Rows sorted by their first column, in ten partitions on two workers, for thirty seconds."""
    print_row("data", "k", "seconds", "% above the best known")
    with local_client() as client:
        for case in instances(arguments):
            rows = da.from_array(case.X[case.X[:, 0].argsort()], (-(-len(case.X) // 10), -1))
            result = kmrs.ga_kmeans(client.persist(rows), case.k, seconds=30, seed=0)
            best = case.best_known or kmrs.ga_kmeans(case.X, case.k, seconds=30).objective
            gap = 100 * (result.objective / best - 1)
            print_row(case.name, case.k, f"{result.elapsed:.1f}", f"{gap:.4f}")


def write_mixture(path):
    """Write simulated groups, four times as large as the memory of two workers."""
    random = np.random.default_rng(0)
    means, shares = 2 * random.normal(size=(GROUPS, COLUMNS)), random.dirichlet([2] * GROUPS)
    rows = np.lib.format.open_memmap(path, "w+", np.float64, (BLOCKS * BLOCK_ROWS, COLUMNS))
    for block in np.split(rows, BLOCKS):
        block[:] = means[random.choice(GROUPS, BLOCK_ROWS, p=shares)] + random.normal(
            size=block.shape
        )
    rows.flush()  # Or the first call would be timed while the file is still being written.


def read_block(path, index):
    return np.array(np.load(path, "r")[index * BLOCK_ROWS :][:BLOCK_ROWS])


def true_objective(path, centers):
    from sklearn.metrics import pairwise_distances_argmin_min

    blocks = (read_block(path, index) for index in range(BLOCKS))
    return sum((pairwise_distances_argmin_min(rows, centers)[1] ** 2).sum() for rows in blocks)


def under_cap(path, seed):
    """Search a memory-mapped file in a process that may not allocate a quarter of its size."""
    resource.setrlimit(resource.RLIMIT_DATA, (2 * WORKER_MEGABYTES * 10**6,) * 2)
    result = kmrs.ga_kmeans(np.load(path, "r"), GROUPS, seed=seed)
    return result.elapsed, result.centers, peak_megabytes()


def ours_mapped(path, seed):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(under_cap, path, seed).result()


def on_dask(path, fit, memory_limit):
    blocks = (dask.delayed(read_block)(path, index) for index in range(BLOCKS))
    shape = BLOCK_ROWS, COLUMNS
    rows = da.concatenate([da.from_delayed(block, shape, np.float64) for block in blocks])
    with local_client(memory_limit=memory_limit) as client:
        return *timed(fit, rows), max(client.run(peak_megabytes).values())


def ours_on_dask(path, seed):
    def fit(rows):
        return kmrs.ga_kmeans(rows, GROUPS, seed=seed).centers

    return on_dask(path, fit, WORKER_MEGABYTES * 10**6)


def dask_ml(path, seed):
    """It gets all the memory that it wants, and a short run, which still takes minutes."""
    from dask_ml.cluster import KMeans

    model = KMeans(GROUPS, init_max_iter=2, max_iter=3, random_state=seed)
    return on_dask(path, lambda rows: model.fit(rows).cluster_centers_, None)


def mini_batch_fit(path, seed):
    """Each step draws from all rows, so the default batches of 1,024 take over ten minutes."""
    from sklearn.cluster import MiniBatchKMeans

    model = MiniBatchKMeans(GROUPS, batch_size=BLOCK_ROWS, random_state=seed)
    return timed(model.fit, np.load(path, "r"))[0], model.cluster_centers_, None


def mini_batch_epoch(path, seed):
    """Feed it every row once and label them, which is much quicker than its `fit`."""
    from sklearn.cluster import MiniBatchKMeans

    def run():
        for step in model.partial_fit, model.predict:
            for block in np.split(np.load(path, "r"), 10 * BLOCKS):
                step(block)

    model = MiniBatchKMeans(GROUPS, random_state=seed)
    return timed(run)[0], model.cluster_centers_, None


def large(_):
    """Seconds, objective and peak memory beside dask-ml and MiniBatchKMeans, as medians."""
    quick = {
        "kmrs, mapped": ours_mapped,
        "kmrs, Dask": ours_on_dask,
        "MiniBatchKMeans, one epoch": mini_batch_epoch,
    }
    slow = {"MiniBatchKMeans.fit": mini_batch_fit, "dask-ml, three iterations": dask_ml}
    with tempfile.TemporaryDirectory() as folder:
        write_mixture(path := Path(folder, "rows.npy"))
        print(f"{path.stat().st_size / 1e6:.0f} MB")
        print_row("call", "runs", "seconds", "objective", "peak MB of a process")
        for calls, runs in (quick, 5), (slow, 1):
            turns = [[call(path, seed) for call in calls.values()] for seed in range(runs)]
            for name, outcomes in zip(calls, zip(*turns, strict=True), strict=True):
                seconds, centers, peaks = zip(*outcomes, strict=True)
                objective = median(true_objective(path, each) for each in centers)
                peak = max(peaks) if peaks[0] else ""
                print_row(name, runs, f"{median(seconds):.1f}", f"{objective:.6g}", peak)


def epoch(_):
    """kmrs in half the time of one epoch of `partial_fit`, which reads the same source."""
    from sklearn.cluster import MiniBatchKMeans
    from wide import objective

    def train(rows, k):
        model = MiniBatchKMeans(k, random_state=0)
        for start in range(0, len(rows), BLOCK_ROWS):
            for batch in np.split(np.asarray(rows[start : start + BLOCK_ROWS]), 10):
                model.partial_fit(batch)
        return model.cluster_centers_

    print_row("rows x columns", "k", "source", "one epoch", "kmrs", "% above the epoch")
    for count, columns, k in (4_000_000, 32, 50), (2_000_000, 128, 256), (500_000, 384, 1000):
        with tempfile.TemporaryDirectory() as folder, local_client() as client:
            path, shape = Path(folder, "rows.npy"), (BLOCK_ROWS, columns)
            np.save(path, mixture(count, columns, 4 * k, 0.5, np.float32))
            mapped = np.load(path, "r")
            blocks = (dask.delayed(read_block)(path, index) for index in range(count // BLOCK_ROWS))
            lazy = da.concatenate([da.from_delayed(block, shape, "f4") for block in blocks])
            kmrs.ga_kmeans([[0], [1], [2]], 2, executor=client)  # The workers import kmrs.
            for source, rows in ("mapped", mapped), ("Dask", lazy):
                unit, centers = timed(train, rows, k)
                seconds, result = timed(kmrs.ga_kmeans, rows, k, seconds=unit / 2, seed=0)
                gap = f"{100 * (result.objective / objective(mapped, centers) - 1):+.2f}"
                print_row(
                    f"{count:,} x {columns}", k, source, f"{unit:.1f} s", f"{seconds:.1f} s", gap
                )


def islands(arguments):
    """Mean seconds and percentage above the lowest objective, for twenty seeds of two seconds."""
    print_row("data", "k", "one thread", "seconds", "two islands", "seconds")
    with local_client() as client:
        kmrs.ga_kmeans([[0], [1], [2]], 2, executor=client)  # The workers import kmrs.
        for case in instances(arguments):
            search = partial(kmrs.ga_kmeans, case.X, case.k, seconds=2, threads=1)
            turns = [(search(seed=seed), search(seed=seed, executor=client)) for seed in range(20)]
            lowest = min(result.objective for turn in turns for result in turn)
            cells = []
            for results in zip(*turns, strict=True):
                gap = 100 * (mean(result.objective for result in results) / lowest - 1)
                cells += f"{gap:.4f}", f"{mean(result.elapsed for result in results):.2f}"
            print_row(case.name, case.k, *cells)


def reading(_):
    """Seconds for a CSV file of a million rows and fifty columns."""
    import pyarrow.csv

    with tempfile.TemporaryDirectory() as folder:
        columns = {f"p{at}": column for at, column in enumerate(mixture(10**6, 50).round(5).T)}
        pyarrow.csv.write_csv(pyarrow.table(columns), path := Path(folder, "rows.csv"))
        readers = pyarrow.csv.read_csv, kmrs.read_table
        turns = [[timed(read, path)[0] for read in readers] for _ in range(3)]
        parser, ours = map(median, zip(*turns, strict=True))
        print_row("pyarrow", "read_table", "ratio")
        print_row(f"{parser:.2f}", f"{ours:.2f}", f"{ours / parser:.2f}")


if __name__ == "__main__":
    parts = {"sorted": sorted_rows} | {
        part.__name__: part for part in (large, epoch, islands, reading)
    }
    arguments = parse_arguments(__doc__, parts)
    parts[arguments.part](arguments)
