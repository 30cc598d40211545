"""The jobs of vector search, beside the fastest peers. Prints Markdown rows."""

import time

import faiss
import kmrs
import numpy as np
from faiss.contrib.e_means import NumpyEmeans, NumpyEmeansBalanced
from harness import parse_arguments, print_row, timed
from wide import objective, wide_instances


def labels_of(X, centers):
    return faiss.knn(X, np.asarray(centers, np.float32), 1)[1].ravel()


def imbalance(labels, k):
    return k * np.square(np.bincount(labels) / len(labels)).sum()


def e_means(X, k):
    model = NumpyEmeans(X.shape[1], k, nepochs=5, seed=0)
    model.train(X)
    return model.centroids, labels_of(X, model.centroids)


def two_levels(X, k):
    from superkmeans import SuperKMeans

    threads = faiss.omp_get_max_threads()
    model = SuperKMeans(
        k, X.shape[1], hierarchical=True, quantizer="sq8", n_threads=threads, seed=0
    )
    centers = model.train(X)
    return centers, model.assign_training_points(X, centers)


def graph(X, k):
    from rabitqlib import QGKMeans

    options = {"num_threads": faiss.omp_get_max_threads(), "min_points_per_centroid": 1}
    model = QGKMeans(X.shape[1], k, niter=10, seed=0, **options)
    model.train(X)
    return model.centroids, model.assignments


def against(value, seconds, peer_value, peer_seconds):
    return f"{100 * (value / peer_value - 1):+.2f} in {seconds / peer_seconds:.2f} T"


def many(case):
    X, k, free = case.X, case.k, kmrs.ga_kmeans(case.X, case.k, seed=0)
    for peer, share in (two_levels, 1), (graph, 0.25), (e_means, 0.075):
        seconds, (centers, _) = timed(peer, X, k)
        value, found = (
            objective(X, np.array(centers)),
            kmrs.ga_kmeans(X, k, seconds=share * seconds, seed=0),
        )
        races = (against(own.objective, own.elapsed, value, seconds) for own in (found, free))
        evenness = f"{imbalance(found.labels, k):.2f}; {imbalance(labels_of(X, centers), k):.2f}"
        print_row(case.name, k, peer.__name__, f"{seconds:.1f} s", *races, evenness)


def balanced(case):
    X, started, model = (
        case.X,
        time.perf_counter(),
        NumpyEmeansBalanced(case.X.shape[1], case.k, nepochs=10, seed=0),
    )
    model.train(X)
    labels = model.assign(X)[1]
    seconds, value = (
        time.perf_counter() - started,
        np.square(X - model.centroids[labels], dtype=float).sum(),
    )
    found = kmrs.ga_kmeans(
        X, case.k, max_size=np.bincount(labels).max(), seconds=seconds / 2, seed=0
    )
    print_row(
        case.name,
        case.k,
        f"{seconds:.1f} s",
        against(found.objective, found.elapsed, value, seconds),
    )


def codebooks(case):
    """Here the number after the name is that of the slices."""
    X, model = case.X[:65_536], faiss.ProductQuantizer(case.X.shape[1], case.k, 8)
    model.cp.max_points_per_centroid = len(X)
    seconds, _ = timed(lambda: (model.train(X), model.compute_codes(X)))
    books, slices = (
        faiss.vector_to_array(model.centroids).reshape(case.k, 256, -1),
        np.split(X, case.k, axis=1),
    )
    took, found = timed(kmrs.ga_kmeans_many, slices, 256, seconds=seconds / 2, seed=0)
    own, peer = sum(at.objective for at in found), sum(map(objective, slices, books))
    print_row(case.name, case.k, f"{seconds:.1f} s", against(own, took, peer, seconds))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (many, balanced, codebooks)}
    arguments = parse_arguments(__doc__, parts)
    if arguments.part == "codebooks" and not arguments.instances:
        arguments.instances = ["embeddings:16"]
    for case in wide_instances(arguments):
        parts[arguments.part](case)
