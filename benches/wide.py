"""Wide rows with many clusters, beside faiss and scikit-learn. Prints Markdown rows."""

import multiprocessing
import resource
import time
import warnings
from functools import partial

import faiss
import kmrs
import numpy as np
from faiss.contrib.e_means import NumpyEmeans
from harness import Instance, embeddings, instances, mixture, parse_arguments, print_row, timed
from sklearn.cluster import KMeans

SEEDS = range(3)


def wide_instances(arguments):
    cases = (
        instances(arguments) if arguments.instances else [Instance("embeddings", embeddings(), 256)]
    )
    return (Instance(case.name, case.X.astype(np.float32), case.k) for case in cases)


def objective(X, centers):
    """By products in double precision, since direct differences would take minutes here."""
    centers, total = centers.astype(np.float64), 0.0
    for block in np.array_split(X, 1 + len(X) // 5000):
        block = block.astype(np.float64)
        scores = (centers**2).sum(axis=1) - 2 * block @ centers.T
        total += np.vdot(block, block) + scores.min(axis=1).sum()
    return total


def e_means(X, k, seed, passes=5):
    model = NumpyEmeans(X.shape[1], k, nepochs=passes, seed=seed)
    model.train(X)
    return model.centroids


def faiss_kmeans(X, k, seed):
    model = faiss.Kmeans(X.shape[1], k, seed=seed, min_points_per_centroid=1)
    model.train(X)
    return model.centroids


def genetic(X, k, seed, **options):
    return kmrs.ga_kmeans(X, k, seed=seed, **options).centers


def run(fit, case, seeds=SEEDS, **options):
    """Return the median seconds and the median objective."""
    results = [timed(fit, case.X, case.k, seed, **options) for seed in seeds]
    return np.median(
        [(seconds, objective(case.X, centers)) for seconds, centers in results], axis=0
    )


def search(arguments):
    """Percent above e-means with its default five passes, whose time is T."""
    print_row(
        "data",
        "k",
        "T",
        "faiss k-means",
        "e-means, 25 passes",
        "T/2",
        "T",
        "5 T",
        "no budget",
        "matched in",
    )
    for case in wide_instances(arguments):
        unit, reference = run(e_means, case)
        results = [
            run(faiss_kmeans, case, [0]),
            run(e_means, case, [0], passes=25),
            *(run(genetic, case, seconds=share * unit) for share in (0.5, 1)),
            *(run(genetic, case, [0], seconds=seconds) for seconds in (5 * unit, None)),
        ]
        cells = [
            f"{100 * (value / reference - 1):+.2f} in {took / unit:.1f} T"
            for took, value in results
        ]
        shorter = (run(genetic, case, seconds=tenths * unit / 10) for tenths in range(2, 11))
        matches = (f"{took / unit:.2f} T" for took, value in shorter if value <= reference)
        print_row(case.name, case.k, f"{unit:.2f} s", *cells, next(matches, "over T"))


def typical_seconds(call):
    """The median of as many calls as fit into half a second, and at least three."""
    time.sleep(0.3)  # The threads of the library before may still be spinning.
    stamps = [time.perf_counter()]
    while len(stamps) < 4 or stamps[-1] - stamps[0] < 0.5:
        call()
        stamps.append(time.perf_counter())
    return np.median(np.diff(stamps))


def calls(_):
    """How many times as fast as scikit-learn's the estimator's methods are, on the same centers."""
    counts = 1, 100, 100_000
    print_row("columns", "k", "type", "method", *(f"{count:,} rows" for count in counts))
    for columns, k, dtype in (4, 8, "f8"), (16, 100, "f8"), (128, 256, "f4"), (384, 1000, "f4"):
        X = mixture(counts[-1], columns, separation=0.5, dtype=np.dtype(dtype))
        ours = kmrs.GAKMeans(k, generations=0, random_state=0).fit(X[:20_000])
        theirs = KMeans(k, init=ours.cluster_centers_, n_init=1, max_iter=1).fit(X[:20_000])
        for method in "predict", "transform":
            ratios = []
            for count in counts:
                peer, own = (
                    typical_seconds(partial(getattr(model, method), X[:count]))
                    for model in (theirs, ours)
                )
                ratios.append(f"{peer / own:.1f}")
            print_row(columns, k, X.dtype, f"`{method}`", *ratios)


def budgets(_):
    """Seconds that calls take under budgets. A star marks more than 10% and a labeling too much."""
    X, k, limits = mixture(100_000, 384, separation=0.5, dtype=np.float32), 1000, (0.1, 0.3, 1, 3)
    matrix = np.eye(X.shape[1]) + 1 / X.shape[1]
    print_row("call", "a labeling", *(f"{limit} s" for limit in limits))
    for name, search, options in (
        ("`ga_kmeans`", kmrs.ga_kmeans, {}),
        ("with cosine", kmrs.ga_kmeans, {"metric": "cosine"}),
        ("with a matrix", kmrs.ga_kmeans, {"metric": matrix}),
        ("with Manhattan", kmrs.ga_kmeans, {"metric": "manhattan"}),
        ('with `crossover="full"`', kmrs.ga_kmeans, {"crossover": "full"}),
        ("`kmeans`", kmrs.kmeans, {}),
    ):
        times, results = zip(
            *(timed(search, X, k, seconds=limit, seed=0, **options) for limit in limits),
            strict=True,
        )
        labelings = [timed(result.predict, X)[0] for result in results]
        cells = (
            f"{took:.2f}{'*' * (took > 1.1 * limit + labeling)}"
            for took, limit, labeling in zip(times, limits, labelings, strict=True)
        )
        print_row(name, f"{np.median(labelings):.2f}", *cells)


def default_run(rows, k):
    X = embeddings(rows)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds = kmrs.ga_kmeans(X, k, seed=0).elapsed
    return seconds, X.nbytes, 1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before)


def million(_):
    """Runs without a budget with k = 4,096, each in a process of its own. Linux only."""
    print_row("rows", "seconds", "input, MB", "peak beyond it, MB")
    for rows in 100_000, 1_000_000:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, *sizes = pool.apply(default_run, (rows, 4096))
        print_row(f"{rows:,}", f"{seconds:.1f}", *(round(size / 1e6) for size in sizes))


def noise(_):
    """Runs without a budget on 200,000 x 64 normal noise, where there is little to find."""
    X = np.random.default_rng(0).normal(size=(200_000, 64))
    print_row("k", "KMeans, seconds", "kmrs, seconds", "% above KMeans")
    for k in 8, 100:
        peer_seconds, peer = timed(KMeans(k, random_state=0).fit, X)
        seconds, result = timed(kmrs.ga_kmeans, X, k, seed=0)
        print_row(
            k,
            f"{peer_seconds:.1f}",
            f"{seconds:.1f}",
            f"{100 * (result.objective / peer.inertia_ - 1):+.2f}",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (search, calls, budgets, million, noise)}
    arguments = parse_arguments(__doc__, parts)
    parts[arguments.part](arguments)
