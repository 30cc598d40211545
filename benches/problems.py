"""Streams, gaps and medoids, beside their peers. Prints Markdown rows."""

import kmrs
import numpy as np
from harness import instances, objective, parse_arguments, print_row, timed
from scipy.spatial.distance import cdist
from sklearn.cluster import MiniBatchKMeans
from sklearn.impute import KNNImputer, SimpleImputer


def above(value, reference):
    return f"{100 * (value / reference - 1):+.2f}"


def fed(kind, X, k, seed):
    model = kind(k, random_state=seed)
    for chunk in np.array_split(X, len(X) // 2000):
        model.partial_fit(chunk)
    return model.cluster_centers_


def stream(case):
    X = case.X if case.X.dtype == np.float64 else case.X.astype(np.float32)
    whole = kmrs.ga_kmeans(X, case.k, seconds=5, seed=0).objective
    for name, order in (
        ("shuffled", np.random.default_rng(0).permutation(len(X))),
        ("sorted", X[:, 0].argsort()),
    ):
        cells = []
        for kind in MiniBatchKMeans, kmrs.GAKMeans:
            runs = [timed(fed, kind, X[order], case.k, seed) for seed in range(3)]
            seconds, value = np.median([(took, objective(X, at)) for took, at in runs], axis=0)
            cells.append(f"{above(value, whole)} in {seconds:.2f} s")
        print_row(case.name, case.k, name, *cells)


def gaps(case):
    spreads = case.X.std(axis=0)
    X = (case.X - case.X.mean(axis=0)) / np.where(spreads > 0, spreads, 1)
    is_gap = np.random.default_rng(0).random(X.shape) < 0.2
    holes = np.where(is_gap & ~is_gap.all(axis=1, keepdims=True), np.nan, X)
    tables = SimpleImputer().fit_transform(holes), KNNImputer().fit_transform(holes), holes
    results = (kmrs.ga_kmeans(rows, case.k, missing="ignore", seed=0) for rows in tables)
    whole = kmrs.ga_kmeans(X, case.k, seed=0).objective
    print_row(
        case.name,
        case.k,
        *(above(np.square(X - at.centers[at.labels]).sum(), whole) for at in results),
    )


def medoids(case):
    from kmedoids import fasterpam

    def peer():
        matrix = cdist(case.X, case.X)
        return min(fasterpam(matrix, case.k, random_state=seed).loss for seed in range(10))

    seconds, value = timed(peer)
    found = (
        kmrs.ga_kmedoids(case.X, case.k, seconds=share * seconds, seed=0) for share in (0.2, 1)
    )
    print_row(case.name, case.k, f"{seconds:.1f} s", *(above(at.objective, value) for at in found))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stream, gaps, medoids)}
    arguments = parse_arguments(__doc__, parts)
    for case in instances(arguments):
        parts[arguments.part](case)
