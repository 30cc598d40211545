"""How kmrs scales with threads and rows, and what a small call costs. Prints Markdown rows."""

import multiprocessing
import resource
import time
from statistics import median

import kmrs
import numpy as np
from harness import embeddings, instances, mixture, parse_arguments, print_row
from sklearn.cluster import KMeans


def lloyd_rate(case, threads, _):
    init = case.X[:: len(case.X) // case.k][: case.k]
    return 1 / kmrs.kmeans(case.X, case.k, init=init, max_iter=50, threads=threads).elapsed


def search_rate(case, threads, seed):
    result = kmrs.ga_kmeans(case.X, case.k, generations=16, seed=seed, threads=threads)
    return result.generations / result.elapsed


def threads(arguments):
    """The work of two threads over that of one. Turns alternate, so that drift hits both."""
    print_row("data", "k", "Lloyd", "search")
    for case in instances(arguments):
        is_large = case.X.size * case.k > 1e8
        cells = []
        for rate, turns in (lloyd_rate, 3 if is_large else 15), (search_rate, 0 if is_large else 3):
            ratios = [rate(case, 2, turn) / rate(case, 1, turn) for turn in range(turns)]
            cells.append(f"{median(ratios):.2f}" if ratios else "")
        print_row(case.name, case.k, *cells)


def schedule(arguments):
    """One thread with four children underway, as without a deadline, and with one at a time."""
    print_row("data", "k", "seconds: four; one", "% above the best known: four; one")
    for case in instances(arguments):
        figures = []
        for seconds in None, 1e6:
            options = {"generations": 30, "seconds": seconds, "threads": 1}
            runs = [kmrs.ga_kmeans(case.X, case.k, seed=seed, **options) for seed in range(10)]
            figures.append(np.mean([(run.elapsed, run.objective) for run in runs], axis=0))
        times, objectives = np.transpose(figures)
        gaps = 100 * (objectives / (case.best_known or objectives.min()) - 1)
        print_row(
            case.name, case.k, "{:.2f}; {:.2f}".format(*times), "{:.3f}; {:.3f}".format(*gaps)
        )


def growth(_):
    """Milliseconds per Lloyd iteration over a whole call of thirty, with k = 100."""
    print_row("columns", "rows", "ms", "ten times the rows", "ratio")
    for large in mixture(10_000_000, 2), embeddings(1_000_000):
        small = large[: len(large) // 10]

        def pace(X):
            result = kmrs.kmeans(X, 100, init=X[:100], max_iter=30)
            return 1000 * result.elapsed / result.generations

        before, after = np.median([(pace(small), pace(large)) for _ in range(3)], axis=0)
        print_row(
            large.shape[1], len(small), f"{before:.1f}", f"{after:.1f}", f"{after / before:.1f}"
        )


def peak_beyond_input(function, rows, columns, k, options):
    X = mixture(rows, columns) if columns == 2 else embeddings(rows)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = getattr(kmrs, function)(X, k, seed=0, **options)
    extra = 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)
    return X.nbytes, extra, X.nbytes + 64 * rows * result.threads


def memory(_):
    """Megabytes at the peak, each case in a process of its own. Linux only."""
    print_row(
        "call", "rows", "columns", "k", "input", "peak beyond it", "copy + 64 B a row and thread"
    )
    for case in (
        ("kmeans", 10_000_000, 2, 1000, {"max_iter": 5}),
        ("ga_kmeans", 10_000_000, 2, 100, {"seconds": 20}),
        ("ga_kmeans", 1_000_000, 2, 10, {"seconds": 20}),
        ("kmeans", 1_000_000, 128, 1024, {"max_iter": 4}),
        ("ga_kmeans", 1_000_000, 128, 100, {"seconds": 20, "metric": "cosine"}),
    ):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            sizes = pool.apply(peak_beyond_input, case)
        print_row(*case[:4], *(round(size / 1e6) for size in sizes))


def small(_):
    """Milliseconds for 150 rows of 4 columns and k = 3, with default options."""
    X = mixture(150, 4, groups=3, separation=1.5)
    for name, fit in (
        ("scikit-learn, ten starts", lambda: KMeans(3, n_init=10).fit(X)),
        ("kmrs.ga_kmeans", lambda: kmrs.ga_kmeans(X, 3)),
    ):
        time.sleep(0.3)  # The threads of the library before may still be spinning.
        stamps = [(fit(), time.perf_counter())[1] for _ in range(200)]
        print_row(name, f"{1000 * np.median(np.diff(stamps)):.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (threads, schedule, growth, memory, small)}
    arguments = parse_arguments(__doc__, parts)
    parts[arguments.part](arguments)
