"""How well find_batches does. Prints Markdown rows. All data is simulated, except in `labeled`."""

import argparse
import itertools
import time
from functools import cache
from multiprocessing import Pool
from pathlib import Path
from unittest.mock import patch

import kmrs
import numpy as np
from harness import print_row

KINDS = ["Gaussian", "Student t, 3", "Student t, 6", "1% wild", "spiky", "skewed", "rounded"]
KINDS += ["flat"]
SHAPES = list(itertools.product([50, 200, 800], [3, 20, 68]))


def scatter(kind, sizes, columns, seed):
    """Return a shipment whose batches scatter in one of several ways."""
    tails = float(kind[-1]) if kind.startswith("Student") else None
    wild = 0.01 * (kind == "1% wild")
    made = kmrs.simulate_shipment(sizes, columns=columns, tails=tails, outliers=wild, seed=seed)
    X, spreads = made.X, np.sqrt(np.diag(made.covariance))
    random = np.random.default_rng([seed, 1])
    if kind == "spiky":  # Heavy tails in each column by itself.
        X = X + spreads * random.standard_t(3, X.shape)
    elif kind == "skewed":  # As leakage currents are.
        X = X + spreads * random.lognormal(size=X.shape)
    elif kind == "rounded":
        X = np.round(X / (2 * spreads))
    elif kind == "flat":  # As when a process drifts steadily.
        X = X + spreads * random.uniform(-5, 5, (len(X), 1))
    return X, made.labels


@cache
def trained(kind, columns):
    return kmrs.train_metric(*scatter(kind, [300] * 10, columns, 10**6), threads=1)


def alarm(kind, is_trained, seed):
    parts, columns = SHAPES[seed % len(SHAPES)]
    train = trained(kind, columns) if is_trained else None
    X, _ = scatter(kind, [parts], columns, seed)
    return kmrs.find_batches(X, train=train, seed=seed, threads=1).verdict


def alarms(arguments, pool):
    """How many single batches are called several, and how many get "cannot tell"."""
    print_row("scatter", "several", "cannot tell", "several, trained", "cannot tell, trained")
    for kind in KINDS:
        jobs = [[(kind, mode, seed) for seed in range(arguments.runs)] for mode in (False, True)]
        verdicts = [pool.starmap(alarm, job) for job in jobs]
        errors = "several batches", "cannot tell"
        print_row(kind, *(each.count(error) for each in verdicts for error in errors))


def detects(sizes, columns, separation, is_trained, seed):
    shipment = kmrs.simulate_shipment(sizes, columns=columns, separation=separation, seed=seed)
    train = trained("Gaussian", columns) if is_trained else None
    found = kmrs.find_batches(shipment.X, train=train, seed=seed, threads=1)
    return found.k == 2 and kmrs.adjusted_rand_index(found.labels, shipment.labels) > 0.7


def limits(_, pool):
    """The least separation of two equal batches, and the least batch, found 9 times in 10."""

    def first(cases, columns, is_trained):
        for value, sizes, separation in cases:
            jobs = [(sizes, columns, separation, is_trained, seed) for seed in range(10)]
            if sum(pool.starmap(detects, jobs)) >= 9:
                return value
        return "none"

    print_row("columns", "training", "separation of 300 and 300", "batch beside 600, at 8")
    for columns, is_trained in itertools.product([10, 68], [True, False]):
        gaps = [(gap, [300, 300], gap) for gap in (3, 3.5, 4, 4.5, 5, 6, 7, 8, 10)]
        smalls = [(size, [600, size], 8) for size in (5, 7, 10, 15, 20, 30, 50, 100)]
        cells = (first(cases, columns, is_trained) for cases in (gaps, smalls))
        print_row(columns, "yes" if is_trained else "no", *cells)


def gaps(*_):
    """How many of 50 shipments with a gap of 9 in one of 8 independent tests pass for one batch."""

    def comforts(parts):
        shift = 9 * np.outer(np.arange(parts) % 3 == 0, np.eye(8)[0])
        draws = (np.random.default_rng(seed).normal(size=shift.shape) for seed in range(50))
        return sum(kmrs.find_batches(X + shift).verdict == "one batch" for X in draws)

    print_row("parts", "one batch", "if a deep gap cast no doubt")
    for parts in 30, 40, 60:
        with patch("kmrs._batches.evidence.standard.SURPLUS", 0):
            without = comforts(parts)
        print_row(parts, comforts(parts), without)


def paper(*_):
    """Ten shipments of the paper's shape. The time includes training on ten batches of 300."""
    print_row("training", "seven batches", "least Rand index", "most seconds")
    for is_trained in True, False:
        runs = []
        for seed in range(10):
            known = kmrs.simulate_shipment([300] * 10, product=seed, seed=100 + seed)
            shipment = kmrs.simulate_shipment(product=seed, seed=seed)
            started = time.perf_counter()
            train = (known.X, known.labels) if is_trained else None
            found = kmrs.find_batches(shipment.X, train=train, seed=seed)
            seconds = time.perf_counter() - started
            runs.append((found.k == 7, kmrs.rand_index(found.labels, shipment.labels), seconds))
        right, rand, seconds = np.array(runs).T
        cells = f"{right.sum():.0f} of 10", f"{rand.min():.4f}", f"{seconds.max():.1f}"
        print_row("yes" if is_trained else "no", *cells)


def times(*_):
    """The seconds that a verdict takes without training: the least of three runs."""

    def seconds(shares, parts, columns):
        sizes = (parts * np.divide(shares, sum(shares))).round().astype(int)
        X = kmrs.simulate_shipment(sizes, columns=columns, separation=12, seed=0).X
        return min(kmrs.find_batches(X).elapsed for _ in range(3))

    print_row("parts", "tests", "one batch", "two", "seven")
    for shape in (10_000, 17), (10_000, 68), (10_000, 272), (1000, 68), (1000, 1088):
        mixes = [[1], [3, 2], [1, 2, 16, 12, 2, 2, 5]]
        print_row(*shape, *(f"{seconds(shares, *shape):.2f}" for shares in mixes))


def transfer(path, seed):
    """Train on half of a file's classes, and return each method's score on the other half."""
    random, table = np.random.default_rng(seed), np.load(path)
    picks = random.permutation(len(table["y"]))[:3000]
    X, y = table["X"][picks], table["y"][picks]
    classes = random.permutation(np.unique(y))
    is_known = np.isin(y, classes[: len(classes) // 2])
    new, k = X[~is_known], len(classes) - len(classes) // 2
    plain = kmrs.train_metric(X[is_known], y[is_known], shrinkage=0, threads=1)
    scores = new / np.where(new.std(axis=0) > 0, new.std(axis=0), 1)
    options = {"seed": 0, "threads": 1}
    views = new, scores, plain.transform(new)
    results = [kmrs.kmeans(view, k, restarts=10, **options) for view in views]
    results.append(kmrs.find_batches(new, k, train=plain, **options))
    return [kmrs.adjusted_rand_index(result.labels, y[~is_known]) for result in results]


def labeled(arguments, pool):
    """The adjusted Rand index on .npz files with arrays X and y, with k given."""
    print_row("data", "Euclidean", "z-scores", "DM2", "find_batches")
    table = []
    for path in arguments.files:
        table.append(np.mean(pool.starmap(transfer, [(path, seed) for seed in range(4)]), axis=0))
        print_row(path.stem, *(f"{score:.3f}" for score in table[-1]))
    print_row("mean", *(f"{score:.3f}" for score in np.mean(table, axis=0)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, gaps, times, alarms, limits, labeled)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    with Pool() as pool:
        parts[arguments.part](arguments, pool)
