"""Size limits, sparse rows and one column, each beside its own peer. Prints Markdown rows."""

import multiprocessing
import resource
import warnings

import kmrs
import numpy as np
import scipy.sparse
from harness import instances, parse_arguments, print_row, timed
from sklearn.cluster import KMeans


def above(value, reference):
    return f"{100 * (value / reference - 1):+.2f}"


def sizes(arguments):
    """Sizes within 10% of equal: the percentage above k-means-constrained, whose time is T."""
    from k_means_constrained import KMeansConstrained

    print_row("data", "k", "T", "kmrs in T/100", "in T/10", "no budget")
    for case in instances(arguments):
        least, most = int(0.9 * len(case.X) / case.k), int(1.1 * len(case.X) / case.k) + 1
        unit, peer = timed(KMeansConstrained(case.k, least, most, random_state=0).fit, case.X)
        reference = ((case.X - peer.cluster_centers_[peer.labels_]) ** 2).sum()
        options = {"min_size": least, "max_size": most, "seed": 0}
        budgets = unit / 100, unit / 10, None
        runs = [kmrs.ga_kmeans(case.X, case.k, seconds=limit, **options) for limit in budgets]
        cells = [above(run.objective, reference) for run in runs]
        print_row(
            case.name,
            case.k,
            f"{unit:.1f} s",
            *cells[:2],
            f"{cells[2]} in {runs[2].elapsed / unit:.3f} T",
        )


def documents(count, terms, length):
    """Return simulated counts of words, each document from one of 50 topics."""
    random = np.random.default_rng(0)
    ranks = (terms ** random.random((count, length))).astype(np.int32) - 1
    shifts = random.integers(terms, size=50, dtype=np.int32)[np.arange(count) % 50, None]
    words = (ranks + shifts * (np.arange(length, dtype=np.int32) % 2)) % terms
    offsets = np.arange(count + 1, dtype=np.int32) * length
    return scipy.sparse.csr_matrix((np.ones(words.size), words.ravel(), offsets), (count, terms))


def sparse(arguments):
    """The percentage above scikit-learn with ten starts, whose time is T."""
    print_row("data", "k", "T", "kmrs in T/20", "in T/5", "no budget")
    for name, k in (text.split(":") for text in arguments.instances or ["simulated:50"]):
        path, k = arguments.data / f"{name}.npz", int(k)
        X = documents(20_000, 20_000, 30) if name == "simulated" else scipy.sparse.load_npz(path)
        unit, peer = timed(KMeans(k, n_init=10, random_state=0).fit, X)
        runs = [
            kmrs.ga_kmeans(X, k, seconds=limit, seed=0) for limit in (unit / 20, unit / 5, None)
        ]
        cells = [above(run.objective, peer.inertia_) for run in runs]
        print_row(
            name, k, f"{unit:.1f} s", *cells[:2], f"{cells[2]} in {runs[2].elapsed / unit:.2f} T"
        )


def peak_of_a_large_matrix(count, terms, k):
    X = documents(count, terms, 20)
    seconds = kmrs.ga_kmeans(X, k, metric="cosine", seed=0).elapsed
    return seconds, 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def memory(_):
    """Runs without a budget on simulated sparse rows, each in a process of its own. Linux only."""
    print_row("rows x columns", "k", "dense form", "seconds", "peak of the process")
    for count, terms, k in (125_000, 100_000, 50), (500_000, 100_000, 50), (125_000, 100_000, 200):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(peak_of_a_large_matrix, (count, terms, k))
        dense = f"{8 * count * terms / 1e9:.0f} GB"
        print_row(f"{count:,} x {terms:,}", k, dense, f"{seconds:.1f}", f"{peak / 1e6:.0f} MB")


def column(_):
    """Seconds for a million simulated values, beside ckwrap's linear-time dynamic program."""
    import ckwrap

    values = np.random.default_rng(0).normal(size=1_000_000)
    print_row("k", "ckwrap", "kmrs", "% above ckwrap")
    for k in 4, 256:
        unit, peer = timed(ckwrap.ckmeans, values, k)
        took, result = timed(kmrs.ga_kmeans, values[:, None], k)
        reference = ((values - peer.centers[peer.labels]) ** 2).sum()
        print_row(
            k, f"{unit:.2f}", f"{took:.2f}", f"{100 * (result.objective / reference - 1):+.1e}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (sizes, sparse, memory, column)}
    arguments = parse_arguments(__doc__, parts)
    parts[arguments.part](arguments)
