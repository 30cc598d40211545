"""Plain NumPy versions of what the engine computes. They favor clarity over speed."""

import itertools

import numpy as np

NAMED_METRICS = ["euclidean", "manhattan", "cosine"]


def blobs(rows=300, columns=3, groups=6, seed=0, spread=1.0):
    rng = np.random.default_rng(seed)
    means = rng.normal(size=(groups, columns)) * 4
    return means[rng.integers(groups, size=rows)] + spread * rng.normal(size=(rows, columns))


def metric_for(name, columns, seed=0):
    """Return a named metric, or a random matrix for "matrix" and "singular"."""
    if name in NAMED_METRICS:
        return name
    rank = columns if name == "matrix" else max(1, columns - 1)
    factor = np.random.default_rng(seed).normal(size=(columns, rank))
    return factor @ factor.T


def is_named(metric, name):
    return isinstance(metric, str) and metric == name


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def costs(X, centers, metric="euclidean"):
    """Return the cost of each row at each center."""
    X, centers = np.asarray(X, dtype=float), np.asarray(centers, dtype=float)
    if is_named(metric, "cosine"):
        return 1 - unit(X) @ unit(centers).T
    differences = X[:, None] - centers
    if is_named(metric, "euclidean"):
        return (differences**2).sum(axis=2)
    if is_named(metric, "p-median"):
        return np.linalg.norm(differences, axis=2)
    if is_named(metric, "manhattan"):
        return np.abs(differences).sum(axis=2)
    return ((differences @ metric) * differences).sum(axis=2)


def objective(X, centers, metric="euclidean", weights=1.0):
    return (weights * costs(X, centers, metric).min(axis=1)).sum()


def center(rows, metric="euclidean"):
    if is_named(metric, "manhattan"):
        return np.median(rows, axis=0)
    if is_named(metric, "cosine"):
        return unit(unit(rows).mean(axis=0))
    return rows.mean(axis=0)


def lloyd(X, centers, metric="euclidean", iterations=1000):
    X, centers = np.asarray(X, dtype=float), np.array(centers, dtype=float)
    previous = None
    for _ in range(iterations):
        labels = costs(X, centers, metric).argmin(axis=1)
        if np.array_equal(labels, previous):
            break
        for label in np.unique(labels):
            centers[label] = center(X[labels == label], metric)
        served = costs(X, centers, metric)[np.arange(len(X)), labels]
        for label in np.setdiff1d(np.arange(len(centers)), labels):
            centers[label] = center(X[[served.argmax()]], metric)
            served = np.minimum(served, costs(X, centers[[label]], metric)[:, 0])
        previous = labels
    return centers


def greedy(X, centers, k, metric="euclidean", removal="reassign"):
    """Algorithm 4."""
    centers = lloyd(X, centers, metric)
    while len(centers) > k:
        rests = [np.delete(centers, i, 0) for i in range(len(centers))]
        if removal == "lloyd":
            rests = [lloyd(X, rest, metric) for rest in rests]
        without = [objective(X, rest, metric) for rest in rests]
        count = max(1, int(0.2 * (len(centers) - k)))
        centers = lloyd(X, np.delete(centers, np.argsort(without)[:count], 0), metric)
    return centers


def jmeans(X, centers, metric="euclidean"):
    centers = lloyd(X, centers, metric)
    while True:
        free = X[costs(X, centers, metric).min(axis=1) > 1e-14]
        jumps = (
            np.vstack([np.delete(centers, i, 0), row]) for row in free for i in range(len(centers))
        )
        jumped = lloyd(X, min(jumps, key=lambda jump: objective(X, jump, metric)), metric)
        if objective(X, jumped, metric) >= objective(X, centers, metric) * (1 - 1e-10):
            return centers
        centers = jumped


def optimum(X, k, metric="euclidean"):
    """Return the least objective over all partitions of a handful of rows."""
    subset_costs = {(): 0.0}
    for size in range(1, len(X) + 1):
        for subset in itertools.combinations(range(len(X)), size):
            rows = X[list(subset)]
            subset_costs[subset] = objective(rows, [center(rows, metric)], metric)
    return min(
        sum(subset_costs[tuple(i for i, at in enumerate(labels) if at == c)] for c in range(k))
        for labels in itertools.product(range(k), repeat=len(X))
        if labels[0] == 0
    )


def assert_sound(result, X, metric="euclidean", weights=1.0):
    """Check the promises that every result makes."""
    table = costs(X, result.centers, metric)
    least = table.min(axis=1)
    # The reference itself rounds at this level when it subtracts for cosine or a matrix.
    is_plain = isinstance(metric, str) and metric != "cosine"
    noise = 0 if is_plain else 1e-13 * max(table.max(), is_named(metric, "cosine"))
    np.testing.assert_array_equal(result.labels, result.predict(X))
    np.testing.assert_allclose(table[np.arange(len(table)), result.labels], least, 1e-12, noise)
    np.testing.assert_allclose(
        result.objective,
        (weights * least).sum(),
        1e-9,
        noise * np.sum(weights * np.ones(len(table))),
    )
    assert result.history["objective"][-1] == result.objective
    assert (np.diff(result.history["objective"]) <= 0).all()
    assert (np.diff(result.history["seconds"]) >= 0).all()
