"""kmrs beside other libraries, in one run. Prints the rows of Markdown tables."""

import warnings
from statistics import median

import faiss
import kmrs
import numpy as np
from bkmeans import BKMeans
from harness import instances, objective, parse_arguments, print_row, timed
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

SEEDS = range(3)


def breathing(X, k, seed):
    return BKMeans(n_clusters=k, random_state=seed).fit(X).cluster_centers_


def scikit_learn(X, k, seed=0, **options):
    return KMeans(k, random_state=seed, **options).fit(X).cluster_centers_


def with_faiss(X, k, seed=0, init=None, **options):
    model = faiss.Kmeans(
        X.shape[1],
        k,
        seed=seed,
        max_points_per_centroid=len(X),
        min_points_per_centroid=1,
        **options,
    )
    model.train(X, init_centroids=init)
    return model.centroids


def genetic(X, k, seed, **options):
    return kmrs.ga_kmeans(X, k, seed=seed, **options).centers


def runs(fit, X, k, cost="sqeuclidean", **options):
    """Return the median seconds over the seeds, and each seed's objective."""
    results = [timed(fit, X, k, seed, **options) for seed in SEEDS]
    return median(run[0] for run in results), [objective(X, run[1], cost) for run in results]


def search(arguments):
    """Percent above the best value known or found. T is the time of breathing k-means."""
    print_row("data", "k", "T", "scikit-learn x10", "bkmeans", "T/20", "default", "10 T, worst")
    for case in instances(arguments):
        unit, peer = runs(breathing, case.X, case.k)
        _, restarted = runs(scikit_learn, case.X, case.k, n_init=10)
        _, quick = runs(genetic, case.X, case.k, seconds=unit / 20)
        seconds, default = runs(genetic, case.X, case.k)
        _, slow = runs(genetic, case.X, case.k, seconds=10 * unit)
        values = [median(restarted), median(peer), median(quick), median(default), max(slow)]
        gaps = [f"{100 * (value / (case.best_known or min(slow)) - 1):.3f}" for value in values]
        gaps[3] += f" in {seconds / unit:.2f} T"
        print_row(case.name, case.k, f"{unit:.2f} s", *gaps)


def distinct_rows(X, k):
    distinct = np.unique(X, axis=0)
    return distinct[np.random.default_rng(0).choice(len(distinct), k, replace=False)]


def median_time(function, *arguments, **options):
    return median(timed(function, *arguments, **options)[0] for _ in range(3))


def lloyd(arguments):
    """Seconds for fifty iterations from the same centers."""
    print_row("data", "k", "scikit-learn", "faiss", "kmrs", "speed-up")
    for case in instances(arguments):
        X, k = case.X - case.X.mean(axis=0), case.k
        init = distinct_rows(X, k)
        times = [
            median_time(scikit_learn, X, k, init=init, n_init=1, tol=0, max_iter=50),
            median_time(with_faiss, X.astype("f4"), k, init=init.astype("f4"), niter=50),
            median_time(kmrs.kmeans, X, k, init=init, max_iter=50),
        ]
        print_row(case.name, k, *(f"{t:.3f}" for t in times), f"{min(times[:2]) / times[2]:.1f}")


def numpy_medians(X, k, seed):
    """The Manhattan baseline: SciPy's distances and NumPy's medians, from random rows."""
    centers, labels = X[np.random.default_rng(seed).choice(len(X), k, replace=False)], None
    for _ in range(300):
        previous, labels = labels, cdist(X, centers, "cityblock").argmin(axis=1)
        if np.array_equal(previous, labels):
            break
        for label in np.unique(labels):
            centers[label] = np.median(X[labels == label], axis=0)
    return centers


def library_medians(X, k, seed):
    from pyclustering.cluster.kmedians import kmedians
    from pyclustering.utils.metric import distance_metric, type_metric

    start = X[np.random.default_rng(seed).choice(len(X), k, replace=False)]
    model = kmedians(X, start, tolerance=1e-12, metric=distance_metric(type_metric.MANHATTAN))
    return np.array(model.process().get_medians())


def spherical(X, k, seed):
    unit = (X / np.linalg.norm(X, axis=1, keepdims=True)).astype("f4")
    return with_faiss(unit, k, seed, spherical=True, niter=50)


def restarted(X, k, seed, **options):
    return kmrs.kmeans(X, k, seed=seed, **options).centers


def metrics(arguments):
    """Percent above kmrs.ga_kmeans, when it has the time that one start of the peer takes."""
    try:
        import pyclustering  # noqa: F401

        medians = library_medians
    except ImportError:
        medians = numpy_medians
    print_row("data", "k", "metric", "peer", "seconds", "peer", "multistart kmrs.kmeans")
    for case in instances(arguments):
        for metric, cost, peer in (
            ("manhattan", "cityblock", medians),
            ("cosine", "cosine", spherical),
        ):
            seconds, theirs = runs(peer, case.X, case.k, cost)
            options = {"metric": metric, "seconds": seconds}
            _, lloyds = runs(restarted, case.X, case.k, cost, **options)
            _, ours = runs(genetic, case.X, case.k, cost, **options)
            gaps = (
                f"{100 * (median(values) / median(ours) - 1):.2f}" for values in (theirs, lloyds)
            )
            print_row(case.name, case.k, metric, peer.__name__, f"{seconds:.2f}", *gaps)


def plot(arguments):
    """Objective against time, as the median of separate runs at each budget."""
    import matplotlib.pyplot as plt

    cases = list(instances(arguments))
    figure, panels = plt.subplots(
        1, len(cases), figsize=(4 * len(cases), 3.6), squeeze=False, layout="constrained"
    )
    for case, axes in zip(cases, panels[0], strict=True):
        X, k = case.X, case.k
        budgets = 0.01, 0.03, 0.1, 0.3, 1, 3
        curves = {
            "kmrs": [runs(genetic, X, k, seconds=seconds) for seconds in budgets],
            "scikit-learn": [runs(scikit_learn, X, k, n_init=count) for count in (1, 10, 50)],
            "faiss": [runs(with_faiss, X.astype("f4"), k, nredo=count) for count in (1, 10, 30)],
            "bkmeans": [runs(breathing, X, k)],
        }
        best = min(case.best_known or np.inf, *curves["kmrs"][-1][1])
        for name, points in curves.items():
            gaps = [100 * (median(values) / best - 1) for _, values in points]
            axes.plot([seconds for seconds, _ in points], gaps, "o-", label=name)
        axes.set_yscale("symlog", linthresh=0.01)
        axes.set(xscale="log", xlabel="seconds", title=f"{case.name}, k = {k}", ylim=(-0.002, None))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.3)
    panels[0, 0].set_ylabel("% above the best known objective")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(arguments.output, dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (search, lloyd, metrics, plot)}
    arguments = parse_arguments(__doc__, parts)
    parts[arguments.part](arguments)
